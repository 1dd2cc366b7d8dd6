"""A car's plan, the room that cars share, and the periods that a charger is told."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.tolerances import NEGLIGIBLE, NOTICEABLE
from fleetbid.exports.ocpp import Plug


@dataclass(frozen=True, kw_only=True)
class CarPlan(Plug):
    """One session of a schedule. `power_kw` is each step's mean."""

    departure: int
    power_kw: Sequence[float]
    max_kw: float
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


def planned_periods(plan: CarPlan, edges: Sequence[int]) -> Iterator[Period]:
    """A charger is told the power while the car is there, which in a part step exceeds the mean.

    Where that is under its minimum power, it is told the least for as much of the step as is
    needed.
    """
    for mean_kw, (opens, closes) in zip(plan.power_kw, pairwise(edges), strict=True):
        first, last = max(opens, plan.arrival), min(closes, plan.departure)
        if last <= first:
            continue
        power_kw = mean_kw * (closes - opens) / (last - first)
        if 0 < power_kw < plan.least_kw - NOTICEABLE:
            stop = first + max(round(power_kw * (last - first) / plan.least_kw), 1)
            yield from (Period(first, stop, plan.least_kw), Period(stop, last, 0.0))
        else:
            yield Period(first, last, power_kw)
