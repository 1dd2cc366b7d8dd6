"""When each row of a series begins, and how long it says that it lasts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats, Objects
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE
from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.cells.zones import Moments, localise
from fleetbid.readers.report import shown
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.readers.table.times import (
    TimeColumn,
    find_time,
    read_moments,
    settle_day_first,
    time_column,
)

_OF = "(interval|period|delivery|datetime|date|time|valid|datum)?"
_WHEN = "(date|time|datetime|timestamp|at|s)?"
SERIES_FIELDS: Mapping[str, Synonyms] = {
    "time": Synonyms(
        (
            f"{_OF}(start|begin|beginning|from|von|anfang){_WHEN}",
            "timestamp|datetime|ts|dt|zeit|zeitstempel|zeitpunkt|uhrzeit|timeofday|datumtijd",
            "mtu|(delivery|time)?(period|interval)|(swap|swapped|arrival)(time|at)?",
        )
    ),
    "date": Synonyms(("(delivery|operating|trade|trading|opr)?(date|day|dt)|datum|dato", "hour")),
    "end": Synonyms((f"{_OF}(end|ending|to|until|bis|ende){_WHEN}", "hourend(ing)?")),
    "hour_ending": Synonyms(("he|hourend",)),
    "hour_beginning": Synonyms(("hb|hourbegin|hourstart(ing)?",)),
    "hour": Synonyms(("hours|hr|stunde|deliveryhour|time|period|deliveryperiod",)),
    "quarter": Synonyms(),
    "repeated_hour": Synonyms(("repeatedhourflag",)),
    "timezone": Synonyms(("tz",)),
    "interval_minutes": Synonyms(),
    "location": Synonyms(("(site|station|plant)(name|id)?",)),
}
_INDEX = "|index|unnamed0"
_DASH = r"\s*[-\N{EN DASH}]\s*"
_RANGE = re.compile(r"(.*\d:\d\d.*?)\s[-\N{EN DASH}]\s(\d.*)")
_HOUR = re.compile(
    rf"(?:he?)? ?(\d\d?)(?::(\d\d)(?::00)?|\.0)?(?:{_DASH}(\d\d?)(?::(\d\d))?)?", re.I
)
_YES = ("y", "yes", "true", "1")
_NEAR_CHANGE = 2 * HOUR


@dataclass(frozen=True)
class Timing:
    moments: Moments
    length: Floats
    """Seconds; NaN where the row does not say."""
    is_end: bool = False
    """Whether the moments are the intervals' ends."""


def read_timing(table: Table) -> Timing:
    start, end = _start_and_end(table)
    time = start or end
    if time is None:
        table.refuse("No column of times was found", "time:HEADING")
    length = np.full(len(table), np.nan)
    if not time.has_clock and np.isnan(time.stamps.offset).all():
        time, length = _with_hours(table, time)
    _refuse_hours_to_24(table, time, is_end=start is None)
    day_first = settle_day_first(table, [time], table.source.day_first)
    wall = time.stamps.wall(day_first)
    moments = read_moments(table, time, wall, table.column("timezone"))
    if start and end:
        length = _until(table, time, end, day_first)
    if (column := table.column("interval_minutes")) is not None:
        minutes = read_numbers(table, "interval_minutes", column)
        length = np.where(np.isnan(minutes), length, minutes * MINUTE)
    if (column := table.column("repeated_hour")) is not None:
        again = np.isin([cell.strip().lower() for cell in table.cells(column)], _YES)
        flagged = np.where(again, moments.late, moments.early)
        moments = Moments(flagged, flagged)
    return Timing(moments, length, is_end=start is None)


def _start_and_end(table: Table) -> tuple[TimeColumn | None, TimeColumn | None]:
    start = find_time(table, "time", "date")
    if start is None and not table.ranked("end"):
        # A data frame's index has no heading.
        start = _unnamed_time(table)
    if start is not None and (start.is_clock_only or not start.has_dates):
        start, end = _split_range(table, start)
        if end is not None:
            return start, end
        start = _dated(table, start)
    hours_apart = start is not None and not start.has_clock and table.ranked("hour_ending")
    return start, None if hours_apart else find_time(table, "end")


def _unnamed_time(table: Table) -> TimeColumn | None:
    for column in table.matching(_INDEX):
        if (time := time_column(table, "time", column)).has_dates:
            table.use("time", column)
            return time
    return None


def _dated(table: Table, start: TimeColumn) -> TimeColumn:
    """What was taken for the time holds hours only, so the date may have no heading."""
    table.used.remove(start.column)
    date = _unnamed_time(table)
    if date is None:
        table.used.add(start.column)
    return date or start


def _split_range(table: Table, time: TimeColumn) -> tuple[TimeColumn, TimeColumn | None]:
    """`30.03.2024 00:00 - 30.03.2024 01:00` in one cell."""
    if not any(_RANGE.fullmatch(cell[:100]) for cell in time.cells[:100]):
        return time, None
    halves = [cell.replace("\N{EN DASH}", "-").rpartition(" - ") for cell in time.cells]
    starts = np.array([first or whole for first, _, whole in halves], object)
    ends = np.array([last if first else "" for first, _, last in halves], object)
    start = time_column(table, "time", time.column, starts)
    return (
        (start, time_column(table, "end", time.column, ends)) if start.has_dates else (time, None)
    )


def _with_hours(table: Table, date: TimeColumn) -> tuple[TimeColumn, Floats]:
    """Dates whose hours stand in a column of their own."""
    name = next((n for n in ("hour_ending", "hour_beginning", "hour") if table.ranked(n)), None)
    column = table.column(name) if name else None
    if column is None:
        return date, np.full(len(table), np.nan)
    cells = table.cells(column)
    codes, texts = pd.factorize(cells)
    clock, until = np.array([_hour_range(text) for text in texts]).reshape(-1, 2)[codes].T
    length = (until - clock) % DAY
    if np.isnan(until).all():
        if (clock % HOUR > 0).any():
            table.refuse(
                f"{shown(table.headings[column].text)} holds more than hours", "time:HEADING"
            )
        clock = clock - HOUR * _ends_hours(table, name, column, clock)
        length = np.full(len(table), float(HOUR))
    if (quarters := table.column("quarter")) is not None:
        quarter = read_numbers(table, "quarter", quarters)
        clock = np.where(np.isin(quarter, (1, 2, 3, 4)), clock + (quarter - 1) * HOUR / 4, np.nan)
        length = length / 4
    return date.at_clock(cells, np.where((clock >= 0) & (clock < DAY), clock, np.nan)), length


def _hour_range(text: str) -> tuple[float, float]:
    found = _HOUR.fullmatch(text.strip())
    if not found:
        return np.nan, np.nan
    first, last = (
        int(found[at]) * HOUR + int(found[at + 1] or 0) * MINUTE if found[at] else np.nan
        for at in (1, 3)
    )
    return first, last


def _ends_hours(table: Table, name: str | None, column: int, clock: Floats) -> bool:
    if name != "hour":
        return name == "hour_ending"
    if (clock == 0).any() == (clock == DAY).any():
        text = table.headings[column].text
        table.refuse(
            f"Nothing tells whether the hours under {shown(text)} begin or end their intervals",
            f"hour_beginning:{text} or columns=hour_ending:{text}",
        )
    return bool((clock == DAY).any())


def _refuse_hours_to_24(table: Table, time: TimeColumn, is_end: bool) -> None:
    late = time.stamps.clock == DAY
    if late.any() and not is_end:
        row = int(late.argmax())
        table.refuse(
            f"In {table.report.label(row)}, {time.text(row)} looks like the end of an interval",
            "hour_ending:HEADING, or columns=end:HEADING for a date and time",
        )


def _until(table: Table, start: TimeColumn, end: TimeColumn, day_first: bool) -> Floats:
    """Each row's length by its stated end."""
    wall = start.stamps.wall(day_first)
    length = end.stamps.wall(day_first) - wall
    if end.is_clock_only:
        length = (end.stamps.clock - wall - 1) % DAY + 1
    table.report.fault(
        np.isnan(length) & ~np.isnan(wall) & ~end.stamps.empty,
        lambda row: f"end cannot be read as a date and time: {end.text(row)}",
    )
    exact = length - (end.stamps.offset - start.stamps.offset)
    zone = table.understood.timezone
    if zone is not None:
        # Publishers write ends at a clock change in every way, some plainly wrong. Those rows
        # are left to the spacing of the starts.
        around = (wall - _NEAR_CHANGE, wall + np.fmax(length, 0) + _NEAR_CHANGE)
        before, after = (_offset_at(clock, zone) for clock in around)
        length = np.where(before == after, length, np.nan)
    return np.where(np.isnan(exact), length, exact)


def _offset_at(wall: Floats, zone: str) -> Floats:
    wall = np.nan_to_num(wall)
    return wall - localise(wall, zone).early


def by_order(moments: Moments, groups: Objects | None = None) -> tuple[Floats, Bools]:
    """Tell the two passes of a repeated hour apart by their order in the upload.

    Also gives the rows whose time stands only once in that hour, and so could be either.
    """
    rows = np.flatnonzero(moments.repeated)
    chosen, lone = moments.early.copy(), np.zeros(len(moments.early), bool)
    if len(rows):
        keys = [moments.early[rows], np.zeros(len(rows)) if groups is None else groups[rows]]
        passes = pd.Series(rows).groupby(keys)
        steps = np.diff(moments.early[~np.isnan(moments.early)])
        newest_first = (steps < 0).sum() > (steps > 0).sum()
        second = passes.cumcount(ascending=not newest_first).to_numpy() % 2 == 1
        chosen[rows[second]] = moments.late[rows[second]]
        lone[rows] = passes.transform("size").to_numpy() == 1
    return chosen, lone
