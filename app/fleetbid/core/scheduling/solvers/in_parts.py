"""Awards with their reserve kept free, and sites that are tied together.

A large fleet is planned a part at a time, which proves no bound. A part cannot feed much unless
the others make room to recharge, so a fleet that can feed first tracks the energy award as a whole.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.errors import TimeLimitError
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.physics import levels_kwh, missed_kwh
from fleetbid.core.scheduling.delivered import delivered, part_of
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.solvers.compact import solve_program
from fleetbid.core.scheduling.solvers.linear import Relaxed
from fleetbid.core.scheduling.solvers.per_vehicle import Arbitrage
from fleetbid.core.tolerances import NOTICEABLE, TINY

# The figures below are our own choices.
WHOLE_SLOTS, WHOLE_SLOTS_FOR_MONEY = 10_000, 100_000
"""Up to these, one program. That for money has no rows against flicker, so it is far quicker."""
PART_SLOTS = 3_000
_PARTS_AT_FAULT, _NEAR_STEPS, _HURRIED_WEIGHT = 3, 7, 0.01


def improve(chargers: Chargers, objective: Objective, start_kw: Floats, budget: Budget) -> Relaxed:
    """Improve on `start_kw`, a fair charge-only plan that knows of no reserve and no grid fee."""
    slots = chargers.slots
    chargers = _rationed(chargers, start_kw)
    whole = WHOLE_SLOTS_FOR_MONEY if objective.for_money else WHOLE_SLOTS
    if len(slots) <= whole and not _is_met(chargers, objective, start_kw):
        return solve_program(chargers, objective, budget)
    charge, discharge = start_kw.copy(), np.zeros(len(slots))
    if _is_met(chargers, objective, start_kw):
        return Relaxed(charge, discharge, -np.inf, "flow")
    if objective.fee and not objective.for_money and slots.discharge_kw.any():
        tracked = Arbitrage(chargers, objective.missed_price).track(objective, start_kw)
        charge, discharge = tracked.clip(0), (-tracked).clip(0)
    count = min(-(-len(slots) // PART_SLOTS), int(slots.opens.sum()))
    # A site's cars make room for each other, so they go together where there are sites enough.
    member: Ints = slots.site if len(objective.sites) >= count else np.cumsum(slots.opens)
    for part in range(-1, count):
        if _is_met(chargers, objective, charge - discharge):
            break
        own = member % count == part
        if part < 0 and objective.fee and not objective.for_money:
            own = _at_fault(chargers, objective, charge - discharge, member)
        if not own.any():
            continue
        try:
            found = solve_program(*part_of(chargers, objective, charge - discharge, own), budget)
        except TimeLimitError:
            break
        charge[own], discharge[own] = found.charge_kw, found.discharge_kw
        budget.progress((part + 1) / count)
    if objective.allows(slots, start_kw) and not objective.allows(slots, charge - discharge):
        charge, discharge = start_kw, np.zeros(len(slots))
    return Relaxed(charge, discharge, -np.inf, "in_parts")


def _rationed(chargers: Chargers, fair_kw: Floats) -> Chargers:
    """Ask no more for a car than its fair share of a site that is too small."""
    slots = chargers.slots
    if slots.stationary.any():  # A battery may make room that the fair plan knew nothing of.
        return chargers
    missed = missed_kwh(slots, fair_kw)[slots.battery] * slots.efficiency
    low = np.maximum(slots.low_kwh - missed, chargers.kept_kwh)
    return replace(chargers, slots=replace(slots, low_kwh=low))


def _is_met(chargers: Chargers, objective: Objective, power_kw: Floats) -> bool:
    """Where money counts, a plan that meets the awards may still not be the best."""
    if objective.for_money or not objective.fee or objective.sites.fees is not None:
        return False
    if chargers.slots.stationary.any() and missed_kwh(chargers.slots, power_kw).any():
        return False
    on_target = _gap_kw(chargers, objective, power_kw).max() <= NOTICEABLE
    return bool(on_target) and objective.allows(chargers.slots, power_kw)


def _gap_kw(chargers: Chargers, objective: Objective, power_kw: Floats) -> Floats:
    """By step: the most by which any award is missed."""
    done = delivered(chargers.slots, power_kw, objective)
    gap: Floats = np.abs([done.deviation_kw, *done.short_kw.values()]).max(axis=0)
    return gap


def _at_fault(chargers: Chargers, objective: Objective, power_kw: Floats, member: Ints) -> Bools:
    """The members that draw most around the steps in which awards are missed.

    A small gap often closes only if a few of them trade places, which no other part could do.
    """
    slots = chargers.slots
    # A car with time in hand can give way. One without can at best have charged earlier.
    has_time = levels_kwh(slots, power_kw) > slots.low_kwh + NOTICEABLE
    weight = np.where(has_time, 1.0, _HURRIED_WEIGHT)
    near_kw = maximum_filter1d(_gap_kw(chargers, objective, power_kw), _NEAR_STEPS)
    blame = weight * power_kw * (near_kw / (slots.by_step(power_kw) + TINY))[slots.step]
    order = np.argsort(-np.bincount(member, blame), kind="stable")
    return np.isin(
        member, order[np.bincount(member)[order].cumsum() <= _PARTS_AT_FAULT * PART_SLOTS]
    )
