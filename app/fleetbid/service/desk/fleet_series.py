"""A fleet's days on one time axis: what was bid, awarded, dispatched, metered and priced."""

from collections import defaultdict
from datetime import timedelta

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.market.curves import Curve
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import CLEARING_PRICE, Product
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, TimeGrid, local_day
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.day_bids import day_bids
from fleetbid.store import fleet_series

_ALWAYS = ("bid_kw", "awarded_kw", "dispatched_kw", "metered_kw", "da_price", "rt_price")


def fleet_columns(data: Data, fleet: str, market: str | None, grid: TimeGrid) -> dict[str, Floats]:
    """Each step's mean, or NaN unless all of the step is known.

    Energy's columns are always there. A reserve's begin with its name, and are there if it was
    bid or awarded in the span. `sites_metered_kw` is there if the whole fleet's meter overrules
    the sites' at some time.
    """
    columns = {name: np.full(grid.steps, np.nan) for name in _ALWAYS}
    fleet_id = data.resource("fleet", fleet).id
    with data.database.read() as connection:
        dispatched = fleet_series.dispatched_kw(connection, fleet_id, grid.start, grid.end)
        held = fleet_series.held_kw(connection, fleet_id, market, grid.start, grid.end)
    columns["dispatched_kw"] = dispatched.mean_on(grid)
    whole, by_site = _metered_kw(data, fleet, grid)
    columns["metered_kw"] = np.where(np.isnan(whole), by_site, whole)
    overruled = {"sites_metered_kw": by_site} if np.isfinite(whole + by_site).any() else {}
    if market is None:
        return columns | overruled
    # A curve clears on the price of its whole interval, which may reach beyond the span.
    prices = data.prices(market, grid.start - DAY, grid.end + DAY)
    curves = _newest_curves(data, fleet_id, market, grid)
    awards = data.awards(fleet, market, grid.start, grid.end)
    columns["rt_price"] = prices.sample("rt_price", grid)
    products: set[Product] = {"energy", *curves, *awards}
    for product in sorted(products):
        prefix = "" if product == "energy" else f"{product}_"
        awarded = awards[product].quantity_kw if product in awards else StepSeries.empty()
        columns[f"{prefix}bid_kw"] = _cleared(curves.get(product, []), prices).mean_on(grid)
        columns[f"{prefix}awarded_kw"] = awarded.mean_on(grid)
        if product != "energy":
            columns[f"{prefix}held_kw"] = held.get(product, StepSeries.empty()).mean_on(grid)
        columns[CLEARING_PRICE[product]] = prices.sample(CLEARING_PRICE[product], grid)
    return columns | overruled


def _metered_kw(data: Data, fleet: str, grid: TimeGrid) -> tuple[Floats, Floats]:
    """The fleet's own reading, and the sum of its sites'. As in a settlement, no other is read."""
    meters = data.meter(fleet, grid.start, grid.end)
    counted = data.meters_of_cars(fleet, meters) - {None}
    sites = [meter.mean_on(grid) for site, meter in meters.items() if site in counted]
    whole = meters.get(None, StepSeries.empty()).mean_on(grid)
    return whole, np.sum(sites, axis=0) if sites else np.full(grid.steps, np.nan)


def _newest_curves(
    data: Data, fleet_id: int, market: str, grid: TimeGrid
) -> dict[Product, list[Curve]]:
    """Those of each day's newest bid at each of its gates."""
    rules = data.market(market)
    first, last = (local_day(moment, rules.timezone) for moment in (grid.start, grid.end - 1))
    found: defaultdict[Product, list[Curve]] = defaultdict(list)
    for later in range((last - first).days + 1):
        for bid in day_bids(data.database, fleet_id, market, rules, first + timedelta(days=later)):
            for curve in bid.curves(data.database):
                found[curve.product].append(curve.to_core())
    return found


def _cleared(curves: list[Curve], prices: Prices) -> StepSeries:
    """What each curve wins. Until its price is known, only one with a single step says."""
    won = np.full(len(curves), np.nan)
    for index, curve in enumerate(curves):
        interval = TimeGrid(curve.start, curve.end - curve.start, 1)
        price = prices.sample(CLEARING_PRICE[curve.product], interval)[0]
        if not np.isnan(price):
            won[index] = curve.award_kw(price)
        elif len(curve.prices) == 1:
            won[index] = curve.quantities_kw[0]
    start, end = np.array([(c.start, c.end) for c in curves], np.int64).reshape(-1, 2).T
    return StepSeries.layered(start, end, won)
