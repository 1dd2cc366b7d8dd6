"""What chargers do if no further call comes: they take turns, within the limits and with no sun."""

import numpy as np

from fleetbid.core.arrays import sum_by
from fleetbid.core.dispatch.cars import read_cars
from fleetbid.core.dispatch.chargers import offer_range_kw
from fleetbid.core.dispatch.horizon import first_step
from fleetbid.core.dispatch.situation import Situation
from fleetbid.core.dispatch.step import Dispatch
from fleetbid.core.forecast.sites import QUARTER, connections_on
from fleetbid.core.model.timegrid import DAY, UnevenGrid
from fleetbid.core.model.turns import Limits, Queue, take_turns
from fleetbid.core.tolerances import NEGLIGIBLE, NOTICEABLE

# Our choices. Once all have their need, a car gets a further turn for this share of a stated one.
_MARGIN = 0.25
_FURTHER_H = 1.0
"""Of a need that is guessed, it gets as much again, and at least this long at full power."""


def fallback_limits(situation: Situation, orders: Dispatch) -> list[Limits]:
    """By car, from `valid_until` on. After a day, each site's lowest headroom of that day holds.

    The sites' batteries are taken to rest.
    """
    plugged, step = situation.cars, first_step(situation.now, situation.step_s)
    sent, states, start = plugged.fleet, plugged.states, step.end
    cars = read_cars(plugged, situation.past, situation.evidence.experience, step)
    least_kw, most_kw = offer_range_kw(sent, cars.fleet.max_charge_kw)

    left_kwh = (cars.possible.goal_kwh - cars.possible.present_kwh).clip(0)
    left_kwh = sum_by(cars.owner, left_kwh, len(sent)) / sent.efficiency
    # An activation may take all that a car's response gives.
    sure_kw = orders.states.expected_kw - orders.up_kw
    need_kwh = (left_kwh - sure_kw * step.step_hours).clip(0)
    asked_kwh = ((sent.goal_kwh - states.level_kwh) / sent.efficiency).clip(0)
    further_kwh = np.where(
        plugged.knows_need,
        np.maximum(_MARGIN * need_kwh, asked_kwh - left_kwh),
        np.maximum(need_kwh, _FURTHER_H * most_kw) * ~states.brimming,
    )
    # A car that is weak, or slows as it fills, needs its turn for longer.
    slowest_kw = np.minimum(states.likely_kw, sent.most_kw(sent.goal_kwh - NOTICEABLE))
    longer = np.maximum(most_kw / slowest_kw.clip(NEGLIGIBLE), 1)

    stays = plugged.knows_departure & (sent.departure > situation.now)
    until = np.where(stays, np.maximum(sent.departure, orders.departure), np.inf)
    beyond = ((states.ignores > 0) | (states.offline > 0)) & ~states.brimming
    is_done = plugged.knows_need & (asked_kwh < NOTICEABLE) & (orders.up_kw <= orders.setpoint_kw)
    queue = Queue(
        site=sent.site,
        due=np.minimum(cars.departure, cars.fleet.departure).astype(np.float64),
        until=np.where(beyond | is_done | sent.stationary, start, until),
        need_kwh=need_kwh * longer,
        further_kwh=further_kwh * longer,
        most_kw=most_kw,
        least_kw=least_kw,
        step_kw=sent.charge_step_kw,
    )

    quarters = range(start // QUARTER * QUARTER + QUARTER, start + DAY + 1, QUARTER)
    grid = UnevenGrid.through([start, *quarters], QUARTER)
    sites = connections_on(situation.sites, grid, situation.now, [])
    # A charger that cannot be steered keeps its room for as long as its car may be there.
    taken_kw = np.zeros((len(sites), grid.steps + 1))
    there = grid.edges < until[beyond, None]
    np.add.at(taken_kw, sent.site[beyond], states.likely_kw[beyond, None] * there)
    sites_kw = np.c_[sites.high_kw, sites.high_kw.min(axis=1)] - taken_kw
    fleet_kw = np.r_[sites.fleet_high_kw, sites.fleet_high_kw.min()] - taken_kw.sum(axis=0)
    limits = take_turns(queue, grid.edges, sites_kw, fleet_kw)
    for car in np.flatnonzero(beyond):
        leaves = [(int(max(until[car], start + 1)), 0.0)] if stays[car] else []
        limits[car] = [(start, float(most_kw[car])), *leaves]
    return limits
