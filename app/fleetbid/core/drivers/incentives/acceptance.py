"""How drivers really answer offers: a conditional logit, fitted to their answers.

    appeal of an option = a x (pay - modelled cost) + b x modelled cost + the taste for its mode
    chance of an option = exp(its appeal) / the same summed over the options open to the driver

`b` is held near zero, so the modelled cost counts as money unless the answers say otherwise.
Among the drivers who took one of two options, the choice between those two is a binary logit
(Begg and Gray, 1984). So one logistic regression over all such pairs fits the whole model.
Refitting it with random weights on the drivers, a Bayesian bootstrap, shows its uncertainty.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.choices import MODES, OPTIONS, Choices
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.errors import MissingDataError
from fleetbid.core.lp.program import Program
from fleetbid.core.tolerances import ROUNDOFF, TINY

# The figures below are our own choices.
FEWEST_ANSWERS = 30
BAND = (0.05, 0.95)
"""The quantiles of the refits that are shown."""
_REFITS = 100
_WEAK_PENALTY = 1e3
"""scikit-learn's `C`. It only keeps the fit finite where no answers contradict each other."""
_COST_SCALE = 0.1
"""A smaller feature needs a larger weight, so the penalty holds `b` back harder."""
_COARSE_POINTS = 9
_ROUNDING = 1e3
"""Against the log of a chance: enough to round each count to the nearer side."""


@dataclass(frozen=True)
class Answers:
    """Tables are by answer and option."""

    driver: Ints
    """A number for each vehicle. One driver's answers are not independent."""
    pay: Floats
    cost: Floats
    """As modelled. Infinite where the option was closed."""
    taken: Ints


@dataclass(frozen=True)
class Acceptance:
    weights: Floats
    """Per unit of pay and of modelled cost, and then each mode's taste."""
    refits: Floats
    """The same, for each bootstrap sample."""
    answers: int

    @classmethod
    def fit(cls, answers: Answers, seed: int, budget: Budget) -> "Acceptance":
        """Raises `MissingDataError` if the answers do not show what pay does."""
        count, spread = len(answers.taken), float(answers.pay.std(axis=0).max(initial=0))
        if count < FEWEST_ANSWERS:
            raise MissingDataError(f"A fit needs {FEWEST_ANSWERS} answers, and there are {count}.")
        if spread < ROUNDOFF:
            raise MissingDataError("All answers are to one offer. A fit needs offers that differ.")
        is_open = np.isfinite(answers.cost)
        cost = np.where(is_open, answers.cost, 0.0) / spread
        tastes = np.broadcast_to(np.eye(OPTIONS)[:, 1:], (count, OPTIONS, len(MODES)))
        features = np.dstack([answers.pay / spread - cost, _COST_SCALE * cost, tastes])
        answer, other = np.nonzero(is_open & (np.arange(OPTIONS) != answers.taken[:, None]))
        if not len(answer):
            raise MissingDataError("No answer is from a driver whose car had a choice.")
        lead = features[answer, answers.taken[answer]] - features[answer, other]

        def fitted(weight: Floats) -> Floats:
            # Slow to import, and every process loads this module.
            from sklearn.linear_model import LogisticRegression

            budget.check()
            # Each pair goes in both ways round, since the regression needs two classes.
            regression = LogisticRegression(
                C=_WEAK_PENALTY, fit_intercept=False, solver="newton-cholesky"
            )
            regression.fit(np.r_[lead, -lead], np.repeat([1, 0], len(lead)), np.tile(weight / 2, 2))
            net, extra, *taste = regression.coef_[0]
            return np.array([net / spread, (_COST_SCALE * extra - net) / spread, *taste])

        draws = np.random.default_rng(seed).exponential(size=(_REFITS, answers.driver.max() + 1))
        refits = np.array([fitted(draw[answers.driver[answer]]) for draw in draws])
        if np.quantile(refits[:, 0], BAND[0]) <= 0:
            raise MissingDataError("The answers do not show that more pay wins more drivers.")
        return cls(fitted(np.ones(len(lead))), refits, count)

    def blind_to_cost(self) -> "Acceptance":
        """For a fit to answers whose sessions are unknown: its tastes hold their cost already."""
        kept = np.arange(len(self.weights)) != 1
        return replace(self, weights=self.weights * kept, refits=self.refits * kept)

    def chances(self, choices: Choices, incentives: Floats) -> Floats:
        """By driver and option."""
        per_pay, per_cost, *taste = self.weights
        is_open = np.isfinite(choices.driver_cost)
        appeal = per_cost * np.where(is_open, choices.driver_cost, 0.0)
        appeal += np.r_[0.0, per_pay * incentives + taste]
        chances: Floats = softmax(np.where(is_open, appeal, -np.inf), axis=1)
        return chances

    def profit(self, choices: Choices, incentives: Floats) -> float:
        """Expected."""
        earned = choices.income - np.outer(choices.is_paid, np.r_[0.0, incentives])
        return float((self.chances(choices, incentives) * earned).sum()) + choices.other_income

    def band(self, measure: Callable[["Acceptance"], Floats | float]) -> Floats:
        """A low and a high row for any figure that follows from the fit."""
        figures = np.array([measure(replace(self, weights=weights)) for weights in self.refits])
        return np.quantile(figures, BAND, axis=0)

    def best_incentives(self, choices: Choices, grid: IncentiveGrid, budget: Budget) -> Floats:
        """The best of a coarse grid, refined by a pattern search. The profit is smooth."""

        def best_of(places: Ints) -> Ints:
            budget.check()
            best: Ints = places[np.argmax([self.profit(choices, grid.values[p]) for p in places])]
            return best

        # Closer together near zero, since `max_incentive` may be far above any good offer.
        marks = np.unique(np.rint(grid.steps * np.linspace(0, 1, _COARSE_POINTS) ** 2).astype(int))
        place = best_of(np.array(list(itertools.product(marks, repeat=len(MODES)))))
        moves = np.array(list(itertools.product((0, -1, 1), repeat=len(MODES))))
        stride = max(grid.steps // _COARSE_POINTS, 1)
        while stride:
            place, before = best_of((place + stride * moves).clip(0, grid.steps)), place
            stride = stride // 2 if (place == before).all() else stride
        return grid.values[place]

    def expected_options(self, choices: Choices, incentives: Floats, budget: Budget) -> Ints:
        """The likeliest options, among those that put the expected number of drivers in each.

        Each driver's own likeliest option would leave out a mode that a third of them take.
        """
        chances, program = self.chances(choices, incentives), Program()
        taken = program.variables(chances.shape, high=chances > 0, cost=-np.log(chances + TINY))
        program.add(program.equations("an option for each driver", (len(chances), 1), 1.0), taken)
        for group in (choices.is_paid, ~choices.is_paid):
            expected = chances[group].sum(axis=0)
            # A transport problem, so its answer is whole. Each count is rounded to a neighbour.
            over = program.variables(OPTIONS, high=1.0, cost=_ROUNDING * (0.5 - expected % 1))
            counts = program.equations("the drivers in an option", OPTIONS, np.floor(expected))
            program.add(counts, taken[group])
            program.add(counts, over, -1.0)
        options: Ints = program.solve(budget)[taken].argmax(axis=1)
        return options
