"""The plans that are worth replaying for a session.

None depends on the driver's own battery cost. So the best of them can only get worse as that cost
rises, which would not be sure if the search, whose hourly model is approximate, were given it.
"""

import numpy as np

from fleetbid.core.arrays import Ints
from fleetbid.core.drivers.advice.inputs import BAND_HOURS
from fleetbid.core.drivers.advice.periods import SessionPeriods
from fleetbid.core.drivers.advice.plans import ChargingPlan, HourlyOffers, regulating_plan
from fleetbid.core.drivers.advice.policy import Limits
from fleetbid.core.drivers.advice.price_days import PriceDays
from fleetbid.core.drivers.advice.problem import Margins, SearchProblem, pose
from fleetbid.core.drivers.advice.search import NO_OFFER, search
from fleetbid.core.tolerances import ROUNDOFF

# The figures below are our own choices.
_WEAR_LEVELS = {
    Margins(): (0.05, 0.4, 0.9, 2.0, 5.0),
    Margins(spare_up=0.1): (0.2,),
    Margins(room_per_kw=0.5): (0.2, 1.6),
}
"""The price of wear that each search assumes. At level 1, wear just stops the car's largest offer
from growing in an hour of average pay; at level 2, half of that offer is best."""


def candidate_plans(
    session: SessionPeriods, price_days: PriceDays, limits: Limits
) -> list[ChargingPlan]:
    plans: dict[tuple[Margins, bytes], ChargingPlan] = {}
    for margins, levels in _WEAR_LEVELS.items():
        problem = pose(session, price_days, limits, margins)
        unit = _unit_of_wear(problem)
        for level in levels:
            revenue, path = search(problem, level * unit)
            new = (margins, path.tobytes()) not in plans
            if new and np.isfinite(revenue) and (path[:, 1] != NO_OFFER).any():
                plans[margins, path.tobytes()] = plan_along(session, limits, problem, path)
    return list(plans.values())


def plan_along(
    session: SessionPeriods, limits: Limits, problem: SearchProblem, path: Ints
) -> ChargingPlan:
    move, offer, band, _ = path.T
    made = offer != NO_OFFER
    up, down = problem.up_kw[move, offer] * made, problem.down_kw[move, offer] * made
    offers = HourlyOffers(up, down, (up + down) / 2 * BAND_HOURS[band])
    return regulating_plan(session, limits, move * problem.step_kwh, offers)


def _unit_of_wear(problem: SearchProblem) -> float:
    """Pay x reserve - wear x square cycle x reserve² is greatest at the largest reserve."""
    pay = problem.expected[:, 0, 1:].sum(axis=1).clip(0).mean()
    largest_kw = (problem.up_kw + problem.down_kw).max() / 2
    return float(pay / max(2 * problem.bands[-1, 1] * largest_kw, ROUNDOFF))
