"""Rows with a date and time of their own: whether those start or end them, and their length."""

import re
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE
from fleetbid.readers.cells.units import words_of
from fleetbid.readers.cells.words import (
    END,
    OF_TIME,
    START,
    around,
)
from fleetbid.readers.cells.zones import LARGEST_OFFSET, Moments, localise
from fleetbid.readers.report import shown
from fleetbid.readers.series.spacing import RESOLUTIONS
from fleetbid.readers.series.timing import Timing, end_moments
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.proposals import names_end, runs_to_midnight
from fleetbid.readers.table.times import (
    TimeColumn,
    read_moments,
    settle_day_first,
    time_column,
    zone_of,
)
from fleetbid.readers.table.twins import are_twins, check_twins

_SECOND_CLOCK = r"(date)?(time|hour|timestamp|date)[a-z]{0,3}"
_NEAR_CHANGE = 2 * HOUR
_TICK = 5 * MINUTE


def is_day(time: TimeColumn) -> bool:
    """Midnight with an offset is a moment, unless all of a day's rows have it."""
    absolute = not np.isnan(time.stamps.offset).all() and len(set(time.cells)) == len(time.cells)
    return time.has_dates and not time.has_clock and not absolute


def stamped_timing(
    table: Table, start: TimeColumn | None, end: TimeColumn | None, valued: Bools
) -> Timing:
    """From a start, an end, or both."""
    time = start or end
    if time is None:
        table.refuse("No column of times was found", "time:HEADING")
    day_first = settle_day_first(table, _dated(time, end), table.source.day_first)
    others = _other_times(table)
    if start is not None:
        start = _clearest(table, start, others, day_first)
        if ends := _as_ends(table, start, end, others, day_first):
            table.understood.columns.pop("time", None)
            table.use("end", ends.column)
            others = [start] if start.has_clock and _is_neutral(table, start) else []
            start, end = None, ends
    time = start or end or time
    for other in others if time.name not in table.mapped else []:
        if other.column != time.column and (start is None or not _says(table, other, END)):
            check_twins(table, time, other, day_first)
    time = _mended_offsets(table, time, day_first)
    wall, unknown = time.stamps.wall(day_first), np.full(len(table), np.nan)
    if start is None:
        return Timing(end_moments(table, time, _closing(wall), valued), unknown, is_end=True)
    moments = read_moments(table, time, wall, table.column("timezone"), valued)
    if end is not None:
        return Timing(moments, _until(table, start, end, moments, day_first))
    doubt = _doubt(table, time, wall, moments)
    return Timing(moments, unknown, doubt=doubt, is_assumed=_is_neutral(table, time))


def _dated(time: TimeColumn, end: TimeColumn | None) -> list[TimeColumn]:
    """One day's last end is on the next, which can tell the order of day and month."""
    return [time, end] if end is not None and end.has_dates else [time]


def _says(table: Table, time: TimeColumn, words: str) -> bool:
    heading = table.headings[time.column]
    plain = re.fullmatch(around(words, OF_TIME), heading.key)
    return bool(plain) or any(re.fullmatch(words, word) for word in words_of(heading.text))


def _is_neutral(table: Table, time: TimeColumn) -> bool:
    """Whether neither its heading, its publisher nor the user says that it is a start."""
    told = "time" in table.mapped or time.column in table.declared("time")
    return not told and not _says(table, time, START)


def _other_times(table: Table) -> list[TimeColumn]:
    """Columns that may give the rows' times again, unlike a time of publication."""
    columns = [column for name in ("time", "date", "end") for _, column in table.ranked(name)]
    columns += table.matching(_SECOND_CLOCK)
    columns += [column for column, heading in table.headings.items() if names_end(heading)]
    unread = [column for column in dict.fromkeys(columns) if column not in table.used]
    times = (time_column(table, "time", column) for column in unread)
    return [time for time in times if time.has_dates and time.has_clock]


def _clearest(
    table: Table, start: TimeColumn, others: list[TimeColumn], day_first: bool
) -> TimeColumn:
    """Of two columns with the same starts, one that states its zone needs no assumption."""
    if start.states_zone or "time" in table.mapped:
        return start
    for other in others:
        alike = _says(table, other, START) or _is_neutral(table, start)
        alike &= other.states_zone and not _says(table, other, END)
        if alike and are_twins(start, other, day_first):
            others.append(start)
            table.use("time", other.column)
            return other
    return start


def _as_ends(
    table: Table,
    start: TimeColumn,
    end: TimeColumn | None,
    others: list[TimeColumn],
    day_first: bool,
) -> TimeColumn | None:
    """The intervals' ends, if what was taken for their starts is not, or is less clear."""
    bare = not start.stamps.timed.any() or len(set(start.cells)) < len(start.cells)
    is_date = is_day(start) and bare and start.clock_cells is None and _is_neutral(table, start)
    if end is not None and is_date and end.has_clock:
        if end.has_dates:
            return end
        return replace(start.at_clock(end.cells, end.stamps.clock), name="end", column=end.column)
    if end is not None and end.has_dates and end.zone and not start.states_zone:
        return end if "time" not in table.mapped and are_twins(start, end, day_first) else None
    neutral = _is_neutral(table, start)
    ends = [each for each in (end, *others) if each and each.has_dates and _says(table, each, END)]
    for each in ends if neutral else []:
        same = _moments(table, start, day_first) == _moments(table, each, day_first, start.zone)
        if 2 * same.sum() > start.stamps.dated.sum():
            return replace(each, name="end", zone=each.zone or start.zone)
    late = start.stamps.clock == DAY
    if late.any() and not _says(table, start, START) and not (start.stamps.clock == 0).any():
        text = start.text(int(late.argmax()))
        table.report.warnings.append(
            f"The times were read as ends, since {text} can start nothing."
        )
        return replace(start, name="end")
    table.report.fault(late, lambda row: f"{start.text(row)} looks like the end of an interval")
    return None


def _moments(table: Table, time: TimeColumn, day_first: bool, zone: str | None = None) -> Floats:
    wall, offset = time.stamps.wall(day_first), time.stamps.offset
    local = localise(wall, time.zone or zone or zone_of(table, time) or "UTC").early
    return np.where(np.isnan(offset), local, wall - offset)


def _closing(wall: Floats) -> Floats:
    """A day's last end may be written as 00:00 of that same day, right after 23:45."""
    steps = np.diff(wall)
    newest_first = np.sign(steps[np.abs(steps) < DAY / 2]).sum() < 0
    before = np.append(wall[1:], np.nan) if newest_first else np.append(np.nan, wall[:-1])
    closes = (wall % DAY == 0) & (before - wall >= DAY - HOUR) & (before - wall < DAY)
    return np.where(closes, wall + DAY, wall)


def _mended_offsets(table: Table, time: TimeColumn, day_first: bool) -> TimeColumn:
    """One row with another offset, whose clock time alone fits between its neighbours'."""
    wall, offset = time.stamps.wall(day_first), time.stamps.offset.copy()
    step = np.abs(wall[2:] - wall[1:-1])
    odd = np.zeros(len(wall), bool)
    odd[1:-1] = (offset[:-2] == offset[2:]) & (2 * wall[1:-1] == wall[:-2] + wall[2:])
    odd[1:-1] &= (np.abs(offset[1:-1] - offset[2:]) >= step) & (step > 0)
    if not odd.any():
        return time
    offset[odd] = offset[np.flatnonzero(odd) - 1]
    table.report.warn(
        odd,
        f"{time.text(int(odd.argmax()))} has another offset than the rows around it, whose offset "
        "was used, as its clock time lies right between theirs",
    )
    return replace(time, stamps=replace(time.stamps, offset=offset))


def _doubt(
    table: Table, time: TimeColumn, wall: Floats, moments: Moments
) -> InvalidInputError | None:
    """Whole local days that run from 00:15 to 00:00 are most likely stamped at their ends."""
    if not _is_neutral(table, time) or table.is_named("time", time.column):
        return None
    if time.zone == "UTC" or (time.stamps.offset == 0).all() or not runs_to_midnight(wall):
        return None
    # In Finland and the Baltics, the exchange's day does begin at 01:00.
    central = localise(np.array([np.nanmin(wall) // DAY * DAY]), "Europe/Brussels").early[0]
    if np.nanmin(moments.early) == central:
        return None
    heading = table.understood.columns["time"]
    return table.refusal(
        f"The times under {shown(heading)} run from one step after midnight to midnight, so they "
        "may mark the intervals' ends",
        f"end:{heading}",
        f"time:{heading}",
        likeliest=True,
    )


def _until(
    table: Table, start: TimeColumn, end: TimeColumn, starts: Moments, day_first: bool
) -> Floats:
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
    if end.has_dates and end.zone and end.zone != start.zone:
        length = _moments(table, end, day_first) - _moments(table, start, day_first)
        zone = end.zone if start.zone in (None, "UTC") else zone
    if zone is not None:
        # Publishers write ends at a clock change in every way, some plainly wrong. Those rows
        # are left to the spacing of the starts, but for blocks that reach well past the change.
        reach = _NEAR_CHANGE + LARGEST_OFFSET * (end.zone != start.zone and bool(end.zone))
        before, after = (
            _offset_at(t, zone) for t in (wall - reach, wall + np.fmax(length, 0) + reach)
        )
        is_block = (length > _NEAR_CHANGE) & (length <= DAY / 2)
        block = localise(wall + length, zone).early - localise(wall, zone).early
        length = np.where(before == after, length, np.where(is_block, block, np.nan))
    elif "timezone" in table.understood.columns:
        changes = np.abs(np.diff(wall - starts.early)) > 0
        length[np.append(changes, False) | np.append(False, changes)] = np.nan
    return _to_next_start(np.where(np.isnan(exact), length, exact), wall)


def _to_next_start(length: Floats, wall: Floats) -> Floats:
    """An end may be written as the interval's last second or minute."""
    steps = np.diff(np.unique(wall[~np.isnan(wall)]))
    step = np.median(steps) if len(steps) else np.nan
    # By the minute, start and end are the same, which a bare clock makes a whole day.
    fits = np.isin(step - length % DAY, (1, MINUTE)) & (step in (MINUTE, *RESOLUTIONS))
    short = -length % _TICK
    short = np.where((short == 1) | ((short == MINUTE) & (length > 2 * _TICK)), short, 0)
    return np.where(fits, step, length + short)


def _offset_at(wall: Floats, zone: str) -> Floats:
    return wall - localise(wall, zone).early
