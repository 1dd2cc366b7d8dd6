"""Two bidders that need no solver, against which a bid is judged."""

from collections.abc import Callable
from datetime import date
from functools import partial

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.forecast.calendar import Calendar
from fleetbid.core.market.curves import Curve, make_curve
from fleetbid.core.market.products import REGULATION_PRODUCTS, Product
from fleetbid.core.model.chargers import managed_baseline
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, TimeGrid

WEEKS = 4
REGULATION_SHARE = 0.8
"""Our choice, as is `WEEKS`."""
_REGULATION = {product for products in REGULATION_PRODUCTS.values() for product in products}


def on_arrival_curves(inputs: BidInputs, day: date) -> tuple[Curve, ...]:
    """Buy the mean load of the last four same weekdays, with every car charging at once."""
    cars_kw = _past_load_kw(inputs, day, partial(_on_arrival_kw, inputs)).mean(axis=0)
    return _flat(inputs, day, "energy", _through_meter(inputs, day, cars_kw))


def rule_of_thumb_curves(
    inputs: BidInputs, day: date, reserves: tuple[Product, ...]
) -> tuple[Curve, ...]:
    """Buy the median of those weekdays, each session spread evenly; offer most as regulation."""
    cars_kw = np.median(_past_load_kw(inputs, day, _evenly_kw), axis=0)
    curves = _flat(inputs, day, "energy", _through_meter(inputs, day, cars_kw))
    offered_kw = REGULATION_SHARE * np.minimum(cars_kw, _limit_kw(inputs))
    for product in reserves:
        curves += _flat(inputs, day, product, offered_kw * (product in _REGULATION))
    return curves


def _on_arrival_kw(inputs: BidInputs, fleet: Fleet, grid: TimeGrid) -> Floats:
    room_kw = _limit_kw(inputs) + np.fmax(inputs.solar.mean_on(grid), 0)
    slots = managed_baseline(fleet, grid, room_kw).slots
    return slots.by_step(slots.baseline_kw)


def _evenly_kw(fleet: Fleet, grid: TimeGrid) -> Floats:
    hours = (fleet.departure - fleet.arrival) / HOUR
    power_kw = np.clip(fleet.goal_kwh / fleet.efficiency / hours, 0, fleet.max_charge_kw)
    session, step, shared = grid.overlaps(fleet.arrival, fleet.departure)
    return sum_by(step, power_kw[session] * shared, grid.steps) / grid.step_hours


def _past_load_kw(
    inputs: BidInputs, day: date, load_kw: Callable[[Fleet, TimeGrid], Floats]
) -> Floats:
    """A row for each past day that stands for `day`, and a column for each of its intervals.

    With under a week on record any days stand in, and with none the load is taken to be zero.
    """
    intervals = inputs.rules.intervals(day)
    past = Calendar(day, inputs.rules.timezone, 7 * WEEKS, intervals.step_s)
    ended = inputs.fleet.departure <= inputs.rules.gate(day)
    if not ended.any():
        return np.zeros((1, intervals.steps))
    fleet = inputs.fleet.take(ended & (inputs.fleet.departure > past.grid.start))
    first_row = past.locate(inputs.fleet.arrival.min(keepdims=True))[0][0]
    recorded = np.arange(max(min(first_row, past.days - 2), 0), past.days - 1)
    same_weekday = recorded[recorded % 7 == 0]
    table = past.table(load_kw(fleet, past.grid))[same_weekday if len(same_weekday) else recorded]
    return table[:, past.locate(intervals.times)[1]]


def _through_meter(inputs: BidInputs, day: date, cars_kw: Floats) -> Floats:
    """Less the mean solar power of the week before the gate, and within the site's limit."""
    intervals = inputs.rules.intervals(day)
    past = Calendar(day, inputs.rules.timezone, 8, intervals.step_s)
    sunny = past.table(inputs.solar.ended_by(inputs.rules.gate(day)).mean_on(past.grid))
    usual = np.nansum(sunny, axis=0) / np.maximum(np.isfinite(sunny).sum(axis=0), 1)
    limit = _limit_kw(inputs)
    net_kw: Floats = cars_kw - usual[past.locate(intervals.times)[1]]
    return net_kw.clip(-limit, limit)


def _limit_kw(inputs: BidInputs) -> float:
    return np.inf if inputs.site_limit_kw is None else inputs.site_limit_kw


def _flat(inputs: BidInputs, day: date, product: Product, kw: Floats) -> tuple[Curve, ...]:
    rules, edges = inputs.rules, inputs.rules.intervals(day).edges.tolist()
    return tuple(
        make_curve(product, start, end, [rules.price_floor], [quantity], rules)
        for start, end, quantity in zip(edges, edges[1:], kw.tolist(), strict=False)
    )
