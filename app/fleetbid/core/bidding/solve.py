"""The first stage: choose the curves, or value curves that are given.

Variables: a quantity for each product, interval and step of its curve. A scenario's prices pick
which of them is its award, and `recourse` delivers that.

    minimise  (1 - cvar_weight) x mean cost + cvar_weight x mean cost of the worst scenarios

    energy falls and reserves rise with the price, within what the fleet could draw and feed
    the top steps of all reserves together fit the fleet's range of power
    expected shortfall <= max_shortfall x expected reserve sold

The prices at which a curve may step are fixed beforehand, so the whole bid is one linear program.
The tail's mean is in the linear form of Rockafellar and Uryasev (2000).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.bidding.inputs import Risk
from fleetbid.core.bidding.problem import BidProblem, Scenario, ScenarioOutcome
from fleetbid.core.bidding.recourse import Recourse, add_recourse, read_outcome
from fleetbid.core.budget import Budget
from fleetbid.core.lp.backends import Solution
from fleetbid.core.lp.program import Program
from fleetbid.core.market.curves import Curve, make_curve
from fleetbid.core.market.products import Product
from fleetbid.core.tolerances import ROUNDOFF, SOLVER_NOISE

# Keeps the scenarios outside the tail in the objective when all the weight is on the tail.
_LEAST_MEAN_WEIGHT = 1e-3


@dataclass(frozen=True)
class ChosenCurves:
    """The curves that were chosen."""

    curves: tuple[Curve, ...]
    optimal: bool = True
    """False if the time ran out first."""
    around_kw: Mapping[Product, Floats] = field(default_factory=dict)
    """By step: outside the day, what the bids for the days either side are taken to win."""


@dataclass(frozen=True)
class _Quantities:
    """One product's variables: a row for each interval of the grid, a column for each step."""

    variables: Ints
    breaks: Floats
    first: int
    """The row of the day's first interval."""

    def cleared(self, problem: BidProblem, clearing_price: Floats) -> Ints:
        """The variable that wins in each step of the grid."""
        column = np.zeros(len(self.variables), np.int64)
        reached = self.breaks <= problem.by_interval(clearing_price)[:, None]
        column[self.first : self.first + len(reached)] = reached.sum(axis=1)
        row = problem.interval_of_step + self.first
        return self.variables[row, column[row]]


def choose_curves(problem: BidProblem, risk: Risk, budget: Budget) -> ChosenCurves:
    """The curves with the least expected cost, or mix of that and the cost of the worst days."""
    sign = None
    if problem.rules.deviation_cap is not None:
        sign = _award_sign(problem, risk, budget)
    quantities, recourses, solution = _solve(problem, risk, sign, budget)
    curves = [
        curve
        for product, offered in quantities.items()
        for curve in _read_curves(problem, product, offered, solution)
    ]
    around = {product: solution[award] for product, award in recourses[0].awards.items()}
    return ChosenCurves(tuple(curves), solution.optimal, around)


def _award_sign(problem: BidProblem, risk: Risk, budget: Budget) -> Floats:
    """Whether each step buys or sells, as a first solve without the deviation cap finds it."""
    if not power_limits(problem)[0].any():
        return np.ones(problem.grid.steps)
    _, recourses, solution = _solve(problem, risk, None, budget)
    mean = problem.weights @ [solution[recourse.awards["energy"]] for recourse in recourses]
    return np.where(mean < -SOLVER_NOISE, -1.0, 1.0)


def _solve(
    problem: BidProblem, risk: Risk, sign: Floats | None, budget: Budget
) -> tuple[dict[Product, _Quantities], list[Recourse], Solution]:
    program = Program()
    limits = power_limits(problem)
    quantities = {p: _add_quantities(program, problem, p, *limits) for p in problem.products}
    count = problem.intervals.steps
    tops = {p: q.variables[q.first : q.first + count, -1] for p, q in quantities.items()}
    fit_top_steps(program, problem, tops)
    recourses = []
    for scenario in problem.scenarios:
        clearing = scenario.prices.clearing
        awards = {p: offered.cleared(problem, clearing[p]) for p, offered in quantities.items()}
        recourses.append(add_recourse(program, problem, scenario, awards, sign))
    _add_objective(program, recourses, problem.weights, risk)
    _limit_shortfall(program, problem, recourses, risk.max_shortfall)
    return quantities, recourses, program.solve(budget, "interior")


def power_limits(problem: BidProblem) -> tuple[Floats, Floats]:
    """The most that the portfolio could feed and draw in each step, in any scenario."""
    cars = [scenario.cars for scenario in problem.scenarios]
    solar = [scenario.solar_kw for scenario in problem.scenarios]
    feeding = np.minimum([slots.by_step(slots.discharge_kw) for slots in cars], problem.peak_kw[0])
    drawing = np.minimum([slots.by_step(slots.charge_kw) for slots in cars], problem.peak_kw[1])
    fed, drawn = (feeding + solar).max(axis=0), drawing.max(axis=0)
    if problem.site_limit_kw is not None:
        fed, drawn = np.minimum([fed, drawn], problem.site_limit_kw)
    if (stations := problem.stations) is not None:
        fed = fed + stations.by_step(stations.discharge_kw)
        drawn = drawn + stations.by_step(stations.charge_kw)
    return fed, drawn


def _add_quantities(
    program: Program, problem: BidProblem, product: Product, fed_kw: Floats, drawn_kw: Floats
) -> _Quantities:
    """Energy never rises with the price, and reserves never fall."""
    interval = problem.interval_of_step
    count = int(interval[-1] - interval[0]) + 1
    fed, drawn = (kw.reshape(count, -1).mean(axis=1, keepdims=True) for kw in (fed_kw, drawn_kw))
    breaks = problem.breaks.get(product, np.empty((problem.intervals.steps, 0)))
    shape, energy = (count, breaks.shape[1] + 1), product == "energy"
    variables = program.variables(shape, -fed if energy else 0.0, drawn if energy else drawn + fed)
    ordered = program.rows("a curve's order", (count, breaks.shape[1]), low=0.0)
    program.add(ordered, variables[:, 1:], -1.0 if energy else 1.0)
    program.add(ordered, variables[:, :-1], 1.0 if energy else -1.0)
    return _Quantities(variables, breaks, -int(interval[0]))


def fit_top_steps(program: Program, problem: BidProblem, tops: Mapping[Product, Ints]) -> None:
    """Even if every reserve clears at its top step, up and down together fit the power range."""
    fed, drawn = power_limits(problem)
    rows = program.rows(
        "the fleet's range of power", problem.intervals.steps, high=problem.by_interval(fed + drawn)
    )
    for product in problem.reserves:
        reserve = problem.rules.reserve(product)
        program.add(rows, tops[product], reserve.up + reserve.down)


def _add_objective(
    program: Program, recourses: Sequence[Recourse], weights: Floats, risk: Risk
) -> None:
    """(1 - cvar_weight) x the mean cost + cvar_weight x the mean cost of the worst scenarios."""
    on_mean = max(1 - risk.cvar_weight, _LEAST_MEAN_WEIGHT)
    for recourse, weight in zip(recourses, weights, strict=True):
        for variables, rate in recourse.costs:
            program.add_cost(variables, on_mean * weight * rate)
    if not risk.cvar_weight:
        return
    threshold = program.variables(1, low=-np.inf, cost=risk.cvar_weight)
    excess = program.variables(
        len(weights), cost=risk.cvar_weight * weights / (1 - risk.cvar_level)
    )
    rows = program.rows("the worst scenarios", len(weights), high=0.0)
    program.add(rows, threshold, -1.0)
    program.add(rows, excess, -1.0)
    for recourse, row in zip(recourses, rows, strict=True):
        for variables, rate in recourse.costs:
            program.add(row, variables, rate)


def _limit_shortfall(
    program: Program, problem: BidProblem, recourses: Sequence[Recourse], share: float
) -> None:
    """Expected reserve missing <= share x expected reserve sold, in the day and around it."""
    rows = program.rows("max_shortfall", 2, high=0.0)[problem.in_day.astype(np.int64)]
    for recourse, weight in zip(recourses, problem.weights, strict=True):
        for product, short in recourse.delivery.short.items():
            program.add(rows, short, weight)
            program.add(rows, recourse.awards[product], -share * weight)


def _read_curves(
    problem: BidProblem, product: Product, offered: _Quantities, solution: Solution
) -> list[Curve]:
    rules, edges = problem.rules, problem.intervals.edges.tolist()
    quantities = solution[offered.variables][offered.first :]
    if product == "energy":
        quantities = _nearest_tradable(problem, quantities[: len(offered.breaks)])
    curves = []
    for interval, breaks in enumerate(offered.breaks):
        prices = [rules.price_floor, *breaks[np.isfinite(breaks)].tolist()]
        kw = quantities[interval, : len(prices)].tolist()
        curves.append(make_curve(product, edges[interval], edges[interval + 1], prices, kw, rules))
    return curves


def _nearest_tradable(problem: BidProblem, energy_kw: Floats) -> Floats:
    """Too little energy costs as much as too much, so it is not just rounded towards zero."""
    tick = problem.rules.quantity_tick_kw
    least = np.ceil(problem.rules.min_quantity_kw / tick - ROUNDOFF) * tick
    size = np.round(abs(energy_kw) / tick) * tick
    size = np.where(size < least, least * (size > least / 2), size)
    fed, drawn = (problem.by_interval(kw)[:, None] for kw in power_limits(problem))
    nearest: Floats = np.clip(np.sign(energy_kw) * size, -fed, drawn)
    return nearest


def value_curves(
    problem: BidProblem,
    curves: Sequence[Curve],
    scenario: Scenario,
    budget: Budget,
    around_kw: Mapping[Product, Floats] | None = None,
) -> ScenarioOutcome:
    """Clear curves at a scenario's prices, and deliver the awards as cheaply as it allows.

    The steps around the day belong to other bids, so without `around_kw` their awards are free.
    """
    program = Program()
    won = _clear(problem, curves, scenario)
    awards = {}
    for product in problem.products:
        low = np.full(problem.grid.steps, -np.inf if product == "energy" else 0.0)
        high = np.full(problem.grid.steps, np.inf)
        if around_kw:
            won[product] = np.where(problem.in_day, won[product], around_kw[product])
        given = problem.in_day | bool(around_kw)
        low[given] = high[given] = won[product][given]
        awards[product] = program.variables(problem.grid.steps, low, high)
    sign = np.where(won["energy"] < 0, -1.0, 1.0)
    recourse = add_recourse(program, problem, scenario, awards, sign)
    _add_objective(program, [recourse], np.ones(1), Risk())
    return read_outcome(recourse, program.solve(budget))


def _clear(
    problem: BidProblem, curves: Sequence[Curve], scenario: Scenario
) -> dict[Product, Floats]:
    """The awards by step; zero where there is no curve."""
    price = {p: problem.by_interval(scenario.prices.clearing[p]) for p in problem.products}
    won = {product: np.zeros(problem.grid.steps) for product in problem.products}
    interval_of_step = problem.interval_of_step
    for curve in curves:
        interval = (curve.start - problem.intervals.start) // problem.intervals.step_s
        award = curve.award_kw(price[curve.product][interval])
        won[curve.product][interval_of_step == interval] = award
    return won
