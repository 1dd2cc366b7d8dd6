"""The first stage: choose the curves, or value curves that are given.

The variables are those of `quantities`, and `recourse` delivers what they win in each scenario.

    minimise  (1 - cvar_weight) x mean cost + cvar_weight x mean cost of the worst scenarios

within the limits of `commitments`. The prices at which a curve may step are fixed beforehand, so
the whole bid is one linear program, which `lots` takes on from there if the market's lots are
large. The tail's mean is in the linear form of Rockafellar and Uryasev (2000).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.commitments import keep_commitments, limit_shortfall
from fleetbid.core.bidding.inputs import Risk
from fleetbid.core.bidding.lots import solve_in_lots
from fleetbid.core.bidding.problem import BidProblem, Scenario, ScenarioOutcome
from fleetbid.core.bidding.quantities import Quantities, add_quantities, fit_top_steps
from fleetbid.core.bidding.recourse import Recourse, add_recourse, read_outcome
from fleetbid.core.budget import Budget
from fleetbid.core.lp.backends import Solution
from fleetbid.core.lp.program import Program
from fleetbid.core.market.curves import Curve
from fleetbid.core.market.prices import KW_PER_MW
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
    quantities_kw: Mapping[Product, Floats] = field(default_factory=dict)
    """By block and step of the curve, before any rounding."""


def choose_curves(
    problem: BidProblem, risk: Risk, budget: Budget, near: ChosenCurves | None = None
) -> ChosenCurves:
    """The curves with the least expected cost, or mix of that and the cost of the worst days.

    They are of any size, unless they are to be in whole lots `near` such curves.
    """
    sign = None
    if problem.rules.deviation_cap is not None:
        sign = _award_sign(problem, risk, budget)
    quantities, recourses, solution = _solve(problem, risk, sign, near, budget)
    curves = [curve for p in problem.offered for curve in quantities[p].curves(solution)]
    around = {product: solution[award] for product, award in recourses[0].awards.items()}
    chosen = {product: solution[own.variables] for product, own in quantities.items()}
    return ChosenCurves(tuple(curves), solution.optimal, around, chosen)


def _award_sign(problem: BidProblem, risk: Risk, budget: Budget) -> Floats:
    """Whether each step buys or sells, as a first solve without the deviation cap finds it."""
    if not problem.power_limits[0].any():
        return np.ones(problem.grid.steps)
    _, recourses, solution = _solve(problem, risk, None, None, budget)
    mean = problem.weights @ [solution[recourse.awards["energy"]] for recourse in recourses]
    return np.where(mean < -SOLVER_NOISE, -1.0, 1.0)


def _solve(
    problem: BidProblem, risk: Risk, sign: Floats | None, near: ChosenCurves | None, budget: Budget
) -> tuple[dict[Product, Quantities], list[Recourse], Solution]:
    program = Program()
    quantities = {
        product: add_quantities(program, problem, product) for product in problem.products
    }
    firsts = (problem.intervals.times - problem.grid.start) // problem.grid.step_s
    tops = {p: quantities[p].variables[quantities[p].block[firsts], -1] for p in problem.offered}
    fit_top_steps(program, problem, tops)
    recourses = []
    for scenario in problem.scenarios:
        awards = {product: own.awards(scenario) for product, own in quantities.items()}
        recourses.append(add_recourse(program, problem, scenario, awards, sign))
        for product in problem.reserves:
            recourses[-1].costs.extend(quantities[product].unpaid(scenario))
    _add_objective(program, recourses, problem.weights, risk)
    limit_shortfall(program, problem, recourses, risk.max_shortfall, soft=near is not None)
    keep_commitments(program, problem, recourses)
    if near:
        lots = [(quantities[p], near.quantities_kw[p]) for p in problem.in_lots]
        return quantities, recourses, solve_in_lots(program, lots, budget)
    return quantities, recourses, program.solve(budget, "interior")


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
    won, scenario = _clear(problem, curves, scenario)
    awards = {}
    for product in problem.products:
        held = problem.held_kw(product)
        kw = np.where(problem.in_day, won[product], (around_kw or {}).get(product, np.nan))
        won[product] = kw = np.where(np.isnan(held), kw, held)
        low = np.where(np.isnan(kw), -np.inf if product == "energy" else 0.0, kw)
        awards[product] = program.variables(len(kw), low, np.where(np.isnan(kw), np.inf, kw))
    sign = np.where(won["energy"] < 0, -1.0, 1.0)
    recourse = add_recourse(program, problem, scenario, awards, sign)
    _add_objective(program, [recourse], np.ones(1), Risk())
    for product, short in recourse.delivery.short.items():
        unpriced = (problem.held_kw(product) > 0) & (scenario.prices.pay[product] <= 0)
        firm = unpriced | bool(problem.rules.reserve(product).min_availability)
        money = problem.grid.step_hours / KW_PER_MW
        program.add_cost(short, firm * problem.priorities.reserves * money)
    return read_outcome(recourse, program.solve(budget, "glop_dual"))


def _clear(
    problem: BidProblem, curves: Sequence[Curve], scenario: Scenario
) -> tuple[dict[Product, Floats], Scenario]:
    """The awards by step, zero where there is no curve; and the scenario with the pay they earn."""
    rules, grid, prices = problem.rules, problem.grid, scenario.prices
    won = {product: np.zeros(grid.steps) for product in problem.products}
    pay = {product: own.copy() for product, own in prices.pay.items()}
    as_bid = {product for product in problem.reserves if rules.reserve(product).pay == "bid"}
    for curve in curves:
        steps = slice(
            (curve.start - grid.start) // grid.step_s, -((grid.start - curve.end) // grid.step_s)
        )
        clearing = prices.clearing[curve.product][steps]
        price = float(clearing.mean()) + ROUNDOFF
        won[curve.product][steps] = curve.award_kw(price)
        if curve.product in as_bid:
            less = rules.share_paid(curve.product) * (clearing - curve.offered_price(price))
            pay[curve.product][steps] = prices.pay[curve.product][steps] - less
    return won, replace(scenario, prices=replace(prices, pay=pay))


def value_all(
    problem: BidProblem, chosen: ChosenCurves, budget: Budget
) -> tuple[ScenarioOutcome, ...]:
    """Value the curves as they are sent, after rounding to the market's ticks."""
    outcomes = []
    for scenario in problem.scenarios:
        outcomes.append(value_curves(problem, chosen.curves, scenario, budget, chosen.around_kw))
        budget.progress(len(outcomes) / len(problem.scenarios))
    return tuple(outcomes)
