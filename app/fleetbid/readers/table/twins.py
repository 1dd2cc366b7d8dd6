"""Two columns that give the same times on different clocks, checked against each other."""

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.errors import Remedy
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE
from fleetbid.readers.cells.zones import LARGEST_OFFSET, localise, standard_zone
from fleetbid.readers.report import shown
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.times import TimeColumn

_QUARTER = 15 * MINUTE
_LAG = MINUTE
"""Two systems stamp one event a little apart."""
_MOST_ROWS = 0.7
"""Our choice. Columns that agree less often are about different things."""


def are_twins(one: TimeColumn, other: TimeColumn, day_first: bool) -> bool:
    apart = _apart(one, other, day_first)
    known = ~np.isnan(apart)
    return bool(known.any() and _as_zones_are(apart)[known].mean() >= _MOST_ROWS)


def check_twins(table: Table, read: TimeColumn, other: TimeColumn, day_first: bool) -> None:
    """A row is at fault if its two times are not as far apart as the clocks are."""
    apart = _apart(read, other, day_first)
    known = ~np.isnan(apart)
    if are_twins(read, other, day_first):
        wrong = known & (~_as_zones_are(apart) | _stands_out(apart, _as_written(read, day_first)))
    else:
        wrong = np.zeros(len(apart), bool)
    if read.states_zone and other.states_zone:
        clashing = known & ~_can_meet(read, other, day_first)
        if clashing.sum() > (1 - _MOST_ROWS) * known.sum() and np.nanstd(apart) <= HOUR:
            wrong |= clashing
    names = [table.name_of(each.column) for each in (read, other)]
    choices = [table.columns_with({read.name: name}) for name in names]
    table.report.fault(
        wrong,
        lambda row: (
            f"{read.text(row)} under {shown(names[0])} and {other.text(row)} under "
            f"{shown(names[1])} are not the same time; to trust one, send columns={choices[0]}"
        ),
        Remedy("columns", choices, None, [read.name], table.heading_texts),
    )


def shows_utc(naive: TimeColumn, witness: TimeColumn, day_first: bool) -> bool:
    """Whether times with no offset are, row by row, those of a column that has one, in UTC."""
    apart = _apart(naive, witness, day_first)
    known = ~np.isnan(apart) & ~np.isnan(witness.stamps.offset)
    return bool(known.any() and (apart[known] == 0).mean() >= _MOST_ROWS)


def _as_written(time: TimeColumn, day_first: bool) -> Floats:
    return time.stamps.wall(day_first) - np.nan_to_num(time.stamps.offset)


def _apart(one: TimeColumn, other: TimeColumn, day_first: bool) -> Floats:
    apart = _as_written(one, day_first) - _as_written(other, day_first)
    even = np.round(apart / _QUARTER) * _QUARTER
    return np.where(np.abs(apart - even) <= _LAG, even, apart)


def _as_zones_are(apart: Floats) -> Bools:
    """Two clocks are a fixed number of quarter-hours apart, give or take summer time."""
    values, counts = np.unique(apart[~np.isnan(apart)], return_counts=True)
    usual = values[counts.argmax()]
    possible = usual % _QUARTER == 0 and abs(usual) <= LARGEST_OFFSET + HOUR
    return np.isin(apart - usual, (-HOUR, 0, HOUR) if possible else ())


def _stands_out(apart: Floats, times: Floats) -> Bools:
    """Rows whose clocks are otherwise apart than a few hours before and after."""
    rows = np.flatnonzero(~np.isnan(apart))
    rows = rows[np.argsort(times[rows], kind="stable")]
    before, after = (
        rows[np.searchsorted(times[rows], times + shift).clip(0, len(rows) - 1)]
        for shift in (-3 * HOUR, 3 * HOUR)
    )
    # Summer time does not begin and end again within a day.
    steady = (apart[before] == apart[after]) & (times[after] - times[before] < DAY)
    odd: Bools = steady & (apart != apart[before])
    return odd


def _can_meet(one: TimeColumn, other: TimeColumn, day_first: bool) -> Bools:
    meet = np.zeros(len(one.cells), bool)
    for first in _readings(one, day_first):
        for second in _readings(other, day_first):
            meet |= np.abs(first - second) <= _LAG
    return meet


def _readings(time: TimeColumn, day_first: bool) -> list[Floats]:
    """Each moment that its cells can mean, with or without summer time."""
    wall = time.stamps.wall(day_first)
    zones = filter(None, (time.zone, standard_zone(time.zone or "UTC")))
    local = [localise(wall, zone) for zone in zones]
    return [wall - time.stamps.offset, *(m for each in local for m in (each.early, each.late))]
