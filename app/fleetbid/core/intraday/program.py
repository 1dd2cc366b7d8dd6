"""The intraday program: `portfolio.model`, with orders as further variables.

It is solved twice. With no orders, and the order of priorities of any plan, it finds how near the
fleet can come to what it holds. Then orders are chosen that leave none of that worse:

    minimise  bought x (buy price + margin) - sold x (sell price - margin)
              + what the remaining gap is expected to cost + wear + grid fees

    energy award = position + bought - sold, in whole lots and within each quote's max_kw
    bought <= what the fleet could draw - position      sold <= what it could feed + position
    in each step, the load above and below the award, and each reserve's shortfall, do not grow
    drivers miss no more, and batteries that go on after the plan end it with the same energy

So no orders at all are always a solution, and none bets on the price of a deviation.

Whole lots are found by an integer `search`, or far sooner by a `dive`, which rounds one order at a
time. A dive can corner itself, so it may let the gap grow at a high price. Its caller must look.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError
from fleetbid.core.intraday.book import Book
from fleetbid.core.intraday.holdings import Holdings, Parts
from fleetbid.core.lp.backends import Solution
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.physics import one_way
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.portfolio.costs import (
    TIE_BREAK_PER_MWH,
    Priorities,
    dearest_grid_fee,
    target_price,
)
from fleetbid.core.portfolio.model import (
    Costs,
    Delivery,
    DeliveryTerms,
    add_delivery,
    fixed_awards,
)
from fleetbid.core.tolerances import NEGLIGIBLE, SOLVER_NOISE

Sizes = Literal["any", "dive", "search"]
_BUY_SELL = np.c_[[1.0, -1.0]]
_SIMPLEX_WIDTH = 30_000
GAP, _SEARCH_S = 0.01, 10.0
"""Our choices: whole lots are sought to within this share of the gain, and for so long."""


@dataclass(frozen=True)
class Plan:
    """Series are by step."""

    orders_kw: Floats
    """By quote, and positive to buy."""
    free_kw: Floats
    """By slot of the batteries that have variables of their own."""
    load_kw: Floats
    drawn_kw: Floats
    """The load without solar power."""
    battery_kw: Floats
    """By site too: the part of that which is the sites' batteries'."""
    deviation_kw: Floats
    """A row for the load above the position, and one for the load below it."""
    short_kw: Floats
    """A row for each reserve."""
    missed_kwh: float
    kept_kwh: float
    running_cost: float
    """Wear and grid fees."""
    objective: float
    """Less the base plan's, and without the price of a gap that has grown."""
    bound: float
    """No orders of any size do better."""


def nearest_plan(holdings: Holdings, book: Book, budget: Budget) -> Plan:
    """With no orders."""
    program, hours = Program(), np.diff(book.grid.edges) / HOUR
    shortest_h, held = float(hours.min()), np.isfinite(book.position_kw)
    fee = target_price(book.price, dearest_grid_fee(book.sites, shortest_h))
    ranks = Priorities.of(book.price, fee, book.sites, shortest_h, book.reserves.values())
    forfeits = dict.fromkeys(book.reserves, np.full(len(hours), ranks.reserves))
    terms = DeliveryTerms(book.price, fee * held, book.reserves, forfeits)
    parts = holdings.add_to(program, book.sites.has_import_limit, book.price, terms.fee)
    awards = fixed_awards(program, {"energy": book.position_kw, **book.reserves_kw})
    delivery = add_delivery(program, parts.assets, book.sites, awards, terms)
    missed = [(variables, kwh * ranks.drivers) for variables, kwh in parts.missed_kwh]
    for variables, cost in (*delivery.priced(hours), *parts.wear, *parts.waste, *missed):
        program.add_cost(variables, cost)
    plan = _read(_solved(program, budget), book, parts, delivery, np.zeros(len(book.quotes)))
    return replace(plan, deviation_kw=plan.deviation_kw * held, objective=0.0)


def traded_plan(
    holdings: Holdings, book: Book, base: Plan, budget: Budget, most_kw: Floats, sizes: Sizes
) -> Plan:
    """The best that is nowhere worse than `base`. `most_kw` is by side and quote."""
    program, hours, quotes = Program(), np.diff(book.grid.edges) / HOUR, book.quotes
    margin = book.min_gain_per_mwh / 2 + TIE_BREAK_PER_MWH
    dear, cheap = book.imbalance_prices(anywhere=book.close_gap)
    # A gap is closed even where that gains less than the margin.
    fee = (dear - cheap) / 2 + 2 * margin
    none = dict.fromkeys(book.reserves, 0 * fee)
    terms = DeliveryTerms((dear + cheap) / 2, fee, book.reserves, none)
    least_worth = np.where(base.deviation_kw[1] > NEGLIGIBLE, cheap, book.imbalance_prices()[1])
    parts = holdings.add_to(program, book.sites.has_import_limit, least_worth, 0 * fee)

    tick = book.rules.quantity_tick_kw
    price = np.nan_to_num([quotes.buy_price, quotes.sell_price]) * _BUY_SELL + margin
    most = np.floor(most_kw / tick + NEGLIGIBLE)
    lots = program.variables(most.shape, high=most, integer=sizes == "search")
    program.add_cost(lots, price * tick * (quotes.end - quotes.start) / HOUR)
    fewest = round(book.rules.least_kw("energy") / tick)
    if sizes == "search" and fewest > 1:
        placed = program.variables(most.shape, high=1.0, integer=True)
        within = program.rows("an order's size", (2, *most.shape), low=0.0)
        program.add(within, lots, _BUY_SELL[:, None])
        program.add(within, placed, np.array([np.full_like(most, -fewest), most]))
    quote, step = book.covered
    position_kw = np.where(np.isnan(book.position_kw), base.load_kw, book.position_kw)
    energy = program.variables(len(hours), -np.inf)
    summed = program.equations("the position", len(hours), position_kw)
    program.add(summed, energy)
    program.add(summed[step], lots[:, quote], -tick * _BUY_SELL)
    physical = program.rows("the fleet's power", (2, len(hours)), high=reach_kw(holdings, book))
    program.add(physical[:, step], lots[:, quote], tick)

    awards = fixed_awards(program, book.reserves_kw)
    awards["energy"] = energy
    delivery = add_delivery(program, parts.assets, book.sites, awards, terms)
    penalty = target_price(np.r_[price.ravel(), dear, cheap]) * hours
    grown = program.variables((2, len(hours)), high=np.inf if sizes == "dive" else 0, cost=penalty)
    _no_worse(program, parts, delivery, base, grown)
    for variables, cost in (*delivery.priced(hours), *parts.wear, *parts.waste):
        program.add_cost(variables, cost)
    # The solver's gap is a share of its objective, so that is made the gain.
    program.variables(1, 1.0, 1.0, -base.objective)
    if sizes == "dive":
        solution = _dive(program, lots.ravel(), fewest, grown, budget)
    elif sizes == "search":
        solution = program.solve(budget, gap=GAP, limit_s=_SEARCH_S)
    else:
        solution = _solved(program, budget)
    bought, sold = solution[lots] if sizes == "any" else np.round(solution[lots])
    plan = _read(solution, book, parts, delivery, (bought - sold) * tick)
    return replace(plan, objective=plan.objective - float((solution[grown] * penalty).sum()))


def _dive(program: Program, lots: Ints, fewest: int, grown: Ints, budget: Budget) -> Solution:
    """The order that is nearest to whole lots goes there, unless that lets the gap grow."""
    simplex, best = program.solve_warm(budget)
    bound = best.objective
    while True:
        size = best[lots]
        small = size < fewest - NEGLIGIBLE
        sides = np.where(small, np.c_[[0, fewest]], [np.floor(size), np.ceil(size)])
        off = abs(sides - size)
        if not (between := off.min(axis=0) > NEGLIGIBLE).any():
            return replace(best, bound=bound)
        own = np.where(between, off.min(axis=0), np.inf).argmin(axis=0, keepdims=True)
        tried = []
        for whole in sides[np.argsort(off[:, own[0]]), own, None]:
            simplex.fix(lots[own], whole)
            if isinstance(found := simplex.solve(budget.remaining_s), Solution):
                tried.append((found, whole))
                if found[grown].sum() < best[grown].sum() + NEGLIGIBLE:
                    break
        if not tried:
            raise SolverError("The solver could not round the orders to whole lots.")
        best, whole = min(tried, key=lambda pair: pair[0].objective)
        simplex.fix(lots[own], whole)


def reach_kw(holdings: Holdings, book: Book) -> Floats:
    """By step: how much more than the position the fleet could draw, and how much less."""
    slots, sites = holdings.slots, book.sites
    drawn, fed = (
        sites.by_site(slots.site, slots.step, kw) for kw in (slots.charge_kw, slots.discharge_kw)
    )
    most = np.minimum(np.minimum(drawn, sites.high_kw).sum(axis=0), sites.fleet_high_kw)
    least = np.maximum(np.maximum(-fed - sites.solar_kw, sites.low_kw).sum(0), sites.fleet_low_kw)
    reach: Floats = np.fmax((np.array([most, least]) - book.position_kw) * _BUY_SELL, 0)
    return reach


def _no_worse(program: Program, parts: Parts, delivery: Delivery, base: Plan, grown: Ints) -> None:
    gap = program.rows("the gap", grown.shape, high=base.deviation_kw + SOLVER_NOISE)
    program.add(gap, np.stack([delivery.deviation, grown]), _BUY_SELL[:, None])
    short = program.rows("a reserve", base.short_kw.shape, high=base.short_kw + SOLVER_NOISE)
    program.add(short, _shortfalls(delivery))
    for name, terms, low, high in (
        ("what drivers miss", parts.missed_kwh, -np.inf, base.missed_kwh),
        ("the energy at the end", parts.kept_kwh, base.kept_kwh, base.kept_kwh),
    ):
        row = program.rows(name, 1, low - SOLVER_NOISE, high + SOLVER_NOISE)
        for variables, factor in terms:
            program.add(row, variables, factor)


def _shortfalls(delivery: Delivery) -> Ints:
    return np.array([*delivery.short.values()], np.int64).reshape(-1, delivery.load.shape[1])


def _solved(program: Program, budget: Budget) -> Solution:
    solution = program.solve(budget, "glop_dual" if program.width < _SIMPLEX_WIDTH else "interior")
    if not solution.optimal:
        raise budget.exceeded()
    return solution


def _read(
    solution: Solution, book: Book, parts: Parts, delivery: Delivery, orders_kw: Floats
) -> Plan:
    def total(terms: Costs) -> float:
        return sum(float(np.sum(solution[variables] * factor)) for variables, factor in terms)

    hours = np.diff(book.grid.edges) / HOUR
    fees = [term for term in delivery.priced(hours) if term[0] is not delivery.deviation]
    slots, load_kw = parts.free.slots, solution[delivery.load].sum(axis=0)
    free_kw = one_way(slots, solution[parts.free.charge], solution[parts.free.discharge])
    return Plan(
        orders_kw,
        free_kw,
        load_kw,
        load_kw + solution[delivery.solar].sum(axis=0),
        book.sites.by_site(slots.site, slots.step, free_kw * slots.stationary),
        solution[delivery.deviation].clip(0),
        solution[_shortfalls(delivery)].clip(0),
        total(parts.missed_kwh),
        total(parts.kept_kwh),
        total([*fees, *parts.wear]) / KW_PER_MW,
        solution.objective,
        solution.bound,
    )
