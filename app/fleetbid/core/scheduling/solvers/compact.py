"""The cheapest plan behind sites, as a linear program with no more rows than it needs.

With no award there is no reserve to hold, so a car that cannot discharge needs no levels:

    floor <= charge <= charge limit        due - missed <= sum of its charge <= its upper limit

V2G cars are those of `portfolio.assets`, and the sites' fees those of `portfolio.model`. Floors and
limits are hard here. Where rounding has set some that cannot be kept, the full program takes over.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError
from fleetbid.core.lp.blocks import solve_in_blocks
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.portfolio.assets.batteries import add_batteries
from fleetbid.core.portfolio.model import add_fees
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.solvers.linear import Relaxed, solve_linear

_BLOCK_SLOTS = 4_000
"""Our choice. For a larger site, or fleet under one limit, the interior method is quicker."""


def solve_program(chargers: Chargers, objective: Objective, budget: Budget) -> Relaxed:
    """By the smallest linear program that fits the objective."""
    if not objective.fee and (len(objective.sites) > 1 or objective.sites.fees is not None):
        with suppress(SolverError):
            return _solve_compact(chargers, objective, budget)
    return solve_linear(chargers, objective, budget)


def _solve_compact(chargers: Chargers, objective: Objective, budget: Budget) -> Relaxed:
    slots, sites, program = chargers.slots, objective.sites, Program()
    hours, feeds = objective.step_hours, slots.whole_batteries(slots.discharge_kw > 0)
    load = program.variables(sites.low_kw.shape, sites.low_kw, sites.headroom_kw, objective.price)
    balance = program.equations("a site's load", load.shape)
    program.add(balance, load, -1.0)
    if sites.has_fleet_limit:
        limits = sites.fleet_low_kw, sites.fleet_headroom_kw
        program.add(program.rows("the fleet's limit", slots.grid.steps, *limits), load)
    if (fees := sites.fees) is not None:
        # At a site that can never export, a tariff is a plain price and needs no rows.
        fed_kw = objective.by_site(slots, slots.discharge_kw)
        imports = (fees.building_kw >= fed_kw).all(axis=1, keepdims=True)
        program.add_cost(load, fees.tariff_per_mwh * imports)
        fees = replace(fees, tariff_per_mwh=fees.tariff_per_mwh * ~imports)
        tariffs, peaks = add_fees(program, fees, load)
        for costs, scale in (tariffs, 1.0), (peaks, KW_PER_MW / hours):
            for variables, cost in costs:
                program.add_cost(variables, cost * scale)

    v2g = add_batteries(program, replace(slots, low_kwh=chargers.kept_kwh).only(feeds))
    v2g.add_power(program, balance)
    program.add_cost(v2g.discharge, v2g.slots.wear_cost_per_mwh)
    floor_kw = chargers.floor_kw[feeds]
    floors = program.rows("a minimum power", int((floor_kw > 0).sum()), low=floor_kw[floor_kw > 0])
    program.add(floors, v2g.charge[floor_kw > 0])
    plain = slots.only(~feeds)
    charge = program.variables(len(plain), chargers.floor_kw[~feeds], plain.charge_kw)
    program.add(balance[plain.site, plain.step], charge)

    per_kwh, last, car = 1 / (slots.efficiency * hours), slots.closes, np.cumsum(slots.opens) - 1
    due, headroom = (slots.low_kwh * per_kwh)[last], (slots.high_kwh * per_kwh)[last]
    enough = program.rows("a driver's target", len(due), due, headroom)
    program.add(enough, program.variables(len(due), cost=objective.missed_price))
    program.add(enough[car[~feeds]], charge)
    program.add(enough[car[feeds & last]], v2g.level[last[feeds]], per_kwh[feeds & last])

    largest = len(slots) if sites.has_fleet_limit else np.bincount(slots.site).max()
    if largest <= _BLOCK_SLOTS:
        solution = solve_in_blocks(program, budget)
    elif not (solution := program.solve(budget, "interior")).optimal:
        raise budget.exceeded()
    power = np.zeros((2, len(slots)))
    power[0, ~feeds], power[:, feeds] = (
        solution[charge],
        solution[np.array([v2g.charge, v2g.discharge])],
    )
    return Relaxed(power[0], power[1], solution.bound, "linear")
