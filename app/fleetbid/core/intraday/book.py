"""What a fleet holds after the auction, and what it is offered."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.products import Product, Reserves
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import MINUTE, TimeGrid, local_day

STEP_S = 15 * MINUTE
"""Deviations are settled by the quarter-hour, so no product is shorter."""


@dataclass(frozen=True)
class Quotes:
    """By quote. They may overlap, as an hour and its quarters do, or the rungs of an order book."""

    start: Ints
    end: Ints
    buy_price: Floats
    """What the fleet would pay; NaN where it cannot buy. So for `sell_price`."""
    sell_price: Floats
    max_kw: Floats

    @classmethod
    def around(cls, index: StepSeries, spread_per_mwh: float) -> "Quotes":
        """Any quantity, at half the spread either side of an index price."""
        prices = index.values + spread_per_mwh / 2, index.values - spread_per_mwh / 2
        quotes = cls(index.start, index.end, *prices, np.full(len(index), np.inf))
        return quotes.take((index.start % STEP_S == 0) & (index.end % STEP_S == 0))

    def __len__(self) -> int:
        return len(self.start)

    def take(self, which: Bools) -> "Quotes":
        return Quotes(*(values[which] for values in vars(self).values()))

    def open_at(self, now: int, rules: MarketRules) -> "Quotes":
        return self.take(self.start >= now + rules.intraday_lead_minutes * MINUTE)


@dataclass(frozen=True)
class Book:
    """Series are by step. Each quote covers whole steps."""

    rules: MarketRules
    grid: TimeGrid
    sites: Connections
    price: Floats
    """Day-ahead, as published or expected."""
    position_kw: Floats
    """NaN on a day whose auction is still to come."""
    reserves_kw: Awards
    quotes: Quotes
    min_gain_per_mwh: float = 0.0
    """For each MWh that is moved, so half of it on each side."""
    close_gap: bool = True
    """Whether a gap in time that has no quote is closed too, whatever that costs."""

    @property
    def reserves(self) -> Reserves:
        return {product: self.rules.reserve(product) for product in self.reserves_kw}

    @cached_property
    def covered(self) -> tuple[Ints, Ints]:
        """Pairs of a quote and a step of it."""
        quote, step, _ = self.grid.overlaps(self.quotes.start, self.quotes.end)
        return quote, step

    def by_step(self, by_quote: Floats) -> Floats:
        quote, step = self.covered
        return sum_by(step, by_quote[quote], self.grid.steps)

    def imbalance_prices(self, anywhere: bool = False) -> tuple[Floats, Floats]:
        """What drawing more than the position is expected to cost, and drawing less to earn.

        Imbalance prices follow the intraday market, so it is the step's worst quote, or failing
        that the day-ahead price, with the market's fee. `anywhere` takes the worst of all steps.
        """
        quote, step = self.covered
        high, low = np.full((2, self.grid.steps), np.nan)
        for price in self.quotes.buy_price, self.quotes.sell_price:
            np.fmax.at(high, step, price[quote])
            np.fmin.at(low, step, price[quote])
        high, low = (np.where(np.isnan(own), self.price, own) for own in (high, low))
        if anywhere:
            high, low = np.full_like(high, high.max()), np.full_like(low, low.min())
        return high + self.rules.fee_per_mwh(high), low - self.rules.fee_per_mwh(low)


def held_on(
    grid: TimeGrid, awards: Mapping[Product, Awarded], quotes: Quotes, timezone: str
) -> tuple[Floats, Awards]:
    """The position and the reserves sold. A step that spans several awards owes the largest.

    Nothing is held in time that has no award, unless it is of a later day that has neither an
    award nor a quote. That day's energy is yet to be bought.
    """
    energy = awards.get("energy", Awarded(StepSeries.empty(), np.empty(0)))
    day = np.array([local_day(moment, timezone).toordinal() for moment in grid.times.tolist()])
    begins = np.r_[energy.quantity_kw.between(grid.start, grid.end).start, quotes.start]
    traded = np.isin(day, [day[0], *day[grid.step_of(begins).clip(0, grid.steps - 1)]])
    position_kw = energy.mean_kw(grid)
    reserves = {
        product: -StepSeries(kw.start, kw.end, -kw.values).least_on(grid, 0.0)
        for product, kw in ((p, won.quantity_kw) for p, won in awards.items() if p != "energy")
    }
    sold: Awards = {product: kw for product, kw in reserves.items() if kw.any()}
    return np.where(traded | (position_kw != 0), position_kw, np.nan), sold
