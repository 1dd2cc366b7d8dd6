"""Stations as part of a portfolio: batteries that can be steered like cars.

Each battery is promised to one driver, and the chargers and the grid connection are shared out
among the batteries in advance. So whatever each does within its own limits, the station can do.
"""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.budget import Budget
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.swapping.planner import fulfil
from fleetbid.core.swapping.station.greedy import charge_on_arrival
from fleetbid.core.swapping.station.limits import BatteryLimits, due_kwh
from fleetbid.core.swapping.station.plan import BayPlan, StationProblem
from fleetbid.core.tolerances import ROUNDOFF


def baseline_plan(problem: StationProblem, budget: Budget) -> BayPlan:
    """Charging on arrival; or where that turns drivers away, an early plan that serves more."""
    plan = charge_on_arrival(problem.without_exchange())
    if plan.unserved:
        better = fulfil(plan, np.linspace(100, 200, problem.grid.steps), budget)
        plan = better if better.unserved < plan.unserved else plan
    return replace(plan, problem=problem)


def share_out(plan: BayPlan) -> BatteryLimits:
    """The widest limits around a plan that never discharges."""
    station = plan.problem.station
    first_kwh = plan.first_kwh[plan.battery]
    plugged = _plugged(plan)
    has_room = plugged & (first_kwh <= station.ceiling_kwh)
    extra_kw = np.maximum(station.max_charge_kw - plan.power_kw, 0) * has_room
    charge_kw = plan.power_kw + _within(extra_kw, station.grid_limit_kw - plan.grid_kw)
    discharge_kw = _within(np.where(plugged, station.max_discharge_kw, 0.0), station.grid_limit_kw)
    # Like a car, a battery that could feed is first brought up to its floor.
    kept_kwh = np.minimum(plan.level_kwh[:, 1:], station.floor_kwh)
    low_kwh = np.maximum(kept_kwh if station.max_discharge_kw else first_kwh, due_kwh(plan))
    low_kwh[:, -1] = _shares_of_end_stock(plan, low_kwh[:, -1])
    gain_kwh = station.stored_kwh(charge_kw, plan.problem.grid.step_hours)
    for step in range(plan.problem.grid.steps - 1, 0, -1):
        in_time = np.where(plan.swapped[:, step], 0, low_kwh[:, step] - gain_kwh[:, step])
        low_kwh[:, step - 1] = np.maximum(low_kwh[:, step - 1], in_time)
    low_kwh = np.minimum(low_kwh, plan.level_kwh[:, 1:])
    high_kwh = np.maximum(np.maximum(first_kwh, station.ceiling_kwh), low_kwh)
    return BatteryLimits(plan, charge_kw, discharge_kw, low_kwh, high_kwh)


def _plugged(plan: BayPlan) -> Bools:
    """The plan's chargers. Idle ones go round the batteries, more often to those with more room."""
    station = plan.problem.station
    usable = station.ceiling_kwh - np.minimum(plan.first_kwh, station.ceiling_kwh)
    weight = (usable + bool(station.max_discharge_kw) * station.capacity_kwh / 4)[plan.battery]
    plugged, blocked = plan.power_kw > 0, plan.blocked
    claim = np.zeros(station.bays)
    for step in range(plan.problem.grid.steps):
        claim = np.where(plan.swapped[:, step], 0, claim) + weight[:, step]
        waiting = np.flatnonzero(~plugged[:, step] & ~blocked[:, step])
        idle = station.chargers - plugged[:, step].sum()
        chosen = waiting[np.argsort(-claim[waiting], kind="stable")[:idle]]
        plugged[chosen, step], claim[chosen] = True, 0
    return plugged


def _within(power_kw: Floats, limit_kw: Floats | float) -> Floats:
    """Scaled down in each step whose sum is over the limit."""
    scaled: Floats = power_kw * np.clip(limit_kw / np.maximum(power_kw.sum(axis=0), ROUNDOFF), 0, 1)
    return scaled


def _shares_of_end_stock(plan: BayPlan, least_kwh: Floats) -> Floats:
    """The most even levels that add up to the stock, none above where the plan ends."""
    most_kwh = np.maximum(plan.level_kwh[:, -1], least_kwh)
    marks = np.unique(np.r_[least_kwh, most_kwh])
    totals = np.clip(marks[:, None], least_kwh, most_kwh).sum(axis=1)
    shares: Floats = np.clip(np.interp(plan.problem.end_kwh, totals, marks), least_kwh, most_kwh)
    return shares


def side_by_side(stations: Sequence[Slots], grid: TimeGrid) -> Slots:
    """As one set of batteries, on a grid that holds each of theirs."""
    firsts = np.cumsum([0, *(slots.batteries for slots in stations)])
    moved = [
        replace(
            slots,
            battery=slots.battery + first,
            step=slots.step + (slots.grid.start - grid.start) // grid.step_s,
        )
        for slots, first in zip(stations, firsts, strict=False)
    ]
    arrays = {
        field.name: np.concatenate([getattr(slots, field.name) for slots in moved])
        for field in fields(Slots)
        if field.name not in ("grid", "batteries")
    }
    return Slots(grid=grid, batteries=int(firsts[-1]), **arrays)
