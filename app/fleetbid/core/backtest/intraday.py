"""Intraday trading in a live backtest: at the `id_price`, seen only shortly before delivery."""

from dataclasses import dataclass

from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.horizon import expected_price
from fleetbid.core.dispatch.situation import Situation
from fleetbid.core.dispatch.step import expected_fleet
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.intraday.book import STEP_S, Book, Quotes, held_on
from fleetbid.core.intraday.orders import quick_orders
from fleetbid.core.market.awards import Trades
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import HOUR, UnevenGrid

_AHEAD_S = 14 * HOUR
"""Our choice: about a night."""


@dataclass(frozen=True)
class Trader:
    index: StepSeries
    """Every `id_price`, of which it reads only those in sight."""
    spread_per_mwh: float
    min_gain_per_mwh: float
    sight_s: int
    """It knows the price of a product that is delivered in full within this time."""
    every_s: int

    def trades(self, situation: Situation, day_end: int, budget: Budget) -> Trades:
        """What it deals now, for the day itself. It knows of the cars what the dispatch does."""
        now, trading = situation.now, situation.trading
        assert trading is not None
        seen = self.index.between(now, day_end).ended_by(min(now + self.sight_s, day_end))
        quotes = Quotes.around(seen, self.spread_per_mwh).open_at(now, trading.rules)
        if now % self.every_s or not len(quotes):
            return Trades.of([])
        quoted = int(quotes.end.max())
        quoted += (day_end - quoted) % HOUR
        edges = [*range(now, quoted, STEP_S), *range(quoted, max(now + _AHEAD_S, quoted) + 1, HOUR)]
        grid = UnevenGrid.through(edges, STEP_S)
        book = Book(
            trading.rules,
            grid,
            connections_on(situation.sites, grid, now, []),
            expected_price(trading.prices, grid),
            *held_on(grid, trading.awards, quotes, trading.rules.timezone),
            quotes,
            self.min_gain_per_mwh,
            close_gap=False,
        )
        orders = quick_orders(expected_fleet(situation, grid), book, budget)
        rows = zip(quotes.start, quotes.end, orders.quantity_kw, orders.price, strict=True)
        return Trades.of([(*row, None, None) for row in rows if row[2]])
