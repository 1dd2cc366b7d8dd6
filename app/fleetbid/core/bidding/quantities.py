"""The first stage's variables: a quantity for each product, block and step of its curve.

    energy falls and reserves rise with the price, within what the fleet could draw and feed
    the top steps of all reserves together fit the fleet's range of power

A scenario's prices pick which of the quantities is its award. Under pay as bid, each rise of a
curve is an offer of its own, and earns the price at which it stands.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.bidding.problem import BidProblem, Scenario
from fleetbid.core.lp.backends import Solution
from fleetbid.core.lp.program import Program
from fleetbid.core.market.curves import Curve, make_curve
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import Product
from fleetbid.core.tolerances import ROUNDOFF


@dataclass(frozen=True)
class Quantities:
    """One product's variables. Rows are the blocks of the grid, and columns the curve's steps."""

    problem: BidProblem
    product: Product
    variables: Ints
    prices: Floats
    """Where each step begins; infinite for one that is never reached."""
    most_kw: Floats
    """By block, as is `least_kw`: what the fleet could do."""
    least_kw: Floats
    block: Ints
    """By step of the grid, as is `otherwise`."""
    otherwise: Ints
    """The award where the curve has no say: what is held, or nothing below the floor."""

    @property
    def in_day(self) -> Ints:
        """The rows of the day's own blocks."""
        return np.unique(self.block[self.problem.in_day])

    def _reached(self, scenario: Scenario) -> Ints:
        """By step of the grid: the column that wins, or -1 for none."""
        price = scenario.prices.clearing[self.product]
        mean = (np.bincount(self.block, price) / np.bincount(self.block))[self.block]
        reached = (self.prices[self.block] <= mean[:, None] + ROUNDOFF).sum(axis=1) - 1
        return np.where(np.isnan(self.problem.held_kw(self.product)), reached, -1)

    def awards(self, scenario: Scenario) -> Ints:
        """The variable that wins in each step of the grid."""
        column = self._reached(scenario)
        if self.product in self.problem.counted_as_won:
            top = np.isfinite(self.prices).sum(axis=1)[self.block] - 1
            column = np.where(column < 0, column, top)
        return np.where(column < 0, self.otherwise, self.variables[self.block, column])

    def unpaid(self, scenario: Scenario) -> list[tuple[Ints, Floats]]:
        """Costs that bring a reserve's pay down from the clearing price to the prices bid."""
        problem = self.problem
        if problem.rules.reserve(self.product).pay != "bid":
            return []
        column = self._reached(scenario)
        own = problem.in_day & (column >= 0)
        won = np.arange(self.prices.shape[1]) <= column[own, None]
        price = np.where(won, self.prices[self.block[own]], 0.0)
        # A step's quantity earns its own price, less the next one's, whose rise it shortens.
        earned = -np.diff(price, axis=1, append=0.0)
        money = problem.rules.share_paid(self.product) * problem.grid.step_hours / KW_PER_MW
        return [
            (self.awards(scenario)[own], money * scenario.prices.clearing[self.product][own]),
            (self.variables[self.block[own]].ravel(), -money * earned.ravel()),
        ]

    def curves(self, solution: Solution) -> list[Curve]:
        """The day's curves, in the market's ticks."""
        problem, quantities = self.problem, solution[self.variables]
        if self.product == "energy":
            quantities = self._nearest_tradable(quantities)
        edges, curves = problem.curve_edges(self.product), []
        for start, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            row = self.block[(start - problem.grid.start) // problem.grid.step_s]
            used = np.isfinite(self.prices[row])
            prices, kw = self.prices[row, used].tolist(), quantities[row, used].tolist()
            curves.append(make_curve(self.product, start, end, prices, kw, problem.rules))
        return curves

    def _nearest_tradable(self, energy_kw: Floats) -> Floats:
        """Too little energy costs as much as too much, so it is not just rounded towards zero."""
        tick, least = self.problem.rules.quantity_tick_kw, self.problem.rules.least_kw("energy")
        size = np.round(abs(energy_kw) / tick) * tick
        size = np.where(size < least, least * (size > least / 2), size)
        nearest: Floats = np.clip(
            np.sign(energy_kw) * size, self.least_kw[:, None], self.most_kw[:, None]
        )
        return nearest


def add_quantities(program: Program, problem: BidProblem, product: Product) -> Quantities:
    """Around the day a curve is flat: it only stands in for another day's bid."""
    block, energy = problem.block_of_step(product), product == "energy"
    firsts = np.flatnonzero(np.diff(block, prepend=-1))
    size = problem.intervals.step_s // problem.grid.step_s
    fed, drawn = (kw.reshape(-1, size).mean(axis=1).repeat(size) for kw in problem.power_limits)
    least = -fed[firsts] if energy else np.zeros(len(firsts))
    most = np.minimum.reduceat(drawn if energy else drawn + fed, firsts)

    breaks = problem.breaks.get(product, np.empty((problem.intervals.steps, 0)))
    in_day, floor = problem.in_day[firsts], problem.rules.of(product).price_floor
    prices = np.full((len(firsts), breaks.shape[1] + 1), np.inf)
    prices[:, 0] = np.where(in_day, floor, -np.inf)
    prices[in_day, 1:] = breaks[problem.interval_of_step[firsts[in_day]]].clip(floor)

    variables = program.variables(prices.shape, least[:, None], most[:, None])
    ordered = program.rows("a curve's order", (len(firsts), breaks.shape[1]), low=0.0)
    program.add(ordered, variables[:, 1:], -1.0 if energy else 1.0)
    program.add(ordered, variables[:, :-1], 1.0 if energy else -1.0)
    held = np.nan_to_num(problem.held_kw(product))
    otherwise = program.variables(len(block), held, held)
    return Quantities(problem, product, variables, prices, most, least, block, otherwise)


def fit_top_steps(program: Program, problem: BidProblem, tops: Mapping[Product, Ints]) -> None:
    """Even if every reserve clears at its top step, up and down together fit the power range.

    `tops` are variables by interval of the day, for the reserves that are offered.
    """
    takes = {
        p: problem.rules.reserve(p).up + problem.rules.reserve(p).down for p in problem.reserves
    }
    held = sum(np.nan_to_num(problem.held_kw(p)) * both for p, both in takes.items())
    left = problem.by_interval(np.add(*problem.power_limits) - held).clip(0)
    rows = program.rows("the fleet's range of power", problem.intervals.steps, high=left)
    for product in set(takes) & set(tops):
        program.add(rows, tops[product], takes[product])
