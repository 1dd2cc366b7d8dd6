"""The equilibrium of the evolutionary game, (17) to (22) of Xu et al.

    a strategy's share = exp(-rationality x its cost) / the same summed over all strategies

Costs add up along a path, so the sum is one pass backwards over the graph of `strategies`, and the
shares one pass forwards. `sampled_mean_levels` is the paper's own iteration, kept as a check.
"""

import numpy as np
from numba import njit
from scipy.special import softmax

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.drivers.response.strategies import NO_MOVE, Strategies
from fleetbid.core.tolerances import ROUNDOFF

REVISION_RATE = 0.01
"""The share of drivers who think again in each round of the iteration (Xu et al., section 6.2)."""
_NEGLIGIBLE = 30.0
"""A weight this many powers of e under the greatest cannot show in any result."""


def mean_levels(strategies: Strategies, rationality: float) -> Floats:
    """The mean level at each step's end, over all strategies at their equilibrium shares."""
    log_weight = _weigh_backwards(
        strategies.landing, strategies.cost, len(strategies.level_kwh), rationality
    )
    share = _spread_forwards(strategies.landing, strategies.cost, log_weight, rationality)
    layers = strategies.layer_start[:-1]
    total: Floats = np.add.reduceat(share * strategies.level_kwh, layers)
    return total / np.add.reduceat(share, layers)


@njit(cache=True)
def _weigh_backwards(landing: Ints, cost: Floats, nodes: int, rationality: float) -> Floats:
    """For each node, the log of the summed weight of all the ways to finish from it."""
    log_weight, terms = np.zeros(nodes), np.empty(landing.shape[1])
    for node in range(len(landing) - 1, -1, -1):
        greatest, count = -np.inf, 0
        for move in range(landing.shape[1]):
            if landing[node, move] != NO_MOVE:
                terms[count] = log_weight[landing[node, move]] - rationality * cost[node, move]
                greatest = max(greatest, terms[count])
                count += 1
        total = 0.0
        for term in range(count):
            if terms[term] > greatest - _NEGLIGIBLE:
                total += np.exp(terms[term] - greatest)
        log_weight[node] = greatest + np.log(total)
    return log_weight


@njit(cache=True)
def _spread_forwards(landing: Ints, cost: Floats, log_weight: Floats, rationality: float) -> Floats:
    """The share of drivers who pass through each node."""
    share = np.zeros(len(log_weight))
    share[0] = 1.0
    for node in range(len(landing)):
        if share[node] > np.exp(-_NEGLIGIBLE):
            for move in range(landing.shape[1]):
                to = landing[node, move]
                if to != NO_MOVE:
                    odds = log_weight[to] - rationality * cost[node, move] - log_weight[node]
                    share[to] += share[node] * np.exp(odds)
    return share


def sampled_mean_levels(
    strategies: Strategies, rationality: float, samples: int, random: np.random.Generator
) -> Floats:
    """The published way: evolve random shares of a random set of strategies until they settle."""
    steps = len(strategies.layer_start) - 1
    paths, costs = _walk(strategies.landing, strategies.cost, random.random((samples, steps)))
    # A strategy drawn twice is still one strategy. A random projection tells paths apart.
    _, distinct = np.unique((paths * random.random(steps)).sum(axis=1), return_index=True)
    shares = _evolve(
        random.dirichlet(np.ones(len(distinct))), softmax(-rationality * costs[distinct])
    )
    levels: Floats = shares @ strategies.level_kwh[paths[distinct]]
    return levels


@njit(cache=True)
def _walk(landing: Ints, cost: Floats, draws: Floats) -> tuple[Ints, Floats]:
    """One path for each row of `draws`, taking every open move with the same chance."""
    paths, costs = np.empty(draws.shape, np.int64), np.zeros(len(draws))
    open_moves = np.empty(landing.shape[1], np.int64)
    for path in range(len(draws)):
        node = 0
        for step in range(draws.shape[1]):
            count = 0
            for move in range(landing.shape[1]):
                open_moves[count] = move
                count += landing[node, move] != NO_MOVE
            move = open_moves[int(draws[path, step] * count)]
            costs[path] += cost[node, move]
            paths[path, step] = node = landing[node, move]
    return paths, costs


@njit(cache=True)
def _evolve(shares: Floats, revised: Floats) -> Floats:
    """In each round a few drivers pick anew, with the chances `revised`."""
    unsettled = True
    while unsettled:
        unsettled = False
        for strategy in range(len(shares)):
            drift = revised[strategy] - shares[strategy]
            shares[strategy] += REVISION_RATE * drift
            unsettled |= abs(drift) > ROUNDOFF
    return shares
