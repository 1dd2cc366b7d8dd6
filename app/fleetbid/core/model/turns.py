"""Charging in turns, for chargers that must go on with no further instruction.

An equal share could be under every charger's minimum power, and a charger takes only so many
changes. So each car in a queue gets as much as fits, until something happens. The queue is earliest
deadline first, but a car with no laxity left goes ahead. Behind those come the cars that may want
more than was expected, and last those that should be full.
"""

from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.compiled import compiled
from fleetbid.core.model.timegrid import HOUR, MINUTE
from fleetbid.core.tolerances import NEGLIGIBLE

_HURRIED, _OWED, _UNSURE, _FULL, _GONE = range(5)


class Queue(NamedTuple):
    """By car. Times are in seconds."""

    site: Ints
    due: Floats
    until: Floats
    """From then on it gets nothing. It may be infinite."""
    need_kwh: Floats
    further_kwh: Floats
    """What it may want beyond its need."""
    most_kw: Floats
    least_kw: Floats
    step_kw: Floats
    """Its limits are whole multiples of this, unless it is zero."""


Limits = list[tuple[int, float]]
"""Moments, and the kW that hold from each on. The last holds for ever."""


def take_turns(cars: Queue, starts: Ints, sites_kw: Floats, fleet_kw: Floats) -> list[Limits]:
    """By car, from the first of `starts`. The headroom of the last step holds for ever."""
    order = np.argsort(cars.due, kind="stable")
    changes = _changes(
        Queue(np.array(cars.site, np.int64), *(np.array(each, np.float64) for each in cars[1:])),
        order,
        np.append(starts, np.inf),
        np.array(sites_kw.T, np.float64, order="C"),
        np.array(fleet_kw, np.float64),
    )
    limits: list[Limits] = [[] for _ in order]
    for car, moment, power_kw in changes:
        limits[car].append((int(moment), power_kw))
    return limits


@compiled
def _changes(
    cars: Queue, order: Ints, edges: Floats, sites_kw: Floats, fleet_kw: Floats
) -> list[tuple[int, float, float]]:
    changes = [(0, 0.0, 0.0) for _ in range(0)]
    left_kwh, power_kw = cars.need_kwh.copy(), np.full(len(order), -1.0)
    place, now = np.zeros(len(order), np.int64), edges[0]
    while now < np.inf:
        step = np.searchsorted(edges, now, side="right") - 1
        site_kw, all_kw, wait = sites_kw[step].copy(), fleet_kw[step], np.inf
        for car in order:
            place[car] = _place(cars, car, left_kwh[car], now)
        for turn in range(_GONE + 1):
            for car in order:
                if place[car] != turn:
                    continue
                site = cars.site[car]
                kw = 0.0 if turn == _GONE else _offer(cars, car, min(site_kw[site], all_kw))
                site_kw[site], all_kw = site_kw[site] - kw, all_kw - kw
                if abs(kw - power_kw[car]) > NEGLIGIBLE:
                    changes.append((car, now, kw))
                    power_kw[car] = kw
                wait = min(wait, _keeps_place_s(cars, car, turn, left_kwh[car], kw, now))
        # Whole minutes bound the work for a large fleet, and the changes for a charger.
        then = min(now + max(np.ceil(wait / MINUTE - 1e-6), 1) * MINUTE, edges[step + 1])
        left_kwh -= power_kw * (then - now) / HOUR
        now = then
    return changes


@compiled
def _offer(cars: Queue, car: int, headroom_kw: float) -> float:
    kw, step = min(cars.most_kw[car], headroom_kw), cars.step_kw[car]
    if step:
        kw = np.floor((kw + NEGLIGIBLE) / step) * step
    return float(kw) if kw > max(cars.least_kw[car] - NEGLIGIBLE, NEGLIGIBLE) else 0.0


@compiled
def _laxity_s(cars: Queue, car: int, left_kwh: float, now: float) -> float:
    """Less the minute by which a turn can come late."""
    return float(cars.due[car] - now - left_kwh / _offer(cars, car, np.inf) * HOUR - MINUTE)


@compiled
def _place(cars: Queue, car: int, left_kwh: float, now: float) -> int:
    if now >= cars.until[car]:
        return _GONE
    if left_kwh > NEGLIGIBLE and now < cars.due[car]:
        return _HURRIED if _laxity_s(cars, car, left_kwh, now) < 1 else _OWED
    return _UNSURE if left_kwh + cars.further_kwh[car] > NEGLIGIBLE else _FULL


@compiled
def _keeps_place_s(
    cars: Queue, car: int, place: int, left_kwh: float, power_kw: float, now: float
) -> float:
    wait = np.inf if place == _GONE else cars.until[car] - now
    if place <= _OWED:
        wait = min(wait, cars.due[car] - now)
    if place <= _UNSURE and power_kw:
        wanted_kwh = left_kwh + (cars.further_kwh[car] if place == _UNSURE else 0.0)
        wait = min(wait, wanted_kwh / power_kw * HOUR)
    lag = 1 - power_kw / _offer(cars, car, np.inf)
    if place == _OWED and lag > 0:
        wait = min(wait, _laxity_s(cars, car, left_kwh, now) / lag)
    return float(wait)
