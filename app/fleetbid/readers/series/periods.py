"""Times given as a date and a part of that day: an hour, a numbered period or a block."""

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE
from fleetbid.readers.cells.periods import Period, parse_period
from fleetbid.readers.cells.zones import Moments, localise
from fleetbid.readers.report import shown
from fleetbid.readers.series.timing import Timing, end_moments
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.readers.table.times import TimeColumn, read_moments, settle_day_first, zone_of

_FIELDS = ("hour_ending", "hour_beginning", "hour", "period")
_STEPS = np.array([HOUR, 30 * MINUTE, 15 * MINUTE, 5 * MINUTE])


def period_field(table: Table) -> str | None:
    """The field whose column gives each row's part of the day, if there is one."""
    for name in _FIELDS:
        for _, column in table.ranked(name)[:1]:
            if name in table.mapped or any(map(parse_period, table.cells(column)[:100])):
                return name
    return None


def period_timing(table: Table, date: TimeColumn, name: str, column: int, valued: Bools) -> Timing:
    cells = table.cells(column)
    codes, texts = pd.factorize(cells)
    labels = np.array([parse_period(text) or Period() for text in texts]).reshape(-1, 5)[codes]
    number, clock, until, quarter, again = labels.T
    date = date.at_clock(cells, np.zeros(len(cells)))
    day = date.stamps.wall(settle_day_first(table, [date], table.source.day_first))
    zones = table.column("timezone")
    if not np.isnan(until).all():
        wall, length = day + clock, (until - clock - 1) % DAY + 1
        moments = read_moments(table, date, wall, zones, valued)
        return Timing(moments, _elapsed(wall, length, table.understood.timezone))
    if (clock % HOUR > 0).any():
        return _by_clock(table, date, name, column, (day, clock), valued)
    number = np.where(np.isnan(number), clock / HOUR, number)
    if (quarters := table.column("quarter")) is not None:
        quarter = read_numbers(table, "quarter", quarters)
    zone = zone_of(table, date) or "UTC"
    midnight, following = (_first_moment(day + days * DAY, zone) for days in (0, 1))
    extra = following - midnight - DAY
    last = pd.Series(np.where(valued, number, np.nan)).groupby(day, dropna=False).transform("max")
    first = 1 if _counts_from_one(table, name, column, number, extra) else 0
    count = last.to_numpy() + 1 - first
    step = _steps(table, name, column, count, day)
    into_day = np.where(number >= first, (number - first) * step, np.nan)
    length = step
    if not np.isnan(quarter).all():
        length = step / 4
        into_day += np.where(np.isin(quarter, (1, 2, 3, 4)), (quarter - 1) * length, np.nan)

    # On the day of a clock change, hours are named by the clock, or else counted from midnight.
    made_up, into_day = _around_skipped_hour(table, day, into_day, zone, valued)
    skipped = np.isnan(localise(day + into_day, zone).early) & valued
    counted = (step < HOUR) | (name == "period") | (count * step > DAY)
    counted |= np.isin(day, day[skipped]) & (count * step < DAY)
    counted &= (extra != 0) & (zones is None)
    wall = np.where(into_day < np.where(counted, DAY + extra, DAY), day + into_day, np.nan)
    # A counted period has no time on the clock, so its day's noon stands in for it.
    moments = read_moments(
        table, date, np.where(counted, wall * 0 + day + DAY / 2, wall), zones, valued
    )
    early, late = (
        np.where(counted, wall - day + midnight, m) for m in (moments.early, moments.late)
    )
    if not np.isnan(again).all():
        marked = np.isin(day, day[again == 1])
        early, late = (
            np.where(again == 1, late, early),
            np.where(marked & (again != 1), early, late),
        )
    return Timing(Moments(early, late), length, made_up=made_up)


def _first_moment(wall: Floats, zone: str) -> Floats:
    """Where the clocks change at midnight, a day may begin at one o'clock."""
    return np.fmin(localise(wall, zone).early, localise(wall + HOUR, zone).early)


def _elapsed(wall: Floats, length: Floats, zone: str | None) -> Floats:
    """A block of four hours on the clock lasts three or five when the clock changes."""
    if zone is None:
        return length
    elapsed = localise(wall + length, zone).early - localise(wall, zone).early
    return np.where((length > 2 * HOUR) & ~np.isnan(elapsed), elapsed, length)


def _by_clock(
    table: Table, date: TimeColumn, name: str, column: int, at: tuple[Floats, Floats], valued: Bools
) -> Timing:
    day, clock = at
    unknown = np.full(len(day), np.nan)
    if _counts_from_one(table, name, column, clock / HOUR, 0 * day):
        wall = day + np.where(clock == 0, DAY, clock)
        return Timing(end_moments(table, date, wall, valued), unknown, is_end=True)
    return Timing(read_moments(table, date, day + clock, table.column("timezone"), valued), unknown)


def _counts_from_one(table: Table, name: str, column: int, number: Floats, extra: Floats) -> bool:
    """Whether the day's first hour is called 1, for its end, and not 0."""
    if name in ("hour_ending", "hour_beginning"):
        return name == "hour_ending"
    has_zero = bool((number == 0).any())
    if name == "period":
        return not has_zero
    has_last = bool((number >= 24 + np.minimum(extra, 0) / HOUR).any())
    if (has_zero and (number > 24).any()) or (has_zero and not (number == 24).any()):
        return False
    if has_zero == has_last:
        heading = table.name_of(column)
        table.refuse(
            f"Nothing tells whether the hours under {shown(heading)} begin or end their intervals",
            f"hour_beginning:{heading}",
            f"hour_ending:{heading}",
        )
    return True


def _steps(table: Table, name: str, column: int, count: Floats, day: Floats) -> Floats:
    """How long each day's periods are, by how many it has. A file's last day may be cut short."""
    if table.source.period_minutes:
        return np.full(len(day), float(table.source.period_minutes * MINUTE))
    if name in ("hour_ending", "hour_beginning") or np.isnan(count).all():
        return np.full(len(day), float(HOUR))
    if (minutes := table.column("interval_minutes")) is not None:
        return read_numbers(table, "interval_minutes", minutes) * MINUTE
    whole = np.isin(count[:, None] * _STEPS - DAY, (-HOUR, 0, HOUR))
    steps = np.where(whole.any(axis=1), _STEPS[whole.argmax(axis=1)], np.nan)
    if name == "hour" and np.nanmax(count) <= 25:
        return np.full(len(day), float(HOUR))
    if np.isnan(steps).all():
        raise InvalidInputError(
            f"Nothing tells how long the periods under {shown(table.name_of(column))} are, as no "
            "day has all of them. Send a whole day, or add a column interval_minutes."
        )
    finest = np.nanmin(steps)
    return np.where(np.isnan(steps) | (day == np.nanmax(day)), finest, steps)


def _around_skipped_hour(
    table: Table, day: Floats, into_day: Floats, zone: str, valued: Bools
) -> tuple[Bools, Floats]:
    """The hour from 01:00 to the change ends at 03:00, and some publishers call it so.

    They leave hour 2 out, or make it up. Gives the made-up rows, and the hours put right.
    """
    wall = day + into_day
    skipped = np.isnan(localise(wall, zone).early) & ~np.isnan(wall) & valued
    before = np.isin(wall + HOUR, wall[skipped]) & ~skipped
    made_up = before & table.source.fills_skipped_hour
    moved = skipped & ~np.isin(wall - HOUR, wall[before & ~made_up & valued])
    # Without the hour before that one, the file may simply begin here.
    moved &= np.isin(wall - 2 * HOUR, wall) | table.source.fills_skipped_hour
    return made_up, into_day - HOUR * moved
