"""Many sites and stations in one schedule.

With no target and no award, only the fleet's own limit ties its sites together. So they are planned
a batch at a time, which takes time in step with their number, and together only if it binds.
"""

from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.market.products import Reserves, endurances
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.headroom import SIDES, Side, headroom_kw
from fleetbid.core.model.physics import one_way
from fleetbid.core.model.slots import Slots
from fleetbid.core.scheduling.delivered import on_own_sites, part_of
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.relaxation import Draft
from fleetbid.core.scheduling.repair import best_plan
from fleetbid.core.scheduling.solvers.flow import plan_charging
from fleetbid.core.scheduling.solvers.in_parts import WHOLE_SLOTS
from fleetbid.core.scheduling.solvers.linear import SolverName, solve_linear

BATCH_SLOTS = 6_000
"""Our choice: a program's time grows faster than its size, and each call has its overhead."""
_BY_EFFORT: tuple[SolverName, ...] = (
    "per_vehicle",
    "flow",
    "linear",
    "decomposition",
    "in_parts",
    "integer",
)


@dataclass(frozen=True)
class Planned:
    slots: Slots
    power_kw: Floats

    def headroom_kw(self, reserves: Reserves) -> dict[Side, Floats]:
        """By step, for as long as the longest of the reserves on each side."""
        hours = dict.fromkeys(SIDES, 0.0) | dict(endurances(reserves))
        slots, power = self.slots, self.power_kw
        return {s: slots.by_step(headroom_kw(slots, power, s, hours[s])) for s in SIDES}


def plan_sites(chargers: Chargers, objective: Objective, budget: Budget) -> Draft:
    slots, sites = chargers.slots, objective.sites
    roams = np.any(slots.after_trip & (slots.site != np.roll(slots.site, 1)))
    if objective.fee or len(sites) == 1 or len(slots) <= BATCH_SLOTS or roams:
        return best_plan(chargers, objective, budget)
    unlimited = np.full(slots.grid.steps, np.inf)
    apart = replace(
        objective, sites=replace(sites, fleet_low_kw=-unlimited, fleet_high_kw=unlimited)
    )
    sizes = np.bincount(slots.site, minlength=len(sites))
    # A large site is a batch of its own, since it has solvers that several do not.
    batch = np.cumsum(sizes) // BATCH_SLOTS * 2 - (sizes > BATCH_SLOTS)
    order = np.argsort(batch[slots.site], kind="stable")
    batches = np.split(order, np.flatnonzero(np.diff(batch[slots.site][order])) + 1)
    power, bound, efforts = np.zeros(len(slots)), 0.0, []
    for count, own in enumerate(batches):
        stage = budget.part(count / len(batches), (count + 1) / len(batches))
        found = best_plan(*on_own_sites(chargers.only(own), apart), stage, thorough=False)
        power[own], bound = found.power_kw, bound + found.bound
        efforts.append(_BY_EFFORT.index(found.solver))
    if objective.allows(slots, power):
        return Draft(power, np.zeros(len(slots), bool), bound, _BY_EFFORT[max(efforts)])
    together = best_plan(chargers, objective, budget)
    return replace(together, bound=max(together.bound, bound))


def with_stations(chargers: Chargers, stations: Slots, objective: Objective) -> Chargers:
    """The stations' slots follow the cars', behind the objective's last site."""
    stations = replace(stations, site=np.full(len(stations), len(objective.sites) - 1))
    cars, none = chargers.slots, np.zeros(len(stations))
    wear = none + (
        stations.wear_cost_per_mwh if objective.wear_per_mwh is None else objective.wear_per_mwh
    )
    return Chargers(
        cars.followed_by(replace(stations, wear_cost_per_mwh=wear)),
        np.r_[chargers.urgent_kw, none],
        np.r_[chargers.floor_kw, none],
        np.r_[chargers.least_kw, none],
        np.r_[chargers.finish_kwh, none + np.inf],
        np.r_[chargers.outlasts, none > 0],
    )


def share_with_stations(
    chargers: Chargers, stations: Slots, objective: Objective, budget: Budget
) -> tuple[Planned, Chargers, Objective]:
    """The stations' plan, and the cars with what it leaves of the objective.

    One linear program shares the awards out. A large fleet enters it with its charging settled.
    """
    cars, both = chargers.slots, with_stations(chargers, stations, objective)
    stations = replace(stations, site=both.slots.site[len(cars) :])
    is_car = np.arange(len(both.slots)) < len(cars)
    power = np.zeros(len(both.slots))
    planned = ~is_car | (len(cars) <= WHOLE_SLOTS)
    part = both, objective
    if not planned.all():
        baseline = objective.by_site(stations, stations.baseline_kw)
        power[is_car] = plan_charging(*on_own_sites(chargers, objective.beside(baseline)), budget)
        part = part_of(both, objective, power, planned)
    found = solve_linear(*part, budget)
    power[planned] = one_way(part[0].slots, found.charge_kw, found.discharge_kw)
    own, left = part_of(both, objective, power, is_car)
    own = replace(own, slots=replace(own.slots, batteries=cars.batteries), taper=chargers.taper)
    return Planned(stations, power[~is_car]), own, left
