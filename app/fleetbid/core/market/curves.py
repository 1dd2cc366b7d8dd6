"""Step curves: making them acceptable to an exchange, and clearing them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import CLEARING_PRICE, Product, ReserveProduct
from fleetbid.core.market.rules import MarketRules, reserve_pay
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.tolerances import NEGLIGIBLE

# Rounding to this many places removes binary noise from a multiple of a tick.
_PLACES = 9


@dataclass(frozen=True)
class Curve:
    """One product in one interval: the quantity that holds from each price upwards."""

    product: Product
    start: int
    end: int
    prices: tuple[float, ...]
    quantities_kw: tuple[float, ...]

    def award_kw(self, clearing_price: float) -> float:
        """The quantity of the last step priced at or below the clearing price."""
        reached = int(np.searchsorted(self.prices, clearing_price, "right"))
        return self.quantities_kw[reached - 1] if reached else 0.0

    def offered_price(self, clearing_price: float) -> float:
        """The mean price at which a reserve's award was offered: each step's rise at its own."""
        won_kw = self.award_kw(clearing_price)
        rises = np.diff(np.minimum(self.quantities_kw, won_kw), prepend=0.0)
        return float(rises @ self.prices) / won_kw if won_kw else self.prices[0]


def make_curve(
    product: Product,
    start: int,
    end: int,
    prices: Iterable[float],
    quantities_kw: Iterable[float],
    rules: MarketRules,
) -> Curve:
    """The nearest curve that obeys every rule of the market.

    `prices` rise, and the first step always begins at the floor. Quantities are rounded towards
    zero, so a curve never offers more than was found possible.
    """
    steps: dict[float, float] = {}
    own = rules.of(product)
    floor = float(own.price_floor)
    tighter = min if product == "energy" else max
    quantity = math.inf if product == "energy" else 0.0
    for price, wanted in zip(prices, quantities_kw, strict=True):
        if price > rules.price_cap and steps:
            break
        quantity = tighter(quantity, _tradable_quantity(wanted, own))
        steps[_tradable_price(price, floor, rules) if steps else floor] = quantity
    kept = _fewest_steps(list(steps.items()), rules.max_steps)
    return Curve(product, start, end, tuple(p for p, _ in kept), tuple(q for _, q in kept))


def _tradable_price(price: float, floor: float, rules: MarketRules) -> float:
    if price <= floor:
        return floor
    ticks = min(round(price / rules.price_tick), math.floor(rules.price_cap / rules.price_tick))
    return max(round(ticks * rules.price_tick, _PLACES), floor)


def _tradable_quantity(quantity_kw: float, rules: MarketRules | ReserveProduct) -> float:
    ticks = math.floor(abs(quantity_kw) / rules.quantity_tick_kw + NEGLIGIBLE)
    size = round(ticks * rules.quantity_tick_kw, _PLACES)
    return math.copysign(size, quantity_kw) if size and size >= rules.min_quantity_kw else 0.0


def _fewest_steps(steps: list[tuple[float, float]], most: int) -> list[tuple[float, float]]:
    """Drop steps that change nothing, then the smallest ones until `most` remain."""
    while len(steps) > 1:
        changes = np.abs(np.diff([quantity for _, quantity in steps]))
        if changes.min() > 0 and len(steps) <= most:
            break
        del steps[int(changes.argmin()) + 1]
    return steps


def award_curves(
    curves: Iterable[Curve], prices: Prices, rules: MarketRules
) -> dict[Product, Awarded]:
    """What curves win, each at the mean price of its own span.

    Only an award that is paid as bid has its own price. Curves of one product must not overlap.
    """
    won: dict[Product, list[tuple[int, int, float, float]]] = {}
    for curve in sorted(curves, key=lambda curve: curve.start):
        price = _clearing_price(curve, prices)
        as_bid = curve.product != "energy" and rules.reserve(curve.product).pay == "bid"
        own_price = curve.offered_price(price) if as_bid else np.nan
        won.setdefault(curve.product, []).append(
            (curve.start, curve.end, curve.award_kw(price), own_price)
        )
    columns = {
        product: list(map(np.array, zip(*rows, strict=True))) for product, rows in won.items()
    }
    return {
        product: Awarded(StepSeries(start, end, kw.astype(float)), price)
        for product, (start, end, kw, price) in columns.items()
    }


def own_price(awarded: Awarded, grid: TimeGrid) -> Floats:
    """By step: the auction's own price, weighted by quantity; NaN where it takes the market's."""
    awarded = awarded.auction
    kw = awarded.quantity_kw
    money = StepSeries(kw.start, kw.end, np.abs(kw.values) * awarded.price).mean_on(grid)
    size = StepSeries(kw.start, kw.end, np.abs(kw.values)).mean_on(grid)
    plain = StepSeries(kw.start, kw.end, awarded.price).mean_on(grid)
    price: Floats = np.divide(money, size, out=plain, where=size > 0)
    return price


def award_pay(
    product: Product,
    awarded: Awarded,
    rules: MarketRules,
    prices: Prices,
    grid: TimeGrid,
    read: Callable[[Prices, str, TimeGrid], Floats] = Prices.require,
) -> Floats:
    """`reserve_pay` for awards, which earn their own price where they have one."""
    own = own_price(awarded, grid)
    if awarded.ledger is not None:
        sold, _, paid = awarded.entries.summed(grid, prices.sample(CLEARING_PRICE[product], grid))
        own = np.divide(paid, sold, out=own, where=sold > 0)
    return reserve_pay(product, rules, prices, grid, read, own)


def clear_curves(curves: Iterable[Curve], prices: Prices, grid: TimeGrid) -> dict[Product, Floats]:
    """What each product wins in each step of `grid`, in kW; NaN in a step that no curve covers."""
    won: dict[Product, list[tuple[int, int, float]]] = {}
    for curve in curves:
        if curve.end > grid.start and curve.start < grid.end:
            won_kw = curve.award_kw(_clearing_price(curve, prices))
            won.setdefault(curve.product, []).append((curve.start, curve.end, won_kw))
    return {
        product: StepSeries.layered(*map(np.array, zip(*rows, strict=True))).mean_on(grid)
        for product, rows in won.items()
    }


def _clearing_price(curve: Curve, prices: Prices) -> float:
    span = TimeGrid(curve.start, curve.end - curve.start, 1)
    # A mean over several intervals must not fall a hair short of a step at that very price.
    return round(float(prices.require(CLEARING_PRICE[curve.product], span)[0]), _PLACES)
