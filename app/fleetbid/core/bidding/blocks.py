"""Prices as a reserve's curves meet them: one for each block, and under pay as bid, one's own.

An offer that is paid as bid wins whenever the clearing price reaches it, and then earns only its
own price. So it is worth price x the chance that the clearing price is at least that.
"""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.problem import BidProblem, PricePath
from fleetbid.core.market.products import Product
from fleetbid.core.model.headroom import Side
from fleetbid.core.tolerances import SOLVER_NOISE

_SMOOTHING = 0.15
"""Our choice: a forecast price stands for those within about this share of it."""
_HIGHER_OFFERS = np.array([1.0, 1.5])
"""Multiples of the best price. Room that costs something to keep is offered at a higher one."""


def priced_by_block(problem: BidProblem) -> BidProblem:
    """The problem with each reserve's clearing price averaged over its blocks."""
    longer = [p for p in problem.reserves if problem.has_long_blocks(p)]
    for product in longer:
        block = problem.block_of_step(product)
        prices = [s.prices.clearing[product] for s in problem.scenarios]
        means = np.array([(np.bincount(block, p) / np.bincount(block))[block] for p in prices])
        problem = _repriced(problem, product, means)
    return problem


def with_own_offers(problem: BidProblem, exact: bool) -> BidProblem:
    """The problem with the prices at which reserves that are paid as bid may be offered.

    `exact` scenarios are the whole truth, so an offer may stand at any one's very price.

    Each curve clears on its own price. If two on one side had steps, both could win their top step
    at once though no scenario shows it. So a cleared curve beside such an offer is flat, and a
    second offer on a side has its headroom kept whether or not it wins.
    """
    rules, breaks = problem.rules, dict(problem.breaks)
    as_bid: list[Product] = [
        p for p in problem.offered if p != "energy" and rules.reserve(p).pay == "bid"
    ]
    taken: set[Side] = set()
    counted_as_won: set[Product] = set()
    for product in as_bid:
        prices = np.array([s.prices.clearing[product] for s in problem.scenarios])
        offers, worth = _offers(problem, prices.clip(0, rules.price_cap), exact)
        first_step = np.flatnonzero(problem.in_day)[
            :: problem.intervals.step_s // problem.grid.step_s
        ]
        breaks[product] = offers[first_step]
        # The days either side will earn no more than this one's offers are worth.
        around = ~problem.in_day & np.isnan(problem.held_kw(product))
        problem = _repriced(problem, product, np.where(around, worth, prices))
        own = rules.reserve(product)
        if own.min_availability or taken.intersection(own.sides):
            counted_as_won.add(product)
        taken.update(own.sides)
    for product in set(breaks) - {"energy", *as_bid}:
        if taken.intersection(rules.reserve(product).sides):
            del breaks[product]
    return replace(problem, breaks=breaks, counted_as_won=frozenset(counted_as_won))


def _offers(problem: BidProblem, prices: Floats, exact: bool) -> tuple[Floats, Floats]:
    """By step: a rising row of prices padded with infinity, and what the best one is worth."""
    tick, most = problem.rules.price_tick, problem.rules.max_steps - 1
    if exact:
        tried = np.sort(prices, axis=0)
        wins = prices[:, None] >= tried
    else:
        # A few scenarios would put the offer a hair under one of them, which fits their noise.
        tried = np.quantile(prices, np.linspace(0, 1, 21), axis=0)
        tried = np.concatenate([tried[:1] * np.c_[[0.6, 0.7, 0.8, 0.9]], tried])
        apart = np.log((prices[:, None] + tick) / (tried + tick))
        wins = (1 + np.tanh(apart / _SMOOTHING)) / 2
    worth = tried * np.tensordot(problem.weights, wins, axes=1)
    best = np.take_along_axis(tried, worth.argmax(axis=0)[None], axis=0)
    offers = np.maximum(tried, best) if exact else best * _HIGHER_OFFERS[:, None]
    offers = np.floor(offers.T.clip(max=problem.rules.price_cap) / tick + SOLVER_NOISE) * tick
    offers[np.diff(offers, axis=1, prepend=-1) == 0] = np.inf
    return np.sort(offers, axis=1)[:, :most], worth.max(axis=0)


def _repriced(problem: BidProblem, product: Product, prices: Floats) -> BidProblem:
    """`prices` has a row for each scenario. The pay follows, unless it is an award's own."""
    share = problem.rules.share_paid(product) * np.isnan(problem.held_price(product))

    def moved(path: PricePath, price: Floats) -> PricePath:
        pay = path.pay[product] + share * (price - path.clearing[product])
        return replace(
            path, clearing={**path.clearing, product: price}, pay={**path.pay, product: pay}
        )

    scenarios = zip(problem.scenarios, prices, strict=True)
    return replace(
        problem, scenarios=tuple(replace(s, prices=moved(s.prices, p)) for s, p in scenarios)
    )
