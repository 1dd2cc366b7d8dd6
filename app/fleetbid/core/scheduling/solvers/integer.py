"""The linear program with on/off decisions, so that chargers can follow its plan as it is.

A binary for each slot that needs one says whether the car charges:

    minimum power x on <= charge <= most power x on        discharge <= its limit x (1 - on)

The largest share of a need that any driver misses is priced too, which shares a shortage evenly.
"""

import numpy as np

from fleetbid.core.arrays import Bools, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.lp.program import Program
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.portfolio.assets.batteries import Batteries
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.solvers.linear import Relaxed, build_program
from fleetbid.core.tolerances import SOLVER_NOISE


def needs_switch(chargers: Chargers) -> Bools:
    """The slots in which a linear program could ask what no charger can do."""
    slots = chargers.slots
    lossy = (slots.discharge_kw > 0) & (slots.efficiency < 1)
    return (slots.charge_kw > 0) & ((chargers.least_kw > 0) | lossy)


def solve_switched(
    chargers: Chargers, objective: Objective, budget: Budget, limit_s: float
) -> Relaxed:
    """With a binary for each slot that needs one, so the plan can be followed as it is."""
    slots = chargers.slots
    program, batteries = build_program(chargers, objective, soft=True)
    assert batteries.missed_kwh is not None
    _add_switches(program, chargers, batteries)
    closes = slots.closes & (slots.low_kwh > 0)
    worst = program.variables(1, cost=objective.missed_price * slots.low_kwh[closes].sum())
    shares = program.rows("even shares", int(closes.sum()), high=0.0)
    program.add(shares, batteries.missed_kwh[closes])
    program.add(shares, worst, -slots.low_kwh[closes])
    solution = program.solve(budget, gap=SOLVER_NOISE, limit_s=limit_s)
    return Relaxed(
        solution[batteries.charge], solution[batteries.discharge], solution.bound, "integer"
    )


def _add_switches(program: Program, chargers: Chargers, batteries: Batteries) -> None:
    slots, here = chargers.slots, np.flatnonzero(needs_switch(chargers))
    on = program.variables(len(here), high=1.0, integer=True)
    least, most = (
        program.rows("a minimum power", len(here), low=0.0),
        program.rows("a car that is off", len(here), high=0.0),
    )
    program.add(np.stack([least, most]), batteries.charge[here])
    program.add(least, on, -chargers.least_kw[here])
    program.add(most, on, -slots.charge_kw[here])
    one_way = program.rows("one direction a step", len(here), high=slots.discharge_kw[here])
    program.add(one_way, batteries.discharge[here])
    program.add(one_way, on, slots.discharge_kw[here])
    stops = np.isfinite(chargers.finish_kwh[here])
    _add_finish(program, chargers, batteries, here[stops], on[stops], most[stops])


def _add_finish(
    program: Program, chargers: Chargers, batteries: Batteries, here: Ints, on: Ints, most: Ints
) -> None:
    """An on/off car may draw part of a step in the one step in which it is done."""
    slots, count = chargers.slots, len(here)
    done, later = (
        program.variables(count, high=1.0, integer=True),
        np.flatnonzero(~slots.opens[here]),
    )
    ends_now = program.variables(count)
    change = program.equations("the step in which a car is done", count)
    program.add(change, np.stack([done, ends_now]), np.c_[[1.0, -1.0]])
    program.add(change[later], done[later - 1], -1.0)
    program.add(most, ends_now, -slots.charge_kw[here])
    program.add(program.rows("a car that is done", count, high=1.0), np.stack([on, done]))
    reached = program.rows("the level at which a car is done", count, low=0.0)
    program.add(reached, batteries.level[here])
    program.add(reached, done, -chargers.finish_kwh[here])
