"""The published method's first stage: a quantity for each scenario's price, joined into curves.

A curve may step between any two scenarios' prices, and a binary for each such place counts the
steps against the market's limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.bidding.problem import BidProblem
from fleetbid.core.bidding.quantities import fit_top_steps
from fleetbid.core.bidding.recourse import add_recourse
from fleetbid.core.bidding.scenarios.reduction import sketch
from fleetbid.core.bidding.solve import ChosenCurves, value_curves
from fleetbid.core.bidding.steps import may_step
from fleetbid.core.budget import Budget
from fleetbid.core.errors import TimeLimitError
from fleetbid.core.lp.backends import Solution
from fleetbid.core.lp.program import Program
from fleetbid.core.market.curves import Curve, make_curve
from fleetbid.core.market.products import Product
from fleetbid.core.tolerances import SOLVER_NOISE

GAP = 0.01
"""The search over binaries stops when it is proven to be this near the best cost."""
SEARCH_LIMIT_S = 120.0


@dataclass(frozen=True)
class _Steps:
    """One product's variables. Rows are scenarios in rising order of price, columns intervals."""

    quantity: Ints
    rise: Ints
    """The size of the step from each row to the next."""
    breaks: Floats
    """The price at which that step lies; infinite between equal prices, where none may."""
    widest_kw: Floats
    awards: Ints
    """By scenario, in the problem's own order, and by step of the grid."""


_StepsByProduct = dict[Product, _Steps]


def choose_stepped_curves(
    problem: BidProblem, budget: Budget, gap: float = GAP, search_limit_s: float = SEARCH_LIMIT_S
) -> ChosenCurves:
    """The curves with the least expected cost that keep to the market's number of steps.

    The program is first solved without its binaries. If no curve then has too many steps, that
    is the optimum. If one has, the binaries are added. Should their search run out of time, the
    first answer with its smallest steps dropped competes with the best that it found.
    """
    program, by_product = _build(problem, _award_signs(problem, budget))
    relaxed = program.solve(budget, "interior")
    if all(_within_limit(problem, steps_of, relaxed) for steps_of in by_product.values()):
        return ChosenCurves(_read_curves(problem, by_product, relaxed), relaxed.optimal)
    budget.progress(0.5)
    for steps_of in by_product.values():
        _limit_steps(program, steps_of, problem.rules.max_steps)
    rounded = _read_curves(problem, by_product, relaxed)
    try:
        found = program.solve(budget, gap=gap, limit_s=min(search_limit_s, budget.remaining_s / 2))
    except TimeLimitError:
        return ChosenCurves(rounded, optimal=False)
    curves = _read_curves(problem, by_product, found)
    if not found.optimal:
        curves = min(curves, rounded, key=lambda curves: _mean_cost(problem, curves, budget))
    return ChosenCurves(curves, found.optimal)


def _mean_cost(problem: BidProblem, curves: Sequence[Curve], budget: Budget) -> float:
    costs = [value_curves(problem, curves, s, budget).objective for s in problem.scenarios]
    return float(problem.weights @ costs)


def _award_signs(problem: BidProblem, budget: Budget) -> Floats:
    """Whether each scenario buys or sells in each step, which the deviation cap must be told.

    A rough solve without the cap decides it.
    """
    if problem.rules.deviation_cap is None or not problem.power_limits[0].any():
        return np.ones((len(problem.scenarios), problem.grid.steps))
    rough = sketch(problem)
    program, by_product = _build(rough, None)
    award = program.solve(budget, "interior")[by_product["energy"].awards]
    signs = np.where(award < -SOLVER_NOISE, -1.0, 1.0)
    return signs.repeat(problem.grid.steps // rough.grid.steps, axis=1)


def _build(problem: BidProblem, signs: Floats | None) -> tuple[Program, _StepsByProduct]:
    program = Program()
    by_product = {product: _add_steps(program, problem, product) for product in problem.products}
    if len(problem.reserves) > 1:
        fit_top_steps(
            program, problem, {p: steps_of.quantity[-1] for p, steps_of in by_product.items()}
        )
    for row, (scenario, weight) in enumerate(zip(problem.scenarios, problem.weights, strict=True)):
        awards = {product: steps_of.awards[row] for product, steps_of in by_product.items()}
        sign = None if signs is None else signs[row]
        for variables, rate in add_recourse(program, problem, scenario, awards, sign).costs:
            program.add_cost(variables, weight * rate)
    return program, by_product


def _add_steps(program: Program, problem: BidProblem, product: Product) -> _Steps:
    """Energy never rises with the price, reserves never fall, and equal prices win alike.

    The intervals around the day belong to other bids, so there each scenario is free.
    """
    interval = problem.interval_of_step - problem.interval_of_step[0]
    count, energy = int(interval[-1]) + 1, product == "energy"
    fed, drawn = (kw.reshape(count, -1).mean(axis=1) for kw in problem.power_limits)
    low, high = (-fed, drawn) if energy else (0.0, drawn + fed)
    free = program.variables((len(problem.scenarios), count), low, high)
    day = np.unique(interval[problem.in_day])
    order, breaks = _price_order(problem, product)
    quantity = np.take_along_axis(free[:, day], order, axis=0)
    stepped = energy or product in may_step(problem)
    widest = np.where(np.isfinite(breaks) & stepped, (drawn + fed)[day], 0.0)
    rise = program.variables(breaks.shape, high=widest)
    linked = program.equations("a curve's steps", breaks.shape)
    program.add(linked, quantity[1:])
    program.add(linked, quantity[:-1], -1.0)
    program.add(linked, rise, 1.0 if energy else -1.0)
    return _Steps(quantity, rise, breaks, widest, free[:, interval])


def _price_order(problem: BidProblem, product: Product) -> tuple[Ints, Floats]:
    """The scenarios in order of price, and the tradable price midway between each two."""
    rules = problem.rules
    prices = [problem.by_interval(s.prices.clearing[product]) for s in problem.scenarios]
    ticks = np.floor(
        np.clip(prices, rules.price_floor, rules.price_cap) / rules.price_tick + SOLVER_NOISE
    )
    order = np.argsort(ticks, axis=0, kind="stable")
    ticks = np.take_along_axis(ticks, order, axis=0)
    midway = np.ceil((ticks[1:] + ticks[:-1]) / 2) * rules.price_tick
    return order, np.where(ticks[1:] > ticks[:-1], midway, np.inf)


def _within_limit(problem: BidProblem, steps_of: _Steps, solution: Solution) -> bool:
    """A curve's first step, from the price floor, counts too."""
    steps = 1 + (solution[steps_of.rise] > SOLVER_NOISE).sum(axis=0)
    return bool(steps.max() <= problem.rules.max_steps)


def _limit_steps(program: Program, steps_of: _Steps, max_steps: int) -> None:
    taken = program.variables(steps_of.rise.shape, high=1.0, integer=True)
    only_if_taken = program.rows("a step that is taken", taken.shape, high=0.0)
    program.add(only_if_taken, steps_of.rise)
    program.add(only_if_taken, taken, -steps_of.widest_kw)
    program.add(program.rows("max_steps", taken.shape[1], high=max_steps - 1), taken)


def _read_curves(
    problem: BidProblem, by_product: _StepsByProduct, solution: Solution
) -> tuple[Curve, ...]:
    rules, curves = problem.rules, []
    for product, steps_of in by_product.items():
        edges, quantities = problem.curve_edges(product), solution[steps_of.quantity]
        for start, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            column = (start - problem.intervals.start) // problem.intervals.step_s
            prices = np.r_[rules.price_floor, steps_of.breaks[:, column]]
            prices, kw = np.array([prices, quantities[:, column]])[:, np.isfinite(prices)].tolist()
            curves.append(make_curve(product, start, end, prices, kw, rules))
    return tuple(curves)
