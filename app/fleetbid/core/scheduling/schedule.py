"""The front door: a plan for every car that it can really follow, and what that plan achieves.

`many_sites` splits the work by site, `relaxation` picks the solver for continuous power, and
`repair` makes its plan one that chargers can follow. A backtest's dispatch in hindsight comes in
by the same door.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError, TimeLimitError
from fleetbid.core.lp.program import Program
from fleetbid.core.market.grid_fees import GridBill, grid_bill
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import Awards, wear_cost
from fleetbid.core.model.chargers import Chargers, connect, on_arrival_kw
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import missed_kwh, one_way
from fleetbid.core.model.slots import Slots, unreachable_kwh
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.model.tours.chains import Chains, charged_on_arrival, final_kwh
from fleetbid.core.model.tours.risks import Risk, tours_at_risk
from fleetbid.core.model.tours.trips import carried, fullest_kwh, spare_kwh
from fleetbid.core.scheduling.delivered import Delivered, delivered, on_own_sites
from fleetbid.core.scheduling.many_sites import (
    Planned,
    plan_sites,
    share_with_stations,
    with_stations,
)
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.repair import plan_cost, quick_plan
from fleetbid.core.scheduling.solvers.linear import SolverName, build_program
from fleetbid.core.tolerances import NEGLIGIBLE, NOTICEABLE, SOLVER_NOISE

_LEAST_WEAR = 1e-4
"""So that a battery is never cycled for nothing."""


@dataclass(frozen=True)
class Schedule:
    fleet: Fleet
    """A stay that follows a trip arrives with the charge that this plan leaves it."""
    slots: Slots
    objective: Objective
    power_kw: Floats
    """By slot."""
    site_baseline_kw: Floats
    """By site and step: charging on arrival, within the limits."""
    unreachable_kwh: Floats
    """By session: what it would miss even with the site to itself."""
    bound: float
    """No plan that serves every car costs less, in the objective's units."""
    solver: SolverName
    gap: float | None
    """How far over the bound the plan may be, as a share of its cost; None where none is proven."""
    cut_short: bool
    """The search did not run to its end, and this is the best plan that was at hand."""
    stations: Planned | None = None
    """The swap stations' part, behind the objective's last site."""

    @cached_property
    def delivered(self) -> Delivered:
        if self.stations is None:
            return delivered(self.slots, self.power_kw, self.objective)
        power = np.r_[self.power_kw, self.stations.power_kw]
        return delivered(self.slots.followed_by(self.stations.slots), power, self.objective)

    @cached_property
    def site_kw(self) -> Floats:
        """What the cars draw, by site and step."""
        return self.objective.by_site(self.slots, self.power_kw)

    def grid_bill(self, site_kw: Floats) -> GridBill:
        """What this power of the cars adds to the fees of each site's building and sun."""
        sites = self.objective.sites
        if sites.fees is not None:
            sites = sites.beside(-self.delivered.site_solar_kw)
        return grid_bill(sites, self.slots.grid, site_kw)

    @property
    def total_kw(self) -> Floats:
        return self.slots.by_step(self.power_kw)

    @property
    def baseline_kw(self) -> Floats:
        total: Floats = self.site_baseline_kw.sum(axis=0)
        return total

    @property
    def missed_kwh(self) -> Floats:
        """By session: what it misses because of the site limit or its minimum power."""
        missed = missed_kwh(self.slots, self.power_kw)
        if self.fleet.has_trips:
            missed -= spare_kwh(self.fleet) / self.fleet.efficiency
        return np.where(missed > NEGLIGIBLE, missed, 0.0)

    @property
    def shortfall_kwh(self) -> Floats:
        return self.unreachable_kwh + self.missed_kwh

    @cached_property
    def tours_at_risk(self) -> list[Risk]:
        """A stay that outlasts the plan is taken to charge at full power afterwards."""
        fleet, grid = self.fleet, self.slots.grid
        if not fleet.has_trips:
            return []
        level = fullest_kwh(fleet, grid.end, final_kwh(fleet, self.slots, self.power_kw))
        return tours_at_risk(fleet, level, grid.start)

    @property
    def cost(self) -> float:
        return float(self.site_cost.sum())

    @cached_property
    def site_cost(self) -> Floats:
        """By site: the cars' energy, wear and grid fees."""
        worn = np.maximum(-self.power_kw, 0) * self.slots.wear_cost_per_mwh
        wear = self.objective.by_site(self.slots, worn).sum(axis=1) * self._money(1.0)
        cost: Floats = self._bought(self.site_kw) + wear
        return cost

    @property
    def site_saving(self) -> Floats:
        return self._bought(self.site_baseline_kw) - self.site_cost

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

    def _bought(self, site_kw: Floats) -> Floats:
        fees: Floats = np.sum(self.grid_bill(site_kw), axis=(0, 2))
        return site_kw @ self.objective.price * self._money(1.0) + fees

    def _money(self, cost: float | Floats) -> float:
        return float(cost) * self.slots.grid.step_hours / KW_PER_MW


def make_schedule(
    fleet: Fleet,
    grid: TimeGrid,
    objective: Objective,
    budget: Budget,
    stations: Slots | None = None,
) -> Schedule:
    """Drivers come first, and the objective second. Battery `n` of the slots is session `n`.

    `stations` share in delivering awards. They get a last site of their own in the objective.
    """
    budget.check()
    fleet, objective = _matched(fleet, grid, objective)
    stays, at_once = (
        carried(fleet, grid.start),
        charged_on_arrival(fleet, grid, objective.sites),
    )
    real = connect(stays, grid, objective.sites)
    filling = real if at_once is stays else connect(at_once, grid, objective.sites)
    chains = Chains.of(stays, real.slots)
    chargers, own, shared = chains.joined(_with_planned_wear(real, objective)), objective, None
    if stations is not None and len(stations):
        objective = replace(objective, sites=objective.sites.with_own_meter())
        shared, chargers, own = share_with_stations(chargers, stations, objective, budget)
    chargers, own = on_own_sites(chargers, own)
    # A share of the time is kept back for a plan without discharge, should the search not end.
    search = replace(budget, limit_s=budget.limit_s - 0.15 * budget.remaining_s)
    power, bound, cut_short = np.zeros(0), np.inf, False
    solver: SolverName = "per_vehicle"
    try:
        if len(real.slots):
            found = plan_sites(chargers, own, search)
            power, bound, solver = found.power_kw, found.bound, found.solver
            cut_short = search.remaining_s <= 0
    except (TimeLimitError, SolverError):
        bound, solver, cut_short = -np.inf, "flow", True
        if stays.has_trips:  # Flows cannot carry a battery over, so each stay fills it.
            power = quick_plan(filling, objective, budget)[chains.order]
        else:
            power = quick_plan(chargers, own, budget)
    power = np.where(np.abs(power) > SOLVER_NOISE, power, 0.0)
    gap, by_stay = None, chains.by_stay(power)
    planned, slots = chains.as_planned(by_stay)
    if bound > -np.inf and shared is None and not missed_kwh(slots, by_stay).any():
        cost = plan_cost(chargers, own, power)
        gap = max(cost - bound, 0) / max(abs(cost), 1.0)
    baseline = objective.by_site(real.slots, on_arrival_kw(at_once, filling, objective.sites))
    unreachable = unreachable_kwh(stays, grid.start)
    return Schedule(
        planned,
        slots,
        objective,
        by_stay,
        baseline,
        unreachable,
        bound,
        solver,
        gap,
        cut_short,
        shared,
    )


def best_awards(
    fleet: Fleet,
    grid: TimeGrid,
    objective: Objective,
    pay: Mapping[Product, Floats],
    budget: Budget,
    stations: Slots | None = None,
    rules: MarketRules | None = None,
) -> tuple[Awards, Schedule]:
    """The awards of any size that one who foresees the cars and prices would pick, and their plan.

    It is a bound on any bid, so power is continuous here. The objective's own awards are not read.
    With `rules`, a reserve is sold in its own blocks, and otherwise by the market's interval.
    """
    fleet, objective = _matched(fleet, grid, objective)
    fleet = carried(fleet, grid.start, refill=True)
    commitment, real = objective.commitment, connect(fleet, grid, objective.sites)
    chains = Chains.of(fleet, real.slots)
    assert commitment is not None
    interval = commitment.interval - commitment.interval[0]
    blocks: dict[Product, Ints] = {}

    def choose(program: Program) -> Mapping[Product, Ints]:
        blocks["energy"] = program.variables(interval[-1] + 1, -np.inf)[interval]
        for product in pay:
            block = np.cumsum(rules.opens_block(grid.times, product)) - 1 if rules else interval
            earned = np.bincount(block, pay[product])
            most = np.where(earned > 0, np.inf, 0)
            blocks[product] = program.variables(len(earned), 0, most, -np.nan_to_num(earned))[block]
        return blocks

    free = replace(commitment, terms=replace(commitment.terms, cap=None))
    chargers, cars = chains.joined(_with_planned_wear(real, objective)), len(real.slots)
    if stations is not None and len(stations):
        objective = replace(objective, sites=objective.sites.with_own_meter())
        chargers = with_stations(chargers, stations, objective)
    program, batteries = build_program(chargers, replace(objective, commitment=free), choose)
    solution = program.solve(budget, "interior")
    awards = {product: solution[block] for product, block in blocks.items()}
    won = replace(free, reserves_kw={product: awards[product] for product in pay})
    objective = replace(objective, target_kw=awards["energy"], commitment=won)
    power = one_way(chargers.slots, solution[batteries.charge], solution[batteries.discharge])
    shared = None
    if stations is not None and len(stations):
        shared = Planned(replace(stations, site=chargers.slots.site[cars:]), power[cars:])
    baseline, unreachable = (
        objective.by_site(real.slots, real.slots.baseline_kw),
        unreachable_kwh(fleet, grid.start),
    )
    power = chains.by_stay(power[:cars])
    return awards, Schedule(
        *chains.as_planned(power),
        objective,
        power,
        baseline,
        unreachable,
        solution.bound,
        "linear",
        0.0,
        False,
        shared,
    )


def _matched(fleet: Fleet, grid: TimeGrid, objective: Objective) -> tuple[Fleet, Objective]:
    """An objective with one site has all the cars behind it."""
    if len(objective.sites) == 1:
        fleet = replace(fleet, site=np.zeros(len(fleet), np.int64))
    return fleet, replace(objective, step_hours=grid.step_hours)


def _with_planned_wear(chargers: Chargers, objective: Objective) -> Chargers:
    wear = np.maximum(chargers.slots.wear_cost_per_mwh, _LEAST_WEAR)
    if objective.wear_per_mwh is not None:
        wear = np.full_like(wear, objective.wear_per_mwh)
    return replace(chargers, slots=replace(chargers.slots, wear_cost_per_mwh=wear))
