"""Safe setpoints: an equal share of the limits, for cars that cannot be planned."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.dispatch.situation import Situation
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.model.fleet import MIN_PHASE_KW
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.tolerances import NEGLIGIBLE
from fleetbid.exports.ocpp import Dialect, Plug
from fleetbid.service.live.cars import Car

STRAY = -1
"""The site of a car that may be at any."""
_SURE_TO_CHARGE_KW = 3 * MIN_PHASE_KW


class _Chargers(NamedTuple):
    site: Ints
    most_kw: Floats
    least_kw: Floats
    step_kw: Floats


def with_safe_shares(situation: Situation, cars: Sequence[Car]) -> Situation:
    """The invalid cars charge at once, at no more than their share, and hold no reserve."""
    invalid = np.array(["fault" in car for car in cars], bool)
    if not invalid.any():
        return situation
    fleet, states, sites = situation.cars.fleet, situation.cars.states, situation.sites
    stray, there = np.array([("stray" in car, "taken_by" not in car) for car in cars]).T
    site = np.where(stray, STRAY, fleet.site)
    chargers = _Chargers(site, fleet.max_charge_kw, fleet.min_charge_kw, fleet.charge_step_kw)
    grid = TimeGrid(situation.now, situation.step_s, 1)
    share_kw = _shares_kw(chargers, there, invalid & there, sites, grid)
    capped = invalid & ~(states.ignores > 0) & ~(states.offline > 0)
    most_kw = np.where(capped, share_kw.clip(NEGLIGIBLE), fleet.max_charge_kw)
    fleet = replace(
        fleet,
        site=site.clip(0),
        control=np.where(invalid, "none", fleet.control),
        max_charge_kw=most_kw,
        min_charge_kw=fleet.min_charge_kw * (most_kw > NEGLIGIBLE),
        max_discharge_kw=fleet.max_discharge_kw * ~invalid,
    )
    if stray_kw := float(most_kw[stray].sum()):
        named = (_less(each, stray_kw) for each in sites.each[1:])
        sites = replace(sites, each=(sites.each[0], *named))
    plugged = replace(situation.cars, fleet=fleet, states=replace(states, rated_kw=most_kw))
    return replace(situation, cars=plugged, sites=sites)


def _less(site: Site, kw: float) -> Site:
    limits = replace(site.limits, values=(site.limits.values - kw).clip(0))
    return replace(site, limit_kw=max(site.limit_kw - kw, 0.0), limits=limits)


def last_resort_kw(
    cars: Sequence[Car], plugs: Sequence[Plug], dialect: Dialect, sites: Sites | None, now: int
) -> Floats:
    """With no plan at all: shares that hold all day. Where not even the limits can be read, each
    car keeps what it is offered, and one that does not tell gets 6 A."""
    most_kw = np.array([plug.max_kw for plug in plugs])
    pausing_kw = np.array([dialect.spoken_to(plug).least_kw for plug in plugs])
    least_kw = np.minimum(
        [plug.least_kw or kw for plug, kw in zip(plugs, pausing_kw, strict=True)], most_kw
    )
    there = np.array(["taken_by" not in car for car in cars], bool)
    if sites is not None:
        rows = {name: row for row, name in enumerate(sites.names)}
        unknown = STRAY if len(rows) > 1 else 0
        site = [STRAY if "stray" in car else rows.get(car.get("site"), unknown) for car in cars]
        steps = np.array([plug.step_kw for plug in plugs])
        chargers = _Chargers(np.array(site, np.int64), most_kw, least_kw, steps)
        with contextlib.suppress(Exception):
            return _shares_kw(chargers, there, there, sites, TimeGrid(now, HOUR, 24))
    offered_kw = np.array([car.get("offered_kw", np.nan) for car in cars])
    kept_kw: Floats = np.where(np.isnan(offered_kw), least_kw, offered_kw).clip(0, most_kw)
    return np.where(there, kept_kw, 0.0)


def _shares_kw(cars: _Chargers, there: Bools, which: Bools, sites: Sites, grid: TimeGrid) -> Floats:
    """For `which` of the cars that are `there`, with no sun. Where an equal share is under 6 A,
    they take turns by the hour. The strays together count as one more car at every site."""
    limits = connections_on(sites, grid, grid.start, [])
    room_kw = limits.high_kw.min(axis=1).clip(0)
    count, sharing = (
        np.bincount(cars.site[these] % (len(room_kw) + 1), minlength=len(room_kw) + 1)
        for these in (there, which)
    )
    equal_kw = room_kw / np.maximum(count[:-1] + bool(count[STRAY]), 1)
    equal_kw = np.append(equal_kw, equal_kw[1:].min(initial=np.inf) / max(count[STRAY], 1))
    room_kw = np.append(room_kw, room_kw[1:].min(initial=np.inf))
    fleet_kw = max(float(limits.fleet_high_kw.min()), 0.0)
    equal_kw = np.minimum(equal_kw, fleet_kw / max(count.sum(), 1))
    # However small their share, up to half of a limit goes to letting one of them charge.
    one_kw = np.minimum(np.minimum(room_kw, fleet_kw) / 2, _SURE_TO_CHARGE_KW)
    left_kw = np.maximum(equal_kw * np.maximum(sharing, 1), one_kw)
    share_kw = np.zeros(len(which))
    turns = np.roll(np.flatnonzero(which), -(grid.start // HOUR))
    for car in sorted(turns, key=lambda car: cars.site[car] != STRAY):
        site, step_kw = cars.site[car], cars.step_kw[car]
        kw = max(equal_kw[site], cars.least_kw[car], _SURE_TO_CHARGE_KW)
        kw = min(kw, cars.most_kw[car], left_kw[site], room_kw[site], fleet_kw)
        kw = (kw + NEGLIGIBLE) // step_kw * step_kw if step_kw else kw
        if kw >= max(cars.least_kw[car] - NEGLIGIBLE, NEGLIGIBLE):
            share_kw[car], left_kw[site], fleet_kw = kw, left_kw[site] - kw, fleet_kw - kw
            room_kw[slice(1, None) if site == STRAY else site] -= kw
    return share_kw
