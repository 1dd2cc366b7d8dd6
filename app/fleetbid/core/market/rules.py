"""A market's rules, and what its reserves pay."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date, time, timedelta

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import (
    CLEARING_PRICE,
    RAMPING,
    REGULATION_PRODUCTS,
    RESERVES,
    Product,
    Regulation,
    ReserveProduct,
    ReserveRules,
)
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import HOUR, MINUTE, TimeGrid, local_moment, wall_clock
from fleetbid.core.tolerances import ROUNDOFF

_SHARED_RULES = (
    "sustain_minutes",
    "interval_minutes",
    "gate_closure",
    "quantity_tick_kw",
    "min_quantity_kw",
)
"""The market's rules that hold for a reserve too, unless it has its own."""
_TRADED_WITHOUT_A_ROW = {*RAMPING, *(p for own in REGULATION_PRODUCTS.values() for p in own)}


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
    deviation_fee_per_mwh: float = 0.0
    reserves: tuple[ReserveRules, ...] = ()
    country: str | None = None
    """Whose holidays it keeps: an ISO 3166 code, such as `DE` or `US-TX`."""
    intraday_lead_minutes: int = 0

    def gate(self, day: date, product: Product = "energy") -> int:
        """The moment at which a product's bids for `day` close."""
        return local_moment(day - timedelta(days=1), self.timezone, self.of(product).gate_closure)

    def gates(self, products: Iterable[Product]) -> list[time]:
        """The times at which energy and these products close on the day before, in order."""
        return sorted({self.gate_closure, *(self.of(product).gate_closure for product in products)})

    def at_gate(self, clock: time) -> "MarketRules":
        """The rules for a bid that is made at another product's gate, and reads nothing later."""
        return replace(self, gate_closure=clock)

    def intervals(self, day: date) -> TimeGrid:
        """The intervals of `day` that each take one curve for energy."""
        return TimeGrid.for_day(day, self.timezone, self.interval_minutes)

    def blocks(self, day: date, product: Product) -> Ints:
        """The edges of the spans of `day` that each take one of a product's curves."""
        step_minutes = min(self.of(product).interval_minutes, HOUR // MINUTE)
        edges = TimeGrid.for_day(day, self.timezone, step_minutes).edges
        return edges[np.r_[self.opens_block(edges[:-1], product), True]]

    def opens_block(self, times: Ints, product: Product) -> Bools:
        """Whether each of these consecutive steps is the first of them in its block.

        Blocks of over an hour follow the local clock, so a clock change makes one of them an hour
        shorter or longer. Shorter blocks are counted in real time, as the day's intervals are.
        """
        block_s, clock = (
            self.of(product).interval_minutes * MINUTE,
            wall_clock(times, self.timezone),
        )
        if block_s <= HOUR:
            return np.append(True, clock[1:] % block_s == 0)
        # The hour that is repeated in autumn must not reopen a block.
        return np.append(True, np.diff(np.maximum.accumulate(clock // block_s)) > 0)

    def reserve(self, product: Product) -> ReserveProduct:
        """A reserve as this market trades it. None is ever offered at a negative price."""
        own = next((vars(row) for row in self.reserves if row.product == product), {})
        usual = {name: getattr(self, name) for name in _SHARED_RULES}
        usual["price_floor"] = max(self.price_floor, 0.0)
        given = {name: v for name, v in own.items() if v is not None and name != "product"}
        return replace(RESERVES[product], **usual | given)

    def of(self, product: Product) -> "MarketRules | ReserveProduct":
        """Where to read any product's interval, gate, floor, tick and least quantity."""
        return self if product == "energy" else self.reserve(product)

    def least_kw(self, product: Product) -> float:
        """The least tradable quantity other than zero."""
        own = self.of(product)
        ticks = max(math.ceil(own.min_quantity_kw / own.quantity_tick_kw - ROUNDOFF), 1)
        return ticks * own.quantity_tick_kw

    def share_paid(self, product: Product) -> float:
        """Of a reserve's price."""
        return self.performance_score if RESERVES[product].scored else 1.0

    def traded(self, prices: Prices) -> tuple[Product, ...]:
        """The market's reserves: its regulation, and the further products that it lists.

        A row for regulation or ramping only sets its terms. Ramping is traded if it is priced.
        """
        listed = (row.product for row in self.reserves if row.product not in _TRADED_WITHOUT_A_ROW)
        return (*REGULATION_PRODUCTS[self.regulation_given(prices)], *listed)

    def fee_per_mwh(self, real_time: Floats) -> Floats:
        """What deviating from the energy award costs either way, on top of the energy's price."""
        return self.deviation_fee * np.abs(real_time) + self.deviation_fee_per_mwh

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
    own_price: Floats | None = None,
) -> Floats:
    """What a reserve earns per MW per hour in each step.

    Symmetric regulation: score x (capacity price + mileage ratio x performance price), where a
    market with no performance prices at all pays for capacity alone. Ramping: its price. Any
    other: score x price. With `read=Prices.sample` a gap gives NaN, not an error.

    `own_price` is an award's own, by step. It takes the place of the market's, except where NaN.
    """
    column = CLEARING_PRICE[product]
    if own_price is not None:
        series = prices.series(column).between(grid.start, grid.end)
        laid = StepSeries.layered(
            np.r_[series.start, grid.times],
            np.r_[series.end, grid.edges[1:]],
            np.r_[series.values, own_price],
        )
        prices = Prices({**prices.columns, column: laid})
    price = read(prices, column, grid)
    if not RESERVES[product].scored:
        return price
    if product == "regulation" and prices.has("reg_performance_price"):
        ratio = np.nan_to_num(prices.sample("mileage_ratio", grid), nan=rules.mileage_ratio)
        price = price + ratio * read(prices, "reg_performance_price", grid)
    return rules.performance_score * price
