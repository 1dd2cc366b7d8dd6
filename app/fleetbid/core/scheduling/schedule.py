"""The front door: a plan for every car that it can really follow, and what that plan achieves.

`relaxation` picks the solver for continuous power, and `repair` makes its plan one that chargers
can follow. A backtest's dispatch in hindsight comes in by the same door.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError, TimeLimitError
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import Product
from fleetbid.core.market.settlement import Awards, wear_cost
from fleetbid.core.model.chargers import Chargers, connect, on_arrival_kw
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import missed_kwh, one_way
from fleetbid.core.model.slots import Slots, unreachable_kwh
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.scheduling.delivered import Delivered, delivered
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.repair import best_plan, plan_cost, quick_plan
from fleetbid.core.scheduling.solvers.linear import SolverName, build_program
from fleetbid.core.tolerances import NOTICEABLE, SOLVER_NOISE

_LEAST_WEAR = 1e-4
"""So that a battery is never cycled for nothing."""


@dataclass(frozen=True)
class Schedule:
    slots: Slots
    objective: Objective
    power_kw: Floats
    """By slot."""
    baseline_kw: Floats
    """By step: charging on arrival, within the site limit."""
    unreachable_kwh: Floats
    """By session: what it would miss even with the site to itself."""
    bound: float
    """No plan that serves every car costs less, in the objective's units."""
    solver: SolverName
    gap: float | None
    """How far over the bound the plan may be, as a share of its cost; None where none is proven."""
    cut_short: bool
    """The search did not run to its end, and this is the best plan that was at hand."""

    @cached_property
    def delivered(self) -> Delivered:
        return delivered(self.slots, self.power_kw, self.objective)

    @property
    def total_kw(self) -> Floats:
        return self.slots.by_step(self.power_kw)

    @property
    def missed_kwh(self) -> Floats:
        """By session: what it misses because of the site limit or its least power."""
        return missed_kwh(self.slots, self.power_kw)

    @property
    def shortfall_kwh(self) -> Floats:
        return self.unreachable_kwh + self.missed_kwh

    @property
    def cost(self) -> float:
        return self._money(self.objective.price @ self.total_kw) + self.wear_cost

    @property
    def wear_cost(self) -> float:
        return wear_cost(self.slots, self.power_kw)

    @property
    def cost_bound(self) -> float | None:
        """Of a cheapest schedule that serves every car."""
        if self.objective.fee or self.missed_kwh.any() or not np.isfinite(self.bound):
            return None
        return min(self._money(self.bound), self.cost)

    @property
    def deviation_kwh(self) -> float:
        return float(np.abs(self.delivered.deviation_kw).sum() * self.slots.grid.step_hours)

    @property
    def deliverable(self) -> bool:
        """Whether target and reserves are met, to a watt on average."""
        gaps = [self.delivered.deviation_kw, *self.delivered.short_kw.values()]
        return all(np.abs(gap).mean() <= NOTICEABLE for gap in gaps)

    @property
    def verdict_is_proven(self) -> bool:
        """For a target: this plan meets it, or the bound shows that none can."""
        return (
            self.deliverable
            or self.bound > self.objective.fee * NOTICEABLE * self.slots.grid.steps / 2
        )

    def _money(self, cost: float | Floats) -> float:
        return float(cost) * self.slots.grid.step_hours / KW_PER_MW


def make_schedule(fleet: Fleet, grid: TimeGrid, objective: Objective, budget: Budget) -> Schedule:
    """Drivers come first, and the objective second. Battery `n` of the slots is session `n`."""
    budget.check()
    real = connect(fleet, grid, objective.site_high_kw)
    chargers = _with_planned_wear(real, objective)
    # A share of the time is kept back for a plan without discharge, should the search not end.
    search = replace(budget, limit_s=budget.limit_s - 0.15 * budget.remaining_s)
    power, bound, cut_short = np.zeros(0), np.inf, False
    solver: SolverName = "per_vehicle"
    try:
        if len(real.slots):
            found = best_plan(chargers, objective, search)
            power, bound, solver = found.power_kw, found.bound, found.solver
            cut_short = search.remaining_s <= 0
    except (TimeLimitError, SolverError):
        power, bound, solver, cut_short = (
            quick_plan(chargers, objective, budget),
            -np.inf,
            "flow",
            True,
        )
    power = np.where(np.abs(power) > SOLVER_NOISE, power, 0.0)
    gap = None
    if bound > -np.inf and not missed_kwh(real.slots, power).any():
        cost = plan_cost(chargers, objective, power)
        gap = max(cost - bound, 0) / max(abs(cost), 1.0)
    baseline = real.slots.by_step(on_arrival_kw(fleet, real, objective.site_high_kw))
    unreachable = unreachable_kwh(fleet, grid.start)
    return Schedule(
        real.slots, objective, power, baseline, unreachable, bound, solver, gap, cut_short
    )


def best_awards(
    fleet: Fleet,
    grid: TimeGrid,
    objective: Objective,
    pay: Mapping[Product, Floats],
    budget: Budget,
) -> tuple[Awards, Schedule]:
    """The awards of any size that one who foresees the cars and prices would pick, and their plan.

    It is a bound on any bid, so power is continuous here. The objective's own awards are not read.
    """
    commitment, real = objective.commitment, connect(fleet, grid, objective.site_high_kw)
    assert commitment is not None
    interval = commitment.interval - commitment.interval[0]
    blocks: dict[Product, Ints] = {}

    def choose(program: Program) -> Mapping[Product, Ints]:
        blocks["energy"] = program.variables(interval[-1] + 1, -np.inf)[interval]
        for product, earned in ((p, np.bincount(interval, pay[p])) for p in pay):
            most = np.where(earned > 0, np.inf, 0)
            blocks[product] = program.variables(len(earned), 0, most, -np.nan_to_num(earned))[
                interval
            ]
        return blocks

    free = replace(commitment, terms=replace(commitment.terms, cap=None))
    chargers = _with_planned_wear(real, objective)
    program, batteries = build_program(chargers, replace(objective, commitment=free), choose)
    solution = program.solve(budget, "interior")
    awards = {product: solution[block] for product, block in blocks.items()}
    won = replace(free, reserves_kw={product: awards[product] for product in pay})
    objective = replace(objective, target_kw=awards["energy"], commitment=won)
    power = one_way(real.slots, solution[batteries.charge], solution[batteries.discharge])
    baseline, unreachable = (
        real.slots.by_step(real.slots.baseline_kw),
        unreachable_kwh(fleet, grid.start),
    )
    return awards, Schedule(
        real.slots, objective, power, baseline, unreachable, solution.bound, "linear", 0.0, False
    )


def _with_planned_wear(chargers: Chargers, objective: Objective) -> Chargers:
    wear = np.maximum(chargers.slots.wear_cost_per_mwh, _LEAST_WEAR)
    if objective.wear_per_mwh is not None:
        wear = np.full_like(wear, objective.wear_per_mwh)
    return replace(chargers, slots=replace(chargers.slots, wear_cost_per_mwh=wear))
