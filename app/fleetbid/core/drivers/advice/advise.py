"""The best plan in each mode, for one car or a whole fleet."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.advice.candidates import candidate_plans
from fleetbid.core.drivers.advice.choice import Wishes, choose, explain
from fleetbid.core.drivers.advice.earnings import Earnings, settle
from fleetbid.core.drivers.advice.inputs import AdviceInputs
from fleetbid.core.drivers.advice.periods import Mode, SessionPeriods
from fleetbid.core.drivers.advice.plans import base_plan
from fleetbid.core.model.fleet import Fleet


@dataclass(frozen=True)
class Advice:
    session: SessionPeriods
    earnings: Mapping[Mode, Earnings]
    """For the modes that the car can do."""
    recommended: Mode
    reason: str


def advise(car: Fleet, inputs: AdviceInputs, wishes: Wishes) -> Advice:
    """For a fleet of one session."""
    session = SessionPeriods.of(car, inputs)
    earnings = best_by_mode(session, wishes.battery_cost_per_kwh)
    mode = choose(earnings, wishes)
    return Advice(session, earnings, mode, explain(session, earnings, mode, wishes))


def advise_fleet(
    fleet: Fleet, inputs: AdviceInputs, wishes: Wishes, budget: Budget
) -> list[Advice]:
    advice = []
    for index in range(len(fleet)):
        budget.check()
        advice.append(advise(fleet.take(np.array([index])), inputs, wishes))
        budget.progress((index + 1) / len(fleet))
    return advice


def best_by_mode(session: SessionPeriods, battery_cost_per_kwh: float) -> dict[Mode, Earnings]:
    """Each mode may keep the plan of the mode before it, and so is never the worse of the two."""
    signal, price_days = session.inputs.signal, session.inputs.price_days
    best = settle(base_plan(session), signal, battery_cost_per_kwh)
    earnings: dict[Mode, Earnings] = {"base": best}
    for mode in session.modes[1:]:
        plans = candidate_plans(session, price_days, session.limits_in(mode)) if price_days else []
        tried = [settle(plan, signal, battery_cost_per_kwh) for plan in plans]
        best = earnings[mode] = max([best, *tried], key=lambda earned: earned.expected_net)
    return earnings
