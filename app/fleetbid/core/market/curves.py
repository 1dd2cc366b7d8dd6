"""Step curves: making them acceptable to an exchange, and clearing them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import CLEARING_PRICE, Product
from fleetbid.core.market.rules import MarketRules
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
    tighter = min if product == "energy" else max
    quantity = math.inf if product == "energy" else 0.0
    for price, wanted in zip(prices, quantities_kw, strict=True):
        if price > rules.price_cap and steps:
            break
        quantity = tighter(quantity, _tradable_quantity(wanted, rules))
        steps[_tradable_price(price, rules) if steps else float(rules.price_floor)] = quantity
    kept = _fewest_steps(list(steps.items()), rules.max_steps)
    return Curve(product, start, end, tuple(p for p, _ in kept), tuple(q for _, q in kept))


def _tradable_price(price: float, rules: MarketRules) -> float:
    if price <= rules.price_floor:
        return float(rules.price_floor)
    ticks = min(round(price / rules.price_tick), math.floor(rules.price_cap / rules.price_tick))
    return max(round(ticks * rules.price_tick, _PLACES), float(rules.price_floor))


def _tradable_quantity(quantity_kw: float, rules: MarketRules) -> float:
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


def clear_curves(curves: Iterable[Curve], prices: Prices, grid: TimeGrid) -> dict[Product, Floats]:
    """What each product wins in each step of `grid`, in kW; NaN in a step that no curve covers."""
    won: dict[Product, list[tuple[int, int, float]]] = {}
    for curve in curves:
        if curve.end > grid.start and curve.start < grid.end:
            interval = TimeGrid(curve.start, curve.end - curve.start, 1)
            price = prices.require(CLEARING_PRICE[curve.product], interval)[0]
            won.setdefault(curve.product, []).append(
                (curve.start, curve.end, curve.award_kw(price))
            )
    return {
        product: StepSeries.layered(*map(np.array, zip(*rows, strict=True))).mean_on(grid)
        for product, rows in won.items()
    }
