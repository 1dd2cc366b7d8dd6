"""The cheapest powers for a plan's choice of batteries and chargers: a linear program."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.portfolio.assets.batteries import Batteries, add_batteries
from fleetbid.core.swapping.station.limits import BatteryLimits, due_kwh
from fleetbid.core.swapping.station.penalties import cost_per_missed_kwh
from fleetbid.core.swapping.station.plan import UNSERVED, BayPlan
from fleetbid.core.tolerances import ROUNDOFF, SOLVER_NOISE

# The figures below are our own choices.
# A curve of wear is cut into as many pieces as these many variables allow.
_POWER_VARIABLES = 12_000
_LEVEL_VARIABLES = 6_000
_MOST_PIECES = 48
# Per kWh and hour of delay. Among equal plans it picks the one that charges first.
_IMPATIENCE = 1e-7


def salvage(plan: BayPlan, prices: Floats, budget: Budget) -> BayPlan:
    """Polish a plan that may promise too much, turning away the driver furthest from ready."""
    while True:
        nearest = polish(plan, prices, budget, soft=True)
        short_kwh = np.nan_to_num(plan.problem.wanted_kwh - nearest.handed_out_kwh)
        if not (short_kwh > 10 * SOLVER_NOISE).any():
            return polish(nearest, prices, budget)
        turned_away = np.arange(len(plan.bay)) == short_kwh.argmax()
        plan = replace(nearest, bay=np.where(turned_away, UNSERVED, plan.bay))


def polish(plan: BayPlan, prices: Floats, budget: Budget, soft: bool = False) -> BayPlan:
    """Each battery keeps its driver, and its direction in each step.

    If `soft`, a battery that cannot be ready in time comes as close as it can.
    """
    problem, limits = plan.problem, _limits(plan, prices)
    station, grid, slots = problem.station, problem.grid, limits.slots()
    first_kwh = plan.first_kwh[plan.battery].ravel()[limits.cells]
    program = Program()
    penalty = cost_per_missed_kwh(problem, prices)
    missed_kwh = program.variables(len(slots), cost=10 * penalty) if soft else None
    batteries = add_batteries(program, slots, missed_kwh)
    per_kw = grid.step_hours * prices[slots.step] / KW_PER_MW
    program.add_cost(batteries.charge, per_kw + _IMPATIENCE * grid.step_hours**2 * (slots.step + 1))
    program.add_cost(batteries.discharge, -per_kw)
    _add_wear(program, plan, batteries, first_kwh)
    limit_kw = station.grid_limit_kw
    batteries.add_power(program, program.rows("grid_limit_kw", grid.steps, -limit_kw, limit_kw))
    last = slots.step == grid.steps - 1
    enough = program.rows("the energy restored", 1, low=problem.end_kwh - first_kwh[last].sum())
    program.add(enough, batteries.level[last])
    program.add(enough, program.variables(1, cost=penalty))
    # The pieces of a curve of wear suit HiGHS's dual simplex. Without them, GLOP is the quicker.
    curved = station.wear.power_coefficient or station.wear.depth_coefficient
    power_kw = limits.table(
        batteries.power_kw(program.solve(budget, "simplex" if curved else "glop"))
    )
    return replace(plan, power_kw=np.where(np.abs(power_kw) > ROUNDOFF, power_kw, 0.0))


def _limits(plan: BayPlan, prices: Floats) -> BatteryLimits:
    station = plan.problem.station
    charging, feeding = _with_idle_chargers(plan, prices), plan.power_kw < 0
    overfull = np.maximum(plan.first_kwh[plan.battery], station.ceiling_kwh)
    return BatteryLimits(
        plan,
        charge_kw=np.where(charging, station.top_kw, 0.0),
        discharge_kw=np.where(feeding, station.max_discharge_kw, 0.0),
        low_kwh=np.maximum(due_kwh(plan), feeding * station.floor_kwh),
        high_kwh=np.where(charging, station.ceiling_kwh, overfull),
    )


def _with_idle_chargers(plan: BayPlan, prices: Floats) -> Bools:
    """Where the plan charges, and its idle chargers for the batteries that pay most elsewhere."""
    station, charging = plan.problem.station, plan.power_kw > 0
    paid = np.full(len(plan.first_kwh), prices.min() - 1)
    np.maximum.at(paid, plan.battery[charging], np.broadcast_to(prices, charging.shape)[charging])
    short = plan.battery == plan.battery[:, -1:]
    claim = paid[plan.battery] + short * (np.ptp(prices) + 2) * bool(plan.missing_end_kwh)
    overfull = np.minimum(plan.first_kwh[plan.battery], plan.level_kwh[:, 1:]) > station.ceiling_kwh
    waiting = (plan.power_kw == 0) & ~plan.blocked & ~overfull
    rank = np.where(waiting, -claim, np.inf).argsort(axis=0, kind="stable").argsort(axis=0)
    idle = station.chargers - (plan.power_kw != 0).sum(axis=0)
    plugged: Bools = charging | (waiting & (rank < idle))
    return plugged


def _add_wear(program: Program, plan: BayPlan, batteries: Batteries, first_kwh: Floats) -> None:
    station, slots = plan.problem.station, batteries.slots

    def by_power(power_kw: Floats) -> Floats:
        return station.power_wear_per_hour(power_kw) * slots.grid.step_hours

    charge = batteries.charge[slots.charge_kw > 0]
    discharge = batteries.discharge[slots.discharge_kw > 0]
    curved = station.wear.power_coefficient > 0
    pieces = _pieces(_POWER_VARIABLES, len(charge) + len(discharge)) if curved else 1
    corners_kw = np.union1d(np.linspace(0, station.top_kw, pieces + 1), [station.max_charge_kw])
    _add_convex_cost(program, charge, corners_kw, by_power)
    if len(discharge):
        corners_kw = np.linspace(0, station.max_discharge_kw, pieces + 1)
        _add_convex_cost(program, discharge, corners_kw, lambda kw: by_power(-kw))
    if station.wear.depth_coefficient:
        corners = np.linspace(0, station.capacity_kwh, _pieces(_LEVEL_VARIABLES, len(slots)) + 1)
        _add_convex_cost(
            program,
            batteries.level,
            corners,
            lambda kwh: station.depth_per_hour(kwh) * slots.grid.step_hours,
            first_kwh,
        )


def _pieces(variables: int, curves: int) -> int:
    return int(np.clip(variables // max(curves, 1), 3, _MOST_PIECES))


def _add_convex_cost(
    program: Program,
    variables: Ints,
    corners: Floats,
    cost: Callable[[Floats], Floats],
    offset: Floats | float = 0.0,
) -> None:
    """The cost of `variable + offset`, in straight pieces between corners that start at zero."""
    corners = corners[np.diff(corners, prepend=-1) > ROUNDOFF]
    widths = np.diff(corners)
    slopes = np.diff(cost(corners)) / widths
    pieces = program.variables((len(variables), len(widths)), high=widths, cost=slopes)
    rows = program.equations("the curve of wear", len(variables), offset)
    program.add(rows[:, None], pieces)
    program.add(rows, variables, -1.0)
