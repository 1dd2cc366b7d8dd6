"""The sites' batteries in a bid. They are the same in every scenario."""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.forecast.known import Known
from fleetbid.core.lp.program import Program
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.site_batteries import battery_stays, daily_stays
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.portfolio.assets.batteries import add_batteries
from fleetbid.core.portfolio.costs import discharge_cost


def batteries_in_bid(known: Known, sites: Sites, grid: TimeGrid, with_evening: bool) -> Fleet:
    """Their stays for the day, and for the evening before if that is held at its awards."""
    day = known.rules.intervals(known.day)
    stays = battery_stays(sites, [day.start, day.end])
    if not (len(stays) and with_evening and grid.start < day.start):
        return stays
    eve = daily_stays(sites, day.start - 1, day.start, known.rules.timezone)
    level_kwh = _likely_level_kwh(eve, known, grid)
    return Fleet.joined([eve.measured(level_kwh, grid.start), stays])


def _likely_level_kwh(eve: Fleet, known: Known, grid: TimeGrid) -> Floats:
    """Where the cheapest plan at that day's published prices has them as the grid begins.

    The evening's awards include what they then feed, which would else be put down to the cars.
    """
    day = replace(grid, start=int(eve.arrival[0]))
    day = replace(day, steps=int(eve.departure[0] - day.start) // day.step_s)
    price = known.prices.sample("da_price", day)
    if np.isnan(price).any():
        return np.zeros(len(eve))
    program, slots = Program(), plug_in(eve, day)
    batteries = add_batteries(program, slots)
    batteries.add_power(program, rows := program.equations("the load", day.steps))
    program.add(rows, program.variables(day.steps, -np.inf, cost=price), -1.0)
    program.add_cost(batteries.discharge, discharge_cost(slots, price, 0 * price))
    level_kwh = program.solve(Budget(), "glop")[batteries.level]
    return slots.by_battery(level_kwh * (day.edges[1:][slots.step] == grid.start))
