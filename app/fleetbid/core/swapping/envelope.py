"""The least and the most that a station can draw while it serves every swap.

Every figure is reached by some plan: the laziest, the most eager, or one step away from them.
"""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.flexibility.envelope import Envelope
from fleetbid.core.swapping.planner import cheapen, shortfalls
from fleetbid.core.swapping.portfolio import share_out
from fleetbid.core.swapping.station.greedy import flat_out
from fleetbid.core.swapping.station.model import Station
from fleetbid.core.swapping.station.plan import BayPlan
from fleetbid.core.tolerances import ROUNDOFF, SOLVER_NOISE


def envelope(baseline: BayPlan, budget: Budget) -> Envelope:
    """Around a plan that never discharges, for the swaps that it serves."""
    plan = baseline.fulfilled()
    full = flat_out(plan.problem)
    early = [plan] if any(shortfalls(full)) else [plan, full]
    plans = early + _extreme_plans(plan, budget)
    power_kw = np.array([each.grid_kw for each in plans])
    energy_kwh = power_kw.cumsum(axis=1) * plan.problem.grid.step_hours
    least_kw, most_kw = (
        [_least_kw(each, budget) for each in early],
        [_most_kw(each) for each in plans],
    )
    return Envelope(
        min_power_kw=np.min([*least_kw, *power_kw], axis=0),
        max_power_kw=np.max([*most_kw, *power_kw], axis=0),
        min_energy_kwh=energy_kwh.min(axis=0),
        max_energy_kwh=energy_kwh.max(axis=0),
        baseline_kw=plan.grid_kw,
        up_kw=np.maximum(plan.grid_kw - least_kw[0], 0),
        down_kw=np.maximum(most_kw[0] - plan.grid_kw, 0),
    )


def _extreme_plans(plan: BayPlan, budget: Budget) -> list[BayPlan]:
    """At a price that counts the steps to go, cost is the area under the energy drawn."""
    problem = plan.problem.without_wear()
    to_go = np.linspace(100, 0, problem.grid.steps, endpoint=False)
    charging = replace(plan, problem=problem.without_exchange())
    plans = [
        cheapen(charging, -to_go, budget.part(0, 0.3)).plan,
        cheapen(charging, to_go, budget.part(0.3, 0.6)).plan,
    ]
    if problem.station.max_discharge_kw:
        plans.append(cheapen(replace(plans[-1], problem=problem), to_go, budget.part(0.6, 1)).plan)
    budget.check()
    return plans


def _opening_kwh(plan: BayPlan) -> Floats:
    """By bay and step, after its swap."""
    return np.where(plan.swapped, plan.first_kwh[plan.battery], plan.level_kwh[:, :-1])


def _most_kw(plan: BayPlan) -> Floats:
    """The emptiest batteries charge flat out for one step. More charge never costs a swap."""
    station = plan.problem.station
    room_kw = station.power_kw(
        station.ceiling_kwh - _opening_kwh(plan), plan.problem.grid.step_hours
    )
    power_kw = np.sort(np.clip(room_kw, 0, station.top_kw) * ~plan.blocked, axis=0)
    most: Floats = np.minimum(power_kw[-station.chargers :].sum(axis=0), station.grid_limit_kw)
    return most


def _least_kw(plan: BayPlan, budget: Budget) -> Floats:
    """Feed all that the chargers can, or else pause, if charging flat out then makes up for it."""
    station, hours = plan.problem.station, plan.problem.grid.step_hours
    least_kw, blocked = _least_within_shares_kw(plan), plan.blocked
    for step, level_kwh in enumerate(_opening_kwh(plan).T):
        budget.check()
        feed_kw = _most_fed_kw(station, level_kwh * ~blocked[:, step], hours)
        for power_kw in (-feed_kw, np.zeros(station.bays)):
            if power_kw.sum() < least_kw[step] - SOLVER_NOISE:
                rest = plan.problem.from_step(
                    step + 1, level_kwh + station.stored_kwh(power_kw, hours)
                )
                if not any(shortfalls(flat_out(rest))):
                    least_kw[step] = power_kw.sum()
    return least_kw


def _most_fed_kw(station: Station, level_kwh: Floats, hours: float) -> Floats:
    """By bay. Of batteries that can give as much, the emptiest give: they are needed last."""
    above_floor_kw = -station.power_kw(station.floor_kwh - level_kwh, hours)
    feed_kw: Floats = np.clip(above_floor_kw, 0, station.max_discharge_kw)
    feed_kw[np.lexsort((level_kwh, -feed_kw))[station.chargers :]] = 0
    feed_kw *= min(station.grid_limit_kw / max(feed_kw.sum(), ROUNDOFF), 1)
    return feed_kw


def _least_within_shares_kw(plan: BayPlan) -> Floats:
    """For one step, each battery takes only what it cannot make up later, or gives what it can."""
    station = plan.problem.station
    needed_kwh = share_out(plan).low_kwh - _opening_kwh(plan)
    needed_kw = station.power_kw(needed_kwh, plan.problem.grid.step_hours)
    power_kw = np.sort(np.maximum(needed_kw, -station.max_discharge_kw) * ~plan.blocked, axis=0)
    charging = power_kw > SOLVER_NOISE
    feeding = np.arange(station.bays)[:, None] < station.chargers - charging.sum(axis=0)
    least: Floats = np.maximum(
        (power_kw * (charging | feeding)).sum(axis=0), -station.grid_limit_kw
    )
    return least
