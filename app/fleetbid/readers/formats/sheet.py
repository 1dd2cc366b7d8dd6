"""A table of text under its headings, without the titles, blank rows and totals around it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from fleetbid.core.arrays import Objects
from fleetbid.readers import limits
from fleetbid.readers.cells.dates import parse_stamps
from fleetbid.readers.cells.headings import LONGEST_HEADING, compact, parse_heading
from fleetbid.readers.limits import check_limit

Row = list[str]
Knows = Callable[[str], bool]
"""Whether a heading means something to the reader."""

HEAD_ROWS = 60
_BLOCK = 2000
_TIME = re.compile(
    r"\s*(\d{1,4}[-/.]\d\d?[-/.]\d|\d\d?:\d\d|\d{8}|.{3,16} \d{4},? \d\d?:\d\d"
    r"|\d\d?[- ][^\W\d]{3,9}[- ]\d\d)"
)
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")
_TOTAL = re.compile(
    r"\s*(```|(grand |sub)?(totals?|totaal|totalt|sum|summe|somme|gesamt|average|avg|mean"
    r"|mittelwert|moyenne|gemiddelde|promedio|summa|i alt|yhteensä"
    r"|min|max|minimum|maximum)\s*(:|\(|$))",
    re.I,
)
_NO_UNIT = re.compile(r"\W*(|text|id|string|number|date.*|time.*|iso.*|yy.*|dd.*|mm.dd.*)\W*", re.I)
_TIME_UNIT = re.compile(r"\W*(h|hours|min|minutes|s|sec|seconds)\W*", re.I)


@dataclass
class Sheet:
    """Columns are kept as a few long strings, which take no more memory than the file did."""

    headings: list[str]
    title: str = ""
    numbers: list[int] = field(default_factory=list)
    """Each row's number in its file."""
    overfull: list[int] = field(default_factory=list)
    """Rows with more cells than headings: their values may have slipped sideways."""
    parts: list[tuple[int, str]] = field(default_factory=list)
    """The first row and the name of each file or worksheet, where there are several."""

    def __post_init__(self) -> None:
        check_limit(len(self.headings), limits.MAX_COLUMNS, "columns")
        self._blocks: list[list[str]] = [[] for _ in self.headings]

    def __len__(self) -> int:
        return len(self.numbers)

    def cells(self, column: int) -> Objects:
        cells: list[str] = []
        for block in self._blocks[column]:
            cells += block.split("\0")
        return np.array(cells, object)

    def first_cells(self, column: int) -> Objects:
        return np.array(
            [c for block in self._blocks[column][:1] for c in block.split("\0")], object
        )

    def last_cells(self, column: int) -> Objects:
        return np.array(self._blocks[column][-1].split("\0") if len(self) else [], object)

    def has_times(self) -> bool:
        return any(has_time(self.first_cells(c)[:20].tolist()) for c in range(len(self.headings)))

    def is_blank(self, column: int) -> bool:
        return not any(block.strip("\0 ") for block in self._blocks[column])

    def add(self, rows: Sequence[Row], numbers: Sequence[int]) -> None:
        """Append rows that are as wide as the headings."""
        for blocks, cells in zip(self._blocks, zip(*rows, strict=True), strict=False):
            block = "\0".join(cells)
            if block.count("\0") >= len(cells):
                block = "\0".join(cell.replace("\0", "\N{REPLACEMENT CHARACTER}") for cell in cells)
            blocks.append(block)
        self._count(numbers)

    def extend(self, other: "Sheet", name: str) -> None:
        """Append another sheet's rows, each cell under the heading that it had there."""
        self.parts.append((len(self), name))
        self.overfull += [len(self) + row for row in other.overfull]
        theirs = dict(zip(_keys(other.headings), other._blocks, strict=True))
        blank = ["\0" * (len(other) - 1)] if len(other) else []
        for key, blocks in zip(_keys(self.headings), self._blocks, strict=True):
            blocks += theirs.get(key, blank)
        self._count(other.numbers)

    def _count(self, numbers: Sequence[int]) -> None:
        self.numbers += numbers
        check_limit(len(self), limits.MAX_ROWS, "rows")
        check_limit(len(self) * len(self.headings), limits.MAX_CELLS, "cells")

    def part_of(self, row: int) -> str:
        return next((name for first, name in reversed(self.parts) if first <= row), "")


def _keys(headings: Sequence[str]) -> list[tuple[str, int]]:
    """Equal headings are told apart by their order."""
    keys = [compact(text) for text in headings]
    return [(key, keys[:at].count(key)) for at, key in enumerate(keys)]


def has_time(cells: Sequence[str]) -> bool:
    """A quick look at whether any cell begins like a date or a time of day."""
    return any(map(_TIME.match, cells))


def title_of(rows: Sequence[Row]) -> str:
    return " ".join(cell for row in rows for cell in row if cell)[: 5 * LONGEST_HEADING]


def cell_text(value: object) -> str:
    """A typed value as text that reads back the same, whatever the decimal mark around it."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." else text
    return "" if value is None else str(value)


def find_headings(head: Sequence[Row], knows: Knows) -> tuple[tuple[int, bool, int], int] | None:
    """How well the best row serves as headings, and its index. A row with a time is data."""
    widths = Counter(len(row) for row in head if any(row))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    ranked = []
    for index, row in enumerate(head):
        check_limit(len(row), limits.MAX_COLUMNS, "columns")
        filled = [cell[:LONGEST_HEADING] for cell in row if cell.strip()]
        if filled and not has_time(filled):
            ranked.append(((sum(map(knows, filled)), len(row) >= usual > 1, len(filled)), index))
    return max(ranked, key=lambda each: each[0], default=None)


def sheet_from_rows(rows: Iterator[Row], knows: Knows, first_number: int = 1) -> Sheet | None:
    """None if no row near the top could be the headings."""
    head = list(islice(rows, HEAD_ROWS))
    found = find_headings(head, knows)
    if found is None:
        return None
    at = found[1]
    headings = [" ".join(cell[:LONGEST_HEADING].split()) for cell in head[at]]
    first = at + 1
    if first < len(head) and _holds_units(head[first]):
        headings = list(map(_with_unit, headings, chain(head[first], [""] * len(headings))))
        first += 1
    sheet = Sheet(headings, title_of(head[:at]))
    rest = chain(head[first:], rows)
    while block := list(islice(rest, _BLOCK)):
        _add_data(sheet, block, first + first_number, head[at])
        first += len(block)
    return sheet


def _holds_units(row: Row) -> bool:
    cells = [cell[:LONGEST_HEADING] for cell in row]
    if any(map(_NUMBER.match, cells)):
        return False
    return any(
        parse_heading(cell).unit or parse_heading(cell).zone or _TIME_UNIT.fullmatch(cell)
        for cell in cells
    )


def _with_unit(heading: str, unit: str) -> str:
    unit = unit[:LONGEST_HEADING].strip()
    if _NO_UNIT.fullmatch(unit) or heading == unit or heading.endswith(f"_{unit}"):
        return heading
    return f"{heading} {unit}" if unit[-1] in ")]" else f"{heading} ({unit})"


def _add_data(sheet: Sheet, block: list[Row], first_number: int, heading_row: Row) -> None:
    width = len(sheet.headings)
    rows: list[Row] = []
    numbers = []
    dated: set[int] | None = None
    for number, row in enumerate(block, first_number):
        if not row or row == heading_row or not _first_filled(row):
            continue
        if is_total(row):
            # A driver may be called Max. Unlike a total, his row has dates where the others do.
            dated = _dated_in_data(block, heading_row) if dated is None else dated
            if dated.isdisjoint(_dated_columns(row)):
                continue
        if len(row) != width:
            # Past a last column with no name there are only remarks, so nothing has slipped.
            if sheet.headings[-1] and "".join(row[width:]).strip():
                sheet.overfull.append(len(sheet) + len(rows))
            row = row[:width] + [""] * (width - len(row))
        rows.append(row)
        numbers.append(number)
    sheet.add(rows, numbers)


def _first_filled(row: Row) -> str:
    return row[0].strip() or next(filter(str.strip, row), "")


def is_total(row: Row) -> bool:
    return bool(row and _TOTAL.match(_first_filled(row))) and not has_time(row)


def _dated_in_data(block: list[Row], heading_row: Row) -> set[int]:
    data = [row for row in block[:HEAD_ROWS] if any(row) and not is_total(row)]
    return set().union(*map(_dated_columns, data[:5])) if data else set(range(len(heading_row)))


def _dated_columns(row: Row) -> set[int]:
    stamps = parse_stamps(np.array([cell.replace("\0", "") for cell in row], object))
    return set(np.flatnonzero(stamps.dated).tolist())
