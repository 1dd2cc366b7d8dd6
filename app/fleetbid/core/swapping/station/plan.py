"""What a station has to do on a time grid, and one way of doing it.

A driver takes a battery with the charge that it had when the step began. The battery handed in
takes over its bay, and charges from the first whole step that it spends there.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.swapping.station.model import Station, Swaps, Wear
from fleetbid.core.tolerances import SOLVER_NOISE

UNSERVED = -1


@dataclass(frozen=True)
class StationProblem:
    """The swaps on a grid, and the stock to keep."""

    station: Station
    grid: TimeGrid
    swaps: Swaps
    spare: Ints
    """By step: ready batteries to hold beyond those that the step's swaps take."""
    end_kwh: float
    """The least energy in all batteries at the end."""

    @classmethod
    def of(
        cls,
        station: Station,
        grid: TimeGrid,
        swaps: Swaps,
        spare: Ints | None = None,
        restore: bool = True,
    ) -> "StationProblem":
        return cls(
            station,
            grid,
            swaps.during(grid.start, grid.end),
            np.zeros(grid.steps, np.int64) if spare is None else spare,
            float(station.start_kwh.sum()) if restore else 0.0,
        )

    @cached_property
    def step(self) -> Ints:
        """By swap, as are the next three."""
        return self.grid.step_of(self.swaps.time)

    @cached_property
    def punctual(self) -> Bools:
        """At the very start of its step, so the battery handed in can use that step."""
        return np.equal(self.swaps.time, self.grid.times[self.step])

    @cached_property
    def handed_in_kwh(self) -> Floats:
        return self.swaps.soc * self.station.capacity_kwh

    @cached_property
    def wanted_kwh(self) -> Floats:
        soc = np.nan_to_num(self.swaps.soc_wanted, nan=self.station.soc_ready)
        return soc * self.station.capacity_kwh

    def without_exchange(self) -> "StationProblem":
        return replace(self, station=self.station.without_exchange())

    def from_step(self, step: int, level_kwh: Floats) -> "StationProblem":
        """What is left when a step begins, with the batteries at these levels."""
        station = replace(self.station, soc=level_kwh / self.station.capacity_kwh)
        grid = TimeGrid(int(self.grid.edges[step]), self.grid.step_s, self.grid.steps - step)
        swaps = self.swaps.take(self.step >= step)
        return StationProblem(station, grid, swaps, self.spare[step:], self.end_kwh)

    def without_wear(self) -> "StationProblem":
        return replace(self, station=replace(self.station, wear=Wear()))


@dataclass(frozen=True)
class BayPlan:
    """Which bay serves each swap, and the power of each bay. The rest follows from these."""

    problem: StationProblem
    bay: Ints
    """By swap, or UNSERVED."""
    power_kw: Floats
    """By bay and step."""

    @property
    def served(self) -> Bools:
        return np.not_equal(self.bay, UNSERVED)

    @property
    def unserved(self) -> int:
        return int((~self.served).sum())

    @property
    def grid_kw(self) -> Floats:
        total: Floats = self.power_kw.sum(axis=0)
        return total

    @cached_property
    def swap(self) -> Ints:
        """By bay and step: the swap that happens there, or UNSERVED."""
        table = np.full(self.power_kw.shape, UNSERVED)
        table[self.bay[self.served], self.problem.step[self.served]] = np.flatnonzero(self.served)
        return table

    @property
    def swapped(self) -> Bools:
        return np.not_equal(self.swap, UNSERVED)

    @property
    def blocked(self) -> Bools:
        """By bay and step: a swap in the middle of the step leaves no time to charge."""
        return np.append(~self.problem.punctual, False)[self.swap]

    @cached_property
    def battery(self) -> Ints:
        """By bay and step, after its swap. Swap `n` hands in battery number `bays + n`."""
        bays = self.problem.station.bays
        arrived = np.where(self.swapped, bays + self.swap, np.arange(bays)[:, None])
        return np.maximum.accumulate(arrived, axis=1)

    @property
    def battery_out(self) -> Ints:
        """By swap: the number of the battery handed out, or UNSERVED."""
        before = np.column_stack([np.arange(self.problem.station.bays), self.battery])
        return np.where(self.served, before[self.bay, self.problem.step], UNSERVED)

    @property
    def first_kwh(self) -> Floats:
        """By battery number: its level on arrival."""
        return np.concatenate([self.problem.station.start_kwh, self.problem.handed_in_kwh])

    @cached_property
    def level_kwh(self) -> Floats:
        """By bay and edge of the grid, before the swaps of the step that begins there."""
        station = self.problem.station
        stored = station.stored_kwh(self.power_kw, self.problem.grid.step_hours)
        opening, levels = self.first_kwh[self.battery], [station.start_kwh]
        for swapped, fresh, gain in zip(self.swapped.T, opening.T, stored.T, strict=True):
            levels.append(np.where(swapped, fresh, levels[-1]) + gain)
        return np.column_stack(levels)

    @property
    def handed_out_kwh(self) -> Floats:
        """By swap; NaN if it is unserved."""
        return np.where(self.served, self.level_kwh[self.bay, self.problem.step], np.nan)

    @property
    def ready(self) -> Bools:
        """By bay and step, when the step begins."""
        return self.level_kwh[:, :-1] >= self.problem.station.ready_kwh - 10 * SOLVER_NOISE

    @property
    def spare(self) -> Ints:
        """By step: the ready batteries that its swaps leave."""
        count: Ints = (self.ready & ~self.swapped).sum(axis=0)
        return count

    @property
    def missing_spare(self) -> Ints:
        missing: Ints = np.maximum(self.problem.spare - self.spare, 0)
        return missing

    @property
    def end_kwh(self) -> float:
        return float(self.level_kwh[:, -1].sum())

    @property
    def missing_end_kwh(self) -> float:
        missing = self.problem.end_kwh - self.end_kwh
        return missing if missing > 100 * SOLVER_NOISE else 0.0

    @property
    def wear_cost(self) -> float:
        station = self.problem.station
        by_power = station.power_wear_per_hour(self.power_kw)
        by_level = station.depth_per_hour(self.level_kwh[:, 1:])
        return float((by_power + by_level).sum() * self.problem.grid.step_hours)

    def energy_cost(self, prices: Floats) -> float:
        return float(self.grid_kw @ prices * self.problem.grid.step_hours / KW_PER_MW)

    def cost(self, prices: Floats) -> float:
        return self.energy_cost(prices) + self.wear_cost

    def turning_away(self, others: Swaps) -> "BayPlan":
        """The same plan, for a problem that also has these swaps."""
        order = np.argsort(np.r_[self.problem.swaps.time, others.time], kind="stable")
        problem = replace(self.problem, swaps=Swaps.joined([self.problem.swaps, others]))
        return BayPlan(
            problem, np.r_[self.bay, np.full(len(others), UNSERVED)][order], self.power_kw
        )

    def fulfilled(self) -> "BayPlan":
        """The same plan, for only the part of its problem that it does."""
        problem = replace(
            self.problem,
            swaps=self.problem.swaps.take(self.served),
            spare=self.problem.spare - self.missing_spare,
            end_kwh=self.problem.end_kwh - self.missing_end_kwh,
        )
        return BayPlan(problem, self.bay[self.served], self.power_kw)
