"""Stations along a road, the trips on it, and the swaps that each station has been promised for."""

from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.swapping.station.greedy import flat_out
from fleetbid.core.swapping.station.model import Station, Swaps
from fleetbid.core.swapping.station.plan import StationProblem
from fleetbid.core.tolerances import ROUNDOFF

LOCAL = -1
"""In place of a trip: one of the station's own swaps."""


@dataclass(frozen=True)
class Trip:
    time: int
    km: float
    destination_km: float
    soc: float


class Stop(NamedTuple):
    """Stops sort in time order."""

    time: int
    trip: int
    station: int
    soc_in: float
    soc_out: float
    """As promised. The battery that the driver gets may hold more."""
    releases: bool = False


@dataclass(frozen=True)
class Road:
    """All its batteries have one capacity. Cars drive at one speed, and a swap takes no time."""

    problems: Sequence[StationProblem]
    """By station, with its own swaps only."""
    km: Sequence[float]
    kwh_per_km: float
    speed_kmh: float
    soc_reserve: float
    """The least with which a car may arrive anywhere."""

    @property
    def grid(self) -> TimeGrid:
        return self.problems[0].grid

    def station(self, index: int) -> Station:
        return self.problems[index].station

    def soc_used(self, from_km: float, to_km: float) -> float:
        return abs(to_km - from_km) * self.kwh_per_km / self.station(0).capacity_kwh

    def reaches(self, soc: float, from_km: float, to_km: float) -> bool:
        return (
            from_km == to_km or soc - self.soc_used(from_km, to_km) >= self.soc_reserve - ROUNDOFF
        )

    def passes_at(self, trip: Trip, station: int) -> int:
        return trip.time + round(abs(self.km[station] - trip.km) / self.speed_kmh * HOUR)

    def on_the_way(self, trip: Trip) -> list[int]:
        """The stations from the trip's start to before its destination, as the car meets them."""
        heading = 1 if trip.destination_km > trip.km else -1
        ahead = sorted(((km - trip.km) * heading, index) for index, km in enumerate(self.km))
        return [index for km, index in ahead if 0 <= km < abs(trip.destination_km - trip.km)]

    def itinerary(self, number: int, trip: Trip, stations: Sequence[int]) -> list[Stop]:
        """Ordinary swaps at these stations."""
        ready = [(station, self.station(station).soc_ready) for station in stations]
        return self.driven(trip, [Stop(0, number, station, 0, soc) for station, soc in ready])

    def driven(self, trip: Trip, stops: Sequence[Stop]) -> list[Stop]:
        """The same stops, with the time and the charge at which the car comes to each."""
        km, soc, timed = trip.km, trip.soc, []
        for stop in stops:
            soc_in = max(soc - self.soc_used(km, self.km[stop.station]), 0.0)
            timed.append(stop._replace(time=self.passes_at(trip, stop.station), soc_in=soc_in))
            km, soc = self.km[stop.station], stop.soc_out
        return timed

    def problem(self, station: int, stops: Sequence[Stop]) -> StationProblem:
        """For stops in time order."""
        swaps = Swaps(
            np.array([stop.time for stop in stops], np.int64),
            np.array([stop.soc_in for stop in stops], np.float64),
            np.array([stop.soc_out if stop.releases else np.nan for stop in stops], np.float64),
        )
        return replace(self.problems[station], swaps=swaps)


@dataclass(frozen=True)
class Bookings:
    """Each station's stops in time order. Charging flat out, it can serve every one of them."""

    road: Road
    stops: Sequence[Sequence[Stop]]

    @classmethod
    def opened(cls, road: Road) -> "Bookings":
        """With those of the stations' own swaps that they can serve."""
        stops = []
        for station, problem in enumerate(road.problems):
            own, ready = problem.swaps.take(flat_out(problem).served), problem.station.soc_ready
            visits = zip(own.time.tolist(), own.soc.tolist(), strict=True)
            stops.append([Stop(time, LOCAL, station, soc, ready) for time, soc in visits])
        return cls(road, stops)

    def problem(self, station: int) -> StationProblem:
        return self.road.problem(station, self.stops[station])

    def changed(self, dropped: Sequence[Stop], added: Sequence[Stop]) -> "Bookings | None":
        """None if a station could then not serve everyone."""
        stops = list(self.stops)
        for station in {stop.station for stop in set(dropped) ^ set(added)}:
            stops[station] = visits = [stop for stop in stops[station] if stop not in dropped]
            for stop in added:
                if stop.station == station:
                    insort(visits, stop, key=lambda visit: visit.time)
            if flat_out(self.road.problem(station, visits)).unserved:
                return None
        return Bookings(self.road, stops)
