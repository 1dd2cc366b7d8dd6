"""Evenly spaced charge levels, and the moves between them that one step allows.

The grid is a relaxation. A battery is shared between the two levels around its charge, limits
are rounded outwards, and wear is lowered until no chord lies above it. Lift any real plan by a
random part of a level and round it down: on average that costs no more than the plan did.
Counting batteries by level is (30) and (31) of Wang et al. The sizes are our own choice.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.errors import TooLargeError
from fleetbid.core.swapping.station.model import Station
from fleetbid.core.swapping.station.plan import StationProblem
from fleetbid.core.tolerances import ROUNDOFF, SOLVER_NOISE

_FINE_LEVELS = 180
_KINK_WEIGHT = 20.0
# One search of all paths takes about a second for a billion of these.
_USUAL_MOVES = 35_000_000
_MOST_NODES = 40_000_000


def _snapped(position: Floats) -> Floats:
    return np.where(
        np.abs(position - np.round(position)) < SOLVER_NOISE, np.round(position), position
    )


@dataclass(frozen=True)
class ChargeGrid:
    """The ready threshold is a level, and a step at full power is a whole number of them."""

    station: Station
    hours: float
    spacing_kwh: float
    below_ready: int
    size: int

    @classmethod
    def fitted(cls, problem: StationProblem, fineness: int = 1) -> "ChargeGrid":
        """A fine grid for the problem's size, with the station's limits close to levels.

        A `fineness` of 2 allows twice the levels, and so four times the work.
        """
        charge_grids = [cls._divided(problem, 1)]
        cells = (len(np.unique(problem.step)) + 1) * problem.grid.steps
        if cells * charge_grids[0].size > _MOST_NODES:
            raise TooLargeError(
                f"{problem.grid.steps:,} steps are too many to plan at once for a station with "
                "this many swaps and this power. Choose an earlier end, or longer step_minutes."
            )
        for parts in range(2, _FINE_LEVELS * fineness):
            finer = cls._divided(problem, parts)
            nodes = cells * finer.size
            too_slow = (
                nodes * len(finer.changes) / 2 > _USUAL_MOVES * fineness**2 and finer.size > 40
            )
            if finer.size > _FINE_LEVELS * fineness or nodes > _MOST_NODES or too_slow:
                break
            charge_grids.append(finer)
        return min(reversed(charge_grids[len(charge_grids) * 3 // 5 :]), key=cls._misfit)

    @classmethod
    def _divided(cls, problem: StationProblem, parts: int) -> "ChargeGrid":
        station, hours = problem.station, problem.grid.step_hours
        ready = station.ready_kwh
        met = np.r_[station.start_kwh, problem.handed_in_kwh, ready, station.ceiling_kwh]
        lowest = min(met.min(), station.floor_kwh) if station.max_discharge_kw else met.min()
        spacing = min(station.top_kw * hours * station.efficiency, station.capacity_kwh) / parts
        below, above = np.ceil(_snapped(np.array([ready - lowest, met.max() - ready]) / spacing))
        return cls(station, hours, spacing, int(below), int(below + above) + 1)

    def _misfit(self) -> float:
        """How much rounding outwards widens the limits, each as a share of itself."""
        station, feeds = self.station, bool(self.station.max_discharge_kw)
        ends = np.array(
            [self.position(station.ceiling_kwh), -self.position(station.floor_kwh) * feeds]
        )
        down, rated = self._reach(-station.max_discharge_kw), self._reach(station.max_charge_kw)
        wider = (np.ceil(ends) - ends).sum() / self.size + (np.ceil(down) - down) / (
            down + ROUNDOFF
        )
        # Between two levels, the price of fast charging starts late. A battery that could charge
        # at the rated power for hours gains by that in every step, so it weighs the most.
        priced = station.top_kw > station.max_charge_kw and station.wear.fast_cost_per_mwh > 0
        return float(
            wider + _KINK_WEIGHT * priced * np.abs(rated - np.round(rated)) / (rated + ROUNDOFF)
        )

    @property
    def level_kwh(self) -> Floats:
        return self.station.ready_kwh + self.spacing_kwh * (np.arange(self.size) - self.below_ready)

    def position(self, kwh: Floats | float) -> Floats:
        """Where a charge lies, in levels from the lowest."""
        above = (np.asarray(kwh) - self.station.ready_kwh) / self.spacing_kwh
        return _snapped(above + self.below_ready)

    def _reach(self, power_kw: float) -> Floats:
        """How many levels a step at this power covers."""
        stored = self.station.stored_kwh(np.array(power_kw), self.hours)
        return np.minimum(_snapped(np.abs(stored) / self.spacing_kwh), self.size - 1)

    @cached_property
    def changes(self) -> Ints:
        """Every change of level in one step, rising."""
        powers_kw = (-self.station.max_discharge_kw, self.station.top_kw)
        down, up = (int(np.ceil(self._reach(power_kw))) for power_kw in powers_kw)
        return np.arange(-down, up + 1)

    @cached_property
    def moves(self) -> Ints:
        """A row for each change: itself, and the range of levels that it can start from."""
        floor = np.maximum(np.floor(self.position(self.station.floor_kwh)), 0)
        ceiling = np.ceil(self.position(self.station.ceiling_kwh))
        first = np.where(self.changes < 0, np.minimum(floor - self.changes, self.size), 0)
        stop = np.where(self.changes > 0, np.maximum(ceiling + 1 - self.changes, 0), self.size)
        return np.column_stack([self.changes, first, stop]).astype(np.int64)

    def power_kw(self, change: Ints | Floats) -> Floats:
        return self.station.power_kw(np.multiply(change, self.spacing_kwh), self.hours)

    @cached_property
    def move_wear(self) -> Floats:
        """By change."""
        rising = self._lowered(lambda n: self.station.power_wear_per_hour(self.power_kw(n)))
        falling = self._lowered(lambda n: self.station.power_wear_per_hour(self.power_kw(-n)))
        return np.where(self.changes > 0, rising[self.changes], falling[-self.changes])

    @cached_property
    def level_wear(self) -> Floats:
        """By the level at which a step ends."""
        top = self.level_kwh[-1]
        wear = self._lowered(lambda n: self.station.depth_per_hour(top - n * self.spacing_kwh))
        return wear[::-1].copy()

    def _lowered(self, per_hour: Callable[[Floats], Floats]) -> Floats:
        """A step's worth of a convex curve at 0, 1, 2..., with every chord under the curve."""
        part = np.linspace(0, 1, 65)[1:]
        curve = per_hour(np.arange(self.size)[:, None] + part)
        values = per_hour(np.zeros(self.size))
        for n in range(1, self.size):
            values[n] = ((curve[n - 1] - (1 - part) * values[n - 1]) / part).min()
        return values * self.hours
