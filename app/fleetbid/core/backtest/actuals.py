"""What really happened on a day: its prices and solar power, whole or not at all."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Protocol

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.solar import solar_power_kw
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.curves import award_pay, own_price
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules, reserve_pay
from fleetbid.core.market.settlement import Dealt, SettlementPrices, dealt_by_venue
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import DAY, MINUTE, TimeGrid, iso

STEP_MINUTES = 15
LOOK_AHEAD_HOURS = 12
"""Our choice: planned past midnight for overnight sessions, and never settled."""
NO_REAL_TIME = "The market has no rt_price, so deviations were settled at the day-ahead price."


class StationDays(Protocol):
    """Lays swap stations on a grid for one day: with its `real` swaps, or as known at its gate."""

    def __call__(
        self, day: date, real: bool, grid: TimeGrid, prices: Floats | None, most_slots: int | None
    ) -> Slots: ...


@dataclass(frozen=True)
class Actuals:
    """One day. The series that a dispatch reads run on to the end of `horizon`."""

    day: date
    grid: TimeGrid
    horizon: TimeGrid
    day_ahead: Floats
    pay: Mapping[Product, Floats]
    prices: SettlementPrices
    """Of the day alone."""
    stations: Slots | None = None
    """On the horizon, with the day's real swaps."""
    venues: Mapping[str, Dealt] = field(default_factory=dict)
    """The trades of energy that were made besides the auction."""


def read_actuals(
    rules: MarketRules,
    prices: Prices,
    sites: Sites,
    day: date,
    reserves: Iterable[Product],
    awards: Mapping[Product, Awarded] | None = None,
) -> Actuals:
    """Raises MissingDataError, naming the first gap, unless the whole day can be settled.

    Any of `awards` that has a price of its own is settled at that. A reserve needs a price only
    where they have some of it.
    """
    grid = TimeGrid.for_day(day, rules.timezone, STEP_MINUTES)
    horizon, awards = grid.extended(LOOK_AHEAD_HOURS), awards or {}
    day_ahead = prices.sample("da_price", horizon)
    real_time = prices.series("rt_price" if prices.has("rt_price") else "da_price")
    if "energy" in awards:
        own = own_price(awards["energy"], horizon)
        day_ahead = np.where(np.isnan(own), day_ahead, own)
    if np.isnan(day_ahead[: grid.steps]).any():
        prices.require("da_price", grid)
    prices.require("rt_price" if prices.has("rt_price") else "da_price", grid)
    pay = {}
    for product in reserves:
        if product not in awards:
            reserve_pay(product, rules, prices, grid)
            pay[product] = _repeating(reserve_pay(product, rules, prices, horizon, Prices.sample))
            continue
        paid = award_pay(product, awards[product], rules, prices, horizon, Prices.sample)
        unpriced = np.flatnonzero(
            np.isnan(paid[: grid.steps]) & (awards[product].mean_kw(grid) > 0)
        )
        if len(unpriced):
            reserve_pay(
                product, rules, prices, TimeGrid(int(grid.times[unpriced[0]]), grid.step_s, 1)
            )
        pay[product] = np.nan_to_num(_repeating(paid))
    for site in sites.each:
        _require_solar(site, grid, sites.timezone)
    quoted = real_time.between(grid.start, grid.end)
    settled = SettlementPrices(
        day_ahead[: grid.steps],
        quoted.mean_on(grid),
        replace(quoted, values=np.abs(quoted.values)).mean_on(grid),
        {product: price[: grid.steps] for product, price in pay.items()},
    )
    venues = dealt_by_venue(awards["energy"], prices, grid) if "energy" in awards else {}
    return Actuals(day, grid, horizon, _repeating(day_ahead), pay, settled, venues=venues)


def _repeating(values: Floats) -> Floats:
    """Where the data ends in the look-ahead, the dispatch expects the day to repeat itself."""
    earlier = np.maximum(np.arange(len(values)) - DAY // (STEP_MINUTES * MINUTE), 0)
    return np.where(np.isnan(values), values[earlier], values)


def _require_solar(site: Site, grid: TimeGrid, timezone: str) -> None:
    if len(site.solar) and len(
        missing := grid.times[np.isnan(solar_power_kw(site.solar, grid, timezone))]
    ):
        where = "" if site.name is None else f" of site {site.name!r}"
        raise MissingDataError(
            f"pv_kw{where} is missing in {len(missing)} of the day's {grid.steps} steps, first at "
            f"{iso(missing[0])}. Post solar power for them."
        )


def with_real_swaps(actuals: Actuals, stations: StationDays | None) -> Actuals:
    if stations is None:
        return actuals
    slots = stations(actuals.day, True, actuals.horizon, actuals.day_ahead, None)
    return replace(actuals, stations=slots)


def known_for(inputs: BidInputs, day: date, stations: StationDays | None) -> BidInputs:
    """The inputs of that day's bid."""
    return replace(
        inputs, day=day, stations=None if stations is None else partial(stations, day, False)
    )


def require_sessions(fleet: Fleet, grid: TimeGrid) -> None:
    """A day without cars inside the record is a quiet day. Outside the record it is unknown."""
    if not len(fleet):
        raise MissingDataError("The fleet has no sessions. Post those of the days to test.")
    first, last = fleet.arrival.min(), fleet.arrival.max()
    if grid.end <= first or grid.start > last:
        raise MissingDataError(
            f"The fleet's sessions begin from {iso(first)} to {iso(last)}, so this day's are "
            "unknown. Post them."
        )


def sites_of(inputs: BidInputs) -> Sites:
    limit_kw = np.inf if inputs.site_limit_kw is None else inputs.site_limit_kw
    return inputs.sites or Sites(inputs.rules.timezone, limit_kw, (Site(solar=inputs.solar),))
