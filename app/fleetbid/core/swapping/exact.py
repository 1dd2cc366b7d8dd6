"""A small station as one integer program, bay by bay. There, rounding a mix would cost most.

Variables, by bay and step: charge, discharge and level, and binaries for charging, for feeding and
for the swap that the bay serves.

    minimise  price x (charge - discharge) + wear + the penalties for what is left undone

    each swap takes one battery that is full enough, and leaves its own in that bay
    a bay charges, feeds or swaps in a step; chargers and the grid limit hold for all together
    levels keep within soc_min and soc_max, the safety stock is ready, and the energy is restored

It is the middle level of Zeng et al., (9) to (17), with the convex wear as tangents.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.swapping.station.penalties import cost_per_missed_kwh, cost_per_missed_swap
from fleetbid.core.swapping.station.plan import UNSERVED, BayPlan, StationProblem
from fleetbid.core.tolerances import NEGLIGIBLE, SOLVER_NOISE

# The figures below are our own choices.
_MOST_CHOICES = 100
_SEARCH_S = 2.0
_TANGENTS = 16


@dataclass(frozen=True)
class Exact:
    plan: BayPlan
    bound: float
    optimal: bool


@dataclass(frozen=True)
class _Bays:
    """Variables by bay and step."""

    serves: Ints
    """By bay and swap instead."""
    level: Ints
    """By edge, before the swaps."""
    kept: Ints
    """The level of a battery that stays; zero for one that leaves."""
    charge: Ints
    discharge: Ints
    charging: Ints
    feeding: Ints


def is_small(problem: StationProblem) -> bool:
    return problem.station.bays * (problem.grid.steps + 2 * len(problem.swaps)) <= _MOST_CHOICES


def solve_exactly(problem: StationProblem, prices: Floats, budget: Budget, strict: bool) -> Exact:
    """Unless `strict`, swaps and stock may be missed, at a cost above any saving."""
    station, program = problem.station, Program()
    cells, hours = (station.bays, problem.grid.steps), problem.grid.step_hours
    bays = _Bays(
        serves=program.variables((station.bays, len(problem.swaps)), high=1, integer=True),
        level=program.variables((station.bays, problem.grid.steps + 1), high=station.capacity_kwh),
        kept=program.variables(cells),
        charge=program.variables(cells, cost=hours * prices / KW_PER_MW),
        discharge=program.variables(cells, cost=-hours * prices / KW_PER_MW),
        charging=program.variables(cells, high=1, integer=True),
        feeding=program.variables(cells, high=bool(station.max_discharge_kw), integer=True),
    )
    _swap_and_store(program, problem, bays)
    _use_chargers(program, problem, bays)
    _fulfil(program, problem, bays, prices, slack=0.0 if strict else np.inf)
    _add_wear(program, problem, bays)
    solution = program.solve(budget, "scip", gap=SOLVER_NOISE, limit_s=_SEARCH_S)
    serves = solution[bays.serves] > 0.5
    power_kw = solution[bays.charge] * (solution[bays.charging] > 0.5)
    power_kw -= solution[bays.discharge] * (solution[bays.feeding] > 0.5)
    plan = BayPlan(problem, np.where(serves.any(axis=0), serves.argmax(axis=0), UNSERVED), power_kw)
    return Exact(plan, solution.bound, solution.optimal)


def _swap_and_store(program: Program, problem: StationProblem, bays: _Bays) -> None:
    station, cells, hours = problem.station, bays.kept.shape, problem.grid.step_hours
    program.add(
        program.equations("the starting charge", station.bays, station.start_kwh), bays.level[:, 0]
    )
    # What leaves a bay is enough for its driver, and is all that the bay held or nothing.
    enough, only_if_swapped = (
        program.rows("a driver's battery", cells, low=0.0),
        program.rows("a swap that takes place", cells, high=0.0),
    )
    for rows, kwh in ((enough, problem.wanted_kwh), (only_if_swapped, station.capacity_kwh)):
        program.add(rows, bays.level[:, :-1])
        program.add(rows, bays.kept, -1.0)
        program.add(rows[:, problem.step], bays.serves, -kwh)
    emptied = program.rows("an emptied bay", cells, high=station.capacity_kwh)
    program.add(emptied, bays.kept)
    program.add(emptied[:, problem.step], bays.serves, station.capacity_kwh)
    balance = program.equations("a bay's energy balance", cells)
    program.add(balance, bays.level[:, 1:], -1.0)
    program.add(balance, bays.kept)
    program.add(balance[:, problem.step], bays.serves, problem.handed_in_kwh)
    program.add(balance, bays.charge, hours * station.efficiency)
    program.add(balance, bays.discharge, -hours / station.efficiency)


def _use_chargers(program: Program, problem: StationProblem, bays: _Bays) -> None:
    station, cells = problem.station, bays.kept.shape
    one_thing = program.rows("one thing a step", cells, high=1.0)
    program.add(one_thing[:, problem.step], bays.serves, ~problem.punctual)
    chargers = program.rows("the chargers", problem.grid.steps, high=station.chargers)
    net = program.rows(
        "grid_limit_kw", problem.grid.steps, -station.grid_limit_kw, station.grid_limit_kw
    )
    for power, plugged, most_kw, sign in (
        (bays.charge, bays.charging, station.top_kw, 1.0),
        (bays.discharge, bays.feeding, station.max_discharge_kw, -1.0),
    ):
        limited = program.rows("a charger's power", cells, high=0.0)
        program.add(limited, power)
        program.add(limited, plugged, -most_kw)
        program.add(one_thing, plugged)
        program.add(chargers, plugged)
        program.add(net, power, sign)
    under_ceiling = program.rows("soc_max", cells, high=station.capacity_kwh)
    program.add(under_ceiling, bays.level[:, 1:])
    program.add(under_ceiling, bays.charging, station.capacity_kwh - station.ceiling_kwh)
    over_floor = program.rows("soc_min", cells, low=0.0)
    program.add(over_floor, bays.level[:, 1:])
    program.add(over_floor, bays.feeding, -station.floor_kwh)


def _fulfil(
    program: Program, problem: StationProblem, bays: _Bays, prices: Floats, slack: float
) -> None:
    station, per_kwh = problem.station, cost_per_missed_kwh(problem, prices)
    held = program.variables(bays.kept.shape, high=problem.spare > 0, integer=True)
    ready = program.rows("a ready battery", held.shape, low=0.0)
    program.add(ready, bays.kept)
    program.add(ready, held, -station.ready_kwh)
    for rows, variables, cost in (
        (
            program.equations("each swap", len(problem.swaps), 1.0),
            bays.serves,
            cost_per_missed_swap(problem, prices),
        ),
        (
            program.rows("the safety stock", len(problem.spare), low=problem.spare),
            held,
            per_kwh * station.capacity_kwh,
        ),
        (
            program.rows("the energy restored", 1, low=problem.end_kwh - SOLVER_NOISE),
            bays.level[:, -1],
            per_kwh,
        ),
    ):
        program.add(rows, variables)
        program.add(rows, program.variables(len(rows), high=slack, cost=cost))


def _add_wear(program: Program, problem: StationProblem, bays: _Bays) -> None:
    station, hours = problem.station, problem.grid.step_hours
    per_kw = hours / KW_PER_MW
    program.add_cost(bays.discharge, per_kw * station.wear.discharge_cost_per_mwh)
    fast = program.rows("the rated power", bays.charge.shape, high=station.max_charge_kw)
    program.add(fast, bays.charge)
    program.add(
        fast, program.variables(fast.shape, cost=per_kw * station.wear.fast_cost_per_mwh), -1
    )
    for variables, most, curve in (
        (bays.charge, station.top_kw, station.strain_per_hour),
        (bays.discharge, station.max_discharge_kw, station.strain_per_hour),
        (bays.level[:, 1:], station.capacity_kwh, station.depth_per_hour),
    ):
        _add_tangents(program, variables.ravel(), most, curve, hours)


def _add_tangents(
    program: Program, variables: Ints, most: float, curve: Callable[[Floats], Floats], hours: float
) -> None:
    """Tangents lie under a convex curve, so the program's bound holds for the true wear."""
    points = np.linspace(0, most, _TANGENTS)
    if curve(points).any():
        slopes = (curve(points + NEGLIGIBLE) - curve(points - NEGLIGIBLE)) / (2 * NEGLIGIBLE)
        rows = program.rows(
            "the curve of wear", (len(variables), _TANGENTS), low=curve(points) - slopes * points
        )
        program.add(rows, program.variables((len(variables), 1), cost=hours))
        program.add(rows, variables[:, None], -slopes)
