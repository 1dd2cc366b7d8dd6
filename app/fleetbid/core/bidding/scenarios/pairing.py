"""Which prices meet which day of the fleet.

A curve's top step wins in only a few scenarios. If those happen to be the fleet's full days, the
step offers what an ordinary day cannot give. Prices do not depend on one fleet, so the pairs are
chosen to make that true of the sample too: they minimise the distance covariance (Székely, Rizzo
and Bakirov, 2007) between the prices and the fleet, summed over the day's intervals.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.bidding.problem import BidProblem, Scenario
from fleetbid.core.model.slots import Slots
from fleetbid.core.tolerances import ROUNDOFF

_MOST_SWAPS = 40
"""Our choice. Later ones gain next to nothing."""


def pair_evenly(problem: BidProblem, scenarios: Sequence[Scenario]) -> tuple[Scenario, ...]:
    """The same equally likely scenarios, with their prices dealt out again."""
    clearing = np.array(
        [
            [s.prices.clearing[p][problem.in_day] for s in scenarios]
            for p in problem.reserves or ("energy",)
        ]
    )
    # A step depends on a price's rank, not on its size.
    ranks = (clearing[:, :, None] > clearing[:, None]).mean(axis=2)
    fleets = np.stack([_room(s.cars)[:, problem.in_day] for s in scenarios], axis=1)
    fleets /= fleets.mean(axis=(1, 2), keepdims=True) + ROUNDOFF
    order = _least_dependent(_centred_distances(ranks), _centred_distances(fleets))
    return tuple(
        replace(scenario, prices=scenarios[number].prices)
        for scenario, number in zip(scenarios, order, strict=True)
    )


def _room(cars: Slots) -> Floats:
    """By step, the two things that limit a reserve: the power plugged in, and the energy due."""
    midway = (cars.low_kwh + cars.high_kwh) / 2
    gain = midway - np.where(cars.opens, 0, np.roll(midway, 1))
    return np.array([cars.by_step(cars.charge_kw + cars.discharge_kw), cars.by_step(gain).clip(0)])


def _centred_distances(values: Floats) -> Floats:
    """From values by trait, scenario and step, to distances by scenario, scenario and step."""
    distance: Floats = abs(values[:, :, None] - values[:, None]).sum(axis=0)
    distance -= distance.mean(axis=0, keepdims=True)
    distance -= distance.mean(axis=1, keepdims=True)
    return distance


def _least_dependent(prices: Floats, fleets: Floats) -> Ints:
    """Each fleet's prices. The best swap of two is made, until none lowers the covariance."""
    order = np.arange(len(prices))
    for _ in range(_MOST_SWAPS):
        dealt = prices[order][:, order]
        # The change from every swap at once, as in the quadratic assignment problem.
        crossed = dealt.reshape(len(order), -1) @ fleets.reshape(len(order), -1).T
        own = np.diag(crossed)
        change = 2 * (crossed + crossed.T - own - own[:, None])
        change += (_gaps(dealt) * _gaps(fleets)).sum(axis=2)
        first, second = np.unravel_index(change.argmin(), change.shape)
        if change[first, second] > -ROUNDOFF:
            break
        order[[first, second]] = order[[second, first]]
    return order


def _gaps(distance: Floats) -> Floats:
    diagonal = np.einsum("iis->is", distance)
    gaps: Floats = diagonal[:, None] + diagonal - 2 * distance
    return gaps
