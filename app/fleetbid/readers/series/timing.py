"""When the rows of a series are, and how the two passes of a repeated hour are told apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import HOUR
from fleetbid.readers.cells.zones import Moments, localise
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.times import TimeColumn, read_moments, zone_of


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


def end_moments(table: Table, end: TimeColumn, wall: Floats, valued: Bools) -> Moments:
    """An end at a clock change is written on the new clock, or on the one that it closes.

    So autumn has 01:00 twice in New York, or 02:00. The one that leaves no hour alone counts.
    """
    local = np.where(np.isnan(end.stamps.offset) & valued, wall, np.nan)
    zone = zone_of(table, end) or "UTC"
    new, old = localise(local, zone), localise(local - 1, zone)
    on_old = np.isnan(new.early) & ~np.isnan(old.early) & ~np.isin(local + HOUR, local)
    if by_order(old)[1].sum() < by_order(new)[1].sum():
        on_old |= old.repeated | new.repeated
    moments = read_moments(table, end, wall - on_old, table.column("timezone"), valued)
    return Moments(moments.early + on_old, moments.late + on_old)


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
