"""Finding the table on a sheet: its row of headings, and what stands above, beside and below it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, groupby, islice

import numpy as np

from fleetbid.readers import limits
from fleetbid.readers.cells.dates import parse_stamps
from fleetbid.readers.cells.headings import LONGEST_HEADING, parse_heading
from fleetbid.readers.cells.shapes import NO_VALUE
from fleetbid.readers.formats.sheet import Knows, Row, Sheet, has_time
from fleetbid.readers.formats.titles import Title
from fleetbid.readers.limits import check_limit

HEAD_ROWS = 60
_BLOCK = 2000
_STARTS_AS_NUMBER = re.compile(r"\s*[-+]?[.,]?\d")
_NUMBER = re.compile(r"[-+($€£\s]{0,4}[.,]?\d[\d.,'\s]{0,30}[)%]?")
_COUNT = re.compile(r"\s*\d{1,3}(\.0| ?[abx*])?\s*", re.I)
_SUMS = (
    "(grand |sub)?(totals?|totale|totaal|totalt|sum|summe|somme|gesamt|average|avg|mean|mittelwert"
    "|moyenne|gemiddelde|promedio|summa|suma|celkem|razem|i alt|yhteensä|min|max|minimum|maximum)"
)
_TOTAL = re.compile(rf"\s*(```|({_SUMS}|(base|peak|off.?peak) ?load)\s*(:|\(|$))", re.I)
_SUMMARY = re.compile(
    rf"(?<![a-z])({_SUMS}|media|medie|průměr|base|(off)?peak)(load)?(?![a-z])", re.I
)
_NO_UNIT = re.compile(r"\W*(|text|id|string|number|date.*|time.*|iso.*|yy.*|dd.*|mm.dd.*)\W*", re.I)
_TIME_UNIT = re.compile(r"\W*(h|hours|min|minutes|s|sec|seconds)\W*", re.I)

Merit = tuple[int, bool, int]


def sheet_from_rows(rows: Iterator[Row], knows: Knows, first_number: int = 1) -> Sheet | None:
    """None if no row near the top could be the headings."""
    whole = list(islice(rows, HEAD_ROWS))
    aside = _columns_aside(whole)
    head = list(_without(whole, aside))
    found = find_headings(head, knows)
    if found is None:
        return None
    at = found[1]
    headings = [" ".join(cell[:LONGEST_HEADING].split()) for cell in head[at]]
    first = at + 1
    if first < len(head) and _holds_units(head[first]):
        headings = list(map(_with_unit, headings, chain(head[first], [""] * len(headings))))
        first += 1
    beside = [[row[c] for c in sorted(aside) if c < len(row)] for row in whole[at:]]
    sheet = Sheet(headings, Title.of(whole[:at], beside))
    if cells := [cell for row in beside for cell in row if cell.strip()]:
        sheet.notes.append(f"What stands beside the table, from {cells[0][:80]!r}, was not read.")
    keys = _key_columns(head[first:])
    rest = chain(head[first:], _without(rows, aside))
    # The last rows are held back until it is known that they are the last.
    block = list(islice(rest, _BLOCK + HEAD_ROWS))
    while more := list(islice(rest, _BLOCK)):
        _add_data(sheet, block[:_BLOCK], first + first_number, head[at])
        block, first = block[_BLOCK:] + more, first + _BLOCK
    end = _footer_start(block, keys)
    _add_data(sheet, block[:end], first + first_number, head[at])
    if any(any(map(_is_value, row)) and not is_total(row) for row in block[end:]):
        sheet.notes.append(
            f"What stands under the table, from row {first + first_number + end}, was not read."
        )
    return sheet


def find_headings(head: Sequence[Row], knows: Knows) -> tuple[Merit, int] | None:
    """How well the best row serves as headings, and its index. A row with a time is data."""
    widths = Counter(len(row) for row in head if any(row))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    merits: dict[int, Merit] = {}
    for index, row in enumerate(head):
        check_limit(len(row), limits.MAX_COLUMNS, "columns")
        filled = [cell[:LONGEST_HEADING] for cell in row if cell.strip()]
        if filled and not has_time(filled):
            merits[index] = (sum(map(knows, filled)), len(row) >= usual > 1, len(filled))
    if not merits:
        return None
    best = max(merits, key=merits.__getitem__)
    # A summary or an account's details may have more known words than the table after them.
    tables = _tables(head)
    own = next((data for texts, data in tables if best in (*texts, *data)), [])
    texts, data = max(tables, key=lambda table: len(table[1]))
    if texts and len(data) >= 2 * max(len(own), 1):
        rival = max(texts, key=merits.__getitem__)
        columns, needed = _filled(head[rival]), _filled(head[data[0]])
        covers = len(columns) > 1 and len(needed - columns) <= 1
        is_other = merits[rival][0] > 0 or columns != _filled(head[best])
        if covers and is_other and head[rival] != head[best]:
            best = rival
    return merits[best], best


def _filled(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row) if cell.strip()}


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or has_time([cell[:LONGEST_HEADING]])


def _tables(head: Sequence[Row]) -> list[tuple[list[int], list[int]]]:
    """Each run of rows with values, and the rows of text before it."""
    tables: list[tuple[list[int], list[int]]] = [([], [])]
    filled = (index for index, row in enumerate(head) if _filled(row))
    for is_data, run in groupby(filled, lambda index: any(map(_is_value, head[index]))):
        if is_data:
            tables[-1][1].extend(run)
        else:
            tables.append((list(run), []))
    return tables


def _columns_aside(head: Sequence[Row]) -> set[int]:
    """Short notes or totals that an empty column parts from the table."""
    texts, data = max(_tables(head), key=lambda table: len(table[1]))
    rows = [head[index][: limits.MAX_COLUMNS] for index in (*texts[-2:], *data)]
    used = sorted(set().union(*map(_filled, rows)))
    runs = groupby(enumerate(used), lambda each: each[1] - each[0])
    parts = [[column for _, column in run] for _, run in runs]
    if len(parts) < 2:
        return set()
    lines = [[line for row in rows if any(line := row[p[0] : p[-1] + 1])] for p in parts]
    aside: set[int] = set()
    for part, own in zip(parts, lines, strict=True):
        # A column of the table with few values has only those under its heading.
        labels = (cell.strip().lower() for line in own[1:] for cell in line)
        labelled = any(cell not in NO_VALUE and not _is_value(cell) for cell in labels)
        is_note = labelled or (bool(own) and any(map(_is_value, own[0])))
        if is_note and 2 * len(own) <= max(map(len, lines)):
            aside.update(part)
    return aside


def _without(rows: Iterator[Row] | list[Row], aside: set[int]) -> Iterator[Row]:
    if not aside:
        return iter(rows)
    return (["" if c in aside else cell for c, cell in enumerate(row)] for row in rows)


def _key_columns(rows: Sequence[Row]) -> dict[int, Callable[[str], object]]:
    """The columns that say when a row is, each with a test of its cells: times, or 1, 2, 3."""
    first = [row for row in rows if _filled(row) and not is_total(row)][:3]
    keys: dict[int, Callable[[str], object]] = {}
    for column, cells in enumerate(zip(*first, strict=False)):
        if all(has_time([cell]) for cell in cells):
            keys[column] = lambda cell: has_time([cell])
        elif [cell.strip() for cell in cells] in (["0", "1", "2"], ["1", "2", "3"]):
            keys[column] = _COUNT.fullmatch
    return keys


def _footer_start(rows: Sequence[Row], keys: dict[int, Callable[[str], object]]) -> int:
    """Last rows with no time are a footer if they are set apart, sum up, or are mere words.

    Any other stays in the table, where it is a fault.
    """
    start = len(rows)
    for index in reversed(range(len(rows))) if keys else ():
        row = rows[index]
        unfit = [
            (row[c] if c < len(row) else "")
            for c, fits in keys.items()
            if c >= len(row) or not fits(row[c])
        ]
        if not unfit:
            break
        timeless = len(unfit) == len(keys)
        labels = " ".join(row if timeless else unfit)[: 5 * LONGEST_HEADING]
        apart = index > 0 and not _filled(rows[index - 1])
        is_remark = len(_filled(row)) == 1 and not any(map(_is_value, row))
        if _filled(row) and (_SUMMARY.search(labels) or (timeless and (apart or is_remark))):
            start = index
    return start


def _holds_units(row: Row) -> bool:
    cells = [cell[:LONGEST_HEADING] for cell in row]
    if any(map(_STARTS_AS_NUMBER.match, cells)):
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
            # Past an empty cell or heading there are only remarks, so nothing has slipped.
            if sheet.headings[-1] and "".join(row[width : width + 1]).strip():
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
