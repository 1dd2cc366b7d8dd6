"""Deliver awards with their reserve kept free. A large fleet is planned a part at a time."""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.errors import TimeLimitError
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.physics import missed_kwh
from fleetbid.core.scheduling.delivered import delivered, left_for
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.solvers.linear import Relaxed, solve_linear
from fleetbid.core.tolerances import NEGLIGIBLE

# The figures below are our own choices.
WHOLE_SLOTS, WHOLE_SLOTS_FOR_MONEY = 10_000, 100_000
"""Up to these, one program. That for money has no rows against flicker, so it is far quicker."""
PART_SLOTS = 3_000


def keep_commitment(
    chargers: Chargers, objective: Objective, start_kw: Floats, budget: Budget
) -> Relaxed:
    """Improve on `start_kw`, a fair charge-only plan for the energy award alone."""
    slots = chargers.slots
    chargers = _rationed(chargers, start_kw)
    whole = WHOLE_SLOTS_FOR_MONEY if objective.for_money else WHOLE_SLOTS
    if len(slots) <= whole and not _is_met(chargers, objective, start_kw):
        return solve_linear(chargers, objective, budget)
    charge, discharge = start_kw.copy(), np.zeros(len(slots))
    if _is_met(chargers, objective, start_kw):
        return Relaxed(charge, discharge, -np.inf, "flow")
    count = min(-(-len(slots) // PART_SLOTS), int(slots.opens.sum()))
    for part in range(count):
        if _is_met(chargers, objective, charge - discharge):
            break
        own = np.cumsum(slots.opens) % count == part
        left = left_for(slots, objective, charge - discharge, own)
        try:
            found = solve_linear(chargers.only(own), left, budget)
        except TimeLimitError:
            break
        charge[own], discharge[own] = found.charge_kw, found.discharge_kw
        budget.progress((part + 1) / count)
    return Relaxed(charge, discharge, -np.inf, "in_parts")


def _rationed(chargers: Chargers, fair_kw: Floats) -> Chargers:
    """Ask no more for a car than its fair share of a site that is too small."""
    slots = chargers.slots
    missed = missed_kwh(slots, fair_kw)[slots.battery] * slots.efficiency
    low = np.maximum(slots.low_kwh - missed, chargers.kept_kwh)
    return replace(chargers, slots=replace(slots, low_kwh=low))


def _is_met(chargers: Chargers, objective: Objective, power_kw: Floats) -> bool:
    """For money, a plan that meets the awards may still not be the best."""
    done = delivered(chargers.slots, power_kw, objective)
    gaps = np.abs([done.deviation_kw, *done.short_kw.values()])
    return not objective.for_money and bool(gaps.max() <= NEGLIGIBLE)
