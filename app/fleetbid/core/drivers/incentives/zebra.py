"""The zebra optimisation algorithm, maximising over the unit cube (Wang et al., section IV-B)."""

from collections.abc import Callable

import numpy as np

from fleetbid.core.arrays import Floats

Fitness = Callable[[Floats], Floats]
"""From one position a row to one value each."""

FLIGHT = 0.1
"""The reach of a fleeing zebra: the case study's value, where the method's text says 0.01."""
CHANCE_OF_FLIGHT = 0.5


def next_generation(
    herd: Floats, value: Floats, fitness: Fitness, elapsed: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Forage towards the leader, then flee or close ranks. A zebra only moves if it gains.

    `value` is each zebra's fitness, and `elapsed` the share of the generations that is over.
    """
    herd, value = _keep_better(herd, value, _towards(herd[value.argmax()], herd, random), fitness)
    fled = herd * (1 + FLIGHT * random.uniform(-1, 1, herd.shape) * (1 - elapsed))
    gathered = _towards(herd[random.integers(len(herd))], herd, random)
    flees = random.random((len(herd), 1)) < CHANCE_OF_FLIGHT
    return _keep_better(herd, value, np.where(flees, fled, gathered), fitness)


def _towards(other: Floats, herd: Floats, random: np.random.Generator) -> Floats:
    amplitude = random.integers(1, 3, (len(herd), 1))
    return herd + random.random(herd.shape) * (other - amplitude * herd)


def _keep_better(
    herd: Floats, value: Floats, tried: Floats, fitness: Fitness
) -> tuple[Floats, Floats]:
    tried = tried.clip(0, 1)
    new_value = fitness(tried)
    return np.where((new_value > value)[:, None], tried, herd), np.maximum(new_value, value)
