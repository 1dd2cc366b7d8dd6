"""Finding the rows in other makers' JSON, however deep they lie."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from fleetbid.readers import limits
from fleetbid.readers.cells.headings import LONGEST_HEADING
from fleetbid.readers.cells.shapes import LONGEST_CELL
from fleetbid.readers.formats.documents import flat, named_rows, too_deep, whole
from fleetbid.readers.formats.sheet import Knows, cell_text, has_time

Path = tuple[str, ...]
Record = dict[str, Any]

_OF_ALL_ROWS = ("unit", "units", "currency", "timezone")
_SAMPLE = 20
_MOST_SHARED = 20
_LONGEST_BARE_DATE = 10


@dataclass
class _List:
    """The lists at one path, each with the objects that it lies within, from the outside in."""

    pieces: list[tuple[list[Any], list[Record]]] = field(default_factory=list)

    def sample(self) -> list[Record]:
        rows = (row for rows, _ in self.pieces[:_SAMPLE] for row in rows[:_SAMPLE])
        return [dict(flat(row)) for row in rows if isinstance(row, dict)]

    def merit(self, knows: Knows) -> tuple[bool, int, int]:
        sample = self.sample()
        names = {name[:LONGEST_HEADING] for record in sample for name in record}
        timed = any(has_time(list(map(cell_text, record.values()))) for record in sample)
        known = sum(map(knows, names))
        return timed or known > 1, known, sum(len(rows) for rows, _ in self.pieces)

    def records(self) -> list[Any]:
        values = (value for record in self.sample() for value in record.values())
        dated = any(_is_time(value) and len(str(value)) >= _LONGEST_BARE_DATE for value in values)
        records: list[Any] = []
        for rows, owners in self.pieces:
            said = [pair for owner in owners for pair in _said_of_rows(owner, not dated)]
            shared = dict(said[-_MOST_SHARED:])
            records += [shared | r if shared and isinstance(r, dict) else r for r in rows]
        return records


def nested_tables(document: Any, knows: Knows, is_series: bool) -> dict[str, list[Any]]:
    """The list that looks most like rows, and those beside it that do too, by their paths.

    A series is the longest list with two known names, as days and blocks only sum it up. Sessions
    are the list with the most known names, as each may hold a longer one of meter readings.
    """
    lists: dict[Path, _List] = {}
    _collect(document, (), [], lists)
    merits = {path: each.merit(knows) for path, each in lists.items()}

    def rank(path: Path) -> tuple[int, ...]:
        timed, known, rows = merits[path]
        return (timed, min(known, 2), rows, len(path)) if is_series else (timed, known, -len(path))

    best = max(merits, key=rank, default=None)
    if best is None or not merits[best][0]:
        return {}

    def is_beside(path: Path) -> bool:
        within = path[: len(best)] == best or best[: len(path)] == path
        return not within and merits[path][:2] == merits[best][:2]

    return {whole(".".join(p)): lists[p].records() for p in lists if p == best or is_beside(p)}


def _collect(node: Any, path: Path, owners: list[Record], lists: dict[Path, _List]) -> None:
    if len(path) > limits.MAX_JSON_DEPTH:
        raise too_deep()
    if rows := _rows_in(node, owners[-1] if owners else {}):
        limits.check_limit(len(lists), limits.MAX_COLUMNS, "lists in its JSON")
        within = [*owners, node] if isinstance(node, dict) else owners
        lists.setdefault(path, _List()).pieces.append((rows, within))
    for item in node if isinstance(node, list) else [node]:
        if isinstance(item, dict):
            for key, value in item.items():
                if value and isinstance(value, dict | list) and not key[:1].isdecimal():
                    _collect(value, (*path, key[:LONGEST_HEADING]), [*owners, item], lists)
                elif value and isinstance(value, list):  # A list for each day, or for each id.
                    day = {"date" if _is_time(key) else "id": key}
                    _collect(value, path, [*owners, item, day], lists)


def _rows_in(node: Any, owner: Record) -> list[Any]:
    """Objects in a list, pairs of time and value, a list for each column, or values by time."""
    if isinstance(node, list):
        rows = named_rows(node, owner)
        if rows and all(isinstance(row, list) and len(row) == 2 for row in rows):
            return [{"index": time, "0": value} for time, value in rows]
        return rows if rows and isinstance(rows[0], dict) else []
    if not isinstance(node, dict):
        return []
    by_row = ((k.isdecimal() and isinstance(v, dict)) or _is_time(k) for k, v in node.items())
    if node and all(by_row) and not any(isinstance(value, list) for value in node.values()):
        return [{"index": k} | (v if isinstance(v, dict) else {"0": v}) for k, v in node.items()]
    columns = {
        name: values
        for name, values in node.items()
        if values and isinstance(values, list) and not isinstance(values[0], dict | list)
    }
    if len(columns) < 2 or len(set(map(len, columns.values()))) > 1:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _is_time(value: Any) -> bool:
    return has_time([cell_text(value)[:LONGEST_HEADING]])


def _said_of_rows(owner: Record, needs_date: bool) -> Iterator[tuple[str, Any]]:
    """An outer object's area, unit and ids hold for its rows. Its sums and times do not."""
    for name, value in owner.items():
        if isinstance(value, dict):
            yield from ((k, value[k]) for k in _OF_ALL_ROWS if isinstance(value.get(k), str))
        elif name.lower().endswith("id") and isinstance(value, int | str):
            yield name, str(value)[: LONGEST_HEADING + 1]
        elif isinstance(value, str) and len(value) <= LONGEST_CELL:
            if _is_time(value):
                if needs_date and (len(value) == _LONGEST_BARE_DATE or "T00:00" in value):
                    yield name, value[:_LONGEST_BARE_DATE]
            elif not value.lstrip("-")[:1].isdigit():
                yield name, value
