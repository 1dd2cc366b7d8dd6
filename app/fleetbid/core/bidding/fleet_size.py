"""Products that a fleet is too small for, and about how many more cars each needs.

What a fleet could offer in its best block is bounded by its power and by its energy:

    reserve x (up + down) <= the range of power that is there throughout, within the sites' limits
    reserve x up <= the power that it can feed + the energy that it can take, over the block

It is read on a thin day, not a usual one, since a lot must be there on most. More cars are taken
to be like today's, with connections that grow with them.
"""

import math

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.problem import Bid, BidProblem, Scenario, TooSmall
from fleetbid.core.forecast.known import Known
from fleetbid.core.market.products import Product
from fleetbid.core.model.timegrid import DAY
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF

# The figures below are our own choices.
_THIN_DAY = 0.2
"""The quantile of the scenarios."""
_RECENT_DAYS = 28


def too_small(bid: Bid, known: Known) -> list[TooSmall]:
    """The products of which nothing is offered, since the fleet cannot make the least quantity."""
    problem, found = bid.problem, []
    cars, used = _cars(known), {curve.product for curve in bid.curves if any(curve.quantities_kw)}
    for product in (p for p in problem.offered if p not in used and cars):
        by_scenario = [_most_kw(problem, scenario, product) for scenario in problem.scenarios]
        thin = np.quantile(
            by_scenario, _THIN_DAY, axis=0, weights=problem.weights, method="inverted_cdf"
        )
        most_kw, least_kw = float(thin.max()), problem.rules.least_kw(product)
        if NEGLIGIBLE < most_kw < least_kw - NEGLIGIBLE:
            more = math.ceil(cars * (least_kw / most_kw - 1) - ROUNDOFF)
            found.append(TooSmall(product, least_kw, most_kw, cars, more))
    return found


def _most_kw(problem: BidProblem, scenario: Scenario, product: Product) -> Floats:
    """By block of the day."""
    cars, block = scenario.cars, problem.block_of_step(product)
    firsts, own = np.flatnonzero(np.diff(block, prepend=-1)), np.unique(block[problem.in_day])
    fed, drawn = problem.power_limits_in(scenario)
    if product == "energy":
        return np.minimum.reduceat(np.maximum(fed, drawn), firsts)[own]
    reserve, range_kw = problem.rules.reserve(product), fed + drawn
    if scenario.steady_kw is not None and problem.stations is None:
        range_kw = np.minimum(range_kw, scenario.steady_kw + scenario.solar_kw)
    most_kw = np.minimum.reduceat(range_kw, firsts) / (reserve.up + reserve.down)
    if reserve.up and problem.stations is None:
        high_kwh = cars.table(cars.high_kwh / cars.efficiency * (cars.charge_kw > 0))
        hours = np.bincount(block) * problem.grid.step_hours
        taken_kw = np.maximum.reduceat(high_kwh, firsts, axis=1).sum(axis=0) / hours
        most_kw = np.minimum(most_kw, (np.minimum.reduceat(fed, firsts) + taken_kw) / reserve.up)
    by_block: Floats = most_kw[own]
    return by_block


def _cars(known: Known) -> int:
    """The vehicles seen lately. Sessions with no vehicle count as so many a day."""
    fleet = known.fleet
    if known.basis != "planned":
        fleet = fleet.take(fleet.arrival > known.gate - _RECENT_DAYS * DAY)
    named = [name for name in fleet.vehicle_id if name is not None]
    days = 1 if known.basis == "planned" else max(len(np.unique(fleet.arrival // DAY)), 1)
    return len(set(named)) + math.ceil((len(fleet) - len(named)) / days)
