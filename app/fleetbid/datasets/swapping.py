"""Generated stations, swaps, trips and prices, for examples and benchmarks. None of it is real."""

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.swapping.corridor.road import Road, Trip
from fleetbid.core.swapping.planner import prove
from fleetbid.core.swapping.station.greedy import flat_out
from fleetbid.core.swapping.station.model import Station, Swaps, Wear
from fleetbid.core.swapping.station.plan import StationProblem

_NO_SWAPS = Swaps.of(np.empty(0, np.int64), np.empty(0))


def sample_prices(grid: TimeGrid, seed: int = 0) -> Floats:
    """Per MWh: a cheap night, and peaks in the morning and evening. The grid starts at midnight."""
    hour = (grid.times - grid.start) / HOUR % 24
    peaks = 25 * np.exp(-((hour - 8) ** 2) / 3) + 55 * np.exp(-((hour - 19) ** 2) / 4)
    noise = np.random.default_rng(seed).normal(0, 3, grid.steps)
    prices: Floats = np.round(65 - 25 * np.cos((hour - 3) * np.pi / 12) + peaks + noise, 2)
    return prices


def _rush_hours(random: np.random.Generator, count: int, start: int, last_hour: float) -> Ints:
    hours = random.normal(random.choice([9.0, 13.0, 17.0], count), 2.0)
    outside = (hours < 5) | (hours > last_hour)
    hours = np.where(outside, random.uniform(5, last_hour, count), hours)
    return start + (hours * HOUR).astype(np.int64)


def sample_city_station(grid: TimeGrid, seed: int = 0) -> tuple[Station, Swaps]:
    """A day of 150 swaps for 40 batteries on 20 chargers."""
    random = np.random.default_rng(seed)
    station = Station(
        soc=random.uniform(0.3, 0.95, 40).round(2),
        capacity_kwh=80.0,
        chargers=20,
        max_charge_kw=40.0,
        fast_charge_kw=60.0,
        max_discharge_kw=40.0,
        grid_limit_kw=800.0,
        wear=Wear.typical(80.0),
    )
    times = _rush_hours(random, 150, grid.start, 23)
    return station, Swaps.of(times, random.uniform(0.1, 0.4, 150).round(2))


def warm_up() -> None:
    """Compile the planner's loops on two hours of a generated station."""
    grid = TimeGrid(0, HOUR, 2)
    station, swaps = sample_city_station(grid)
    prove(flat_out(StationProblem.of(station, grid, swaps)), sample_prices(grid), Budget())


def _expressway_station(random: np.random.Generator) -> Station:
    """Table 2 of Zeng et al. (2023). It sets no limit on fast charging; this one is ours."""
    return Station(
        soc=np.round(0.2 + np.round(random.uniform(0, 6, 40)) / 10, 1),
        capacity_kwh=80.0,
        chargers=40,
        max_charge_kw=7.0,
        fast_charge_kw=56.0,
        max_discharge_kw=7.0,
        soc_ready=0.75,
        soc_min=0.2,
        soc_max=0.8,
        wear=Wear.typical(80.0),
    )


def _expressway(random: np.random.Generator, grid: TimeGrid, stations: int) -> Road:
    problems = [
        StationProblem.of(_expressway_station(random), grid, _NO_SWAPS) for _ in range(stations)
    ]
    km = [80.0 * (n + 1) for n in range(stations)]
    return Road(problems, km, kwh_per_km=0.1, speed_kmh=120.0, soc_reserve=0.2)


def sample_corridor(grid: TimeGrid, seed: int = 0) -> tuple[Road, list[Trip]]:
    """Table 2's three stations and charges. The 400 trips are ours: all enter at kilometre 0."""
    random = np.random.default_rng(seed)
    road = _expressway(random, grid, 3)
    socs = random.choice([0.3, 0.4, 0.7, 0.8], 400, p=[0.5, 0.1, 0.2, 0.2])
    ends = random.choice([400.0, 480.0, 560.0, 640.0], 400)
    times = np.sort(_rush_hours(random, 400, grid.start, 20))
    return road, [
        Trip(time, 0.0, end, soc)
        for time, end, soc in zip(times.tolist(), ends.tolist(), socs.tolist(), strict=True)
    ]


def sample_long_corridor(grid: TimeGrid, seed: int = 0) -> tuple[Road, list[Trip]]:
    """Ten such stations and 2,000 trips, both ways between junctions. Two junctions are cities."""
    random = np.random.default_rng(seed)
    road = _expressway(random, grid, 10)
    junctions, traffic = 40.0 + 80 * np.arange(11), np.array([4, 1, 1, 1, 1, 1, 4, 1, 1, 1, 1])
    trips = []
    for time in np.sort(_rush_hours(random, 2000, grid.start, 17)).tolist():
        km, end = random.choice(junctions, 2, replace=False, p=traffic / traffic.sum()).tolist()
        trips.append(Trip(time, km, end, float(random.choice([0.3, 0.4, 0.7, 0.8]))))
    return road, trips
