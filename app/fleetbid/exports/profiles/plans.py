"""A car's plan, the room that cars share, and the periods that a charger is told."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.model.turns import Queue, take_turns
from fleetbid.core.tolerances import NEGLIGIBLE
from fleetbid.exports.ocpp import Plug


@dataclass(frozen=True, kw_only=True)
class CarPlan(Plug):
    """One session of a schedule. `power_kw` is each step's mean."""

    departure: int
    power_kw: Sequence[float]
    site: int = 0
    """Its row of `Room.sites_kw`."""
    remaining_kwh: float | None = None
    """What it still needs when the schedule ends, if that is known."""

    @property
    def discharges(self) -> bool:
        return min(self.power_kw, default=0) < 0


@dataclass(frozen=True)
class Room:
    """What the cars may draw in each step, during the schedule and after it."""

    edges: Ints
    site_names: Sequence[str | None]
    sites_kw: Floats
    fleet_kw: Floats

    def behind(self, site: int | None) -> Floats:
        """By step. None is the fleet."""
        return self.fleet_kw if site is None else self.sites_kw[site]


class Period(NamedTuple):
    start: int
    end: int
    power_kw: float

    @property
    def seconds(self) -> int:
        return self.end - self.start


def joined(periods: Iterable[Period]) -> list[Period]:
    """With neighbours of one power made one, and without those that last no time."""
    kept: list[Period] = []
    for period in periods:
        if kept and abs(kept[-1].power_kw - period.power_kw) < NEGLIGIBLE:
            kept[-1] = kept[-1]._replace(end=period.end)
        elif period.seconds:
            kept.append(period)
    return kept


def told_count(periods: Sequence[Period]) -> int:
    """With the pause that follows the departure."""
    return len(periods) + bool(periods[-1].power_kw)


def within(periods: Iterable[Period], start: int, end: int) -> list[Period]:
    return [
        Period(max(period.start, start), min(period.end, end), period.power_kw)
        for period in periods
        if period.end > start and period.start < end
    ]


def planned_periods(plan: CarPlan, edges: Sequence[int]) -> Iterator[Period]:
    """A charger is told the power while the car is there, which in a part step exceeds the mean."""
    for mean_kw, (opens, closes) in zip(plan.power_kw, pairwise(edges), strict=True):
        first, last = max(opens, plan.arrival), min(closes, plan.departure)
        if first < last:
            yield Period(first, last, mean_kw * (closes - opens) / (last - first))


def later_periods(plans: Mapping[int, CarPlan], room: Room, end: int) -> dict[int, list[Period]]:
    """From the schedule's `end` to the departure, for the cars that stay. They take turns."""
    staying = {car: plan for car, plan in plans.items() if plan.departure > end}
    if not staying:
        return {}
    rows = []
    for plan in staying.values():
        need_kwh = _need_kwh(plan, len(staying), room, end)
        until = plan.departure if need_kwh > NEGLIGIBLE else end
        charger = plan.max_kw, plan.least_kw, plan.step_kw
        rows.append((plan.site, plan.departure, until, need_kwh, 0, *charger))
    first = int(np.searchsorted(room.edges, end))
    turns = take_turns(
        Queue(*np.array(rows).T),
        room.edges[first:-1],
        room.sites_kw[:, first:],
        room.fleet_kw[first:],
    )
    periods = {}
    for (car, plan), limits in zip(staying.items(), turns, strict=True):
        spans = pairwise([*limits, (plan.departure, 0.0)])
        whole = (Period(opens, closes, power_kw) for (opens, power_kw), (closes, _) in spans)
        periods[car] = within(whole, end, plan.departure)
    return periods


def _need_kwh(plan: CarPlan, cars: int, room: Room, end: int) -> float:
    """Where the schedule does not say, an equal share of the room for as long as it stays."""
    if plan.remaining_kwh is not None:
        return plan.remaining_kwh
    share_kw = float(min(room.sites_kw[plan.site, -1], room.fleet_kw[-1])) / cars
    return min(share_kw, plan.max_kw) * (plan.departure - end) / HOUR
