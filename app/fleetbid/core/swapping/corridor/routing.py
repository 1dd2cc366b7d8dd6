"""A corridor's first level: which stations each car stops at."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Literal, NamedTuple

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.swapping.corridor.road import LOCAL, Bookings, Road, Stop, Trip

Reason = Literal["range", "end", "stock"]
_START = -1
# The figures below are our own choices.
_BUSY_WITHIN_S = 2 * HOUR
_MOST_MOVES = 12
"""How many other cars are tried for one that finds no battery."""
_LOOKED_AT = 4
"""How many stops are looked at for each of those."""


class _Booked(NamedTuple):
    bookings: Bookings
    itineraries: dict[int, list[Stop]]


@dataclass(frozen=True)
class Routes:
    bookings: Bookings
    itineraries: dict[int, list[Stop]]
    """By trip, for those that are served."""
    stranded: dict[int, Reason]


def route_trips(road: Road, trips: Sequence[Trip], budget: Budget) -> Routes:
    """In order of departure, each car gets the fewest stops, at the least busy stations.

    Where one finds no battery, cars before it that have another way are sent that way.
    """
    booked, stranded = _Booked(Bookings.opened(road), {}), {}
    for done, number in enumerate(sorted(range(len(trips)), key=lambda n: astuple(trips[n]))):
        budget.check()
        budget.progress(done / len(trips))
        if served := _make_room(booked, trips, number, {number}, iter(range(_MOST_MOVES))):
            booked = served
        else:
            stranded[number] = _why_stranded(road, trips[number])
    return Routes(*booked, dict(sorted(stranded.items())))


def _make_room(
    booked: _Booked, trips: Sequence[Trip], number: int, moved: set[int], tries: Iterator[int]
) -> _Booked | None:
    """Book a trip, if need be in another's place, which is then booked in the same way.

    It is the search for an augmenting path in a matching. Nobody who was served is stranded by it.
    """
    if found := _book(booked.bookings, number, trips[number]):
        return _Booked(found[0], booked.itineraries | {number: found[1]})
    for other in _in_the_way(booked.bookings, trips, trips[number]):
        if other in moved:
            continue
        if next(tries, None) is None:
            break
        freed = booked.bookings.changed(booked.itineraries[other], [])
        if freed and (found := _book(freed, number, trips[number])):
            moved.add(other)
            trial = _Booked(found[0], booked.itineraries | {number: found[1]})
            if served := _make_room(trial, trips, other, moved, tries):
                return served
    return None


def _in_the_way(bookings: Bookings, trips: Sequence[Trip], trip: Trip) -> Iterator[int]:
    """The trips that stop where this one could, and need not. The nearest in time come first."""
    road = bookings.road
    stations = _open_stations(road, trip)
    if not _has_route(road, trip, stations):
        return
    stops = [stop for station in stations for stop in bookings.stops[station] if stop.trip != LOCAL]
    stops.sort(key=lambda stop: abs(stop.time - road.passes_at(trip, stop.station)))
    for stop in stops[: _LOOKED_AT * _MOST_MOVES]:
        other = trips[stop.trip]
        if _has_route(road, other, [s for s in _open_stations(road, other) if s != stop.station]):
            yield stop.trip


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


def _has_route(road: Road, trip: Trip, stations: list[int]) -> bool:
    return _best_route(road, trip, stations, lambda origin, station: 1.0) is not None


def _why_stranded(road: Road, trip: Trip) -> Reason:
    if _has_route(road, trip, _open_stations(road, trip)):
        return "stock"
    return "end" if _has_route(road, trip, road.on_the_way(trip)) else "range"
