"""Values that each last for an interval, such as prices or solar power, at any resolution."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats, Ints, expand_ranges, sum_by
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.tolerances import ROUNDOFF


@dataclass(frozen=True)
class StepSeries:
    """Intervals in time order that do not overlap. There may be gaps between them."""

    start: Ints
    end: Ints
    values: Floats

    @classmethod
    def empty(cls) -> "StepSeries":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))

    @classmethod
    def from_grid(cls, grid: TimeGrid, values: Floats) -> "StepSeries":
        return cls.layered(grid.times, grid.edges[1:], np.asarray(values, np.float64))

    @classmethod
    def layered(cls, start: Ints, end: Ints, values: Floats) -> "StepSeries":
        """Lay intervals down in order, each replacing what it covers. NaN is no value."""
        given = ~np.isnan(values)
        start, end, values = start[given], end[given], values[given]
        order = np.argsort(start, kind="stable")
        if (start[order[1:]] >= end[order[:-1]]).all():
            return cls(start[order], end[order], values[order])
        edges = np.unique(np.r_[start, end])
        layer, piece = expand_ranges(np.searchsorted(edges, start), np.searchsorted(edges, end))
        top = np.full(len(edges) - 1, -1)
        np.maximum.at(top, piece, layer)
        # Neighbouring pieces of one interval are joined again, so it keeps its own resolution.
        first = np.flatnonzero(np.diff(top, prepend=-2))
        stop = np.r_[first[1:], len(top)]
        covered = top[first] >= 0
        return cls(edges[first[covered]], edges[stop[covered]], values[top[first[covered]]])

    def __len__(self) -> int:
        return len(self.values)

    def between(self, start: int, end: int) -> "StepSeries":
        """The intervals that meet [start, end), whole."""
        kept = slice(np.searchsorted(self.end, start, "right"), np.searchsorted(self.start, end))
        return StepSeries(self.start[kept], self.end[kept], self.values[kept])

    def ended_by(self, moment: int) -> "StepSeries":
        kept = slice(np.searchsorted(self.end, moment, "right"))
        return StepSeries(self.start[kept], self.end[kept], self.values[kept])

    def mean_on(self, grid: TimeGrid) -> Floats:
        """Each step's mean over time; NaN where any part of the step has no value."""
        near = self.between(grid.start, grid.end)
        interval, step, hours = grid.overlaps(near.start, near.end)
        share = hours / grid.step_hours
        whole = sum_by(step, share, grid.steps) > 1 - ROUNDOFF
        return np.where(whole, sum_by(step, share * near.values[interval], grid.steps), np.nan)


@dataclass(frozen=True)
class Recording:
    """Samples at a fixed period with no gap, such as a day of the regulation signal."""

    start: int
    period_s: int
    values: Floats
