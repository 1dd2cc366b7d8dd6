from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from fleetbid.core.budget import Budget
from fleetbid.core.errors import TooLargeError
from fleetbid.core.swapping import exact
from fleetbid.core.swapping.planner import plan_station, shortfalls
from fleetbid.core.swapping.station.greedy import charge_on_arrival
from fleetbid.core.swapping.station.model import Wear
from fleetbid.core.swapping.station.plan import BayPlan, StationProblem
from fleetbid.core.swapping.station.transfers import transfers
from fleetbid.datasets.swapping import sample_city_station, sample_prices
from tests.builders import hours_grid
from tests.core.swapping.simulator import brute_force
from tests.core.swapping.stations import random_problem, replay, station_of, swaps_of


@pytest.fixture(params=["integer program", "tolls"])
def method(request, monkeypatch):
    """Small stations go to the integer program, unless it is switched off."""
    if request.param == "tolls":
        monkeypatch.setattr(exact, "_MOST_CHOICES", 0)
    return request.param


def plan_for(station, prices, *swaps, **options):
    problem = StationProblem.of(station, hours_grid(len(prices)), swaps_of(*swaps), **options)
    plan = plan_station(problem, np.array(prices, float), Budget()).plan
    replay(plan)
    return plan


def test_a_battery_charges_in_the_cheapest_hours_before_its_driver(method):
    plan = plan_for(station_of(0.4), [100, 20, 50, 200, 1], (4, 0.4))

    assert plan.grid_kw == pytest.approx([0, 20, 10, 0, 0], abs=1e-6)


def test_one_charger_takes_the_batteries_in_turn(method):
    station = station_of(0.6, 0.6, chargers=1)

    plan = plan_for(station, [100, 20, 50, 9], (3, 0.6), (3, 0.6))

    assert plan.grid_kw == pytest.approx([0, 20, 20, 0], abs=1e-6)


def test_restoring_buys_back_what_the_driver_took(method):
    station, prices = station_of(1.0, efficiency=0.8), [10, 90, 30, 20]

    assert plan_for(station, prices, (1, 0.6)).grid_kw == pytest.approx([0, 0, 5, 20], abs=1e-5)
    assert not plan_for(station, prices, (1, 0.6), restore=False).grid_kw.any()


def test_a_swap_in_the_middle_of_a_step_charges_from_the_next(method):
    plan = plan_for(station_of(1.0), [1, 50, 90], (0.5, 0.6))

    assert plan.grid_kw == pytest.approx([0, 20, 0], abs=1e-5)


def test_fast_charging_is_used_only_when_it_pays_its_wear(method):
    station = station_of(0.2, fast_charge_kw=40.0, wear=Wear(fast_cost_per_mwh=30))

    small_spread = plan_for(station, [50, 70, 99], (2, 0.2))
    large_spread = plan_for(station, [50, 90, 99], (2, 0.2))

    assert small_spread.grid_kw == pytest.approx([20, 20, 0], abs=1e-6)
    assert large_spread.grid_kw == pytest.approx([40, 0, 0], abs=1e-6)
    assert large_spread.wear_cost == pytest.approx(0.6)


def test_wear_follows_the_published_coefficients():
    station = station_of(0.2, capacity_kwh=80.0, wear=Wear.typical(80.0))
    plan = BayPlan(
        StationProblem.of(station, hours_grid(1), swaps_of()), np.empty(0, int), np.array([[20.0]])
    )

    assert plan.wear_cost == pytest.approx(0.2336e-8 * 20**5 + 0.1024e-1 * 0.55**5)


def test_wear_spreads_charging_until_the_margins_meet(method):
    # 20 + 5e3 x 1e-8 x 25^4 = 37 + 5e3 x 1e-8 x 15^4, per MWh.
    station = station_of(0.2, max_charge_kw=40.0, wear=Wear(power_coefficient=1e-8))

    plan = plan_for(station, [20, 37, 99], (2, 0.2))

    assert plan.grid_kw == pytest.approx([25, 15, 0], abs=0.5)


def test_one_battery_feeds_another_past_the_grid_limit(method):
    station = station_of(0.6, 0.5, grid_limit_kw=5.0, max_discharge_kw=20.0)

    alone = plan_for(station.without_exchange(), [50, 50], (1, 0.5), restore=False)
    together = plan_for(replace(station, soc_min=0.2), [50, 50], (1, 0.5), restore=False)

    assert (alone.unserved, together.unserved) == (1, 0)
    assert list(transfers(together)) == [
        (0, 1, 0, pytest.approx(15)),
        (1, 2, None, pytest.approx(5)),
    ]


def test_a_full_battery_earns_nothing_from_a_negative_price(method):
    plan = plan_for(station_of(1.0, efficiency=0.9, max_discharge_kw=20.0), [-100])

    assert plan.grid_kw == pytest.approx([0], abs=1e-5)


def test_the_first_driver_gets_the_only_battery_and_the_rest_is_still_planned(method):
    plan = plan_for(station_of(1.0), [50, 90, 10, 20, 99], (0, 0.2), (0.5, 0.9), (4, 1.0))

    assert plan.served.tolist() == [True, False, True]
    assert plan.grid_kw == pytest.approx([0, 0, 20, 20, 0], abs=1e-6)


def test_a_safety_stock_is_ready_beside_the_swaps(method):
    plan = plan_for(station_of(0.6, 0.6), [50, 90, 10], (2, 1.0), spare=np.array([0, 0, 1]))

    assert plan.grid_kw == pytest.approx([40, 0, 0], abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_small_stations_match_brute_force(method, seed):
    random = np.random.default_rng(seed)
    levels = random.integers(1, 7, random.integers(2, 4)).tolist()
    chargers, up, down = random.integers([1, 2, 0], [len(levels) + 1, 4, 3]).tolist()
    limit, prices = random.choice([3, 4, 99]), random.integers(-2, 12, 5) * 10.0
    swaps = sorted(random.integers([1, 0], [5, 4], (random.integers(1, 4), 2)).tolist())
    station = station_of(
        *np.array(levels) / 6,
        capacity_kwh=6.0,
        soc_ready=5 / 6,
        chargers=chargers,
        max_charge_kw=up,
        max_discharge_kw=down,
        grid_limit_kw=limit,
        wear=Wear(discharge_cost_per_mwh=15),
    )

    def least_cost(served, end_kwh):
        def cost_of(hour, moves):
            return (prices[hour] * sum(moves) - 15 * sum(min(kw, 0) for kw in moves)) / 1000

        powers = range(-down, up + 1)
        return brute_force(levels, 5, 6, chargers, powers, limit, served, cost_of, 5, end_kwh)

    problem = StationProblem.of(
        station, hours_grid(5), swaps_of(*[(hour, kwh / 6) for hour, kwh in swaps])
    )
    planned = plan_station(problem, prices, Budget())

    plan = planned.plan
    served = [swap for swap, ok in zip(swaps, plan.served, strict=True) if ok]
    best = least_cost(served, sum(levels) - plan.missing_end_kwh - 1e-4)
    assert plan.cost(prices) == pytest.approx(best, abs=1e-5)
    assert best - 0.025 < planned.bound <= best + 1e-6
    assert all(least_cost(more, 0) is None for more in combinations(swaps, len(served) + 1))


@pytest.mark.parametrize("seed", range(16))
def test_any_station_can_follow_its_plan(seed, monkeypatch):
    monkeypatch.setattr(exact, "_MOST_CHOICES", 50)
    problem, prices = random_problem(seed)

    planned = plan_station(problem, prices, Budget())

    replay(planned.plan)
    assert planned.bound <= planned.plan.cost(prices) + 1e-5
    assert shortfalls(planned.plan) <= shortfalls(charge_on_arrival(problem))


def test_a_busy_station_is_within_one_percent_of_its_bound():
    grid = hours_grid(24, 30)
    station, swaps = sample_city_station(grid)
    prices = sample_prices(grid)

    planned = plan_station(StationProblem.of(station, grid, swaps), prices, Budget())

    replay(planned.plan)
    assert 0 < planned.gap(prices) < 0.01


def test_the_bound_is_tight_when_energy_is_restored_far_below_the_usual_price():
    station = station_of(0.9, 0.9, 0.6, 0.3, chargers=2, soc_ready=0.9)
    problem = StationProblem.of(station, hours_grid(24, 15), swaps_of((8.3, 0.2), (17.75, 0.3)))
    prices = np.repeat([40.0] * 8 + [100.0] * 13 + [40.0] * 3, 4)

    planned = plan_station(problem, prices, Budget())

    assert planned.bound == pytest.approx(65 * 0.04, rel=0.005)


def test_with_no_time_left_the_station_charges_on_arrival():
    problem = StationProblem.of(station_of(0.2), hours_grid(4), swaps_of((3, 0.2)))

    planned = plan_station(problem, np.array([90.0, 10, 10, 10]), Budget(0))

    assert planned.plan.grid_kw == pytest.approx([20, 20, 0, 20])
    assert planned.bound == -np.inf


def test_a_span_too_long_to_search_is_refused():
    grid = hours_grid(24 * 30, 5)
    problem = StationProblem.of(
        station_of(0.2), grid, swaps_of(*[(hour, 0.2) for hour in range(3, 720, 3)])
    )

    with pytest.raises(TooLargeError, match="step_minutes"):
        plan_station(problem, np.ones(grid.steps), Budget())


@pytest.mark.parametrize(
    ("power_kw", "fault"),
    [([[20, 10, 0], [0, 0, 0]], "below the threshold"), ([[20, 20, 0], [5, 0, 0]], "chargers")],
)
def test_the_simulator_catches_a_bad_plan(power_kw, fault):
    problem = StationProblem.of(station_of(0.2, 0.2, chargers=1), hours_grid(3), swaps_of((2, 0.2)))

    with pytest.raises(AssertionError, match=fault):
        replay(BayPlan(problem, np.array([0]), np.array(power_kw, float)))
