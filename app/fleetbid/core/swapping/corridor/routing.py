"""A corridor's first level: which stations each car stops at."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.swapping.corridor.road import Bookings, Road, Stop, Trip

Reason = Literal["range", "end", "stock"]
_START = -1
_BUSY_WITHIN_S = 2 * HOUR


@dataclass(frozen=True)
class Routes:
    bookings: Bookings
    itineraries: dict[int, list[Stop]]
    """By trip, for those that are served."""
    stranded: dict[int, Reason]


def route_trips(road: Road, trips: Sequence[Trip], budget: Budget) -> Routes:
    """In order of departure, each car gets the fewest stops, at the least busy stations."""
    bookings, itineraries, stranded = Bookings.opened(road), {}, {}
    for done, number in enumerate(sorted(range(len(trips)), key=lambda n: trips[n].time)):
        budget.check()
        budget.progress(done / len(trips))
        if booked := _book(bookings, number, trips[number]):
            bookings, itineraries[number] = booked
        else:
            stranded[number] = _why_stranded(road, trips[number])
    return Routes(bookings, itineraries, dict(sorted(stranded.items())))


def _book(bookings: Bookings, number: int, trip: Trip) -> tuple[Bookings, list[Stop]] | None:
    """Try the best route. Where a station has no battery for it, close that leg and try again."""
    road, closed = bookings.road, set[tuple[int, int]]()
    stations = _open_stations(road, trip)
    cost = {s: 1 + _busyness(bookings, s, road.passes_at(trip, s)) / len(road.km) for s in stations}

    def leg_cost(origin: int, station: int) -> float:
        return np.inf if (origin, station) in closed else cost[station]

    while (route := _best_route(road, trip, stations, leg_cost)) is not None:
        stops, trial = road.itinerary(number, trip, route), bookings
        for origin, stop in zip([_START, *route], stops, strict=False):
            if (extended := trial.changed([], [stop])) is None:
                closed.add((origin, stop.station))
                break
            trial = extended
        else:
            return trial, stops
    return None


def _open_stations(road: Road, trip: Trip) -> list[int]:
    return [s for s in road.on_the_way(trip) if road.passes_at(trip, s) < road.grid.end]


def _busyness(bookings: Bookings, station: int, time: int) -> float:
    """From 0 towards 1, with the swaps booked around this time for each of its batteries."""
    first, stop = (
        bisect_left(bookings.stops[station], time + offset, key=lambda visit: visit.time)
        for offset in (-_BUSY_WITHIN_S, _BUSY_WITHIN_S)
    )
    return (stop - first) / (stop - first + bookings.road.station(station).bays)


def _best_route(
    road: Road, trip: Trip, stations: list[int], leg_cost: Callable[[int, int], float]
) -> list[int] | None:
    """The cheapest chain of legs within range. Of equal ones, the one that stops later."""
    leaves = {_START: (trip.soc, trip.km)}
    leaves |= {s: (road.station(s).soc_ready, road.km[s]) for s in stations}
    best: dict[int, tuple[float, list[int]]] = {_START: (0.0, [])}
    for station in stations:
        ways = [
            (cost + leg_cost(origin, station), [*route, station])
            for origin, (cost, route) in reversed(best.items())
            if road.reaches(*leaves[origin], road.km[station])
        ]
        if ways and (way := min(ways, key=lambda way: way[0]))[0] < np.inf:
            best[station] = way
    ways = [
        best[last] for last in reversed(best) if road.reaches(*leaves[last], trip.destination_km)
    ]
    return min(ways, key=lambda way: way[0])[1] if ways else None


def _why_stranded(road: Road, trip: Trip) -> Reason:
    def has_route(stations: list[int]) -> bool:
        return _best_route(road, trip, stations, lambda origin, station: 1.0) is not None

    if has_route(_open_stations(road, trip)):
        return "stock"
    return "end" if has_route(road.on_the_way(trip)) else "range"
