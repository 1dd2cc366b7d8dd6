"""A few weighted points that stand for many, by optimal transport or by chance.

A scenario is a point, and what its coordinates mean is the caller's choice: its own data, or
what its best bid costs in every scenario. `docs/published-method.md` has the mathematics.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from fleetbid.core.arrays import Floats, Ints, sum_by

# The weight of entropy, as a share of the mean distance to the nearest starting point. At this
# size a scenario is shared between centres only where they are nearly equally far.
_ENTROPY_SHARE = 0.1
_STARTS = 5
_MOST_ITERATIONS = 100
_TINY = 1e-9


@dataclass(frozen=True)
class Selection:
    """The scenarios that are kept, in their original order, and weights that add up to 1."""

    indices: Ints
    weights: Floats


def select_at_random(probabilities: Floats, count: int, rng: np.random.Generator) -> Selection:
    """Any `count` of the possible scenarios, each keeping its relative probability."""
    possible = np.flatnonzero(probabilities > 0)
    indices = np.sort(rng.choice(possible, min(count, len(possible)), replace=False))
    return Selection(indices, probabilities[indices] / probabilities[indices].sum())


def select_by_transport(
    points: Floats, probabilities: Floats, count: int, rng: np.random.Generator
) -> Selection:
    """The `count` rows of `points` to which all the probability is cheapest to move.

    Scenarios at one point are merged, so fewer than `count` may be left.
    """
    possible = np.flatnonzero(probabilities > 0)
    _, first, twin = np.unique(points[possible], axis=0, return_index=True, return_inverse=True)
    mass = sum_by(twin, probabilities[possible], len(first)) / probabilities.sum()
    distinct = possible[first]
    if len(distinct) > count:
        kept, mass = _representatives(points[distinct], mass, count, rng)
        distinct = distinct[kept]
    order = np.argsort(distinct)
    return Selection(distinct[order], mass[order])


def standardised(series: list[Floats]) -> Floats:
    """Join tables with one row a scenario, so that each counts alike whatever its unit."""
    spreads = [np.sqrt(table.var(axis=0).sum()) for table in series]
    return np.hstack([t / max(spread, _TINY) for t, spread in zip(series, spreads, strict=True)])


def transport_loss(
    centres: Floats, points: Floats, mass: Floats, entropy: float
) -> tuple[float, Floats]:
    """The least entropic cost of moving `mass` from `points` to `centres`, and its gradient.

    The best plan shares each point's mass by the softmax of -distance / entropy. Put back into
    the cost, it leaves -entropy x sum(mass x logsumexp(-distance / entropy)) and a constant.
    """
    distance = np.maximum(cdist(points, centres), _TINY)
    nearness = logsumexp(-distance / entropy, axis=1, keepdims=True)
    pull = mass[:, None] * np.exp(-distance / entropy - nearness) / distance
    gradient = pull.sum(axis=0)[:, None] * centres - pull.T @ points
    return float(-entropy * mass @ nearness[:, 0]), gradient


def _representatives(
    points: Floats, mass: Floats, count: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """The best of a few descents, since the loss has local minima."""
    points = _in_few_dimensions(points)
    distance = cdist(points, points)
    tries = [_descend(points, mass, _spread(distance, mass, count, rng)) for _ in range(_STARTS)]
    kept = min(tries, key=lambda kept: float(mass @ distance[:, kept].min(axis=1)))
    nearest = distance[:, kept].argmin(axis=1)
    nearest[kept] = np.arange(count)
    return kept, sum_by(nearest, mass, count)


def _in_few_dimensions(points: Floats) -> Floats:
    """The same distances up to a factor, in no more coordinates than there are points."""
    axes, lengths, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return np.asarray(axes * lengths / lengths[0] * np.sqrt(len(points)))


def _spread(distance: Floats, mass: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Starting points, each drawn in proportion to the cost that it would take away."""
    chosen = [rng.choice(len(mass), p=mass)]
    while len(chosen) < count:
        cost = mass * (distance[:, chosen].min(axis=1) + _TINY)
        cost[chosen] = 0
        chosen.append(rng.choice(len(mass), p=cost / cost.sum()))
    return np.array(chosen)


def _descend(points: Floats, mass: Floats, start: Ints) -> Ints:
    """Move free centres downhill from `start`, then give each the nearest point of its own."""
    reach = float(mass @ cdist(points, points[start]).min(axis=1))
    entropy = max(_ENTROPY_SHARE * reach, _TINY)

    def loss(flat: Floats) -> tuple[float, Floats]:
        value, gradient = transport_loss(flat.reshape(len(start), -1), points, mass, entropy)
        return value, gradient.ravel()

    # The distance has a kink at each point, where a descent would stall: begin just beside it.
    beside = 0.95 * points[start].ravel()
    found = minimize(
        loss, beside, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_ITERATIONS}
    )
    _, kept = linear_sum_assignment(cdist(found.x.reshape(len(start), -1), points))
    return np.asarray(kept, np.int64)
