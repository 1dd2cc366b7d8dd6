"""The equilibrium of the evolutionary game, (17) to (22) of Xu et al.

    a strategy's share = exp(-rationality x its cost) / the same summed over all strategies

Costs add up along a path, so the sum is one pass backwards over the graph of `strategies`, and the
shares one pass forwards. It is the fixed point of the paper's iteration (22).
"""

import numpy as np
from numba import njit

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.drivers.response.strategies import NO_MOVE, Strategies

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
    """The mean over drivers who each draw one strategy, with its share as the chance.

    The paper draws its strategies with equal chances. Of a night's billions, so small a sample
    holds none of the cheap ones that drivers really take.
    """
    landing, cost, level_kwh = strategies.landing, strategies.cost, strategies.level_kwh
    log_weight = _weigh_backwards(landing, cost, len(level_kwh), rationality)
    node, levels = np.zeros(samples, np.int64), np.empty(len(strategies.layer_start) - 1)
    for step in range(len(levels)):
        moves = landing[node]
        odds = np.where(moves == NO_MOVE, -np.inf, log_weight[moves] - rationality * cost[node])
        node = moves[np.arange(samples), (odds + random.gumbel(size=odds.shape)).argmax(axis=1)]
        levels[step] = level_kwh[node].mean()
    return levels
