"""Vehicles on tours in a live step: each one that is plugged in, with its stays to come."""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.dispatch.cars import Cars
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.model.tours.risks import Risk, tours_at_risk
from fleetbid.core.model.tours.trips import Trips, carried, fullest_kwh, hand_on
from fleetbid.core.portfolio.aggregate.tour_pools import chained, group_vehicles

_POOLS = 30
"""Our choice, for the vehicles present and again for those away."""


def with_later_stays(cars: Cars, later: Fleet, grid: TimeGrid) -> Slots:
    """The slots of the possible sessions and then of the `later` ones, each vehicle's joined."""
    possible = cars.possible
    # One that leaves within the step has nothing left to decide, and may be back within it.
    leaving = possible.departure <= grid.edges[1]
    possible = replace(possible, trip=np.where(leaving, np.array(None), possible.trip))
    later = replace(later, present_kwh=np.full(len(later), np.nan))
    stays = carried(Fleet.joined([possible, later]), grid.start, within_site=True)
    start_kwh = np.r_[possible.present_kwh, np.zeros(len(later))]
    return chained(stays, plug_in(stays, grid, start_kwh))


def regrouped(pool: Ints, on_tours: Ints, slots: Slots) -> Ints:
    """`pool` with the batteries `on_tours` in pools of their own, counted from zero again.

    `pool` is by car or session, and `on_tours` has each one's battery, or -1.
    """
    own = on_tours >= 0
    which, site = np.isin(np.arange(slots.batteries), on_tours[own]), np.zeros(slots.batteries, int)
    site[slots.battery] = slots.site
    by_battery = np.zeros(slots.batteries, np.int64)
    by_battery[which] = group_vehicles(slots, which, site, _POOLS)
    return np.unique(np.where(own, -1 - by_battery[on_tours], pool), return_inverse=True)[1]


def risks_ahead(cars: Cars, booked: Fleet | None, missed_kwh: Floats, step: TimeGrid) -> list[Risk]:
    """If every vehicle charges at once, less what its site is expected to keep from it."""
    stays = cars.fleet
    if booked is not None:
        stays = Fleet.joined([stays, replace(booked, arrival=np.maximum(booked.arrival, step.end))])
    if not stays.has_trips:
        return []
    kept_kwh = np.zeros(len(stays))
    kept_kwh[: len(missed_kwh)] = missed_kwh * cars.fleet.efficiency

    def best_kwh(some: Fleet, own: Ints) -> Floats:
        fullest = fullest_kwh(some, step.start)
        return np.where(
            kept_kwh[own] > 0, np.minimum(fullest, some.goal_kwh) - kept_kwh[own], fullest
        )

    stays = hand_on(stays, Trips.of(stays), best_kwh)
    return tours_at_risk(stays, best_kwh(stays, np.arange(len(stays))), step.start)
