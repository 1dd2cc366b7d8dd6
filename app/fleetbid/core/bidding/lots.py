"""Whole lots, chosen for their expected money with the cars planned around them.

The bid's program is solved with quantities of any size. Each is then held to the lots either side
of it, and a smaller program is *dived*: one quantity that lies between two lots is tried at each,
the whole program is solved again for both, and the cheaper stays. The quantities still open move in
answer, so a lot of reserve draws the energy that backs it into its hour. Those that are all but
whole are rounded together, which saves most of the solves.

It is a heuristic. Branch and bound proves more, and takes minutes where this takes seconds.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.bidding.problem import BidProblem, Safety
from fleetbid.core.bidding.quantities import Quantities
from fleetbid.core.budget import Budget
from fleetbid.core.lp.backends import Solution, WarmSimplex
from fleetbid.core.lp.program import Program
from fleetbid.core.market.products import Product
from fleetbid.core.tolerances import NEGLIGIBLE, NOTICEABLE, SOLVER_NOISE

# The figures below are our own choices.
_COARSE = 0.02
"""A least quantity under this share of the fleet's power is left to rounding."""
_NEAR = 0.1
"""Of a lot, or of the quantity itself: so small a move is not worth two solves."""
_LOT_SCENARIOS = 6
"""The dive's time grows with about the square of their number."""
_TIME_SHARE = 0.7
"""Of the time left. The rest is for valuing the curves."""


@dataclass(frozen=True)
class _Lots:
    """The quantities that must be whole, with each one's terms."""

    variables: Ints
    tick_kw: Floats
    least_kw: Floats
    low_kw: Floats
    high_kw: Floats
    is_reserve: Floats

    def either_side(self, kw: Floats) -> tuple[Floats, Floats]:
        """The tradable quantity towards zero, and the one away from it if the fleet can do that."""
        size = np.floor((np.abs(kw) + NEGLIGIBLE) / self.tick_kw) * self.tick_kw
        size = np.where(size < self.least_kw - NEGLIGIBLE, 0.0, size)
        inner, outer = np.copysign([size, np.maximum(size + self.tick_kw, self.least_kw)], kw)
        possible = (self.low_kw - NEGLIGIBLE <= outer) & (outer <= self.high_kw + NEGLIGIBLE)
        return inner, np.where(possible, outer, inner)


def in_coarse_lots(problem: BidProblem) -> list[Product]:
    """The products whose lots are too large for this fleet to be left to rounding."""
    most_kw = float(np.max(problem.power_limits))
    return [p for p in problem.offered if problem.rules.least_kw(p) > _COARSE * most_kw > 0]


def in_any_size(problem: BidProblem) -> BidProblem:
    rules = problem.rules
    reserves = tuple(
        replace(r, quantity_tick_kw=None, min_quantity_kw=None) for r in rules.reserves
    )
    rules = replace(rules, quantity_tick_kw=NOTICEABLE, min_quantity_kw=0.0, reserves=reserves)
    return replace(problem, rules=rules)


def for_lots(problem: BidProblem, safety: Sequence[Safety]) -> BidProblem:
    """With a few of the scenarios, from all ranks of price. The rest have had their say."""
    scenarios, count = problem.scenarios, _LOT_SCENARIOS
    if len(scenarios) > count and np.ptp(problem.weights) == 0 and problem.unseen:
        price = [s.prices.clearing[problem.products[-1]][problem.in_day].mean() for s in scenarios]
        ranks = ((np.arange(count) + 0.5) * len(scenarios) / count).astype(np.int64)
        scenarios = tuple(scenarios[number] for number in np.argsort(price)[ranks])
    factors, lots = {one.product: one.factor for one in safety}, tuple(in_coarse_lots(problem))
    return replace(problem, scenarios=scenarios, safety=factors, in_lots=lots)


def solve_in_lots(
    program: Program, offered: Sequence[tuple[Quantities, Floats]], budget: Budget
) -> Solution:
    """If time runs short, what is still open is left as it is, and the answer is not `optimal`."""
    lots, search = _lots(own for own, _ in offered), Budget(_TIME_SHARE * budget.remaining_s)
    near_kw = np.concatenate(
        [kw[own.in_day][np.isfinite(own.prices[own.in_day])] for own, kw in offered]
    )
    low_kw, high_kw = np.sort(lots.either_side(near_kw), axis=0)
    # A safety factor may take a reserve under the lot that it had.
    low_kw = np.where(lots.is_reserve > 0, 0.0, low_kw)
    program.add(program.rows("the lots either side", len(near_kw), low_kw, high_kw), lots.variables)
    # A step that wins in none of these scenarios then stays at the one under it.
    program.add_cost(lots.variables, SOLVER_NOISE * lots.is_reserve)
    simplex, best = program.solve_warm(budget)
    while search.remaining_s > 0:
        kw = best[lots.variables]
        inner, outer = lots.either_side(kw)
        if not (between := np.abs(kw - inner) > NEGLIGIBLE).any():
            return best
        # Otherwise the fraction of one hour just moves to another, and takes its whole lot apart.
        whole = np.flatnonzero(~between & (inner * lots.is_reserve > 0))
        simplex.fix(lots.variables[whole], inner[whole])
        nearest = np.where(np.abs(outer - kw) < np.abs(kw - inner), outer, inner)
        slight = np.abs(nearest - kw) <= _NEAR * np.maximum(np.abs(outer - inner), np.abs(kw))
        if (together := between & (slight | (outer == inner))).any():
            which = np.flatnonzero(together)
            tries = [nearest[which], inner[which]]
        else:
            share = np.divide(kw - inner, outer - inner, out=np.zeros(len(kw)), where=between)
            which = np.argmax(between * (share + lots.is_reserve), keepdims=True)
            tries = [(inner + outer - nearest)[which], nearest[which]]
        found = _fix(simplex, lots.variables[which], tries, not together.any(), search)
        if found is None:
            break
        best = found
    return replace(best, optimal=False)


def _fix(
    simplex: WarmSimplex, variables: Ints, tries: list[Floats], compare: bool, budget: Budget
) -> Solution | None:
    """Fix the variables at the first of `tries` that is possible or, to `compare`, the cheapest."""
    best, kept = None, tries[0]
    for kw in tries:
        simplex.fix(variables, kw)
        found = simplex.solve(budget.remaining_s)
        if isinstance(found, Solution) and (best is None or found.objective <= best.objective):
            best, kept = found, kw
            if not compare:
                break
    simplex.fix(variables, kept)
    return best


def _lots(offered: Iterable[Quantities]) -> _Lots:
    columns = []
    for own in offered:
        rules, rows = own.problem.rules, own.in_day
        row, step = np.nonzero(np.isfinite(own.prices[rows]))
        terms = (
            rules.of(own.product).quantity_tick_kw,
            rules.least_kw(own.product),
            own.least_kw[rows][row],
            own.most_kw[rows][row],
            float(own.product != "energy"),
        )
        columns.append(np.broadcast_arrays(own.variables[rows][row, step], *terms))
    return _Lots(*map(np.concatenate, zip(*columns, strict=True)))
