import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from fleetbid.core.budget import Budget
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.swapping import exact
from fleetbid.core.swapping.corridor.plan import plan_corridor
from fleetbid.core.swapping.corridor.road import Road, Stop, Trip
from fleetbid.core.swapping.corridor.routing import route_trips
from fleetbid.core.swapping.corridor.stop_costs import StopCosts
from fleetbid.core.swapping.planner import plan_station
from fleetbid.core.swapping.station.model import Wear
from fleetbid.core.swapping.station.plan import StationProblem
from fleetbid.datasets.swapping import sample_corridor, sample_prices
from tests.builders import T0, hours_grid
from tests.core.swapping.stations import replay, station_of, swaps_of


def road_of(hours, stations, own=None, restore=True):
    """From {km: station}. A full battery drives 250 km, at 100 km/h."""
    problems = [
        StationProblem.of(
            station, hours_grid(hours), swaps_of(*(own or {}).get(km, [])), restore=restore
        )
        for km, station in stations.items()
    ]
    return Road(problems, list(stations), kwh_per_km=0.2, speed_kmh=100.0, soc_reserve=0.0)


def stops_of(road, *trips):
    routes = route_trips(road, trips, Budget())
    at = {trip: [road.km[s.station] for s in stops] for trip, stops in routes.itineraries.items()}
    return at, routes.stranded


def drive(road, trips, corridor):
    """Follow every car down the road with the batteries that the stations' plans give it."""
    stage, visits = corridor.with_release, {}
    for stops, plan in zip(stage.bookings.stops, stage.plans, strict=True):
        replay(plan)
        assert plan.unserved == 0
        for stop, soc_in, kwh in zip(
            stops, plan.problem.swaps.soc, plan.handed_out_kwh, strict=True
        ):
            visits.setdefault(stop.trip, []).append((stop.time, road.km[stop.station], soc_in, kwh))
    capacity, arrivals = road.station(0).capacity_kwh, {}
    assert not visits.keys() & corridor.stranded.keys()
    for number in set(range(len(trips))) - corridor.stranded.keys():
        trip = trips[number]
        km, soc = trip.km, trip.soc
        for time, at_km, soc_in, kwh in sorted(visits.get(number, [])):
            assert time - trip.time == pytest.approx(
                abs(at_km - trip.km) / road.speed_kmh * HOUR, abs=1
            )
            assert soc_in == pytest.approx(
                soc - abs(at_km - km) * road.kwh_per_km / capacity, abs=1e-5
            )
            assert soc_in >= road.soc_reserve - 1e-6 or at_km == km
            km, soc = at_km, kwh / capacity
        arrivals[number] = soc - abs(trip.destination_km - km) * road.kwh_per_km / capacity
        assert arrivals[number] >= road.soc_reserve - 1e-6 or km == trip.destination_km
    return arrivals


def test_cars_get_the_fewest_stops_in_either_direction():
    road = road_of(12, {km: station_of(1.0, 1.0) for km in (100, 200, 300, 400)})

    at, stranded = stops_of(road, Trip(T0, 0, 600, 0.8), Trip(T0, 500, 60, 0.8), Trip(T0, 0, 90, 1))

    assert at == {0: [200, 400], 1: [300], 2: []}
    assert not stranded


def test_a_car_goes_elsewhere_when_the_last_battery_is_promised():
    road = road_of(12, {100: station_of(1.0), 150: station_of(1.0)})

    at, stranded = stops_of(road, *[Trip(T0, 0, 300, 0.7)] * 3)

    assert at == {0: [150], 1: [100]}
    assert stranded == {2: "stock"}


def test_a_stranded_trip_says_why_and_books_nothing():
    road = road_of(3, {100: station_of(1.0)})
    too_low, too_far = Trip(T0, 0, 200, 0.3), Trip(T0, 0, 400, 0.5)

    at, stranded = stops_of(
        road, too_low, too_far, Trip(T0 + 2 * HOUR, 0, 200, 0.5), Trip(T0, 0, 200, 0.5)
    )

    assert stranded == {0: "range", 1: "range", 2: "end"}
    assert at == {3: [100]}


def test_a_release_earns_its_share_of_the_saving():
    # The first station must fill 40 kWh at 300 for its own driver. The car leaves it 35 of them,
    # and takes one of the second's idle batteries.
    first = station_of(0.2, max_charge_kw=50.0)
    road = road_of(3, {0: first, 50: station_of(1.0)}, own={0: [(2, 0.2)]}, restore=False)
    trips = [Trip(T0, 0, 100, 0.9)]

    corridor = plan_corridor(road, trips, np.full(3, 300.0), 0.8, Budget())

    assert (corridor.with_exchange.cost, corridor.with_release.cost) == pytest.approx((12, 1.5))
    assert corridor.rewards == {0: pytest.approx(8.4)}
    assert drive(road, trips, corridor) == {0: pytest.approx(0.8)}


def test_no_car_is_asked_to_arrive_with_less_than_it_would_have():
    first, second = station_of(0.2, max_charge_kw=50.0), station_of(0.6, soc_ready=0.6)
    road = road_of(3, {0: first, 50: second}, own={0: [(2, 0.2)]}, restore=False)

    corridor = plan_corridor(road, [Trip(T0, 0, 100, 0.9)], np.full(3, 300.0), 0.8, Budget())

    assert corridor.rewards == {}
    assert corridor.with_release.cost == pytest.approx(12)


@pytest.mark.parametrize("seed", range(2))
def test_every_car_gets_through_on_any_road(seed, monkeypatch):
    monkeypatch.setattr(exact, "_MOST_CHOICES", 0)
    random = np.random.default_rng(seed)
    fields = {"soc_ready": 0.8, "max_discharge_kw": 20.0, "grid_limit_kw": 45.0, "efficiency": 0.9}
    stations = {
        km: station_of(*random.uniform(0.3, 1, 4), wear=Wear.typical(50.0), **fields)
        for km in random.permutation([60, 170, 230]).tolist()
    }
    road = road_of(10, stations, own={60: [(3.3, 0.2)]})
    trips = [
        Trip(T0 + int(random.integers(6 * HOUR)), *random.permutation([0, 400]), soc)
        for soc in random.uniform(0.2, 1, 10)
    ]

    corridor = plan_corridor(road, trips, random.uniform(-20, 200, 10), 1.0, Budget())

    assert drive(road, trips, corridor)
    assert corridor.swap_only.cost >= corridor.with_exchange.cost >= corridor.with_release.cost


def test_on_the_example_exchange_is_no_dearer_and_release_is_cheapest():
    grid = hours_grid(24)
    road, trips = sample_corridor(grid)

    corridor = plan_corridor(road, trips, sample_prices(grid), 0.8, Budget())

    saving = corridor.with_exchange.cost - corridor.with_release.cost
    assert corridor.with_exchange.cost <= corridor.swap_only.cost
    assert saving > 0
    assert min(corridor.rewards.values()) > 0
    assert sum(corridor.rewards.values()) == pytest.approx(0.8 * saving)
    arrivals = drive(road, trips, corridor)
    otherwise = route_trips(road, trips, Budget()).itineraries
    for number in corridor.rewards:
        trip, stops = trips[number], otherwise[number]
        km, soc = (road.km[stops[-1].station], 0.75) if stops else (trip.km, trip.soc)
        assert arrivals[number] >= soc - (trip.destination_km - km) * 0.1 / 80 - 1e-6


@pytest.mark.parametrize("first_soc", [0.45, 0.55])
def test_a_car_with_a_choice_leaves_the_battery_to_one_with_none(first_soc):
    station = station_of(0.9, capacity_kwh=80.0, max_charge_kw=10.0, soc_ready=0.9)
    road = replace(road_of(24, {80: station, 160: station}), soc_reserve=0.1)
    trips = Trip(T0 + 8 * HOUR, 0, 340, first_soc), Trip(T0 + 8 * HOUR + 1800, 100, 340, 0.4)

    assert stops_of(road, *trips) == ({0: [80], 1: [160]}, {})


def test_room_is_made_along_a_chain_of_cars():
    road = road_of(12, {km: station_of(1.0, max_charge_kw=1.0) for km in (100, 120, 140)})
    trips = Trip(T0, 95, 340, 0.12), Trip(T0 + 1, 115, 340, 0.12), Trip(T0 + 2, 135, 340, 0.12)

    assert stops_of(road, *trips) == ({0: [100], 1: [120], 2: [140]}, {})


@pytest.mark.parametrize("seed", range(12))
def test_as_many_cars_are_served_as_in_the_best_matching_whatever_their_order(seed):
    """Nothing recharges in time and one stop will do, so each battery serves one car."""
    random, kms = np.random.default_rng(seed), np.array([100, 120, 140, 160])
    starts, ranges = random.choice([90, 110, 130, 150], 6), random.choice([15, 35, 55], 6)
    trips = [
        Trip(T0 + 600 * random.integers(3), km, 340, far / 250)
        for km, far in zip(starts, ranges, strict=True)
    ]
    reached = (kms > starts[:, None]) & (kms <= (starts + ranges)[:, None])
    for batteries in (1, 2):
        station = station_of(*[1.0] * batteries, max_charge_kw=0.1)
        road, table = (
            road_of(12, dict.fromkeys(kms.tolist(), station)),
            reached.repeat(batteries, axis=1),
        )
        served, backwards = (stops_of(road, *order)[0] for order in (trips, trips[::-1]))

        assert len(served) == table[linear_sum_assignment(table, maximize=True)].sum()
        assert sorted(served.values()) == sorted(backwards.values())


@pytest.mark.parametrize("seed", range(5))
def test_no_change_of_a_stop_saves_more_than_its_bound(seed):
    random, stops = np.random.default_rng(seed), [Stop(n, n, 0, 0.2, 1.0) for n in range(9)]
    numbers = {stop: number for number, stop in enumerate(stops)}
    table = random.normal(size=(12, 10))
    table[np.arange(3, 12), np.arange(9)] = np.inf  # No driver takes back their own battery.
    costs = StopCosts(table, np.r_[0:9, 9, 9, 9], numbers, list(range(6)))

    for old, new in itertools.product([None, *stops[:6]], stops[6:]):
        assert costs.total - costs.changed(old, new).total <= costs.most_saved(old, new) + 1e-9


def test_the_bound_is_tight_where_fast_charging_begins_between_two_levels():
    grid = hours_grid(24, 15)
    station = sample_corridor(grid)[0].station(0)
    problem = StationProblem.of(
        replace(station, soc=station.soc[:8]), grid, swaps_of(*[(h, 0.3) for h in range(6, 20)])
    )

    assert plan_station(problem, sample_prices(grid), Budget()).gap(sample_prices(grid)) < 0.02
