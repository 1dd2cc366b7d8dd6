"""The best plan with continuous power, by the quickest method that the case allows."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.budget import Budget
from fleetbid.core.market.grid_fees import grid_bill
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.physics import missed_kwh, one_way
from fleetbid.core.model.slots import Slots
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.smoothing import join_runs
from fleetbid.core.scheduling.solvers.compact import solve_program
from fleetbid.core.scheduling.solvers.decomposition import decompose
from fleetbid.core.scheduling.solvers.flow import plan_charging
from fleetbid.core.scheduling.solvers.in_parts import improve
from fleetbid.core.scheduling.solvers.linear import Relaxed, SolverName, solve_linear
from fleetbid.core.scheduling.solvers.per_vehicle import Arbitrage
from fleetbid.core.tolerances import NEGLIGIBLE, SOLVER_NOISE

LINEAR_SLOTS = 20_000
"""Past this many slots, decomposition is quicker than one linear program."""
COMPACT_SLOTS = 150_000
"""Past this many, the cheapest plan of sites that are tied together is found in parts."""


@dataclass(frozen=True)
class Draft:
    """A plan by slot that may still be under a car's minimum power."""

    power_kw: Floats
    both_ways: Bools
    """Where the relaxation gained by charging and discharging at once."""
    bound: float
    solver: SolverName


def relax(chargers: Chargers, objective: Objective, budget: Budget) -> Draft:
    slots = chargers.slots
    relaxed, settled = _solve(chargers, objective, budget)
    power = one_way(slots, relaxed.charge_kw, relaxed.discharge_kw)
    both_ways = relaxed.charge_kw - relaxed.discharge_kw - power > NEGLIGIBLE / 10
    if both_ways.any() and objective.allows(slots, power):
        netted = _cost(chargers, objective, np.maximum(power, 0), np.maximum(-power, 0))
        both_ways &= (
            netted
            > _cost(chargers, objective, relaxed.charge_kw, relaxed.discharge_kw) + SOLVER_NOISE
        )
    if not both_ways.any():
        if not settled:
            power = plan_charging(chargers, objective, budget, power)
        if not objective.fee:
            power = join_runs(chargers, objective, power)
    return Draft(power, both_ways, relaxed.bound, relaxed.solver)


def _solve(chargers: Chargers, objective: Objective, budget: Budget) -> tuple[Relaxed, bool]:
    """A relaxed plan, and whether its charging is fair and in one piece already."""
    slots, fees = chargers.slots, objective.sites.fees
    if not objective.fee:
        own = Arbitrage(chargers, objective.missed_price).answer(objective.price_by_slot(slots))
        power = own[0] - own[1]
        if objective.allows(slots, power) and _fees_are_linear(slots, objective, power):
            return Relaxed(*own, _cost(chargers, objective, *own), "per_vehicle"), True
    if np.any(slots.after_trip):
        # The quicker methods know of one departure for each battery.
        return solve_linear(chargers, objective, budget), True
    feeds, by_site = slots.discharge_kw.any(), len(objective.sites) > 1 or fees is not None
    priced = fees is None or not (objective.ties_sites or fees.demand_charge_per_kw.any())
    if by_site and not objective.fee and (feeds or not priced) and len(slots) <= COMPACT_SLOTS:
        return solve_program(chargers, objective, budget), False
    power = plan_charging(chargers, objective, budget)
    none = np.zeros(len(slots))
    charging = Relaxed(power, none, _cost(chargers, objective, power, none), "flow")
    if objective.commitment is not None:
        return improve(chargers, objective, power, budget), True
    on_target = (
        objective.fee
        and charging.bound <= objective.fee * NEGLIGIBLE
        and objective.allows(slots, power)
    )
    if (priced and not feeds) or (on_target and not missed_kwh(slots, power).any()):
        return charging, True
    if len(slots) <= LINEAR_SLOTS:
        return solve_program(chargers, objective, budget), False
    if by_site:
        return improve(chargers, objective, power, budget), True
    return decompose(chargers, objective, power, budget), False


def _fees_are_linear(slots: Slots, objective: Objective, power_kw: Floats) -> bool:
    """Whether no site sets a peak or exports under a tariff, so that its cars saw true prices."""
    if (fees := objective.sites.fees) is None:
        return True
    drawn = objective.by_site(slots, power_kw)
    exports = (fees.building_kw + drawn < -SOLVER_NOISE) & (fees.tariff_per_mwh > 0)
    peaks = fees.peak_rise_kw(drawn)[fees.demand_charge_per_kw > 0] > SOLVER_NOISE
    return not (exports[slots.site, slots.step].any() or peaks.any())


def _cost(
    chargers: Chargers, objective: Objective, charge_kw: Floats, discharge_kw: Floats
) -> float:
    slots, power = chargers.slots, charge_kw - discharge_kw
    total = objective.cost(slots.by_step(power)).sum()
    if objective.sites.fees is not None:
        bill = grid_bill(objective.sites, slots.grid, objective.by_site(slots, power))
        total += np.sum(bill) * KW_PER_MW / slots.grid.step_hours
    return float(total + discharge_kw @ slots.wear_cost_per_mwh)
