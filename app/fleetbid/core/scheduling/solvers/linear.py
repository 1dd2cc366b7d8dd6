"""The program with variables for every car and step.

It is that of `portfolio.model` with the awards fixed. A target is an energy award with no reserve,
and the cheapest plan has no award at all. To its costs come wear and the energy that each driver
misses. To its rows come urgent charging and the floors that rounding has set.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError, TimeLimitError
from fleetbid.core.lp.program import Program
from fleetbid.core.market.products import Product
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.portfolio.assets.batteries import Batteries, add_batteries, missed_energy
from fleetbid.core.portfolio.costs import target_price
from fleetbid.core.portfolio.model import Delivery, add_delivery, fixed_awards
from fleetbid.core.scheduling.objective import Objective

_SIMPLEX_SLOTS = 2000
_RISE_PER_FEE = 1e-3
"""The cost of raising a car's power: too small to buy any deviation, but it stops flicker."""


SolverName = Literal["per_vehicle", "flow", "linear", "in_parts", "decomposition", "integer"]


@dataclass(frozen=True)
class Relaxed:
    """A plan by slot that may ignore minimum powers, and charge and discharge at once."""

    charge_kw: Floats
    discharge_kw: Floats
    bound: float
    """No plan that serves every car costs less, in the objective's units."""
    solver: SolverName


def solve_linear(chargers: Chargers, objective: Objective, budget: Budget) -> Relaxed:
    """The interior method is quicker on a large fleet, but can stall at the very edge of what the
    fleet can do, which is where targets often lie."""
    program, batteries = build_program(chargers, objective)
    solution, count, limit_s = None, len(chargers.slots), budget.remaining_s / 3
    suited = count > _SIMPLEX_SLOTS and (objective.commitment is not None or not objective.fee)
    if suited:
        with suppress(TimeLimitError, SolverError):
            solution = program.solve(budget, "interior", limit_s=limit_s)
    if solution is None or not solution.optimal:
        solution = program.solve(budget)
    if not solution.optimal:
        raise budget.exceeded()
    return Relaxed(
        solution[batteries.charge], solution[batteries.discharge], solution.bound, "linear"
    )


def add_objective(
    program: Program,
    batteries: Sequence[Batteries],
    objective: Objective,
    awards: Mapping[Product, Ints] | None = None,
) -> Delivery:
    """Deliver the objective's own awards, or else those whose variables are given."""
    if awards is None:
        held = {} if objective.commitment is None else objective.commitment.reserves_kw
        awards = fixed_awards(program, {"energy": objective.target_kw, **held})
    delivery = add_delivery(program, batteries, objective.sites, awards, objective.terms)
    program.add_cost(awards["energy"], objective.price)
    for variables, cost in delivery.priced(objective.step_hours, 1 / objective.step_hours):
        program.add_cost(variables, cost)
    return delivery


def build_program(
    chargers: Chargers,
    objective: Objective,
    choose_awards: Callable[[Program], Mapping[Product, Ints]] | None = None,
    soft: bool = False,
) -> tuple[Program, Batteries]:
    slots, program, commitment = chargers.slots, Program(), objective.commitment
    missed = None
    # Soft targets cost a row for every slot, so they are left hard where nothing can stop a car.
    if soft or objective.sites.has_import_limit or chargers.is_narrowed:
        efficiency = slots.efficiency[slots.opens | slots.after_trip]
        per_kwh = objective.missed_price / slots.grid.step_hours / efficiency
        missed = missed_energy(program, slots, per_kwh)
    batteries = add_batteries(program, slots, missed)
    program.add_cost(batteries.discharge, slots.wear_cost_per_mwh)
    program.add_cost(batteries.level, -leftover_value(chargers, objective))
    _add_floors(program, chargers, batteries, objective)
    awards = None if choose_awards is None else choose_awards(program)
    delivery = add_objective(program, [batteries], objective, awards)
    if commitment is not None and commitment.priority == "awards":
        # Of equal deviations, prefer those that cancel within a market interval.
        signs, bound = np.c_[[1.0, -1.0]], np.isfinite(objective.target_kw)
        rows = program.equations("an interval's energy", int(commitment.interval.max()) + 1)
        program.add(rows[commitment.interval], delivery.deviation, signs * bound)
        program.add(rows, program.variables((2, len(rows)), cost=objective.fee / 4), signs)
        _add_rises(program, batteries, _RISE_PER_FEE * target_price(objective.price))
    return program, batteries


def leftover_value(chargers: Chargers, objective: Objective) -> Floats:
    """By slot, for each kWh of level: what a car holds at the plan's end is not bought later."""
    slots = chargers.slots
    per_kwh = objective.price.mean() * objective.for_money / slots.grid.step_hours
    value: Floats = per_kwh * (slots.closes & chargers.outlasts) / slots.efficiency
    return value


def _add_floors(
    program: Program, chargers: Chargers, batteries: Batteries, objective: Objective
) -> None:
    """Urgent levels are hard. A floor is soft, since rounding may set one that cannot be kept."""
    kept = chargers.kept_kwh
    program.add(
        program.rows("urgent charging", int((kept > 0).sum()), low=kept[kept > 0]),
        batteries.level[kept > 0],
    )
    held = chargers.floor_kw > 0
    floors = program.rows("a minimum power", int(held.sum()), low=chargers.floor_kw[held])
    program.add(floors, batteries.charge[held])
    program.add(floors, program.variables(len(floors), cost=3 * objective.missed_price))


def _add_rises(program: Program, batteries: Batteries, cost: float) -> None:
    slots = batteries.slots
    for power, most in (
        (batteries.charge, slots.charge_kw),
        (batteries.discharge, slots.discharge_kw),
    ):
        here = np.flatnonzero(most > 0)
        rows, follows = program.rows("a rise in power", len(here), high=0.0), ~slots.opens[here]
        program.add(rows, power[here])
        program.add(rows[follows], power[here[follows] - 1], -1.0)
        program.add(rows, program.variables(len(here), cost=cost), -1.0)
