"""The published search: learn profit from examples, and let zebras climb what was learnt."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.choices import MODES
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.drivers.incentives.networks import Ensemble
from fleetbid.core.drivers.incentives.zebra import next_generation

FEWEST_EXAMPLES = 15
_HELD_OUT = 0.2


@dataclass(frozen=True)
class Record:
    """Offers, one a row, and the profit that each brought."""

    offers: Floats
    profits: Floats


@dataclass(frozen=True)
class SurrogateOptions:
    """The defaults are those of Wang et al., section V."""

    samples: int = 1000
    tri_training: bool = True
    population: int = 100
    generations: int = 200
    seed: int = 0


@dataclass(frozen=True)
class Learnt:
    incentives: Floats
    predicted_profit: float
    held_out: int
    mean_error: float
    """The mean absolute error on the held-out examples, in money."""
    relative_error: float | None
    """That, over their mean absolute profit. None if they all earned nothing."""
    finished: bool
    """False if the time ran out before the last generation."""


def latin_hypercube(count: int, random: np.random.Generator) -> Floats:
    from scipy.stats import qmc  # Slow to import, and every process loads this module.

    points: Floats = qmc.LatinHypercube(len(MODES), rng=random).random(count)
    return points


def sample_record(
    profit: Callable[[Floats], float], most: float, options: SurrogateOptions, budget: Budget
) -> Record:
    """Offers spread evenly from zero to `most`, valued on the true model."""
    offers = most * latin_hypercube(options.samples, np.random.default_rng(options.seed))
    profits = np.empty(len(offers))
    for number, offer in enumerate(offers):
        budget.check()
        profits[number] = profit(offer)
    return Record(offers, profits)


def learn_incentives(
    record: Record, grid: IncentiveGrid, options: SurrogateOptions, budget: Budget
) -> Learnt:
    """The search stays within the offers on record: the networks know nothing beyond them."""
    random = np.random.default_rng([options.seed, 1])
    low = record.offers.min(axis=0)
    span = np.maximum(np.minimum(record.offers.max(axis=0), grid.most) - low, 0)
    scale = np.where(np.ptp(record.offers, axis=0) > 0, np.ptp(record.offers, axis=0), 1.0)
    points, searched = (record.offers - low) / scale, span / scale
    tested, taught = np.split(random.permutation(len(points)), [round(_HELD_OUT * len(points))])
    ensemble = Ensemble(points[taught], record.profits[taught], random)
    leader, finished = _search(ensemble, searched, options, random, budget)
    incentives = grid.nearest(low + scale * leader)
    error = float(np.abs(ensemble.predict(points[tested]) - record.profits[tested]).mean())
    size = float(np.abs(record.profits[tested]).mean())
    return Learnt(
        incentives=incentives,
        predicted_profit=float(ensemble.predict(((incentives - low) / scale)[None])[0]),
        held_out=len(tested),
        mean_error=error,
        relative_error=error / size if size else None,
        finished=finished,
    )


def _search(
    ensemble: Ensemble,
    corner: Floats,
    options: SurrogateOptions,
    random: np.random.Generator,
    budget: Budget,
) -> tuple[Floats, bool]:
    """The best point between the origin and `corner`, and whether every generation ran."""

    def fitness(herd: Floats) -> Floats:
        return ensemble.predict(herd * corner)

    herd, done = latin_hypercube(options.population, random), 0
    while done < options.generations and budget.remaining_s > 0:
        budget.progress(done / options.generations)
        if options.tri_training:
            ensemble.tri_train(herd * corner)
        # The herd is valued afresh, since the networks may have changed.
        herd, _ = next_generation(herd, fitness(herd), fitness, done / options.generations, random)
        done += 1
    return herd[fitness(herd).argmax()] * corner, done == options.generations
