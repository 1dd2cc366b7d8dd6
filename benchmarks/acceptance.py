"""How near 300 answers bring the offer to the best, for generated drivers with a hidden taste."""

import numpy as np

from benchmarks.measure import print_table
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.answers import fit_answers
from fleetbid.core.drivers.incentives.exact import best_incentives
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.drivers.incentives.model import Model
from fleetbid.core.drivers.incentives.modes import DriverTerms
from fleetbid.datasets.incentives import HiddenTaste, sample_inputs

DRIVERS, ANSWERS, SEEDS = 200, 300, range(10)
GRID = IncentiveGrid.up_to(1, 0.01)
TASTES = {
    "Mild": HiddenTaste((0.05, 0.1, 0.2)),
    "Strong": HiddenTaste(),
    "Strong and alike": HiddenTaste(spread=0.1),
    "Against V2G": HiddenTaste((0.05, 0.1, 1.0)),
}


def row(name, taste, model):
    truth, inputs = taste.choices(model, copies=25, seed=99), model.inputs
    best = truth.profit(best_incentives(truth, GRID, Budget()).incentives)
    nothing = truth.profit(np.zeros(3))
    modelled = truth.profit(best_incentives(model.choices, GRID, Budget()).incentives)
    fitted = []
    for seed in SEEDS:
        posted = taste.answers(model, ANSWERS, 0.6, seed)
        fit = fit_answers(posted, inputs.fleet, inputs, model.terms, seed, Budget())
        fitted.append(truth.profit(fit.best_incentives(model.choices, GRID, Budget())))
    profits = nothing, modelled, np.mean(fitted), min(fitted)
    won = (np.mean(fitted) - nothing) / (best - nothing)
    return name, *(f"{profit / best:.1%}" for profit in profits), f"{won:.0%}"


def main():
    model = Model.build(sample_inputs(DRIVERS), DriverTerms(), Budget())
    headings = ["Taste", "No offer", "Modelled", "Fitted: mean", "worst", "Of the gain"]
    rows = [row(name, taste, model) for name, taste in TASTES.items()]
    print_table("True profit as a share of the best offer's (target: 95% fitted)", headings, rows)


if __name__ == "__main__":
    main()
