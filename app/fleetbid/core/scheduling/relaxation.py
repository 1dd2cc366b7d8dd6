"""The best plan with continuous power, by the quickest method that the case allows."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.budget import Budget
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.physics import missed_kwh, one_way
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.smoothing import join_runs
from fleetbid.core.scheduling.solvers.decomposition import decompose
from fleetbid.core.scheduling.solvers.flow import plan_charging
from fleetbid.core.scheduling.solvers.in_parts import keep_commitment
from fleetbid.core.scheduling.solvers.linear import Relaxed, SolverName, solve_linear
from fleetbid.core.scheduling.solvers.per_vehicle import Arbitrage
from fleetbid.core.tolerances import NEGLIGIBLE, SOLVER_NOISE

LINEAR_SLOTS = 20_000
"""Past this many slots, decomposition is quicker than one linear program."""


@dataclass(frozen=True)
class Draft:
    """A plan by slot that may still be under a car's least power."""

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
    if both_ways.any() and objective.allows(slots.by_step(power)):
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
    slots = chargers.slots
    if not objective.fee:
        own = Arbitrage(chargers, objective.missed_price).answer(objective.price)
        alone = Relaxed(*own, _cost(chargers, objective, *own), "per_vehicle")
        if objective.allows(slots.by_step(alone.charge_kw - alone.discharge_kw)):
            return alone, True
    power = plan_charging(chargers, objective, budget)
    none = np.zeros(len(slots))
    charging = Relaxed(power, none, _cost(chargers, objective, power, none), "flow")
    if objective.commitment is not None:
        return keep_commitment(chargers, objective, power, budget), True
    on_target = (
        objective.fee
        and charging.bound <= objective.fee * NEGLIGIBLE
        and objective.allows(slots.by_step(power))
    )
    if not slots.discharge_kw.any() or (on_target and not missed_kwh(slots, power).any()):
        return charging, True
    if len(slots) <= LINEAR_SLOTS:
        return solve_linear(chargers, objective, budget), False
    return decompose(chargers, objective, power, budget), False


def _cost(
    chargers: Chargers, objective: Objective, charge_kw: Floats, discharge_kw: Floats
) -> float:
    slots = chargers.slots
    total = objective.cost(slots.by_step(charge_kw - discharge_kw)).sum()
    return float(total + discharge_kw @ slots.wear_cost_per_mwh)
