"""What cars may draw after a schedule's end, when their chargers would all go to full power."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import NEGLIGIBLE
from fleetbid.exports.profiles.plans import CarPlan, Period, Room


def take_turns(
    plans: Mapping[int, CarPlan], least_kw: Mapping[int, float], room: Room, end: int
) -> dict[int, list[Period]]:
    """Periods from `end` to departure, for the cars of each site where room runs short.

    An equal share could be under every charger's minimum power, so cars take turns at as much as
    fits. First come those with no time to lose, then those that leave first, and last those that
    should be full by now. Beyond the last step of `room`, that step's turns hold.
    """
    staying = {car: plan for car, plan in plans.items() if plan.departure > end}
    need_kwh = {car: _need_kwh(plan, len(staying), room, end) for car, plan in staying.items()}
    periods: dict[int, list[Period]] = {car: [] for car in staying}
    tight_sites = set()
    first = int(np.searchsorted(room.edges, end))
    for step, (opens, closes) in enumerate(pairwise(room.edges[first:].tolist()), first):
        sites_kw, fleet_kw = room.sites_kw[:, step].tolist(), float(room.fleet_kw[step])
        queue = sorted(
            (_place_in_queue(plan, need_kwh[car], closes), car)
            for car, plan in staying.items()
            if plan.departure > opens
        )
        for _, car in queue:
            plan = staying[car]
            power_kw = min(plan.max_kw, sites_kw[plan.site], fleet_kw)
            if power_kw < plan.max_kw - NEGLIGIBLE:
                tight_sites.add(plan.site)
                power_kw = power_kw if power_kw > max(least_kw[car] - NEGLIGIBLE, 0) else 0.0
            sites_kw[plan.site] -= power_kw
            fleet_kw -= power_kw
            need_kwh[car] -= power_kw * (closes - opens) / HOUR
            until = plan.departure if closes == room.edges[-1] else min(closes, plan.departure)
            periods[car].append(Period(opens, until, power_kw))
    return {car: periods[car] for car, plan in staying.items() if plan.site in tight_sites}


def _need_kwh(plan: CarPlan, cars: int, room: Room, end: int) -> float:
    """Where the schedule does not say, an equal share of the room for as long as it stays."""
    if plan.remaining_kwh is not None:
        return plan.remaining_kwh
    share_kw = float(min(room.sites_kw[plan.site, -1], room.fleet_kw[-1])) / cars
    return min(share_kw, plan.max_kw) * (plan.departure - end) / HOUR


def _place_in_queue(plan: CarPlan, need_kwh: float, step_ends: int) -> tuple[bool, bool, int]:
    can_wait = need_kwh <= plan.max_kw * (plan.departure - step_ends) / HOUR
    return need_kwh < NEGLIGIBLE, can_wait, plan.departure
