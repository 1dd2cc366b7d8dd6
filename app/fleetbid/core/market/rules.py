"""A market's rules, and what its reserves pay."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, time, timedelta

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import (
    CLEARING_PRICE,
    RESERVES,
    Product,
    Regulation,
    ReserveProduct,
)
from fleetbid.core.model.timegrid import TimeGrid, local_moment


@dataclass(frozen=True)
class MarketRules:
    """What an exchange accepts and how it settles. `docs/terms.md` explains each rule."""

    timezone: str
    currency: str = "USD"
    interval_minutes: int = 60
    gate_closure: time = time(11)
    regulation: Regulation | None = None
    """None: whatever the prices allow."""
    max_steps: int = 10
    price_floor: float = -500.0
    price_cap: float = 4000.0
    price_tick: float = 0.01
    quantity_tick_kw: float = 0.1
    min_quantity_kw: float = 0.0
    deviation_fee: float = 0.2
    deviation_cap: float | None = None
    shortfall_penalty: float = 1.0
    performance_score: float = 1.0
    mileage_ratio: float = 1.0
    sustain_minutes: float = 15.0

    def gate(self, day: date) -> int:
        """The moment at which bids for `day` close."""
        return local_moment(day - timedelta(days=1), self.timezone, self.gate_closure)

    def intervals(self, day: date) -> TimeGrid:
        """The intervals of `day` that each take one curve."""
        return TimeGrid.for_day(day, self.timezone, self.interval_minutes)

    def reserve(self, product: Product) -> ReserveProduct:
        """A reserve as this market trades it."""
        return replace(RESERVES[product], sustain_minutes=self.sustain_minutes)

    def regulation_given(self, prices: Prices) -> Regulation:
        if self.regulation is not None:
            return self.regulation
        if prices.has("reg_capacity_price"):
            return "symmetric"
        return "up_down" if prices.has("reg_up_price") or prices.has("reg_down_price") else "none"


def reserve_pay(
    product: Product,
    rules: MarketRules,
    prices: Prices,
    grid: TimeGrid,
    read: Callable[[Prices, str, TimeGrid], Floats] = Prices.require,
) -> Floats:
    """What a reserve earns per MW per hour in each step.

    Symmetric regulation: score x (capacity price + mileage ratio x performance price), where a
    market with no performance prices at all pays for capacity alone. Up or down regulation:
    score x price. Ramping: its price. With `read=Prices.sample` a gap gives NaN, not an error.
    """
    price = read(prices, CLEARING_PRICE[product], grid)
    if not RESERVES[product].scored:
        return price
    if product == "regulation" and prices.has("reg_performance_price"):
        ratio = np.nan_to_num(prices.sample("mileage_ratio", grid), nan=rules.mileage_ratio)
        price = price + ratio * read(prices, "reg_performance_price", grid)
    return rules.performance_score * price
