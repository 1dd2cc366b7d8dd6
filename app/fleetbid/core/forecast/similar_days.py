"""Which past days the next one will resemble, learnt from how well they foretold each other.

A past day's chance is a softmax of its likeness in a few traits. The traits' strengths are fitted
to the history by the energy score, a proper score for a forecast that is a set of weighted days.
"""

import numpy as np
import scipy  # It loads its parts on first use, which a worker that only queues runs never makes.

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF, SOLVER_NOISE

_AVOIDANCE = 2.0
"""Our choice: an avoided day counts as picked about so many times already."""


def fit_chances(
    traits: Floats, allowed: Bools, distance: Floats, usual: Floats, stiffness: float
) -> Floats:
    """The chance that the day to come repeats each past day.

    `traits[day, past, trait]` and `allowed[day, past]` have a row for each past day and a last
    one for the day to come. `distance` is between past days. The strengths start at `usual`, and
    `stiffness` says how much evidence it takes to move them.
    """
    lessons = np.flatnonzero(allowed[:-1].any(axis=1))
    strengths = usual
    if len(lessons) and distance.any():
        data = (traits[lessons], allowed[lessons], distance[lessons], distance)
        scale = stiffness * max(energy_score(usual, *data)[0], ROUNDOFF) / len(lessons)

        def loss(trial: Floats) -> tuple[float, Floats]:
            score, slope = energy_score(trial, *data)
            moved = trial - usual
            return score / scale + float(moved @ moved) / 2, slope / scale + moved

        strengths = scipy.optimize.minimize(
            loss, usual, jac=True, method="L-BFGS-B", tol=SOLVER_NOISE
        ).x
    return _chances(strengths, traits[-1:], allowed[-1:]).ravel()


def _chances(strengths: Floats, traits: Floats, allowed: Bools) -> Floats:
    chances: Floats = scipy.special.softmax(np.where(allowed, traits @ strengths, -np.inf), axis=1)
    return chances


def energy_score(
    strengths: Floats, traits: Floats, allowed: Bools, miss: Floats, distance: Floats
) -> tuple[float, Floats]:
    """Mean distance to what happened, less half that within the forecast; and its gradient."""
    chances = _chances(strengths, traits, allowed)
    spread = chances @ distance
    marginal = miss - spread
    centred = marginal - (chances * marginal).sum(axis=1, keepdims=True)
    slope = np.einsum("dp,dpt->t", chances * centred, traits)
    return float((chances * (miss - spread / 2)).sum()), slope


def representatives(
    chances: Floats, distance: Floats, count: int, avoided: Ints | None = None
) -> Ints:
    """`count` equally likely days, repeats allowed, that together are nearest to the chances.

    Each pick lowers the energy distance the most. Unlike clustering, this keeps the spread.
    An `avoided` day is taken only where no other can stand in for it.
    """
    remoteness = np.where(chances > NEGLIGIBLE * chances.max(), distance @ chances, np.inf)
    handicap = np.zeros(len(chances))
    if avoided is not None:
        handicap[avoided] = _AVOIDANCE * float(chances @ distance @ chances)
    picks: list[int] = []
    for size in range(1, count + 1):
        cost = size * remoteness - distance[:, picks].sum(axis=1)
        picks.append(int(np.argmin(cost + handicap)))
    return np.array(picks)
