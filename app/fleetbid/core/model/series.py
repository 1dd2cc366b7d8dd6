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

    def begun_by(self, moment: int) -> "StepSeries":
        """Up to `moment`, at which an interval under way is cut off."""
        kept = slice(np.searchsorted(self.start, moment))
        return StepSeries(self.start[kept], np.minimum(self.end[kept], moment), self.values[kept])

    def at(self, moments: Ints) -> Floats:
        """The value at each moment; NaN in a gap."""
        if not len(self):
            return np.full(moments.shape, np.nan)
        first, period = self.start[0], self.end[0] - self.start[0]
        if self.end[-1] - first == len(self) * period and (self.end - self.start == period).all():
            # Evenly spaced, as a meter's values are, so there is nothing to search for.
            padded = np.concatenate([[np.nan], self.values, [np.nan]])
            values: Floats = padded.take((moments - first) // period + 1, mode="clip")
            return values
        interval = np.minimum(np.searchsorted(self.end, moments, "right"), len(self) - 1)
        inside = (self.start[interval] <= moments) & (moments < self.end[interval])
        return np.where(inside, self.values[interval], np.nan)

    def mean_between(self, edges: Ints, gap: float = np.nan) -> Floats:
        """The mean from each edge to the next, with `gap` for any time that has no value."""
        near = self.between(edges[0], edges[-1])
        if not len(near):
            return np.full(len(edges) - 1, gap)
        if np.array_equal(near.start, edges[:-1]) and np.array_equal(near.end, edges[1:]):
            return near.values
        knots, seconds = np.c_[near.start, near.end].ravel(), near.end - near.start
        covered, total = (
            np.diff(np.interp(edges, knots, np.r_[0, np.cumsum(amounts).repeat(2)[:-1]]))
            for amounts in (seconds, seconds * near.values)
        )
        missing = np.rint(np.diff(edges) - covered)
        means: Floats = (total + np.where(missing > 0, missing * gap, 0)) / np.diff(edges)
        return means.round(9)

    def least_on(self, grid: TimeGrid, gap: float) -> Floats:
        """Each step's lowest value, with `gap` for any time that has none."""
        near = self.between(grid.start, grid.end)
        interval, step, hours = grid.overlaps(near.start, near.end)
        whole = sum_by(step, hours / grid.hours_of(step), grid.steps) > 1 - ROUNDOFF
        least = np.where(whole, np.inf, gap)
        np.minimum.at(least, step, near.values[interval])
        return least

    def mean_on(self, grid: TimeGrid) -> Floats:
        """Each step's mean over time; NaN where any part of the step has no value."""
        near = self.between(grid.start, grid.end)
        interval, step, hours = grid.overlaps(near.start, near.end)
        share = hours / grid.hours_of(step)
        whole = sum_by(step, share, grid.steps) > 1 - ROUNDOFF
        return np.where(whole, sum_by(step, share * near.values[interval], grid.steps), np.nan)


def grid_pieces(grid: TimeGrid, period_s: int) -> tuple[Ints, Ints, Floats]:
    """The grid cut at every period: the edges, each step's first piece, and each piece's share."""
    edges = np.union1d(
        grid.edges, np.arange(grid.start + -grid.start % period_s, grid.end, period_s)
    )
    share = np.diff(edges) / np.diff(grid.edges)[grid.step_of(edges[:-1])]
    return edges, np.searchsorted(edges, grid.times), share


@dataclass(frozen=True)
class Recording:
    """Samples at a fixed period with no gap, such as a day of the regulation signal."""

    start: int
    period_s: int
    values: Floats
