"""What a market has awarded: an auction's results, and the trades that add to them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints, Objects, expand_ranges, sum_by
from fleetbid.core.market.products import Product
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import TimeGrid

DEFAULT_VENUE = "intraday"
Trade = tuple[int, int, float, float | None, str | None, str | None]


@dataclass(frozen=True)
class Trades:
    """Trades of one product. They may overlap."""

    start: Ints
    end: Ints
    quantity_kw: Floats
    price: Floats
    """NaN where a trade takes the market's."""
    trade_id: Objects
    venue: Objects
    """None where none was named."""

    @classmethod
    def of(cls, rows: Sequence[Trade]) -> "Trades":
        start, end, kw, price, name, venue = np.array(rows, object).reshape(-1, 6).T
        times, numbers = np.array([start, end], np.int64), np.array([kw, price], np.float64)
        return cls(times[0], times[1], numbers[0], numbers[1], name, venue)

    def rows(self) -> list[Trade]:
        return list(zip(*(values.tolist() for values in vars(self).values()), strict=True))

    def by_venue(self) -> dict[str, "Trades"]:
        venue = np.where(self.venue.astype(bool), self.venue, DEFAULT_VENUE)
        return {
            name: Trades(*(values[venue == name] for values in vars(self).values()))
            for name in sorted(set(venue))
        }

    def summed(self, grid: TimeGrid, market_price: Floats) -> tuple[Floats, Floats, Floats]:
        """By step: the kW bought, the kW sold, and the net kW times its price."""
        trade, step, hours = grid.overlaps(self.start, self.end)
        kw, own = self.quantity_kw[trade] * hours / grid.hours_of(step), self.price[trade]
        price = np.where(np.isnan(own), market_price[step], own)
        parts = kw.clip(0), (-kw).clip(0), np.where(kw, kw * price, 0)
        bought, sold, paid = (sum_by(step, part, grid.steps) for part in parts)
        return bought, sold, paid


@dataclass(frozen=True)
class Awarded:
    """One product's awards."""

    quantity_kw: StepSeries
    """The position: the auction's award, plus any trades."""
    price: Floats
    """For each of those intervals: the auction's own price, or NaN where it takes the market's."""
    ledger: "tuple[Awarded, Trades] | None" = None
    """What the position is the sum of. None if there is no trade."""

    @property
    def auction(self) -> "Awarded":
        return self if self.ledger is None else self.ledger[0]

    @property
    def trades(self) -> Trades:
        return Trades.of([]) if self.ledger is None else self.ledger[1]

    @property
    def entries(self) -> Trades:
        """The auction's awards, which have no id, and then the trades."""
        kw, price = self.auction.quantity_kw, self.auction.price
        none = np.full(len(kw), None)
        columns = zip(
            (kw.start, kw.end, kw.values, price, none, none),
            vars(self.trades).values(),
            strict=True,
        )
        return Trades(*map(np.concatenate, columns))

    def mean_kw(self, grid: TimeGrid) -> Floats:
        """By step. Time that no award covers counts as none."""
        sold = self.quantity_kw
        which, step, hours = grid.overlaps(sold.start, sold.end)
        return sum_by(step, sold.values[which] * hours / grid.hours_of(step), grid.steps)

    def ended_by(self, moment: int) -> "Awarded":
        quantity_kw = self.quantity_kw.ended_by(moment)
        return Awarded(quantity_kw, self.price[: len(quantity_kw)])


def with_trades(awarded: Awarded, trades: Trades) -> Awarded:
    """The position after these trades too. Time that nothing covers still has none."""
    if not len(trades.start):
        return awarded
    auction, trades = awarded.auction, Trades.of([*awarded.trades.rows(), *trades.rows()])
    kw, entries = auction.quantity_kw, replace(auction, ledger=(auction, trades)).entries
    start, end = entries.start, entries.end
    edges = np.union1d(start, end)
    entry, piece = expand_ranges(np.searchsorted(edges, start), np.searchsorted(edges, end))
    covered = np.unique(piece)
    total = sum_by(piece, entries.quantity_kw[entry], len(edges))[covered].round(9) + 0.0
    price = StepSeries(kw.start, kw.end, auction.price).at(edges[covered])
    return Awarded(StepSeries(edges[covered], edges[covered + 1], total), price, (auction, trades))


def merged(parts: Iterable[Mapping[Product, Awarded]]) -> dict[Product, Awarded]:
    """Awards of different products or times as one. Those of a product must come in time order.

    Only the positions are kept, and not the trades that they are the sum of.
    """
    by_product: dict[Product, list[Awarded]] = {}
    for part in parts:
        for product, awarded in part.items():
            by_product.setdefault(product, []).append(awarded)
    return {
        product: Awarded(
            StepSeries(
                *(
                    np.concatenate([getattr(a.quantity_kw, f.name) for a in own])
                    for f in fields(StepSeries)
                )
            ),
            np.concatenate([awarded.price for awarded in own]),
        )
        for product, own in by_product.items()
    }
