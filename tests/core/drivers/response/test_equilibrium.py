import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.drivers import Behaviour, Drivers
from fleetbid.core.drivers.response.retail_prices import NO_WINDOW, StepPrices
from fleetbid.core.errors import TimeLimitError, TooLargeError
from fleetbid.core.model.physics import power_along
from fleetbid.core.model.slots import plug_in
from tests.builders import fleet_of, fleets, hours_grid, stay

BUY = np.array([0.30, 0.22, 0.10, 0.18, 0.25])
SELL = np.array([0.45, 0.20, 0.05, 0.30, 0.10])
BATTERY = {"capacity_kwh": 20, "soc_arrival": 0.4, "soc_target": 0.8, "soc_min": 0.1, "soc_max": 1}
V2G = stay(0, 5, max_charge_kw=7, max_discharge_kw=7, wear_cost_per_mwh=40, **BATTERY)


def choose(fleet, buy=BUY, sell=SELL, step_minutes=60, window=None, **behaviour):
    grid = hours_grid(len(buy) * step_minutes / 60, step_minutes)
    prices = StepPrices(
        grid,
        np.array(buy),
        np.array(buy),
        np.array(sell),
        np.array(window or [NO_WINDOW] * len(buy)),
    )
    drivers = Drivers(fleet, plug_in(fleet, grid), prices, Behaviour(**behaviour))
    level = drivers.equilibrium(Budget())
    return drivers.slots, level, power_along(drivers.slots, level)


def enumerate_v2g():
    """All 7^5 picks for the V2G car, each cut to the limits and counted once, in whole kWh."""
    strategies = set()
    for picks in itertools.product([-7, -5, -3, 0, 3, 5, 7], repeat=5):
        held, powers = 8, []
        for hour, pick in enumerate(picks):
            after = min(max(held + pick, 2, 16 - 7 * (4 - hour)), 20)
            powers.append(after - held)
            held = after
        strategies.add(tuple(powers))
    power = np.array(sorted(strategies), float)
    return power, np.where(power > 0, power * BUY, power * (SELL - 0.04)).sum(axis=1)


@pytest.mark.parametrize("rationality", [0, 1, 8, 50])
def test_the_recursion_matches_enumeration(rationality):
    power, cost = enumerate_v2g()
    _, _, found = choose(fleet_of(V2G), rationality=rationality)
    assert found == pytest.approx(softmax(-rationality * cost) @ power, abs=1e-9)


def test_the_recursion_matches_enumeration_with_losses_and_a_target_between_levels():
    strategies = set()
    for picks in itertools.product([0, 3, 5, 7], repeat=5):
        drawn = [0]
        for hour, pick in enumerate(picks):
            drawn.append(min(max(drawn[-1] + pick, 12.5 - 7 * (4 - hour)), 12.5))
        strategies.add(tuple(np.diff(drawn)))
    power = np.array(sorted(strategies))
    car = stay(0, 5, max_charge_kw=7, energy_kwh=12.5, efficiency=0.9)
    _, _, found = choose(fleet_of(car), rationality=5)
    assert found == pytest.approx(softmax(-5 * power @ BUY) @ power, abs=1e-9)


def test_drivers_tend_to_the_cheapest_strategy_as_they_become_rational():
    power, cost = enumerate_v2g()
    gaps = [
        np.abs(choose(fleet_of(V2G), rationality=rationality)[2] - power[cost.argmin()]).sum()
        for rationality in (1, 10, 100, 1e6)
    ]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[0] > 1
    assert gaps[-1] < 1e-6


def test_within_a_window_the_recursion_matches_the_strategies_that_keep_to_one_way():
    power, cost = enumerate_v2g()
    one_way = (power[:, 1:4].min(axis=1) >= 0) | (power[:, 1:4].max(axis=1) <= 0)
    found = choose(fleet_of(V2G), window=[NO_WINDOW, 0, 0, 0, 1], rationality=2)[2]
    assert found == pytest.approx(softmax(-2 * cost[one_way]) @ power[one_way], abs=1e-9)


def test_the_published_iteration_over_all_strategies_ends_at_the_recursion():
    power, cost = enumerate_v2g()
    shares, revised = np.random.default_rng(0).dirichlet(np.ones(len(cost))), softmax(-3 * cost)
    for _ in range(2000):
        shares += 0.01 * (revised - shares)
    assert choose(fleet_of(V2G), rationality=3)[2] == pytest.approx(shares @ power, abs=1e-5)


@pytest.mark.parametrize("rationality", [2, 50])
def test_a_sample_agrees_with_the_recursion_over_a_whole_night(rationality):
    night, prices = (
        fleet_of({**V2G, "departure": V2G["arrival"] + 15 * 3600}),
        np.tile([BUY, SELL], 3),
    )
    exact = choose(night, *prices, rationality=rationality)[2]
    sampled = choose(night, *prices, rationality=rationality, method="sampled")[2]
    assert sampled == pytest.approx(exact, abs=0.35)


def test_a_small_sample_depends_on_its_seed_alone():
    runs = [
        choose(fleet_of(V2G), method="sampled", rationality=2, strategies=5, seed=n)[2]
        for n in (1, 1, 2)
    ]
    assert runs[0].tolist() == runs[1].tolist() != runs[2].tolist()


def test_power_levels_are_a_parameter():
    car, prices = fleet_of(stay(0, 2, energy_kwh=10)), ([0.1, 0.1], [0, 0])
    # The first hour takes 0 or 10 kW; with a level of a fifth, 0, 2 or 10.
    assert choose(car, *prices, power_levels=(1.0,))[2] == pytest.approx([5, 5])
    assert choose(car, *prices, power_levels=(0.2, 1.0))[2] == pytest.approx([4, 6])


def test_levels_under_a_cars_minimum_power_are_not_offered():
    car = fleet_of(stay(0, 2, energy_kwh=10, control="delay"))
    assert choose(car, [0.1, 0.1], [0, 0], power_levels=(0.2, 1.0))[2] == pytest.approx([5, 5])


def test_a_car_with_room_to_spare_can_stop_exactly_at_its_target():
    car = stay(0, 3, capacity_kwh=50, soc_arrival=0.2, soc_target=0.39, soc_max=1)
    assert choose(fleet_of(car), [0.1, 0.5, 0.5], [0] * 3, rationality=1e4)[2] == pytest.approx(
        [9.5, 0, 0]
    )


@pytest.mark.parametrize("efficiency", [0.85, 0.9, 0.95])
def test_rungs_cost_little_of_the_discharge_power(efficiency):
    car = {**V2G, "efficiency": efficiency, "capacity_kwh": 40, "soc_arrival": 0.8}
    assert -7 <= choose(fleet_of(car), [2, 0.1, 0.1, 0.1, 0.1], [2, 0, 0, 0, 0])[2][0] < -6.85


def test_a_huge_battery_on_a_tiny_charger_still_has_a_plan():
    car = {**V2G, "max_charge_kw": 0.001, "max_discharge_kw": 300, "capacity_kwh": 2000}
    _, level, _ = choose(fleet_of({**car, "soc_target": 0.2}))
    assert level[-1] == pytest.approx(-400, abs=0.1)


def test_a_long_stay_in_minutes_still_finds_the_cheap_hours():
    prices = np.repeat([0.5, 0.1, 0.5], [300, 420, 300])
    car = fleet_of(stay(0, 17, energy_kwh=49, max_charge_kw=7))
    power = choose(car, prices, prices, 1, rationality=1e4)[2]
    assert power[300:720] == pytest.approx(7, abs=1e-3)


def test_a_stay_with_too_many_steps_is_refused():
    car, prices = fleet_of(stay(0, 600, energy_kwh=90)), np.ones(36_000)
    with pytest.raises(TooLargeError, match="too many strategies"):
        choose(car, prices, prices, 1)


@given(
    fleets(controls=("none", "delay", "adjust", "v2g")),
    st.lists(st.integers(-20, 50).map(lambda cents: cents / 100), min_size=16, max_size=16),
    st.sampled_from(["recursion", "sampled"]),
)
def test_every_equilibrium_is_physical_and_meets_every_target(fleet, prices, method):
    slots, level, power = choose(fleet, prices, prices[::-1], 30, method=method, strategies=20)
    assert (level >= slots.low_kwh - 1e-6).all()
    assert (level <= slots.high_kwh + 1e-6).all()
    assert (power <= slots.charge_kw + 1e-6).all()
    assert (power >= -slots.discharge_kw - 1e-6).all()


def test_the_time_limit_is_honoured():
    fleet = fleet_of(V2G)
    drivers = Drivers(
        fleet,
        plug_in(fleet, hours_grid(5)),
        StepPrices(hours_grid(5), BUY, BUY, SELL, np.arange(5)),
        Behaviour(),
    )
    with pytest.raises(TimeLimitError):
        drivers.equilibrium(Budget(0))
