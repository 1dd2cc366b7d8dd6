"""Swap stations need no incentive: the aggregator runs their batteries for its own profit."""

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.ramping import Profile, Trade
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.headroom import Endurance, Side
from fleetbid.core.model.physics import level_before
from fleetbid.core.model.slots import Slots
from fleetbid.core.portfolio.assets.batteries import add_batteries
from fleetbid.core.tolerances import SOLVER_NOISE


def run_stations(slots: Slots, trade: Trade, budget: Budget) -> tuple[Profile, float]:
    """The stations' best profile by step of the trade's grid, and its profit after wear.

    Their customers pay for the energy that they take away, whenever it was charged. So sales are
    the tariff on the stations' baseline, and only purchases and ramping follow the plan.
    """
    program = Program()
    batteries = add_batteries(program, slots)
    wear = slots.wear_cost_per_mwh / KW_PER_MW * slots.grid.step_hours
    program.add_cost(batteries.charge, trade.energy[slots.step])
    program.add_cost(batteries.discharge, wear - trade.energy[slots.step])
    interval = np.arange(slots.grid.steps) // trade.steps_per_interval
    pay: dict[Side, Floats] = {"up": trade.ramp_up, "down": trade.ramp_down}
    sold = {side: program.variables(interval[-1] + 1)[interval] for side in pay}
    for side, price in pay.items():
        program.add_cost(sold[side], -price)
        covered = program.rows(f"the ramping {side}", (1, slots.grid.steps), high=0.0)
        program.add(covered, sold[side])
        batteries.add_headroom(
            program, {Endurance(side, trade.rules.sustain_minutes / 60): covered}, {}
        )
    plan = program.solve(budget)
    if np.minimum(plan[batteries.charge], plan[batteries.discharge]).max(initial=0) > SOLVER_NOISE:
        # Charging and discharging at once wastes energy, which can pay but cannot be done.
        rising = plan[batteries.level] >= level_before(slots, plan[batteries.level])
        barred = np.where(rising, batteries.discharge, batteries.charge)
        program.add(program.rows("one direction a step", len(slots), high=0.0), barred)
        plan = program.solve(budget)
    profile = Profile(slots.by_step(batteries.power_kw(plan)), plan[sold["up"]], plan[sold["down"]])
    return profile, float(trade.tariff @ slots.by_step(slots.baseline_kw)) - plan.objective
