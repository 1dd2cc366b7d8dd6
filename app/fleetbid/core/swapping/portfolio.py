"""Stations as part of a portfolio: batteries that can be steered like cars.

Each battery is promised to one driver, and the chargers and the grid connection are shared out
among the batteries in advance. So whatever each does within its own limits, the station can do.
"""

from collections.abc import Sequence
from dataclasses import MISSING, fields, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.budget import Budget
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.swapping.planner import cheapen, fulfil, stages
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


def as_batteries(
    baselines: Sequence[BayPlan],
    grid: TimeGrid,
    budget: Budget,
    prices: Floats | None = None,
    most_slots: int | None = None,
) -> Slots:
    """Stations on a grid that holds their span, and has its steps. `prices` are by step of `grid`.

    Which driver gets which battery decides how much energy leaves, and the chargers' turns decide
    when it can be bought. So both are taken from the cheapest plan at the prices expected.
    """
    parts, planned_kw = [], []
    for baseline, stage in zip(baselines, stages(budget, len(baselines)), strict=True):
        plan, span = baseline, baseline.problem.grid
        if prices is not None:
            charging = replace(plan, problem=plan.problem.without_wear().without_exchange())
            cheapest = cheapen(charging, prices[grid.step_of(span.times)], stage).plan
            plan = replace(cheapest, problem=plan.problem)
        limits = share_out(plan)
        slots = limits.slots()
        planned_kw.append(slots.baseline_kw)
        # On arrival other batteries may be in the bays, so only the station's sum has a meaning.
        on_arrival_kw = baseline.grid_kw[slots.step] / plan.problem.station.bays
        parts.append(slots if plan is baseline else replace(slots, baseline_kw=on_arrival_kw))
    together = side_by_side(parts, grid)
    if most_slots is None or len(together) <= most_slots:
        return together
    return _most_flexible(together, np.concatenate(planned_kw), most_slots)


def _most_flexible(slots: Slots, planned_kw: Floats, most_slots: int) -> Slots:
    """Some of the batteries, and a last one that stands for the rest keeping to their plan.

    Pools of unlike batteries would be as small, but promise profiles that no station can follow.
    """
    swing_kw = np.minimum(
        slots.charge_kw + slots.discharge_kw, (slots.high_kwh - slots.low_kwh) / slots.hours
    )
    sizes = np.bincount(slots.battery)
    order = np.argsort(-slots.by_battery(swing_kw) / sizes, kind="stable")
    free = np.isin(slots.battery, order[np.cumsum(sizes[order]) <= most_slots])
    numbers, battery = np.unique(slots.battery[free], return_inverse=True)
    step = np.arange(slots.step.min(), slots.step.max() + 1)
    rest_kw, none = slots.by_step(planned_kw * ~free)[step], np.zeros(len(step))
    rest_kwh = np.cumsum(rest_kw) * slots.grid.step_hours
    rest = Slots(
        grid=slots.grid,
        batteries=1,
        battery=np.zeros_like(step),
        step=step,
        charge_kw=rest_kw,
        discharge_kw=none,
        low_kwh=rest_kwh,
        high_kwh=rest_kwh,
        baseline_kw=slots.by_step(slots.baseline_kw * ~free)[step],
        efficiency=none + 1,
        wear_cost_per_mwh=none,
        site=np.zeros_like(step),
        slack_h=none,
        min_share=none,
    )
    steered = replace(slots.only(free), batteries=len(numbers), battery=battery)
    return side_by_side([steered, rest], slots.grid)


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
        if field.name not in ("grid", "batteries") and field.default is MISSING
    }
    return Slots(grid=grid, batteries=int(firsts[-1]), **arrays)
