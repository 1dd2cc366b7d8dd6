"""Integer repair: from the best plan with continuous power to one that every charger can follow.

Rounding settles the slots at fault and plans again around them. Cars that it leaves short are
planned afresh. With few enough decisions an integer program then tries to do better.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError, TimeLimitError
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.physics import levels_kwh, missed_kwh, one_way
from fleetbid.core.scheduling.delivered import delivered, part_of
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.relaxation import LINEAR_SLOTS, Draft, relax
from fleetbid.core.scheduling.rounding import (
    rounded,
    tapered,
    too_high,
    unfollowable,
    with_directions,
    with_pattern,
)
from fleetbid.core.scheduling.smoothing import join_runs
from fleetbid.core.scheduling.solvers.integer import needs_switch, solve_switched
from fleetbid.core.scheduling.solvers.linear import leftover_value
from fleetbid.core.tolerances import NEGLIGIBLE, SOLVER_NOISE

# The figures below are our own choices.
MOST_SWITCHES = 800
"""Up to this many on/off decisions, an integer program checks the rounded plan."""
_SWITCHED_LIMIT_S = 10.0
_MENDS = 10
_PATIENT_ROUNDS = 6
_TAPER_ROUNDS = 24
_HELPER_SLOTS = 2000
"""About this many slots of faultless cars are planned again with the faulty ones."""

Score = tuple[bool, float, float, float]


def best_plan(
    chargers: Chargers, objective: Objective, budget: Budget, thorough: bool = True
) -> Draft:
    """A plan with no fault left, and a cost that no plan serving every car can go under.

    Unless it is to be `thorough`, no integer program is tried.
    """
    draft = relax(chargers, objective, budget.part(0, 0.7))
    if not _faults(chargers, draft).any():
        return draft
    budget.progress(0.7)
    rest = budget.part(0.85, 0.85)
    power = _mended(chargers, objective, draft, _round_off(chargers, objective, draft, rest), rest)
    if not objective.allows(chargers.slots, power):
        # Rounding took away a discharge that other cars were counting on.
        power = quick_plan(chargers, objective, rest)
    proven = _as_good(_score(chargers, objective, power), (False, 0, 0, draft.bound))
    if thorough and not proven and needs_switch(chargers).sum() <= MOST_SWITCHES:
        power, bound = _switched(chargers, objective, power, draft.bound, rest)
        draft = replace(draft, bound=bound, solver="integer")
    joined = power if objective.fee else join_runs(chargers, objective, power)
    return replace(draft, power_kw=power if unfollowable(chargers, joined).any() else joined)


def quick_plan(chargers: Chargers, objective: Objective, budget: Budget) -> Floats:
    """For when time is short: flows are quick, and a charge-only car is safe to switch off."""
    sites = replace(objective.sites, fees=None)
    objective = replace(objective, commitment=None, sites=sites)
    chargers = chargers.without_discharge()
    draft = relax(chargers, objective, budget)
    power = draft.power_kw
    with suppress(TimeLimitError):
        power = _round_off(chargers, objective, draft, budget)
    while (faults := unfollowable(chargers, power)).any():
        power = np.where(faults, 0.0, power)
    return power


def _faults(chargers: Chargers, draft: Draft) -> Bools:
    return draft.both_ways | unfollowable(chargers, draft.power_kw)


def _round_off(chargers: Chargers, objective: Objective, draft: Draft, budget: Budget) -> Floats:
    """Every round narrows some slot for good, so the rounds come to an end."""
    rounds = tapers = 0
    while (faults := _faults(chargers, draft)).any():
        budget.check()
        power, slots = draft.power_kw, chargers.slots
        helpers = np.cumsum(slots.opens) % max(len(slots) // _HELPER_SLOTS, 1) == 0
        if len(objective.sites) > 1:
            # It is a car's neighbours that can make room for it.
            near = np.isin(slots.site, slots.site[faults])
            few = (
                near.sum() <= 2 * _HELPER_SLOTS
                or near.sum() <= 20 * slots.whole_batteries(faults).sum()
            )
            helpers = (near & (helpers | few)) | (helpers & objective.ties_sites)
        own = slots.whole_batteries(faults | helpers)
        if own.mean() < 0.5:
            part = replace(draft, power_kw=power[own], both_ways=draft.both_ways[own])
            return _with_part(chargers, objective, power, own, part, budget)
        if draft.both_ways.any():
            # Waste that is stopped in one step may move to the next, so patience has a limit.
            rounds += 1
            patient = rounds <= _PATIENT_ROUNDS and len(slots) <= LINEAR_SLOTS
            held = draft.both_ways if patient else slots.whole_batteries(draft.both_ways)
            chargers = with_directions(chargers, power, held)
        elif too_high(chargers, power).any():
            tapers += 1
            chargers = tapered(chargers, power, whole_cars=tapers > _TAPER_ROUNDS)
        else:
            chargers = rounded(chargers, objective, power)
        draft = relax(chargers, objective, budget)
    return draft.power_kw


def _with_part(
    chargers: Chargers,
    objective: Objective,
    power_kw: Floats,
    own: Bools,
    draft: Draft | None,
    budget: Budget,
) -> Floats:
    """Plan some cars, from a draft or afresh, while the others keep their power."""
    part, left = part_of(chargers, objective, power_kw, own)
    power = power_kw.copy()
    power[own] = _round_off(part, left, draft or relax(part, left, budget), budget)
    return power


def _mended(
    chargers: Chargers, objective: Objective, draft: Draft, power: Floats, budget: Budget
) -> Floats:
    """Start afresh with the cars that rounding left short: in the free headroom, then ahead of
    all."""
    slots, first = chargers.slots, np.zeros(len(power), bool)
    unavoidable = missed_kwh(slots, draft.power_kw)

    def lost(plan: Floats) -> Bools:
        return (missed_kwh(slots, plan) > unavoidable + NEGLIGIBLE)[slots.battery]

    plans = [power]
    with suppress(TimeLimitError):
        while lost(plans[-1]).any():
            plans.append(_with_part(chargers, objective, plans[-1], lost(plans[-1]), None, budget))
            first |= lost(plans[-1])
            if not lost(plans[-1]).any() or unavoidable.any() or first.all() or len(plans) > _MENDS:
                break
            ahead = _with_part(chargers, objective, chargers.urgent_kw, first, None, budget)
            plans.append(_with_part(chargers, objective, ahead, ~first, None, budget))
    return _best(chargers, objective, plans)


def _switched(
    chargers: Chargers, objective: Objective, power_kw: Floats, bound: float, budget: Budget
) -> tuple[Floats, float]:
    plans = [power_kw]
    with suppress(TimeLimitError, SolverError):
        switched = solve_switched(chargers, objective, budget, _SWITCHED_LIMIT_S)
        bound = max(bound, switched.bound)
        found = one_way(chargers.slots, switched.charge_kw, switched.discharge_kw)
        plans.append(found)
        plans.insert(1, relax(with_pattern(chargers, found), objective, budget).power_kw)
    # An integer program's tolerances can let a little power through a switch that is off.
    followable = [plan for plan in plans if not unfollowable(chargers, plan).any()]
    return _best(chargers, objective, followable), bound


def _score(chargers: Chargers, objective: Objective, power_kw: Floats) -> Score:
    """Whether the site is overrun, the largest share of a need missed, all missed, and the cost."""
    slots = chargers.slots
    missed = missed_kwh(slots, power_kw)
    needs = np.maximum(slots.at_close(slots.low_kwh / slots.efficiency), NEGLIGIBLE)
    cost = plan_cost(chargers, objective, power_kw)
    return (
        not objective.allows(slots, power_kw),
        round((missed / needs).max(), 3),
        round(missed.sum(), 3),
        cost,
    )


def plan_cost(chargers: Chargers, objective: Objective, power_kw: Floats) -> float:
    """In the objective's units, as the bounds are."""
    slots = chargers.slots
    wear = np.maximum(-power_kw, 0) @ slots.wear_cost_per_mwh
    leftover = leftover_value(chargers, objective) @ levels_kwh(slots, power_kw)
    return float(delivered(slots, power_kw, objective).cost.sum() + wear - leftover)


def _as_good(score: Score, other: Score) -> bool:
    return score <= (*other[:3], other[3] + SOLVER_NOISE * abs(other[3]) + 1e-2)


def _best(chargers: Chargers, objective: Objective, plans: list[Floats]) -> Floats:
    """The first plan that no other clearly beats, since the earlier ones are the tidier."""
    scores = [_score(chargers, objective, plan) for plan in plans]
    return next(p for p, score in zip(plans, scores, strict=True) if _as_good(score, min(scores)))
