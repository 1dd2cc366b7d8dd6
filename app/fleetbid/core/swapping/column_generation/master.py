"""The master problem of column generation: mix each battery's columns so that they fit the station.

A column is one battery's whole path through the charge grid, to one exit: a swap, or the end.
Variables: the share of each column.

    minimise  sum of share x the column's cost of energy and wear

    the shares of each battery add up to one, and each exit takes as many batteries as it needs
    chargers, grid power and the stock, summed over the shares, keep their limits in each step

The duals of the last rows price the next columns, which `pricing` finds. They are held near the
best ones yet, which keeps them from swinging. Any duals prove a bound on the cost. This solves the
middle level of Zeng et al., (9) to (17). The constants below are our own tuning.
"""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.errors import TooLargeError
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.swapping.column_generation.charge_grid import ChargeGrid
from fleetbid.core.swapping.column_generation.pricing import Columns, PricingProblem, Shared
from fleetbid.core.swapping.station.penalties import cost_per_missed_kwh, cost_per_missed_swap
from fleetbid.core.swapping.station.plan import StationProblem
from fleetbid.core.tolerances import ROUNDOFF, SOLVER_NOISE

_MOST_BATTERIES = 2500
# A small station's rounds are cheap, so it gets more.
_BATTERY_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS = 4000, 32, 100
_GAP = 2e-3
_KEPT_PER_BATTERY = 7
# Whom to serve is settled sooner than what it costs, so that search gets this share of the effort.
_EFFORT_FOR_DRIVERS = 0.7
# Shares of the range of prices: how far a dual may move in a round.
_FIRST_REACH, _LEAST_REACH = 0.08, 0.01
# A missed swap costs so much that the duals may have to go far higher.
_FIRST_REACH_FOR_DRIVERS = 20.0


@dataclass(frozen=True)
class Mix:
    """Shares of columns that add up to one for each battery."""

    columns: Columns
    shares: Floats
    cost: float
    excess: float
    """What it pays for going over the shared limits."""
    duals: Floats
    reduced_cost: Floats


@dataclass(frozen=True)
class MasterSolution:
    charge_grid: ChargeGrid
    mix: Mix
    exits: Ints
    """The number of each row of `exits_of`."""
    duals: Shared
    bound: float
    settled: bool
    """Whether the mix has come down to the bound."""


def find_duals(
    problem: StationProblem, prices: Floats, budget: Budget, strict: bool = True, fineness: int = 1
) -> MasterSolution:
    """Unless `strict`, swaps may be missed. It takes at most a third of the time that is left."""
    batteries = problem.station.bays + len(problem.swaps)
    if batteries > _MOST_BATTERIES:
        raise TooLargeError(
            f"{len(problem.swaps):,} swaps are too many to plan at once: a station's batteries and "
            f"swaps may add up to {_MOST_BATTERIES:,}. Choose an earlier end."
        )
    charge_grid, limits = ChargeGrid.fitted(problem, fineness), Shared.limits(problem).flat()
    miss_cost = None if strict else cost_per_missed_swap(problem, prices)
    master, deadline_s = _Master(problem, prices), budget.remaining_s * 2 / 3
    best = duals = master.first_duals()
    bound, reach, mix = -np.inf, _FIRST_REACH if strict else _FIRST_REACH_FOR_DRIVERS, None
    effort = 1.0 if strict else _EFFORT_FOR_DRIVERS
    rounds = int(np.clip(_BATTERY_ROUNDS // batteries, effort * _FEWEST_ROUNDS, _MOST_ROUNDS))
    for done in range(rounds):
        budget.check()
        budget.progress(done / rounds)
        pricing = PricingProblem(problem, charge_grid, prices, Shared.from_flat(duals))
        value, rows = pricing.assign(problem, miss_cost)
        value -= float(duals[master.binding] @ limits[master.binding])
        if value > bound:
            bound, best, reach = value, duals, reach * (1.5 if mix and mix.excess else 1.2)
        else:
            reach = max(reach * 0.6, _LEAST_REACH)
        found, exits = pricing.columns(problem, rows, miss_cost), pricing.exit_numbers(problem)
        mix = master.mix(
            _kept(mix, effort).plus(found) if mix else found, exits, best, reach, budget
        )
        turnover = np.abs(mix.columns.cost * ~mix.columns.missed) @ mix.shares
        settled = mix.cost - bound <= _GAP * turnover + ROUNDOFF and not mix.excess
        if settled or budget.remaining_s < deadline_s:
            break
        duals = mix.duals if reach == _LEAST_REACH else (best + mix.duals) / 2
    assert mix is not None
    if mix.excess:
        mix = master.mix(mix.columns, exits, best, 10 * max(reach, 1), budget)
    return MasterSolution(charge_grid, mix, exits, Shared.from_flat(best), bound, bool(settled))


def _kept(mix: Mix, effort: float) -> Columns:
    """The columns in use, and those that come nearest to it."""
    most = int(effort * _KEPT_PER_BATTERY) * (mix.columns.battery.max() + 1) + len(mix.duals)
    return mix.columns.take(np.lexsort((mix.reduced_cost, mix.shares <= 0))[:most])


class _Master:
    def __init__(self, problem: StationProblem, prices: Floats) -> None:
        station, ones, hours = problem.station, np.ones(problem.grid.steps), problem.grid.step_hours
        self._prices, self._limits = prices, Shared.limits(problem).flat()
        self.binding = np.isfinite(self._limits)
        per_kwh = (np.ptp(prices) + 0.2 * np.abs(prices).mean() + 1) / KW_PER_MW
        step_kwh = min(station.max_charge_kw * hours, station.capacity_kwh) * ones
        self._scale = (
            per_kwh * Shared(step_kwh, hours * ones, hours * ones, step_kwh, 5 * ones[:1]).flat()
        )
        # The stock gives way to drivers; the chargers and the grid limit give way to nothing.
        missed_kwh, hard = cost_per_missed_kwh(problem, prices) * ones, np.inf * ones
        self._most = Shared(
            hard, hard, hard, missed_kwh * station.capacity_kwh, missed_kwh[:1]
        ).flat()

    def first_duals(self) -> Floats:
        duals = np.zeros(len(self._limits))
        duals[-1] = max(np.median(self._prices) / KW_PER_MW, 0) * self.binding[-1]
        return duals

    def mix(self, columns: Columns, exits: Ints, near: Floats, reach: float, budget: Budget) -> Mix:
        """The cheapest mix, if limits can be bought and sold at duals within reach of `near`."""
        program, most_use = Program(), np.full((len(exits), len(near)), -np.inf)
        np.maximum.at(most_use, columns.battery, columns.use)
        # A limit that no mix of these columns can reach only slows the solver.
        binding = self.binding & (
            (most_use.sum(axis=0) > self._limits) | (near > reach * self._scale)
        )
        shares = program.variables(len(columns.cost), cost=columns.cost)
        own = program.equations("a column for each battery", len(exits), 1.0)[columns.battery]
        taken = program.equations("a battery for each exit", exits.max() + 1, np.bincount(exits))[
            columns.exit
        ]
        program.add(np.array([own, taken]), shares)
        shared, use = (
            program.rows("the shared limits", binding.sum(), high=self._limits[binding]),
            columns.use[:, binding],
        )
        column, limit = np.nonzero(use)
        program.add(shared[limit], shares[column], use[column, limit])
        buying = np.minimum(near + reach * self._scale, self._most)[binding]
        selling = np.maximum(near - reach * self._scale, 0)[binding]
        bought = program.variables(len(shared), cost=buying)
        program.add(shared, bought, -1.0)
        program.add(shared, program.variables(len(shared), cost=-selling))
        solution = program.solve(budget, "glop")
        if not solution.optimal:
            raise budget.exceeded()
        duals, by_row = np.zeros(len(near)), solution.duals
        duals[binding] = np.maximum(-by_row[shared], 0)
        over = np.maximum(solution[shares] @ use - self._limits[binding] - SOLVER_NOISE, 0)
        soft = buying == self._most[binding]
        return Mix(
            columns=columns,
            shares=solution[shares],
            cost=solution[shares] @ columns.cost + over @ buying,
            excess=over[~soft] @ buying[~soft],
            duals=duals,
            reduced_cost=columns.cost + columns.use @ duals - by_row[own] - by_row[taken],
        )
