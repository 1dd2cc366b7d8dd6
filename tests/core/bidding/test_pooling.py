"""Pools against a program that has every car."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.lp.program import Program
from fleetbid.core.model.headroom import headroom_kw
from fleetbid.core.model.slots import plug_in
from fleetbid.core.portfolio.aggregate.pools import group_sessions, pool_slots, session_hours
from fleetbid.core.portfolio.assets.batteries import add_batteries
from tests.builders import fleet_of, fleets, hours_grid, stay

GRID = hours_grid(8)


def least_cost(slots, prices):
    program = Program()
    batteries = add_batteries(program, slots)
    program.add_cost(batteries.charge, prices[slots.step])
    program.add_cost(batteries.discharge, -prices[slots.step])
    return program.solve(Budget()).objective


def pooled(fleet, pools):
    return pool_slots(
        plug_in(fleet, GRID), group_sessions(fleet, session_hours(fleet, GRID), pools)
    )


@given(fleets(controls=("none", "adjust")), st.integers(1, 4), st.integers(0, 99))
def test_pools_can_do_all_that_their_cars_can(fleet, pools, seed):
    prices = np.random.default_rng(seed).normal(20, 40, 8)
    cars, summed = plug_in(fleet, GRID), pooled(fleet, pools)
    assert least_cost(summed, prices) <= least_cost(cars, prices) + 1e-4
    assert summed.by_step(summed.baseline_kw) == pytest.approx(cars.by_step(cars.baseline_kw))


def test_more_pools_take_back_what_one_battery_promises():
    fleet = fleet_of(*[stay(0, 3, energy_kwh=10), stay(1, 2, energy_kwh=10)] * 5)
    prices = np.array([10.0, 90, 20, 0, 0, 0, 0, 0])
    exact = 50 * 10 + 50 * 90
    one_battery = pool_slots(plug_in(fleet, GRID), np.zeros(10, int))
    assert least_cost(one_battery, prices) == pytest.approx(50 * 10 + 50 * 20)
    assert least_cost(pooled(fleet, 2), prices) == pytest.approx(exact)
    assert pooled(fleet, 9).batteries == 2


def test_a_full_car_lends_its_pool_neither_time_nor_power():
    """The other car must charge for both its hours, so the pair has no room on either side."""
    fleet = fleet_of(stay(0, 8, energy_kwh=30), stay(0, 2, energy_kwh=20))
    pool = pool_slots(plug_in(fleet, GRID, np.array([30.0, 0])), np.zeros(2, int))
    assert pool.low_kwh[:3] == pytest.approx([10, 20, 20])
    for side in ("up", "down"):
        assert headroom_kw(pool, pool.baseline_kw, side, 0.25) == pytest.approx(0)
