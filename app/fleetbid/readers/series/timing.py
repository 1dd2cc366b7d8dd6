"""When the rows of a series are, and how the two passes of a repeated hour are told apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats, Ints, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import DAY, HOUR
from fleetbid.readers.cells.zones import Moments, localise
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.times import TimeColumn, read_moments, zone_of

_ORDER_SHOWN = 8
"""Our choice. Fewer rows may be in order by chance."""


@dataclass(frozen=True)
class Timing:
    moments: Moments
    length: Floats
    """Seconds; NaN where the row does not say."""
    is_end: bool = False
    """Whether the moments are the intervals' ends."""
    made_up: Bools | None = None
    """Rows that a publisher invents for the hour that spring skips."""
    doubt: InvalidInputError | None = None
    """Why the moments may not be taken for intervals' starts. For events it does not matter."""
    is_assumed: bool = False
    """Nothing says that the moments are starts."""


def end_moments(table: Table, end: TimeColumn, wall: Floats, valued: Bools) -> Moments:
    """An end at a clock change is written on the new clock, or on the one that it closes.

    So autumn has 01:00 twice in New York, or 02:00. The one that leaves no hour alone counts.
    """
    local = np.isnan(end.stamps.offset) & valued
    on_old = _on_old_clock(np.where(local, wall, np.nan), zone_of(table, end) or "UTC")
    moments = read_moments(table, end, wall - on_old, table.column("timezone"), valued)
    return Moments(moments.early + on_old, moments.late + on_old)


def _on_old_clock(local: Floats, zone: str) -> Bools:
    distinct, counts = np.unique(local, return_counts=True)
    new, old = localise(distinct, zone), localise(distinct - 1, zone)
    on_old: Bools = np.isnan(new.early) & ~np.isnan(old.early) & ~np.isin(distinct + HOUR, distinct)
    if _unpaired(old, counts) < _unpaired(new, counts):
        on_old |= old.repeated | new.repeated
    return np.isin(local, distinct[on_old])


def _unpaired(moments: Moments, counts: Ints) -> int:
    """The times in a repeated hour that do not stand twice as often as the others."""
    others = counts[~moments.repeated & ~np.isnan(moments.early)]
    return int((counts[moments.repeated] < 2 * (np.median(others) if len(others) else 1)).sum())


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
        # A logger's times are not the same in both passes, but its clock is seen to go back.
        for group in pd.unique(keys[1][lone[rows]]):
            own = ~np.isnan(chosen) & (True if groups is None else groups == group)
            _part_at_the_turn(moments, np.flatnonzero(own)[:: 1 - 2 * newest_first], chosen, lone)
    return chosen, lone


def _part_at_the_turn(moments: Moments, rows: Ints, chosen: Floats, lone: Bools) -> None:
    """Settle the repeated hours of rows that are in order but for going back once in each."""
    times, repeated = moments.early[rows], moments.repeated[rows]
    turns = np.flatnonzero(np.diff(times) <= 0)
    within = repeated[turns] & repeated[turns + 1]
    if len(rows) < _ORDER_SHOWN or not within.all() or (np.diff(times[turns]) < DAY).any():
        return
    for turn in turns:
        near = repeated & (np.abs(times - times[turn]) < DAY)
        again = np.arange(len(rows)) > turn
        chosen[rows[near]] = np.where(again, moments.late[rows], times)[near]
        lone[rows[near]] = False
