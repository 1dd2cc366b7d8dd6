"""Two bidders that need no solver, against which a bid is judged."""

from collections.abc import Callable
from datetime import date
from functools import partial

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.backtest.actuals import STEP_MINUTES, sites_of
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.forecast.calendar import Calendar
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.curves import Curve, make_curve
from fleetbid.core.market.products import Product
from fleetbid.core.model.chargers import managed_baseline
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import SIDES
from fleetbid.core.model.timegrid import HOUR, TimeGrid

WEEKS = 4
REGULATION_SHARE = 0.8
"""Our choice, as is `WEEKS`."""
_RAMPING = ("ramp_up", "ramp_down")


def on_arrival_curves(inputs: BidInputs, day: date) -> tuple[Curve, ...]:
    return _flat(inputs, day, "energy", usual_load_kw(inputs, day))


def usual_load_kw(inputs: BidInputs, day: date) -> Floats:
    """By interval: the mean of the last four same weekdays, with every car charging at once."""
    cars_kw = _past_load_kw(inputs, day, partial(_on_arrival_kw, inputs)).mean(axis=0)
    return _through_meter(inputs, day, cars_kw)


def rule_of_thumb_curves(
    inputs: BidInputs, day: date, reserves: tuple[Product, ...]
) -> tuple[Curve, ...]:
    """Buy the median of those weekdays, each session spread evenly; offer most as regulation."""
    cars_kw = np.median(_past_load_kw(inputs, day, _evenly_kw), axis=0)
    curves = _flat(inputs, day, "energy", _through_meter(inputs, day, cars_kw))
    offered_kw = REGULATION_SHARE * np.minimum(cars_kw, _limit_kw(inputs))
    sold = [inputs.rules.reserve(product) for product in reserves if product not in _RAMPING]
    taken = max(sum(reserve.takes(side) for reserve in sold) for side in SIDES)
    for product in reserves:
        curves += _flat(
            inputs, day, product, offered_kw * (product not in _RAMPING) / max(taken, 1)
        )
    return curves


def _on_arrival_kw(inputs: BidInputs, fleet: Fleet, grid: TimeGrid) -> Floats:
    slots = managed_baseline(fleet, grid, connections_on(sites_of(inputs), grid, None, [])).slots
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
    """Less the mean solar power of the week before the gate, within the limit, plus stations."""
    intervals = inputs.rules.intervals(day)
    past = Calendar(day, inputs.rules.timezone, 8, intervals.step_s)
    usual = np.zeros(past.periods)
    for solar in (site.solar for site in sites_of(inputs).each if len(site.solar)):
        sunny = past.table(solar.ended_by(inputs.rules.gate(day)).mean_on(past.grid))
        usual += np.nansum(sunny, axis=0) / np.maximum(np.isfinite(sunny).sum(axis=0), 1)
    limit = _limit_kw(inputs)
    net_kw: Floats = cars_kw - usual[past.locate(intervals.times)[1]]
    load_kw: Floats = net_kw.clip(-limit, limit) + _stations_kw(inputs, intervals)
    return load_kw


def _stations_kw(inputs: BidInputs, intervals: TimeGrid) -> Floats:
    """The forecast of the stations' load, with each battery charging as it is handed in."""
    if inputs.stations is None:
        return np.zeros(intervals.steps)
    grid = intervals.with_step(STEP_MINUTES)
    slots = inputs.stations(grid, None, None)
    mean_kw: Floats = slots.by_step(slots.baseline_kw).reshape(intervals.steps, -1).mean(axis=1)
    return mean_kw


def _limit_kw(inputs: BidInputs) -> float:
    sites = sites_of(inputs)
    return min(sites.limit_kw, sum(site.limit_kw for site in sites.each[1:] or sites.each))


def _flat(inputs: BidInputs, day: date, product: Product, kw: Floats) -> tuple[Curve, ...]:
    """`kw` is by the day's intervals. A longer block takes the least of them."""
    rules = inputs.rules
    edges, intervals = rules.blocks(day, product), rules.intervals(day)
    least = np.minimum.reduceat(kw, intervals.step_of(edges[:-1]))
    return tuple(
        make_curve(product, start, end, [rules.of(product).price_floor], [quantity], rules)
        for start, end, quantity in zip(
            edges.tolist(), edges[1:].tolist(), least.tolist(), strict=False
        )
    )
