"""What keeps reserves from being oversold, beyond the forfeit that the market charges.

    expected shortfall <= max_shortfall x expected reserve sold
    what is already sold comes before anything new
    a reserve with a `min_availability` is whole in all but the thinnest scenarios

A new day falls under the k-th smallest of n like scenarios with a chance of k / (n + 1). So k - 1
of them may fall short, for the largest k that keeps this within 1 - `min_availability`.
"""

from collections.abc import Sequence

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.bidding.problem import BidProblem
from fleetbid.core.bidding.recourse import Recourse
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import Product
from fleetbid.core.market.settlement import forfeit
from fleetbid.core.tolerances import ROUNDOFF


def limit_shortfall(
    program: Program, problem: BidProblem, recourses: Sequence[Recourse], share: float, soft: bool
) -> None:
    """In the day and around it, for what is not yet sold. Lots that are tried need it `soft`."""
    limits = program.rows("max_shortfall", 2, high=0.0)
    rows = limits[problem.in_day.astype(np.int64)]
    if soft:
        price = problem.priorities.reserves * problem.grid.step_hours / KW_PER_MW
        program.add(limits, program.variables(2, cost=price), -1.0)
    for recourse, weight in zip(recourses, problem.weights, strict=True):
        for product, short in recourse.delivery.short.items():
            open_weight = weight * np.isnan(problem.held_kw(product))
            program.add(rows, short, open_weight)
            program.add(rows, recourse.awards[product], -share * open_weight)


def keep_commitments(program: Program, problem: BidProblem, recourses: Sequence[Recourse]) -> None:
    """Price the shortfalls that a bid must not plan for."""
    money = problem.grid.step_hours / KW_PER_MW
    for product in problem.reserves:
        held = ~np.isnan(problem.held_kw(product))
        firm = _must_be_whole(problem, product)
        for recourse, weight, whole in zip(recourses, problem.weights, firm, strict=True):
            rate = problem.in_day * _worth_of_its_room(recourse, product)
            rate = held * np.where(
                recourse.scenario.prices.pay[product] > 0, rate, problem.priorities.reserves
            )
            # Each scenario alone must outweigh what all the others earn.
            rate = np.maximum(weight * rate, whole * problem.priorities.reserves)
            program.add_cost(recourse.delivery.short[product], money * rate)


def _worth_of_its_room(recourse: Recourse, held: Product) -> Floats:
    """By step: the most that other reserves could gain from the headroom that a kW of `held`
    takes."""
    problem = recourse.problem
    own, worth = problem.rules.reserve(held), np.zeros(problem.grid.steps)
    for product in set(problem.offered) - {"energy", held}:
        other = problem.rules.reserve(product)
        displaced_kw = max(own.takes(side) / other.takes(side) for side in other.sides)
        worth += displaced_kw * forfeit(problem.rules, recourse.scenario.prices.pay[product])
    return worth


def _must_be_whole(problem: BidProblem, product: Product) -> Bools:
    """By scenario and step. In each block, those with the minimum power plugged in are let off."""
    chance, count = problem.rules.reserve(product).min_availability, len(problem.scenarios)
    if not chance:
        return np.zeros((count, problem.grid.steps), bool)
    block = problem.block_of_step(product)
    power_kw = [s.cars.by_step(s.cars.charge_kw + s.cars.discharge_kw) for s in problem.scenarios]
    least_kw = np.minimum.reduceat(power_kw, np.flatnonzero(np.diff(block, prepend=-1)), axis=1)
    order = np.argsort(least_kw, axis=0, kind="stable")
    under = (problem.weights[order].cumsum(axis=0) * count + 1) / (count + 1)
    whole = np.empty(order.shape, bool)
    np.put_along_axis(whole, order, under > 1 - chance + ROUNDOFF, axis=0)
    firm: Bools = whole[:, block] & np.isnan(problem.held_kw(product))
    return firm
