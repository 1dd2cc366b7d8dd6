"""The best offer, over the ways of steering, and where sites' limits tie the drivers together.

With room at every site, a profit is a sum over drivers, and `exact` proves the best offer. At a
crowded site it is not. That offer is then only the start of a local search, in which each offer
is valued on its own plan.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.acceptance import Acceptance
from fleetbid.core.drivers.incentives.choices import MODES, SCORE_PER_MONEY, Choices, as_score
from fleetbid.core.drivers.incentives.exact import best_incentives
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.drivers.incentives.model import Model
from fleetbid.core.drivers.incentives.plan import DayPlan
from fleetbid.core.errors import TimeLimitError
from fleetbid.core.tolerances import ROUNDOFF

# The figures below are our own choices.
_SLOTS_TO_PLAN, _MOST_PLANS = 25_000, 60
"""A local search plans about this many slots in all, so a large fleet gets few tries."""
_CLIMB_S = 20.0
_THRESHOLDS = (1.0, 0.5, 0.0, 0.75, 0.25)
"""Quantiles of the pay at which drivers change to a mode."""
_SCALES = (1.0, 0.0, 0.5, 0.75, 1.25)
NOTHING = np.zeros(len(MODES))


@dataclass(frozen=True)
class Valued:
    incentives: Floats
    profit: float
    planned: Callable[[], DayPlan]
    """Where no site is crowded the profit needs no plan, so that is made only when asked for."""

    @property
    def plan(self) -> DayPlan:
        return self.planned()


@dataclass(frozen=True)
class Found:
    best: Valued
    proven: bool
    finished: bool


class Offers:
    """Values offers on the better of the models, and plans each choice of modes only once."""

    def __init__(self, models: Sequence[Model], acceptance: Acceptance | None = None) -> None:
        self.models, self.acceptance = models, acceptance
        self._plans: dict[tuple[str, bytes], DayPlan] = {}

    def value(self, incentives: Floats, budget: Budget) -> Valued:
        return _best([self._value(model, incentives, budget) for model in self.models])

    def free_profit(self, incentives: Floats) -> float:
        """Quickly, as if no site had a limit."""
        if self.acceptance is not None:
            return max(self.acceptance.profit(m.choices, incentives) for m in self.models)
        return max(model.choices.profit(incentives) for model in self.models)

    def search(self, grid: IncentiveGrid, budget: Budget) -> Found:
        if self.acceptance is not None:
            return self._search_fitted(self.acceptance, grid, budget)
        # Time is kept back to plan the offer that is found.
        searching = Budget(0.7 * budget.remaining_s, budget.progress)
        free = [best_incentives(model.choices, grid, searching) for model in self.models]
        starts = [
            self._value(m, f.incentives, budget) for m, f in zip(self.models, free, strict=True)
        ]
        best = _best([self.value(NOTHING, budget), *starts])
        crowded = [model for model in self.models if model.is_crowded]
        for model in crowded:
            climbing = Budget(min(searching.remaining_s, _CLIMB_S))
            with suppress(TimeLimitError):
                best = _best([best, self._climb(model, best.incentives, grid, climbing)])
        finished = all(each.proven for each in free) and searching.remaining_s > 0
        return Found(self.value(best.incentives, budget), finished and not crowded, finished)

    def _value(self, model: Model, incentives: Floats, budget: Budget) -> Valued:
        if self.acceptance is None:
            chosen = model.choices.chosen(incentives)
        else:
            chosen = self.acceptance.expected_options(model.choices, incentives, budget)
        if not model.is_crowded:
            planned = cache(partial(DayPlan.of, model, chosen, budget))
            return Valued(incentives, model.choices.profit(incentives, chosen), planned)
        key = model.steering, chosen.tobytes()
        if key not in self._plans:
            self._plans[key] = DayPlan.of(model, chosen, budget)
        return Valued(incentives, self._plans[key].profit(incentives), lambda: self._plans[key])

    def _climb(self, model: Model, start: Floats, grid: IncentiveGrid, budget: Budget) -> Valued:
        """Change one incentive at a time, for as long as that earns more."""
        best, before = self._value(model, start, budget), None
        last = len(self._plans) + min(_SLOTS_TO_PLAN // max(len(best.plan.slots), 1), _MOST_PLANS)
        with suppress(TimeLimitError):
            while best is not before:
                before = best
                for incentives in _neighbours(model.choices, before.incentives, grid):
                    if len(self._plans) >= last:
                        return best
                    best = _best([best, self._value(model, incentives, budget)])
        return best

    def _search_fitted(self, acceptance: Acceptance, grid: IncentiveGrid, budget: Budget) -> Found:
        model = self.models[0]
        incentives = acceptance.best_incentives(model.choices, grid, budget)
        scales = _SCALES if model.is_crowded else _SCALES[:1]
        tried = [self.value(grid.nearest(scale * incentives), budget) for scale in scales]
        return Found(_best(tried), False, True)


def _best(tried: Sequence[Valued]) -> Valued:
    """Of equal ones, the first."""
    most = max(each.profit for each in tried)
    return next(each for each in tried if each.profit >= most - ROUNDOFF)


def _neighbours(choices: Choices, incentives: Floats, grid: IncentiveGrid) -> Iterator[Floats]:
    """One mode's pay set to nothing or to just win some drivers; the others kept or dropped."""
    for mode in range(len(MODES)):
        yield np.where(np.arange(len(MODES)) == mode, 0.0, incentives)
    for quantile in _THRESHOLDS:
        for others in (NOTHING, incentives):
            scores = choices.scores + as_score(np.r_[0.0, others])
            for mode in range(len(MODES)):
                rival = np.delete(scores, mode + 1, axis=1).max(axis=1)
                needed = (rival - choices.scores[:, mode + 1]) / SCORE_PER_MONEY
                if len(needed := needed[(needed >= 0) & (needed < grid.most)]):
                    threshold = np.quantile(needed, quantile, method="lower")
                    pay = grid.values[np.searchsorted(grid.values, threshold, side="right")]
                    yield np.where(np.arange(len(MODES)) == mode, pay, others)
