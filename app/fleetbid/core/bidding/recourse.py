"""The second stage: how the portfolio delivers its awards in one scenario, and at what cost.

It is the program of `portfolio.model`, with the awards as the first stage's variables. To its costs
come the energy award at its price, the reserves' pay, wear, and what drivers miss.

Deviations are planned at the day-ahead price plus the fee, and only reported at the real-time
price. A second stage that saw real-time prices coming would turn the bid into a bet on the spread.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.bidding.problem import BidProblem, RowOutcome, Scenario, ScenarioOutcome
from fleetbid.core.lp.backends import Solution
from fleetbid.core.lp.program import Program
from fleetbid.core.market.grid_fees import grid_bill
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import Product
from fleetbid.core.market.settlement import bill_by_step, forfeit
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.headroom import SIDES
from fleetbid.core.portfolio.assets.batteries import Batteries, add_batteries, missed_energy
from fleetbid.core.portfolio.costs import TIE_BREAK_PER_MWH, discharge_cost
from fleetbid.core.portfolio.model import Costs, Delivery, DeliveryTerms, add_delivery
from fleetbid.core.tolerances import TINY


@dataclass(frozen=True)
class Recourse:
    """One scenario's variables."""

    problem: BidProblem
    scenario: Scenario
    awards: Mapping[Product, Ints]
    batteries: list[Batteries]
    """The cars, and then any stations."""
    delivery: Delivery
    costs: list[tuple[Ints, Floats]]
    """Variables, with what a unit of each costs. The caller puts them in the objective."""


def add_recourse(
    program: Program,
    problem: BidProblem,
    scenario: Scenario,
    awards: Mapping[Product, Ints],
    award_sign: Floats | None = None,
) -> Recourse:
    """Add one scenario. `awards` are the variables, by step, that its prices would clear.

    The deviation cap is a share of the energy award's size, so it needs the sign of that award
    by step. Without `award_sign` the cap is left out.
    """
    rules, prices, hours = problem.rules, scenario.prices, problem.grid.step_hours
    day_ahead, sites = prices.clearing["energy"], scenario.connections
    costs: Costs = [(awards["energy"], day_ahead)]
    costs += [(awards[p], TIE_BREAK_PER_MWH - prices.pay[p]) for p in problem.reserves]
    missed = None
    if sites.has_import_limit:
        missed = missed_energy(program, scenario.cars)
        costs.append((missed[scenario.cars.closes], problem.priorities.drivers / hours))
    batteries = [add_batteries(program, scenario.cars, missed)]
    if (stations := problem.stations) is not None:
        own_meter = np.full(len(stations), len(sites.in_fleet))
        batteries.append(add_batteries(program, replace(stations, site=own_meter)))
        sites = sites.with_own_meter()

    cap = rules.deviation_cap
    terms = DeliveryTerms(
        price=prices.real_time if problem.sees_real_time else day_ahead,
        fee=rules.fee_per_mwh(prices.real_time) + TIE_BREAK_PER_MWH,
        reserves={p: problem.reserve(p) for p in problem.reserves},
        steered=problem.evidence.experience.steered_share if problem.evidence else 1.0,
        forfeit={p: forfeit(rules, prices.pay[p]) + TIE_BREAK_PER_MWH for p in problem.reserves},
        cap=None if cap is None or award_sign is None else cap * award_sign,
        # A day can always come that no award fits, so the excess only costs its price again.
        over_cap_price=np.maximum(abs(day_ahead), abs(day_ahead).mean()),
    )
    delivery = add_delivery(program, batteries, sites, awards, terms)
    if scenario.steady_kw is not None and problem.reserves:
        often = max(reserve.activation.frequent for reserve in terms.reserves.values())
        most_kw = (
            scenario.steady_kw * (1 - often * scenario.cars.mean_min_share) + scenario.solar_kw
        )
        steady = program.rows("the cars that stay throughout", len(day_ahead), high=most_kw)
        for carried in _by_side(delivery):
            program.add(steady, carried[sites.in_fleet])
    fee = rules.fee_per_mwh(terms.price)
    costs += [(s.discharge, discharge_cost(s.slots, terms.price, fee)) for s in batteries]
    money = [
        (variables.ravel(), np.broadcast_to(rate, variables.shape).ravel() / KW_PER_MW)
        for variables, rate in [(v, rate * hours) for v, rate in costs] + delivery.priced(hours)
    ]
    return Recourse(problem, scenario, awards, batteries, delivery, money)


def read_outcome(recourse: Recourse, solution: Solution) -> ScenarioOutcome:
    """The scenario's bill and deliveries within the day."""
    problem, scenario, delivery = recourse.problem, recourse.scenario, recourse.delivery
    in_day, hours, cars = problem.in_day, problem.grid.step_hours, recourse.batteries[0]
    awards = {product: solution[award] for product, award in recourse.awards.items()}
    short = {product: solution[variables] for product, variables in delivery.short.items()}
    load = solution[delivery.load].sum(axis=0)
    settled, own = scenario.prices.settled, problem.held_price("energy")
    settled = replace(settled, day_ahead=np.where(np.isnan(own), settled.day_ahead, own))
    moved = sum(problem.reserve(p).activation.mean * (awards[p] - kw) for p, kw in short.items())
    bill = bill_by_step(problem.rules, settled, hours, awards, load + moved, short)
    bill["real_time"] -= moved * settled.real_time * hours / KW_PER_MW
    sites = scenario.connections
    site_load, solar = (solution[kw][: len(sites)] for kw in (delivery.load, delivery.solar))
    headroom = sum((solution[kw][: len(sites)] for kw in _by_side(delivery)), np.zeros_like(solar))
    wear = sum(
        store.slots.by_step(store.slots.wear_cost_per_mwh * solution[store.discharge])[in_day].sum()
        for store in recourse.batteries
    )
    stored = cars.only(cars.slots.stationary)
    battery_kw = sites.by_site(stored.slots.site, stored.slots.step, stored.power_kw(solution))
    missed = 0.0 if cars.missed_kwh is None else solution[cars.missed_kwh]
    missed_kwh = cars.slots.at_close(missed / cars.slots.efficiency)
    return ScenarioOutcome(
        cost={part: float(money[in_day].sum()) for part, money in bill.items()}
        | grid_fees(problem, sites, site_load)
        | {"wear": wear * hours / KW_PER_MW, "unserved": _unserved_cost(recourse, missed_kwh)},
        objective=sum(float(solution[variables] @ rate) for variables, rate in recourse.costs),
        awards_kw={product: problem.by_interval(kw) for product, kw in awards.items()},
        short_kw={product: problem.by_interval(kw) for product, kw in short.items()},
        pay={product: problem.by_interval(settled.pay[product]) for product in short},
        load_kw=problem.by_interval(load),
        rows=RowOutcome(site_load + solar, solar, headroom, battery_kw),
        curtailed_kwh=hours
        * (scenario.solar_kw - solution[delivery.solar].sum(axis=0))[in_day].sum(),
        unserved_kwh=float(missed_kwh.sum()) + scenario.crowded_kwh,
        over_cap_kwh=hours * solution[delivery.over_cap][in_day].sum(),
    )


def _by_side(delivery: Delivery) -> list[Ints]:
    """The headroom carried on each side, of the shortest endurance, which holds all the rest."""
    needs = (min((n for n in delivery.carried if n.side == s), default=None) for s in SIDES)
    return [delivery.carried[need] for need in needs if need is not None]


def _unserved_cost(recourse: Recourse, missed_kwh: Floats) -> float:
    """Energy that is not delivered is no saving. So it costs the drivers' price for it, and at
    least what it could have cost to deliver: the dearest step's price, and its part of a peak."""
    problem, scenario = recourse.problem, recourse.scenario
    cars, fees, prices = scenario.cars, scenario.connections.fees, scenario.prices.settled
    dearest = np.maximum(prices.day_ahead, prices.real_time)
    per_mwh = np.full(cars.batteries, (dearest + problem.rules.fee_per_mwh(prices.real_time)).max())
    if fees is not None:
        hours = cars.by_battery(np.where(cars.charge_kw > 0, cars.hours, 0.0)) + TINY
        peak = cars.at_close(fees.demand_charge_per_kw[cars.site]) * KW_PER_MW / hours
        per_mwh += fees.tariff_per_mwh.max() + peak
    per_mwh = np.maximum(per_mwh, problem.unserved_per_mwh)
    return float(missed_kwh @ per_mwh + scenario.crowded_kwh * per_mwh.max(initial=0)) / KW_PER_MW


def grid_fees(problem: BidProblem, sites: Connections, load_kw: Floats) -> dict[str, float]:
    """What the grid operator bills within the day, for a load by site and step."""
    fees = grid_bill(sites, problem.grid, load_kw)
    return {
        "grid_tariffs": float(fees.tariff[:, problem.in_day].sum()),
        "demand_charges": float(fees.demand_charge[:, problem.in_day].sum()),
    }
