"""What really happened on a day: its prices and solar power, whole or not at all."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.solar import solar_power_kw
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import reserve_pay
from fleetbid.core.market.settlement import SettlementPrices
from fleetbid.core.model.timegrid import DAY, TimeGrid, iso

# The figures below are our own choices.
STEP_MINUTES = 15
LOOK_AHEAD_HOURS = 12
"""Planned past midnight, so that overnight sessions are not cut short. It is never settled."""


@dataclass(frozen=True)
class Actuals:
    """One day. The series that a dispatch reads run on to the end of `horizon`."""

    day: date
    grid: TimeGrid
    horizon: TimeGrid
    day_ahead: Floats
    pay: Mapping[Product, Floats]
    solar_kw: Floats
    prices: SettlementPrices
    """Of the day alone."""


def read_actuals(inputs: BidInputs, day: date, reserves: tuple[Product, ...]) -> Actuals:
    """Raises MissingDataError, naming the first gap, unless the whole day can be settled."""
    rules, prices = inputs.rules, inputs.prices
    grid = TimeGrid.for_day(day, rules.timezone, STEP_MINUTES)
    horizon = grid.extended(LOOK_AHEAD_HOURS)

    def onwards(prices: Prices, column: str, _: TimeGrid) -> Floats:
        prices.require(column, grid)
        return _repeating(prices.sample(column, horizon), horizon)

    day_ahead = onwards(prices, "da_price", horizon)
    pay = {product: reserve_pay(product, rules, prices, horizon, onwards) for product in reserves}
    real_time = prices.require("rt_price", grid)
    quoted = prices.series("rt_price").between(grid.start, grid.end)
    size = replace(quoted, values=np.abs(quoted.values)).mean_on(grid)
    solar_kw = _solar_kw(inputs, grid, horizon)
    _require_sessions(inputs, grid)
    paid = {product: price[: grid.steps] for product, price in pay.items()}
    settled = SettlementPrices(day_ahead[: grid.steps], real_time, size, paid)
    return Actuals(day, grid, horizon, day_ahead, pay, solar_kw, settled)


def _repeating(values: Floats, horizon: TimeGrid) -> Floats:
    """Where the data ends in the look-ahead, the dispatch expects the day to repeat itself."""
    earlier = np.maximum(np.arange(horizon.steps) - DAY // horizon.step_s, 0)
    return np.where(np.isnan(values), values[earlier], values)


def _solar_kw(inputs: BidInputs, grid: TimeGrid, horizon: TimeGrid) -> Floats:
    """Zero for a fleet that has none. For one that has, a gap that is left is an error."""
    if not len(inputs.solar):
        return np.zeros(horizon.steps)
    power = solar_power_kw(inputs.solar, horizon, inputs.rules.timezone)
    missing = grid.times[np.isnan(power[: grid.steps])]
    if len(missing):
        raise MissingDataError(
            f"pv_kw is missing in {len(missing)} of the day's {grid.steps} steps, first at "
            f"{iso(missing[0])}. Post solar power for them."
        )
    return _repeating(power, horizon)


def _require_sessions(inputs: BidInputs, grid: TimeGrid) -> None:
    """A day without cars inside the record is a quiet day. Outside the record it is unknown."""
    fleet = inputs.fleet
    if not len(fleet):
        raise MissingDataError("The fleet has no sessions. Post those of the days to test.")
    first, last = fleet.arrival.min(), fleet.arrival.max()
    if grid.end <= first or grid.start > last:
        raise MissingDataError(
            f"The fleet's sessions begin from {iso(first)} to {iso(last)}, so this day's are "
            "unknown. Post them."
        )
