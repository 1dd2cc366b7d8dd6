"""The prices at which curves may step. Fixing them first keeps the bid a linear program."""

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.problem import BidProblem
from fleetbid.core.market.products import Product
from fleetbid.core.model.headroom import Side
from fleetbid.core.tolerances import ROUNDOFF

# The figures below are our own choices.
_RESERVE_QUANTILES = np.array([0.31, 0.75])


def forecast_breaks(problem: BidProblem) -> dict[Product, Floats]:
    """Reserves get a low, a usual and a high step. More steps, or any for energy, fit noise."""
    return {p: _between_prices(problem, p, _RESERVE_QUANTILES) for p in may_step(problem)}


def given_breaks(problem: BidProblem) -> dict[Product, Floats]:
    """The user's scenarios are the whole truth, so curves may step between any two of them."""
    products: list[Product] = ["energy", *may_step(problem)]
    return {product: _between_prices(problem, product, None) for product in products}


def may_step(problem: BidProblem) -> list[Product]:
    """Only the first reserve on each side.

    Each curve clears on its own price. If two on one side had steps, both could win their top
    step at once though no scenario shows it, and the same headroom would be sold twice.
    """
    products: list[Product] = []
    taken: set[Side] = set()
    for product in problem.reserves:
        if taken.isdisjoint(problem.rules.reserve(product).sides):
            products.append(product)
        taken.update(problem.rules.reserve(product).sides)
    return products


def _between_prices(problem: BidProblem, product: Product, quantiles: Floats | None) -> Floats:
    """For each interval, prices halfway between scenarios that are neighbours in price."""
    rules = problem.rules
    prices = np.array([problem.by_interval(s.prices.clearing[product]) for s in problem.scenarios])
    most = min(rules.max_steps - 1, len(prices) - 1 if quantiles is None else len(quantiles))
    breaks = np.full((problem.intervals.steps, most), np.inf)
    for interval, column in enumerate(prices.clip(rules.price_floor, rules.price_cap).T):
        levels, level_of = np.unique(column, return_inverse=True)
        halfway = np.round((levels[1:] + levels[:-1]) / 2 / rules.price_tick) * rules.price_tick
        apart = (levels[:-1] + ROUNDOFF < halfway) & (halfway <= levels[1:])
        halfway, below = (
            halfway[apart],
            np.cumsum(np.bincount(level_of, problem.weights))[:-1][apart],
        )
        if len(halfway) and (quantiles is not None or len(halfway) > most):
            wanted = np.arange(1, most + 1) / (most + 1) if quantiles is None else quantiles[:most]
            halfway = halfway[np.unique(abs(below[:, None] - wanted).argmin(axis=0))]
        breaks[interval, : len(halfway)] = halfway
    return breaks
