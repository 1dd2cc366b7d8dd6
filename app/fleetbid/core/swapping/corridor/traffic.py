"""The stations' plans as they turn out together, once each car carries what it was really given.

Stations are planned apart, each for the least that a car can bring. A driver who gets a fuller
battery than promised brings the surplus to the next stop, which then charges that much less.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.swapping.corridor.road import LOCAL, Bookings
from fleetbid.core.swapping.station.plan import BayPlan
from fleetbid.core.tolerances import ROUNDOFF


def play_out(bookings: Bookings, plans: Sequence[BayPlan]) -> list[BayPlan]:
    """No battery ever holds less than was planned, so every promise is still kept."""
    road = bookings.road
    levels = [plan.problem.station.start_kwh for plan in plans]
    soc_in = [plan.problem.swaps.soc.copy() for plan in plans]
    power_kw = [np.zeros(plan.power_kw.shape) for plan in plans]
    surplus: dict[int, float] = {}
    coming = sorted(((s, n) for stops in bookings.stops for n, s in enumerate(stops)), reverse=True)
    for step, end in enumerate(road.grid.edges[1:]):
        while coming and coming[-1][0].time < end:
            stop, swap = coming.pop()
            level, bay = levels[stop.station], plans[stop.station].bay[swap]
            capacity_kwh = road.station(stop.station).capacity_kwh
            if stop.trip != LOCAL:
                soc_in[stop.station][swap] += surplus.get(stop.trip, 0.0)
                surplus[stop.trip] = max(level[bay] / capacity_kwh - stop.soc_out, 0.0)
            level[bay] = soc_in[stop.station][swap] * capacity_kwh
        for plan, level, table in zip(plans, levels, power_kw, strict=True):
            table[:, step] = _needed_kw(plan, step, level)
            level += plan.problem.station.stored_kwh(table[:, step], road.grid.step_hours)
    return [
        BayPlan(replace(plan.problem, swaps=replace(plan.problem.swaps, soc=soc)), plan.bay, table)
        for plan, soc, table in zip(plans, soc_in, power_kw, strict=True)
    ]


def _needed_kw(plan: BayPlan, step: int, level_kwh: Floats) -> Floats:
    """Charge only up to the planned level, and feed no more than the grid can then take."""
    station, planned_kw = plan.problem.station, plan.power_kw[:, step]
    missing_kw = station.power_kw(
        plan.level_kwh[:, step + 1] - level_kwh, plan.problem.grid.step_hours
    )
    charge_kw = np.clip(missing_kw, 0, np.maximum(planned_kw, 0))
    feed_kw = np.maximum(-planned_kw, 0)
    room_kw = station.grid_limit_kw + charge_kw.sum()
    power_kw: Floats = charge_kw - feed_kw * min(room_kw / max(feed_kw.sum(), ROUNDOFF), 1)
    return power_kw
