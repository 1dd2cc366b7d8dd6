"""The pricing problem: each battery's cheapest column, and the driver that it should go to.

Only the chargers, the grid limit and the stock tie the batteries together. With a dual on each,
the best plan is a shortest path for every battery, and an assignment of batteries to drivers by
the Hungarian method, as in (24) and (25) of Zeng et al.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.optimize import linear_sum_assignment

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.errors import SolverError
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.swapping.column_generation.charge_grid import ChargeGrid
from fleetbid.core.swapping.station.plan import StationProblem
from fleetbid.core.tolerances import TINY

_IMPOSSIBLE = 1e30
_ABSENT = -1


class Shared(NamedTuple):
    """A figure for each limit that the batteries share, by step: its use, its size or its dual.

    Each is a most, so the stock counts negatively. `end` has a single step.
    """

    chargers: Floats
    drawn: Floats
    fed: Floats
    spare: Floats
    end: Floats

    @classmethod
    def limits(cls, problem: StationProblem) -> "Shared":
        """Infinite where there is no need for one."""
        station, steps = problem.station, problem.grid.steps
        return cls(
            np.full(steps, station.chargers if station.chargers < station.bays else np.inf),
            np.full(steps, station.grid_limit_kw),
            np.full(steps, station.grid_limit_kw if station.max_discharge_kw else np.inf),
            np.where(problem.spare > 0, -problem.spare, np.inf),
            np.array([-problem.end_kwh or np.inf]),
        )

    @classmethod
    def from_flat(cls, values: Floats) -> "Shared":
        return cls._make([*values[:-1].reshape(4, -1), values[-1:]])

    def flat(self) -> Floats:
        return np.concatenate(self, axis=-1, dtype=np.float64)


@dataclass(frozen=True)
class Columns:
    """Ways for batteries to spend their session. Batteries are numbered as in a plan."""

    battery: Ints
    exit: Ints
    missed: Bools
    """The battery never comes, because its own swap is not served."""
    cost: Floats
    """Without duals."""
    use: Floats
    """By column and shared limit."""
    change: Ints
    """By column and step, from the level below the battery's charge."""

    def take(self, which: Ints) -> "Columns":
        return Columns(*(getattr(self, field.name)[which] for field in fields(self)))

    def plus(self, more: "Columns") -> "Columns":
        pairs = ((getattr(self, f.name), getattr(more, f.name)) for f in fields(self))
        return Columns(*map(np.concatenate, pairs))


def exits_of(problem: StationProblem) -> Floats:
    """A row of (step, kWh wanted) for each swap, and then one at the end for each bay."""
    staying = np.tile([problem.grid.steps, 0], (problem.station.bays, 1))
    return np.concatenate([np.column_stack([problem.step, problem.wanted_kwh]), staying])


class PricingProblem:
    """The least cost, duals included, from every level and step to each of a problem's exits."""

    def __init__(
        self, problem: StationProblem, charge_grid: ChargeGrid, prices: Floats, duals: Shared
    ) -> None:
        self.charge_grid = charge_grid
        exits = np.unique(exits_of(problem), axis=0)
        self._numbers = {row: number for number, row in enumerate(map(tuple, exits.tolist()))}
        self._exit_step = exits[:, 0].astype(np.int64)
        self._per_kw = charge_grid.hours * prices / KW_PER_MW
        self._move_cost = (
            np.outer(
                self._per_kw + duals.drawn - duals.fed, charge_grid.power_kw(charge_grid.changes)
            )
            + np.outer(duals.chargers, charge_grid.changes != 0)
            + charge_grid.move_wear
        )
        levels = np.arange(charge_grid.size)
        self._spare_credit = np.append(duals.spare, 0)[:, None] * (
            levels >= charge_grid.below_ready
        )
        self._to_go = np.full((len(exits), problem.grid.steps + 1, charge_grid.size), _IMPOSSIBLE)
        enough = levels >= np.floor(charge_grid.position(exits[:, 1:]))
        self._to_go[np.arange(len(exits)), self._exit_step] = np.where(enough, 0, _IMPOSSIBLE)
        self._to_go[-1, -1] = -duals.end * charge_grid.level_kwh
        _fill(*self._network(), self._spare_credit)

    def _network(self) -> tuple[Floats, Ints, Ints, Floats, Floats]:
        charge_grid = self.charge_grid
        return (
            self._to_go,
            self._exit_step,
            charge_grid.moves,
            self._move_cost,
            charge_grid.level_wear,
        )

    def exit_numbers(self, problem: StationProblem) -> Ints:
        return np.array([self._numbers[step, kwh] for step, kwh in exits_of(problem).tolist()])

    def costs(self, problem: StationProblem) -> Floats:
        """With duals, by battery and exit number. Infinite where it cannot get there."""
        step, levels, weights = self._entries(problem)
        credit = self._spare_credit[step, levels] * _came_this_step(problem)
        cost = ((self._to_go[:, step, levels] + credit) * weights).sum(axis=1).T
        cost[problem.station.bays :][problem.step[:, None] >= self._exit_step] = np.inf
        return np.where(cost < 1e-10 * _IMPOSSIBLE, cost, np.inf)

    def assign(
        self, problem: StationProblem, miss_cost: Floats | None = None
    ) -> tuple[float, Ints]:
        """The least cost with duals, and for each battery its row of `exits_of`.

        A battery that goes to the swap that brings it stands for missing that swap, at its
        `miss_cost`.
        """
        bays, swaps = problem.station.bays, np.arange(len(problem.swaps))
        cost = self.costs(problem)[:, self.exit_numbers(problem)]
        if miss_cost is not None:
            cost[bays + swaps, swaps] = miss_cost
        try:
            battery, row = linear_sum_assignment(cost)
        except ValueError:
            raise SolverError("Not every swap can be given a battery.") from None
        return float(cost[battery, row].sum()), row

    def _entries(self, problem: StationProblem) -> tuple[Ints, Ints, Floats]:
        """By battery: its first whole step, and the two levels that share it, with their shares."""
        station = problem.station
        step = np.r_[np.zeros(station.bays, np.int64), problem.step + ~problem.punctual]
        position = self.charge_grid.position(np.r_[station.start_kwh, problem.handed_in_kwh])
        levels = np.array([np.floor(position), np.ceil(position)], np.int64)
        return step, levels, np.array([1 - position % 1, position % 1])

    def columns(
        self, problem: StationProblem, row: Ints, miss_cost: Floats | None = None
    ) -> Columns:
        """Each battery's way to its row of `exits_of`: the mean of those from its two levels."""
        charge_grid, battery, exit = (
            self.charge_grid,
            np.arange(len(row)),
            self.exit_numbers(problem)[row],
        )
        missed = battery == problem.station.bays + row
        step, levels, weights = self._entries(problem)
        paths = np.full((2, len(row), problem.grid.steps + 1), _ABSENT)
        for level, path in zip(levels, paths, strict=True):
            path[battery[~missed], step[~missed]] = level[~missed]
            _trace(*self._network(), exit, path)
        there = (paths[..., :-1] != _ABSENT) & (paths[..., 1:] != _ABSENT)
        change = np.diff(paths) * there
        power_kw = charge_grid.power_kw(change)
        wear = (
            charge_grid.move_wear[change - charge_grid.changes[0]]
            + charge_grid.level_wear[paths[..., 1:]]
        )
        cost = ((power_kw @ self._per_kw + (wear * there).sum(axis=-1)) * weights).sum(axis=0)
        if miss_cost is not None:
            cost[missed] = miss_cost[row[missed]]
        spare = there & (paths[..., :-1] >= charge_grid.below_ready)
        fresh = _came_this_step(problem)
        spare[:, fresh, step[fresh]] = False
        end_kwh = charge_grid.level_kwh[paths[..., -1:]] * (paths[..., -1:] != _ABSENT)
        use = Shared(1.0 * (change != 0), power_kw, -power_kw, -1.0 * spare, -end_kwh).flat()
        mean_use = (use * weights[..., None]).sum(axis=0)
        return Columns(battery, exit, missed, cost, mean_use, change[0])


def _came_this_step(problem: StationProblem) -> Bools:
    """By battery: whether it comes just after the count of ready ones in its first step."""
    return np.concatenate([np.zeros(problem.station.bays, bool), problem.punctual])


@njit(cache=True, fastmath=True)
def _fill(
    to_go: Floats,
    exit_step: Ints,
    moves: Ints,
    move_cost: Floats,
    level_wear: Floats,
    spare_credit: Floats,
) -> None:
    """Work back from each exit. Compiled, since this is tens of millions of moves."""
    for exit in range(len(exit_step)):
        for step in range(exit_step[exit] - 1, -1, -1):
            onward = to_go[exit, step + 1] + level_wear
            for move in range(len(moves)):
                change, first, stop = moves[move, 0], moves[move, 1], moves[move, 2]
                here, cost = to_go[exit, step, first:stop], move_cost[step, move]
                there = onward[first + change : stop + change]
                for level in range(stop - first):
                    here[level] = min(here[level], there[level] + cost)
            for level in range(len(onward)):
                to_go[exit, step, level] -= spare_credit[step, level]


@njit(cache=True)
def _trace(
    to_go: Floats,
    exit_step: Ints,
    moves: Ints,
    move_cost: Floats,
    level_wear: Floats,
    exits: Ints,
    paths: Ints,
) -> None:
    """Carry each path on from its first level. Of equal moves, it takes the highest."""
    for battery in range(len(exits)):
        for step in range(exit_step[exits[battery]]):
            level, least = paths[battery, step], np.inf
            for move in range(len(moves)):
                if moves[move, 1] <= level < moves[move, 2]:
                    after = level + moves[move, 0]
                    onward = to_go[exits[battery], step + 1, after] + level_wear[after]
                    if move_cost[step, move] + onward < least + TINY:
                        least, paths[battery, step + 1] = move_cost[step, move] + onward, after
