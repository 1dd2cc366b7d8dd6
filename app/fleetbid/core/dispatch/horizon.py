"""The hours that a live step plans for, and what the market asks and pays in them."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.dispatch.situation import Trading
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.experience import Evidence
from fleetbid.core.market.curves import award_pay
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.settlement import Awards, forfeit
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE, TimeGrid, UnevenGrid, wall_clock
from fleetbid.core.portfolio.costs import TIE_BREAK_PER_MWH, Priorities
from fleetbid.core.portfolio.model import DeliveryTerms
from fleetbid.core.tolerances import TINY

# The figures below are our own choices.
_SHORTEST_S, _LONGEST_S = 12 * HOUR, 24 * HOUR
_COARSER = ((HOUR, HOUR), (10 * HOUR, 2 * HOUR))
"""From so far ahead on, steps are so long."""
_FORECAST_DAYS = 7


def first_step(now: int, step_s: int) -> TimeGrid:
    """It ends on the clock's own steps, as awards do, so it may be short."""
    return TimeGrid(now, step_s - now % step_s, 1)


def plan_grid(first: TimeGrid, step_s: int, last_departure: int, timezone: str) -> UnevenGrid:
    end = first.start + int(np.clip(last_departure - first.start, _SHORTEST_S, _LONGEST_S))
    offset = int(wall_clock(np.array([first.start]), timezone)[0]) - first.start
    edges = [first.start, first.end]
    while edges[-1] < end:
        ahead = edges[-1] - first.start
        length = max([15 * MINUTE, *(long for after, long in _COARSER if ahead >= after)])
        edges.append(edges[-1] + length - (edges[-1] + offset) % length)
    return UnevenGrid.through(edges, step_s)


@dataclass(frozen=True)
class Horizon:
    """By step."""

    grid: UnevenGrid
    price: Floats
    """Day-ahead. Where it is not `published`, that of the same time on the days before."""
    published: Bools
    energy_kw: Floats
    """The award; NaN where there is none."""
    reserves_kw: Awards
    terms: DeliveryTerms
    priorities: Priorities
    worth: Floats
    """The most that the market charges for reserve that is missing."""
    sold_share: float
    """The reserve sold lately, over the energy that the cars were seen to take."""


def read_horizon(
    trading: Trading, evidence: Evidence, grid: UnevenGrid, sites: Connections
) -> Horizon:
    """Raises MissingDataError if there is no price to plan by."""
    rules, prices = trading.rules, trading.prices
    price = expected_price(prices, grid)
    energy_kw = np.full(grid.steps, np.nan)
    if "energy" in trading.awards:
        energy_kw = trading.awards["energy"].quantity_kw.mean_on(grid)
    reserves: dict[Product, Floats] = {}
    forfeits: dict[Product, Floats] = {}
    for product, awarded in trading.awards.items():
        mean_kw = awarded.mean_kw(grid)
        if product != "energy" and mean_kw.any():
            pay = award_pay(product, awarded, rules, prices, grid, _known_or_usual)
            # A reserve of unknown pay is kept as if it paid like energy.
            reserves[product] = mean_kw
            lost = forfeit(rules, np.where(np.isnan(pay), abs(price).mean(), pay))
            forfeits[product] = lost
    # Real-time prices scatter, so a deviation costs a fee even where the day-ahead price is zero.
    size = np.maximum(np.abs(price), 0.25 * np.abs(price).mean())
    fee = rules.fee_per_mwh(size) + TIE_BREAK_PER_MWH
    sold = {product: evidence.activated(product, rules.reserve(product)) for product in reserves}
    priorities = Priorities.of(price, fee, sites, float(grid.hours.min()), sold.values())
    dearest = max((float(lost.max()) for lost in forfeits.values()), default=0.0)
    terms = DeliveryTerms(
        price=price,
        fee=fee * np.isfinite(energy_kw),
        reserves=sold,
        activated=np.arange(grid.steps) > 0,
        steered=evidence.experience.steered_share,
        forfeit={product: priorities.firm(lost, dearest) for product, lost in forfeits.items()},
        overrun_price=priorities.limits,
        cap=None if rules.deviation_cap is None else rules.deviation_cap * np.sign(energy_kw),
        over_cap_price=priorities.money,
    )
    published, worth = np.isfinite(prices.sample("da_price", grid)), [0 * price, *forfeits.values()]
    lately = evidence.experience.sold_kwh / (evidence.experience.filled_kwh + TINY)
    most = np.max(worth, axis=0)
    return Horizon(grid, price, published, energy_kw, reserves, terms, priorities, most, lately)


def expected_price(prices: Prices, grid: TimeGrid) -> Floats:
    """Day-ahead: as published, or else that of the same time on the days before."""
    price = _known_or_usual(prices, "da_price", grid)
    if np.isnan(price).all():
        raise MissingDataError(
            f"The market has no da_price from the last {_FORECAST_DAYS} days on."
        )
    return np.where(np.isnan(price), np.nanmean(price), price)


def _known_or_usual(prices: Prices, column: str, grid: TimeGrid) -> Floats:
    values = prices.sample(column, grid)
    for days in range(1, _FORECAST_DAYS + 1):
        if np.isnan(values).any():
            earlier = UnevenGrid.through((grid.edges - days * DAY).tolist(), grid.step_s)
            values = np.where(np.isnan(values), prices.sample(column, earlier), values)
    return values
