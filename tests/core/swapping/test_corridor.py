import numpy as np
import pytest

from fleetbid.core.budget import Budget
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.swapping import exact
from fleetbid.core.swapping.corridor.plan import plan_corridor
from fleetbid.core.swapping.corridor.road import Road, Trip
from fleetbid.core.swapping.corridor.routing import route_trips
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
