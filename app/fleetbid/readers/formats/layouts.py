"""Rows that are not one table under one row of headings, turned into sheets that are."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, groupby, islice

import numpy as np

from fleetbid.readers.cells.dates import parse_stamps, span_in
from fleetbid.readers.cells.headings import LONGEST_HEADING, compact
from fleetbid.readers.cells.periods import Period, parse_period
from fleetbid.readers.cells.units import split_unit
from fleetbid.readers.formats.finding import HEAD_ROWS, is_total, sheet_from_rows
from fleetbid.readers.formats.sheet import Knows, Row, Sheet, has_time
from fleetbid.readers.formats.titles import Title
from fleetbid.readers.limits import MAX_COLUMNS

_FEWEST_PERIODS = 23
_MOST_HOURS = 25
_MOST_PERIODS = 300
_BLOCK = 2000
_UNIT_IN_LABEL = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_USER_INPUTS = ("requestedDeparture", "kWhRequested")
_OMIE_HEADINGS = ["Year", "Month", "Day", "Period", "PT", "ES"]


def sheets_from_rows(rows: Iterator[Row], knows: Knows) -> Iterator[tuple[str, Sheet]]:
    """Each table among the rows, with its name where it has one."""
    head = list(islice(rows, HEAD_ROWS))
    tags = [row[0].strip() for row in head if any(row)]
    if tags[:1] == ["C"] and "D" in tags and set(tags) <= set("CHIDT"):
        yield from _tagged_tables(head, rows, knows)
        return
    if tags[:1] == ["MARGINALPDBC"]:  # OMIE's file of prices has this word in place of headings.
        lines = ([] if row[:1] in (["*"], tags[:1]) else row for row in chain(head, rows))
        sheet = sheet_from_rows(chain([_OMIE_HEADINGS], lines), knows, first_number=0)
        if sheet is not None:
            sheet.title = Title("OMIE day-ahead (EUR/MWh)")
            yield "", sheet
        return
    for at, row in enumerate(head):
        if periods := period_columns(row):
            yield "", _unfolded(head[:at], row, periods, chain(head[at + 1 :], rows))
            return
    if (sheet := sheet_from_rows(chain(head, rows), knows)) is not None:
        _add_day(sheet)
        _add_user_inputs(sheet)
        yield "", sheet


def _tagged_tables(
    head: list[Row], rest: Iterator[Row], knows: Knows
) -> Iterator[tuple[str, Sheet]]:
    """AEMO and ISO-NE begin each row with a letter: C a comment, H or I headings, D data."""
    title = Title.of([row[1:] for row in head if row[:1] == ["C"]])
    headings: Row = []
    numbered = enumerate(chain(head, rest), 1)
    for tag, run in groupby(numbered, lambda each: "".join(each[1][:1]).strip()):
        number, first = next(run)
        if tag in ("H", "I"):
            headings = first  # A second such row only gives the columns' types.
        elif tag == "D" and headings:
            rows = chain([headings, first], (row for _, row in run))
            if (sheet := sheet_from_rows(rows, knows, first_number=number - 1)) is not None:
                sheet.title = title
                yield " ".join(headings[1:3]) if headings[0] == "I" else "", sheet


def period_columns(row: Row) -> dict[int, Period]:
    """The columns of a row of headings such as `Date, 1, 2, ..., 24`; none for any other row."""
    periods: dict[int, Period] = {}
    for column, cell in enumerate(row[:MAX_COLUMNS] if len(row) >= _FEWEST_PERIODS else []):
        if (period := parse_period(cell)) is not None:
            periods[column] = period
        elif periods:
            break
    if not _FEWEST_PERIODS <= len(periods) <= _MOST_PERIODS or has_time(row[: min(periods)]):
        return {}
    numbers, clocks = np.array(list(periods.values()))[:, :2].T
    counted = numbers[0] <= 1 and np.isin(np.diff(numbers), (0, 1)).all() and numbers[-1] >= 22
    # The last of a day's ends may be 00:00, and the hour that autumn repeats goes back once.
    timed = not np.isnan(clocks).any() and (np.diff(clocks) <= 0).sum() <= 2
    return periods if counted or timed else {}


def _unfolded(
    above: list[Row], heading_row: Row, periods: dict[int, Period], rows: Iterator[Row]
) -> Sheet:
    """A row for each cell of a table with a column for each hour. What follows them is sums."""
    width = min(periods)
    top = list(islice(rows, HEAD_ROWS))
    dated = [_holds_dates([row[c] for row in top if len(row) > c]) for c in range(width)]
    own = [_own_heading(text, is_dated) for text, is_dated in zip(heading_row, dated, strict=False)]
    parted = {"year", "month", "day"} <= set(map(compact, own))
    title = Title.of(above)
    day = [title.day] if title.day and not any(dated) and not parted else []
    described = own.index("Series") if "Series" in own else None
    sheet = Sheet(
        [*own, *["Date"] * len(day), "Unit", _period_heading(heading_row, periods), "Value"],
        title,
    )
    block: list[Row] = []
    numbers: list[int] = []
    for number, row in enumerate(chain(top, rows), len(above) + 2):
        if row == heading_row or is_total(row):
            continue
        unit = _unit_in(row[described]) if described is not None and len(row) > width else ""
        for column in periods:
            # An empty cell keeps its row where only the spacing tells how long the others last.
            if column < len(row) and (row[column].strip() or ":" in heading_row[column]):
                block.append([*row[:width], *day, unit, heading_row[column], row[column]])
                numbers.append(number)
        if len(block) >= _BLOCK:
            sheet.add(block, numbers)
            block, numbers = [], []
    sheet.add(block, numbers)
    return sheet


def _holds_dates(cells: Sequence[str]) -> bool:
    stamps = parse_stamps(np.array([cell.replace("\0", "") for cell in cells], object))
    return stamps.mostly(stamps.dated)


def _own_heading(text: str, is_dated: bool) -> str:
    text = " ".join(text[:LONGEST_HEADING].split())
    if compact(text) == "value":
        return "Value type"
    return text or ("Date" if is_dated else "Series")


def _period_heading(heading_row: Row, periods: dict[int, Period]) -> str:
    first, last = periods[min(periods)], periods[max(periods)]
    if not np.isnan(first.until):
        return "Hour"
    if 0 in (first.number, first.clock) or heading_row[min(periods)].lower().startswith("hb"):
        return "Hour beginning"
    return "Period" if last.number > _MOST_HOURS else "Hour ending"


def _add_day(sheet: Sheet) -> None:
    """A table of one day's hours may have its date in the title alone."""
    columns = (sheet.first_cells(c)[:HEAD_ROWS].tolist() for c in range(len(sheet.headings)))
    parted = {"year", "month", "day"} <= set(map(compact, sheet.headings))
    day = sheet.title.day
    if day and not parted and not any(map(_has_a_date, columns)):
        sheet.add_column("Date", 0, lambda _: day)
        sheet.notes.append(f"The rows have no date, and got the title's, {day}.")


def _add_user_inputs(sheet: Sheet) -> None:
    """Saved as a table, ACN's list of what a driver said is one cell, in JSON or as Python's."""
    keys = list(map(compact, sheet.headings))
    for name in _USER_INPUTS if "userinputs" in keys else ():
        if name.lower() not in keys:
            value = re.compile(rf"""{name}['"]: *(?:['"]([^'"]*)|([^,}}]*))""")
            sheet.add_column(name, keys.index("userinputs"), partial(_first_found, value))


def _first_found(pattern: re.Pattern[str], text: str) -> str:
    found = pattern.search(text)
    return "".join(found.groups("")) if found else ""


def _has_a_date(cells: Sequence[str]) -> bool:
    """Also in a span such as `30.03.2024 00:00 - 30.03.2024 01:00`."""
    return _holds_dates([(span_in(cell) or (cell,))[0] for cell in cells])


def _unit_in(label: str) -> str:
    found = _UNIT_IN_LABEL.search(label[:LONGEST_HEADING])
    return found[1] if found and split_unit(found[1])[0] else ""
