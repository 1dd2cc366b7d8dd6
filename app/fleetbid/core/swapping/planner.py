"""A station's plan: first serve the most drivers, then keep the stock, then pay the least."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError, TimeLimitError
from fleetbid.core.swapping.column_generation.master import MasterSolution, find_duals
from fleetbid.core.swapping.column_generation.polish import polish, salvage
from fleetbid.core.swapping.column_generation.rounding import round_mix
from fleetbid.core.swapping.exact import is_small, solve_exactly
from fleetbid.core.swapping.station.greedy import charge_on_arrival
from fleetbid.core.swapping.station.plan import UNSERVED, BayPlan, StationProblem
from fleetbid.core.tolerances import NOTICEABLE

T = TypeVar("T")
# The figures below are our own choices.
_GOOD_GAP = 0.007
_ROUNDING_CELLS = 16_000
_MOST_ATTEMPTS = 12


@dataclass(frozen=True)
class Planned:
    plan: BayPlan
    bound: float
    """No plan that serves the same swaps and keeps the same stock costs less."""

    def gap(self, prices: Floats) -> float:
        """As a share of the cost, or of the bound if that is larger. Infinite with no bound."""
        cost = self.plan.cost(prices)
        size = max(abs(cost), abs(self.bound), NOTICEABLE)
        return float(max(cost - self.bound, 0) / size) if np.isfinite(size) else np.inf


def plan_station(problem: StationProblem, prices: Floats, budget: Budget) -> Planned:
    """The best plan found in the time. Exchange never makes it worse: it is tried last."""
    parts = stages(budget, 4 if problem.station.max_discharge_kw else 2)
    plan = fulfil(charge_on_arrival(problem.without_exchange()), prices, parts[0])
    if not problem.station.max_discharge_kw:
        return cheapen(plan, prices, parts[1])
    # Only behind a grid limit can one battery's feeding get another ready.
    if np.isfinite(problem.station.grid_limit_kw):
        exchanging = fulfil(replace(plan, problem=problem), prices, parts[1])
        if shortfalls(exchanging) < shortfalls(plan):
            return cheapen(exchanging, prices, parts[3])
    plan = cheapen(plan, prices, parts[2]).plan
    return cheapen(replace(plan, problem=problem), prices, parts[3])


def stages(budget: Budget, count: int) -> list[Budget]:
    """The same deadline for stages that each make an equal part of the progress."""
    return [budget.part(stage / count, (stage + 1) / count) for stage in range(count)]


def fulfil(plan: BayPlan, prices: Floats, budget: Budget) -> BayPlan:
    """Nobody is turned away for another's sake unless that serves more drivers."""
    if not any(shortfalls(plan)):
        return plan
    found, _ = _search(plan.problem.without_wear(), prices, budget, strict=False)
    return replace(min([plan, *found], key=shortfalls), problem=plan.problem)


def cheapen(plan: BayPlan, prices: Floats, budget: Budget) -> Planned:
    """Serve the same swaps and keep the same stock, for no more money."""

    def merit(candidate: BayPlan) -> tuple[tuple[int, int, float], float]:
        return shortfalls(candidate), candidate.cost(prices)

    known = plan.fulfilled()
    found, bound = _search(known.problem, prices, budget, strict=True)
    if not found or min(map(merit, found)) > merit(known):
        found += _attempt(lambda: polish(known, prices, budget))
    best = min([*found, known], key=merit)
    bay = np.full(len(plan.bay), UNSERVED)
    bay[plan.served] = best.bay
    budget.progress(1.0)
    return Planned(BayPlan(plan.problem, bay, best.power_kw), bound)


def prove(plan: BayPlan, prices: Floats, budget: Budget) -> Planned:
    """A bound for a plan that was made in some other way. A loose one is tried again, finer."""
    proven, problem = Planned(plan, -np.inf), plan.fulfilled().problem
    for fineness in (1, 2):
        if proven.gap(prices) > 2 * _GOOD_GAP:
            for found in _attempt(partial(find_duals, problem, prices, budget, fineness=fineness)):
                proven = Planned(plan, max(proven.bound, found.bound))
    return proven


def shortfalls(plan: BayPlan) -> tuple[int, int, float]:
    """What a plan leaves undone, the gravest first."""
    return plan.unserved, int(plan.missing_spare.sum()), round(plan.missing_end_kwh, 3)


def _search(
    problem: StationProblem, prices: Floats, budget: Budget, strict: bool
) -> tuple[list[BayPlan], float]:
    """Some plans, and the best bound that was proven on the way."""
    solved = (
        _attempt(lambda: solve_exactly(problem, prices, budget, strict))
        if is_small(problem)
        else []
    )
    plans = [plan for exact in solved for plan in _finished(exact.plan, prices, budget, strict)]
    bounds = [exact.bound for exact in solved]
    if plans and solved[0].optimal:
        return plans, bounds[0]
    for fineness in (1, 2):
        duals = _attempt(partial(find_duals, problem, prices, budget, strict, fineness))
        for found in duals:
            plans += _rounded(problem, found, prices, budget, strict)
            bounds.append(found.bound)
        # Where the duals have settled, a gap that remains comes from the charge grid.
        gap = _least_gap(plans, max(bounds, default=-np.inf), prices)
        if not (strict and duals and duals[0].settled and 2 * _GOOD_GAP < gap < np.inf):
            break
    return plans, max(bounds, default=-np.inf)


def _least_gap(plans: list[BayPlan], bound: float, prices: Floats) -> float:
    """Of those that leave nothing undone."""
    whole = [Planned(plan, bound).gap(prices) for plan in plans if not any(shortfalls(plan))]
    return min(whole, default=np.inf)


def _rounded(
    problem: StationProblem, found: MasterSolution, prices: Floats, budget: Budget, strict: bool
) -> list[BayPlan]:
    """Round the mix until a plan is good enough. Smaller stations need more tries, and get them."""
    plans: list[BayPlan] = []
    attempts = _ROUNDING_CELLS // (problem.station.bays * problem.grid.steps)
    for attempt in range(np.clip(attempts, 2, _MOST_ATTEMPTS)):
        before = _least_gap(plans, found.bound, prices)
        for rough in _attempt(partial(round_mix, problem, found, prices, budget, attempt)):
            plans += _finished(rough, prices, budget, strict)
        gap = _least_gap(plans, found.bound, prices)
        # A large station's roundings average out, so a second that is no better ends the tries.
        stalled = attempts < _MOST_ATTEMPTS / 2 and before < gap + _GOOD_GAP / 10
        if gap <= _GOOD_GAP or stalled or (not strict and _serves_enough(plans, found)):
            break
    return plans


def _serves_enough(plans: list[BayPlan], found: MasterSolution) -> bool:
    """Whether one turns away no more drivers than the mix does, and leaves nothing else undone."""
    missed = np.ceil(found.mix.shares @ found.mix.columns.missed - NOTICEABLE)
    return any(plan.unserved <= missed and not any(shortfalls(plan)[1:]) for plan in plans)


def _finished(rough: BayPlan, prices: Floats, budget: Budget, strict: bool) -> list[BayPlan]:
    plans = _attempt(lambda: (polish if strict else salvage)(rough, prices, budget))
    if plans and plans[0].missing_end_kwh:
        # This time the idle chargers go to the batteries that stay.
        plans += _attempt(lambda: polish(plans[0], prices, budget))
    return plans


def _attempt(search: Callable[[], T]) -> list[T]:
    """Nothing if the time is up, or if a rounded draft asks for more than the station can do."""
    try:
        return [search()]
    except (SolverError, TimeLimitError):
        return []
