"""How well the published surrogate learns and searches, on a generated day of 51 drivers."""

from dataclasses import replace
from itertools import product

import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from benchmarks.measure import print_table
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.exact import best_incentives
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.drivers.incentives.model import Model
from fleetbid.core.drivers.incentives.modes import DriverTerms
from fleetbid.core.drivers.incentives.networks import Ensemble
from fleetbid.core.drivers.incentives.surrogate import (
    SurrogateOptions,
    latin_hypercube,
    learn_incentives,
    sample_record,
)
from fleetbid.core.drivers.incentives.zebra import next_generation
from fleetbid.datasets.incentives import sample_inputs

SEEDS = range(10)
GRID = IncentiveGrid.up_to(1)
POPULATION, EVALUATIONS = 100, (500, 5000)
PUBLISHED_ERROR = {100: "1.6%", 500: "0.7%", 1000: "0.6 to 0.8%"}


class Scoreboard:
    """Keeps the best of a search's first `evaluations` points, so every search gets as many."""

    def __init__(self, fitness, evaluations):
        self.fitness, self.evaluations, self.left = fitness, evaluations, evaluations
        self.best, self.point = -np.inf, None

    def __call__(self, points):
        values = self.fitness(points)
        counted = values[: self.left]
        if len(counted) and counted.max() > self.best:
            self.best, self.point = counted.max(), points[counted.argmax()]
        self.left -= len(counted)
        return values


def zebra(board, seed):
    random = np.random.default_rng(seed)
    herd = latin_hypercube(POPULATION, random)
    value = board(herd)
    while board.left:
        elapsed = 1 - board.left / board.evaluations
        herd, value = next_generation(herd, value, board, elapsed, random)


def from_pymoo(algorithm):
    """With the library's defaults, and the same first herd as the zebras'."""

    def search(board, seed):
        class Negated(Problem):
            def _evaluate(self, points, out):
                out["F"] = -board(points)

        first = latin_hypercube(POPULATION, np.random.default_rng(seed))
        running = algorithm(pop_size=POPULATION, sampling=first)
        running.setup(Negated(n_var=3, xl=0.0, xu=1.0), seed=seed, termination=NoTermination())
        while board.left:
            running.next()

    return search


SEARCHES = {
    "Zebra": zebra,
    "Genetic algorithm": from_pymoo(GA),
    "Differential evolution": from_pymoo(DE),
    "Particle swarm": from_pymoo(PSO),
}


def spread(shares, places=1):
    return f"{np.mean(shares):.{places}%} ± {np.std(shares, ddof=1):.{places}%}"


def learning_rows(choices, share_of_gain):
    for samples, published in PUBLISHED_ERROR.items():
        errors, gains = {False: [], True: []}, {False: [], True: []}
        for seed in SEEDS:
            options = SurrogateOptions(samples, seed=seed)
            record = sample_record(choices.profit, GRID.most, options, Budget())
            for taught in errors:
                chosen = replace(options, tri_training=taught)
                learnt = learn_incentives(record, GRID, chosen, Budget())
                errors[taught].append(learnt.relative_error)
                gains[taught].append(share_of_gain(learnt.incentives))
        measured = [spread(e, 2) for e in errors.values()] + [spread(g, 0) for g in gains.values()]
        yield samples, published, *measured


def search_rows(choices, share_of_gain):
    def true_profit(points):
        return np.array([choices.profit(offer) for offer in GRID.nearest(points)])

    def networks(seed):
        record = sample_record(choices.profit, GRID.most, SurrogateOptions(seed=seed), Budget())
        return Ensemble(record.offers, record.profits, np.random.default_rng(seed)).predict

    def run(search, fitness, evaluations, seed):
        board = Scoreboard(fitness, evaluations)
        search(board, seed)
        return board.best, share_of_gain(GRID.nearest(board.point))

    learnt = [networks(seed) for seed in SEEDS]
    for evaluations, (name, search) in product(EVALUATIONS, SEARCHES.items()):
        predicted, gains = np.array([run(search, learnt[n], evaluations, n) for n in SEEDS]).T
        direct = [run(search, true_profit, evaluations, seed)[1] for seed in SEEDS]
        yield evaluations, name, f"{predicted.mean():.3f}", spread(gains), spread(direct)


def main():
    choices = Model.build(sample_inputs(), DriverTerms(), Budget()).choices
    without = choices.profit(np.zeros(3))
    best = choices.profit(best_incentives(choices, GRID, Budget()).incentives)
    print(f"Profit with no incentive {without:.2f}, and with the exact best {best:.2f}.")

    def share_of_gain(incentives):
        return (choices.profit(incentives) - without) / (best - without)

    print_table(
        "The surrogate's held-out error, and the share of the best gain that its answer earns",
        ["Samples", "Paper", "Error", "Error, tri-trained", "Gain", "Gain, tri-trained"],
        list(learning_rows(choices, share_of_gain)),
    )
    print_table(
        "Searches at equal evaluations",
        ["Evaluations", "Search", "Best on the networks", "Its true gain", "Gain, true model"],
        list(search_rows(choices, share_of_gain)),
    )


if __name__ == "__main__":
    main()
