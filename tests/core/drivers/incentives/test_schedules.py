import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.schedules import Switching, cheapest_levels
from fleetbid.core.drivers.step_limits import StepLimits
from fleetbid.core.lp.program import Program
from fleetbid.core.model.slots import plug_in
from fleetbid.core.portfolio.assets.batteries import add_batteries
from tests.builders import fleet_of, hours_grid, stays

STEPS = 6


def simple_stay(prices, goal, fall=0.0, floor=0.0, ceiling=None):
    """Hourly steps at 2 kW."""
    ones, left = np.ones(len(prices)), np.arange(len(prices))[::-1]
    low, high = np.maximum(goal - 2.0 * left, floor), ones * (goal if ceiling is None else ceiling)
    prices = np.array(prices, float)
    return StepLimits(2 * ones, fall * ones, low, high, prices, prices - 0.5, float(goal))


def moves(stay, least_share=0.0, limits=(3, 2)):
    return np.diff(cheapest_levels(stay, least_share, Switching(*limits)), prepend=0)


def runs(active):
    return (np.diff(active.astype(int), prepend=0) == 1).sum(axis=-1)


def test_flat_prices_give_one_run_as_early_as_possible():
    assert moves(simple_stay([1, 1, 1, 1], 3)) == pytest.approx([2, 1, 0, 0])


def test_only_adjustable_power_can_put_the_remainder_first():
    stay = simple_stay([2, 1, 9, 9], 3)
    assert moves(stay) == pytest.approx([1, 2, 0, 0])
    assert moves(stay, least_share=1.0) == pytest.approx([2, 1, 0, 0])


def test_a_limit_on_runs_gives_up_the_scattered_cheap_hours():
    stay = simple_stay([1, 9, 1, 5, 2, 9], 6)
    assert moves(stay, 1.0) == pytest.approx([2, 0, 2, 0, 2, 0])
    assert moves(stay, 1.0, (1, 1)) == pytest.approx([0, 0, 2, 2, 2, 0])


@given(
    st.lists(st.integers(-3, 9), min_size=STEPS, max_size=STEPS),
    st.sampled_from([0, 2, 6]),
    st.integers(1, 3),
    st.integers(0, 2),
)
def test_it_matches_brute_force_under_limits_on_switching(prices, goal, charges, discharges):
    stay = simple_stay(prices, goal, fall=2.0, floor=-4.0, ceiling=6)
    every = np.array(list(itertools.product([-2, 0, 2], repeat=STEPS)))
    level = every.cumsum(axis=1)
    allowed = (level >= stay.low_kwh).all(axis=1) & (level <= 6).all(axis=1)
    allowed &= (runs(every > 0) <= charges) & (runs(every < 0) <= discharges)

    def cost(change):
        return (change * np.where(change > 0, stay.rise_price, stay.fall_price)).sum(axis=-1)

    found = moves(stay, limits=(charges, discharges))
    assert runs(found > 1e-9) <= charges
    assert runs(found < -1e-9) <= discharges
    assert cost(found) == pytest.approx(cost(every[allowed]).min(), abs=1e-6)


@given(stays(controls=("adjust",)), st.lists(st.integers(1, 9), min_size=8, max_size=8))
def test_a_charge_only_schedule_costs_what_a_linear_program_finds(session, prices):
    fleet = fleet_of(session)
    slots = plug_in(fleet, hours_grid(8))
    price = np.array(prices, float)[slots.step]
    program = Program()
    program.add_cost(add_batteries(program, slots).charge, price * slots.efficiency)
    goal = float((fleet.goal_kwh - fleet.level_at(slots.grid.start))[0])
    rise = slots.charge_kw * slots.efficiency
    stay = StepLimits(rise, 0 * rise, slots.low_kwh, slots.high_kwh, price, price, goal)
    found = moves(stay, limits=(4, 0)) @ price
    assert found == pytest.approx(program.solve(Budget()).objective, abs=1e-5)
