"""The Decision Aid Model's own search, as a yardstick for ours.

It starts from the base mode, offers all the reserve that each base power allows, and climbs until
a step gains under one part in 10,000. For stays of whole hours, in a symmetric market.
"""

import numpy as np
from scipy.optimize import brentq

from fleetbid.core.drivers.advice.earnings import settle
from fleetbid.core.drivers.advice.inputs import BAND_HOURS
from fleetbid.core.drivers.advice.plans import HourlyOffers, base_plan, regulating_plan

MOST_STEPS = 40


def climb(stay, revenue):
    """The base powers at which the search stops. `revenue` values a set of them."""
    base_kw = base_plan(stay).base_kw
    best, nudges = revenue(base_kw), 0.02 * stay.limits.highest_kw * np.eye(len(base_kw))
    for _ in range(MOST_STEPS):
        ahead, behind = (
            np.array([revenue(_project(stay, base_kw + sign * nudge)) for nudge in nudges])
            for sign in (1, -1)
        )
        slope = (ahead - behind) / max(np.abs(ahead - behind).max(), 1e-12)
        steps = [_project(stay, base_kw + stay.limits.highest_kw * slope / 2**n) for n in range(7)]
        values = [revenue(step) for step in steps]
        if max(values) - best < 1e-4 * abs(best):
            break
        best, base_kw = max(values), steps[np.argmax(values)]
    return base_kw


def climb_on_replay(stay, mode, battery_cost_per_kwh):
    """Stronger than the paper's: each trial is a whole replay, with the best of the bands."""
    car = stay.limits_in(mode)

    def earnings(base_kw):
        reserve = most_reserve(stay, car, base_kw)
        offers = (HourlyOffers(reserve, reserve, reserve * band) for band in BAND_HOURS)
        plans = (regulating_plan(stay, car, base_kw * car.efficiency, each) for each in offers)
        settled = (settle(plan, stay.inputs.signal, battery_cost_per_kwh) for plan in plans)
        return max(settled, key=lambda earned: earned.expected_net)

    return earnings(climb(stay, lambda base_kw: earnings(base_kw).expected_net))


def room_kwh(stay, base_kw):
    """By hour: from the planned level down to the corridor's bottom, and up to its top."""
    car = stay.limits
    level = np.cumsum(base_kw) * car.efficiency
    due = np.maximum(car.goal_kwh - stay.gain_kw * np.arange(len(level))[::-1], car.floor_kwh)
    return level - due, car.ceiling_kwh - level


def most_reserve(stay, car, base_kw):
    """The paper's Table I, corrected."""
    below, above = np.array(room_kwh(stay, base_kw)) * 60 / stay.inputs.rules.sustain_minutes
    up_level = 1 / car.efficiency if car.lowest_kw < 0 else car.efficiency
    up = np.minimum(base_kw - car.lowest_kw, below / up_level)
    down = np.minimum(car.highest_kw - base_kw, above / car.efficiency)
    return np.minimum(up, down).clip(0).round(9)


def _project(stay, base_kw):
    """The nearest powers that end between the target and the ceiling."""
    car = stay.limits

    def shifted(by):
        return np.clip(base_kw + by, 0, car.highest_kw)

    wanted = np.clip(shifted(0).sum() * car.efficiency, car.goal_kwh, car.ceiling_kwh)
    reach = 3 * car.highest_kw
    return shifted(brentq(lambda by: shifted(by).sum() * car.efficiency - wanted, -reach, reach))
