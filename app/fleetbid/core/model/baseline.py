"""Charging at once, as a load manager does it when a connection has too little for everyone.

The cars with the least laxity go first: the time left, less the time needed at full power.
Slowing all cars alike would leave a hurried one short while the site could have served it.
Each site shares out its own headroom, and then the fleet's headroom is shared in the same way.
"""

from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.compiled import compiled
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF, SOLVER_NOISE, TINY


class _Cars(NamedTuple):
    """By session. Its slots are numbered as in `plug_in`, from `first_slot` on."""

    first_slot: Ints
    first_step: Ints
    stop_step: Ints
    arrival: Ints
    departure: Ints
    site: Ints
    most_kw: Floats
    least_share: Floats
    efficiency: Floats
    knee_kwh: Floats
    gain_kw: Floats


def charge_at_once(
    fleet: Fleet, grid: TimeGrid, sites: Connections, level_kwh: Floats, taken_kw: Floats | None
) -> Floats:
    """By slot: the power, on top of `taken_kw`, that reaches these levels as soon as may be.

    It works from the sessions and not from their slots, which for a large fleet are slow to lay.
    """
    start = fleet.level_at(grid.start)
    first, stop = steps_plugged(fleet, grid)
    curves, counts = fleet.curves.counted_from(start), stop - first
    cars = _Cars(
        np.cumsum(counts) - counts,
        first,
        stop,
        np.ascontiguousarray(fleet.arrival),
        np.ascontiguousarray(fleet.departure),
        fleet.site if len(sites) > 1 else np.zeros(len(fleet), np.int64),
        np.where(start > fleet.ceiling_kwh + ROUNDOFF, 0.0, fleet.max_charge_kw),
        fleet.min_share,
        np.ascontiguousarray(fleet.efficiency),
        np.ascontiguousarray(curves.knee_kwh),
        curves.gain_kw,
    )
    power = np.zeros(counts.sum())
    _manage(
        cars,
        np.argsort(cars.site, kind="stable"),
        grid.edges,
        np.maximum(level_kwh - start, 0) / fleet.efficiency,
        np.zeros(0) if taken_kw is None else taken_kw,
        np.ascontiguousarray(sites.headroom_kw.T),
        sites.fleet_headroom_kw,
        power,
    )
    return power


def steps_plugged(fleet: Fleet, grid: TimeGrid) -> tuple[Ints, Ints]:
    """Each session's first step, and the one after its last."""
    first = np.clip(grid.step_of(fleet.arrival), 0, grid.steps)
    stop = np.clip(grid.step_of(fleet.departure - 1) + 1, first, grid.steps)
    return first, np.where(fleet.departure > fleet.arrival, stop, first)


@compiled
def _manage(
    cars: _Cars,
    by_site: Ints,
    edges: Ints,
    left_kwh: Floats,
    taken_kw: Floats,
    site_room_kw: Floats,
    fleet_headroom_kw: Floats,
    power_kw: Floats,
) -> None:
    count, is_second = len(left_kwh), len(taken_kw) > 0
    drawn_kwh, claimed_kwh = np.zeros(count), _energy_kwh(cars, edges, taken_kw)
    left_kwh = left_kwh - claimed_kwh
    # The cars that ask for power in a step, site by site.
    asking, wishes = np.empty(count, np.int64), np.empty((4, count))
    asked, slack, rate, least = wishes[0], wishes[1], wishes[2], wishes[3]
    for step in range(len(edges) - 1):
        seconds, size = edges[step + 1] - edges[step], 0
        hours, headroom, fleet_room = (
            seconds / 3600,
            site_room_kw[step].copy(),
            fleet_headroom_kw[step],
        )
        for car in by_site:
            if not cars.first_step[car] <= step < cars.stop_step[car]:
                continue
            slot = cars.first_slot[car] + step - cars.first_step[car]
            taken = taken_kw[slot] if is_second else 0.0
            headroom[cars.site[car]] -= taken
            fleet_room -= taken
            if left_kwh[car] > SOLVER_NOISE * hours:
                since, most = max(cars.arrival[car], edges[step]), cars.most_kw[car]
                share = (min(cars.departure[car], edges[step + 1]) - since) / seconds
                full = most * share
                if cars.knee_kwh.shape[1]:
                    level = drawn_kwh[car] * cars.efficiency[car]
                    gain = _gain(cars.knee_kwh[car], cars.gain_kw[car], level, share * hours)
                    full = min(full, gain / cars.efficiency[car] / hours)
                ahead = most * (min(cars.departure[car], edges[-1]) - since) / 3600
                asking[size], rate[size] = car, max(most, NEGLIGIBLE)
                asked[size] = max(min(left_kwh[car] / hours, full - taken), 0.0)
                slack[size] = (ahead - claimed_kwh[car] - left_kwh[car]) / hours / rate[size]
                least[size] = min(cars.least_share[car] * most * share - taken, asked[size])
                size += 1
            claimed_kwh[car] -= taken * hours
            drawn_kwh[car] += taken * hours
        first = 0
        for stop in range(1, size + 1):
            site = cars.site[asking[first]]
            if stop == size or cars.site[asking[stop]] != site:
                own = slice(first, stop)
                _share(asked[own], slack[own], rate[own], least[own], max(headroom[site], 0.0))
                first = stop
        _share(asked[:size], slack[:size], rate[:size], least[:size], max(fleet_room, 0.0))
        for place in range(size):
            if asked[place] >= SOLVER_NOISE:
                car = asking[place]
                power_kw[cars.first_slot[car] + step - cars.first_step[car]] = asked[place]
                left_kwh[car] -= asked[place] * hours
                drawn_kwh[car] += asked[place] * hours


@compiled
def _energy_kwh(cars: _Cars, edges: Ints, power_kw: Floats) -> Floats:
    """By car. An empty `power_kw` is none at all."""
    energy = np.zeros(len(cars.site))
    for car in range(len(energy) if len(power_kw) else 0):
        for step in range(cars.first_step[car], cars.stop_step[car]):
            slot = cars.first_slot[car] + step - cars.first_step[car]
            energy[car] += power_kw[slot] * (edges[step + 1] - edges[step]) / 3600
    return energy


@compiled
def _gain(knee_kwh: Floats, gain_kw: Floats, level: float, hours: float) -> float:
    """What `ChargeCurves.after` adds, for one car."""
    reached = level
    for stretch in range(len(knee_kwh)):
        spent = min(max(knee_kwh[stretch] - reached, 0.0) / gain_kw[stretch], hours)
        reached, hours = reached + spent * gain_kw[stretch], hours - spent
    return float(reached + hours * gain_kw[-1] - level)


@compiled
def _share(asked: Floats, slack: Floats, rate: Floats, least: Floats, headroom: float) -> None:
    """Cut `asked` to the headroom by evening out the cars' slack, which is in steps.

    They take turns if that would leave one under its minimum power.
    """
    if asked.sum() <= headroom + ROUNDOFF:
        return
    # Newton's method on a piecewise linear sum, with bisection where it would leave its bracket.
    low, high = slack.min(), slack.max() + 2
    level = low
    while headroom > 0 and high - low > TINY * max(abs(high), 1.0):
        total = slope = 0.0
        for car in range(len(asked)):
            given = (level - slack[car]) * rate[car]
            total += min(max(given, 0.0), asked[car])
            slope += rate[car] if 0 <= given < asked[car] else 0.0
        if abs(total - headroom) <= ROUNDOFF:
            break
        low, high = (level, high) if total < headroom else (low, level)
        level += (headroom - total) / slope if slope else np.inf
        if not low < level < high:
            level = (low + high) / 2
    power = np.minimum(np.maximum((level - slack) * rate, 0.0), asked)
    if ((power > 0) & (power < least - NEGLIGIBLE)).any():
        for car in np.argsort(slack, kind="mergesort"):
            power[car] = min(asked[car], headroom)
            if power[car] < least[car] - NEGLIGIBLE:
                power[car] = 0.0
            headroom -= power[car]
    asked[:] = power
