from dataclasses import replace

import numpy as np
import pytest

from fleetbid.core.budget import Budget
from fleetbid.core.lp.program import Program
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.portfolio.assets.batteries import add_batteries
from fleetbid.core.swapping.envelope import envelope
from fleetbid.core.swapping.planner import plan_station, shortfalls
from fleetbid.core.swapping.portfolio import as_batteries, baseline_plan, share_out, side_by_side
from fleetbid.core.swapping.station.greedy import charge_on_arrival
from fleetbid.core.swapping.station.plan import StationProblem
from fleetbid.datasets.swapping import sample_city_station, sample_prices
from tests.builders import T0, hours_grid
from tests.core.swapping.stations import random_problem, replay, station_of, swaps_of


def baseline_of(station, hours, *swaps):
    return baseline_plan(StationProblem.of(station, hours_grid(hours), swaps_of(*swaps)), Budget())


@pytest.mark.parametrize("seed", range(60))
def test_the_station_can_do_whatever_its_batteries_do_within_their_limits(seed):
    baseline = charge_on_arrival(random_problem(seed)[0]).fulfilled()
    replay(baseline)
    limits = share_out(baseline)
    slots, program = limits.slots(), Program()
    batteries = add_batteries(program, slots)
    wishes = np.random.default_rng(seed).normal(size=len(slots))
    program.add_cost(batteries.level, wishes)
    level = program.solve(Budget())[batteries.level]
    stored = np.where(slots.opens, level, np.diff(level, prepend=0))
    power_kw = baseline.problem.station.power_kw(stored.round(9), slots.grid.step_hours)

    steered = replace(baseline, power_kw=limits.table(power_kw))

    replay(steered)
    assert shortfalls(steered) == (0, 0, 0)


def test_a_station_joins_a_longer_grid_at_its_own_hours():
    slots = share_out(baseline_of(station_of(1.0), 4, (1, 0.2))).slots()

    both = side_by_side([slots, slots], TimeGrid(T0 - 2 * HOUR, HOUR, 7))

    assert both.batteries == 4
    assert both.by_step(both.baseline_kw) == pytest.approx([0, 0, 0, 40, 40, 0, 0])


def test_the_envelope_of_one_battery_that_needs_two_of_four_hours():
    bounds = envelope(baseline_of(station_of(0.2), 5, (4, 0.2)), Budget())

    assert bounds.baseline_kw == pytest.approx([20, 20, 0, 0, 20])
    assert bounds.min_energy_kwh == pytest.approx([0, 0, 20, 40, 40], abs=1e-4)
    assert bounds.max_energy_kwh == pytest.approx([20, 40, 40, 40, 60], abs=1e-4)
    assert bounds.min_power_kw == pytest.approx([0] * 5, abs=1e-4)
    assert bounds.max_power_kw == pytest.approx([20] * 5)
    assert bounds.up_kw == pytest.approx([20, 20, 0, 0, 20])
    assert bounds.down_kw == pytest.approx([0] * 5)


def test_one_charger_for_two_batteries_leaves_no_room_to_wait():
    station = station_of(0.2, 0.2, chargers=1)

    bounds = envelope(baseline_of(station, 5, (4, 1.0), (4, 1.0)), Budget())

    assert bounds.min_power_kw == pytest.approx([20, 20, 20, 20, 0], abs=1e-4)
    assert bounds.max_power_kw == pytest.approx([20, 20, 20, 20, 0], abs=1e-4)
    assert bounds.up_kw == pytest.approx([0] * 5)


def test_an_idle_station_can_feed_only_what_it_has_time_to_take_back():
    bounds = envelope(baseline_of(station_of(1.0, max_discharge_kw=15.0), 3), Budget())

    assert bounds.min_energy_kwh == pytest.approx([-15, -20, 0], abs=1e-4)
    assert bounds.up_kw == pytest.approx([15, 15, 0])


def test_the_baseline_serves_drivers_that_fullest_first_would_turn_away():
    station = station_of(0.2, 0.2, 0.2, chargers=2)

    plan = baseline_of(station, 4, (3, 0.2), (3, 0.2), (3, 0.2))

    assert charge_on_arrival(plan.problem).unserved == 1
    assert plan.unserved == 0
    replay(plan)


def test_a_step_of_feeding_is_offered_when_the_chargers_can_make_up_for_it():
    station = station_of(1.0, 0.2, 1.0, chargers=2, max_discharge_kw=10.0)

    bounds = envelope(baseline_of(station, 6, (2, 0.2), (3, 0.2)), Budget())

    assert bounds.baseline_kw - bounds.up_kw == pytest.approx([-20] * 6)


def least_cost(slots, prices):
    program = Program()
    batteries = add_batteries(program, slots)
    program.add_cost(batteries.charge, prices[slots.step] * slots.grid.step_hours / 1000)
    return program.solve(Budget()).objective


@pytest.mark.parametrize("seed", range(3))
def test_more_batteries_or_chargers_never_cost_more(seed):
    grid, hours = hours_grid(24), np.random.default_rng(seed).uniform(6, 21, 8)
    prices, costs = sample_prices(grid, seed), []
    for batteries, chargers in ((6, 3), (7, 3), (12, 3), (12, 6)):
        station = station_of(
            *[1.0] * batteries, chargers=chargers, capacity_kwh=80.0, soc_ready=0.9
        )
        baseline = baseline_of(station, 24, *[(hour, 0.2) for hour in hours])
        slots = as_batteries([baseline], grid, Budget(), prices)
        assert slots.by_step(slots.baseline_kw) == pytest.approx(baseline.grid_kw)
        costs.append(least_cost(slots, prices))

    assert (np.diff(costs) < 0.002 * costs[0]).all()


def test_a_plan_costs_the_same_in_any_step_and_any_order_of_its_input():
    costs = []
    for minutes, order in ((60, 1), (60, -1), (15, 1)):
        grid, swaps = hours_grid(8, minutes), [(3, 0.2), (3, 0.5), (6, 0.4)]
        problem = StationProblem.of(
            station_of(*[1.0, 0.6, 0.2][::order]), grid, swaps_of(*swaps[::order])
        )
        prices = np.repeat([50.0, 20, 90, 70, 30, 80, 10, 60], 60 // minutes)
        costs.append(plan_station(problem, prices, Budget()).plan.cost(prices))

    assert costs == pytest.approx([costs[0]] * 3, rel=1e-3)


def test_a_large_station_cut_down_for_a_bid_promises_only_what_the_whole_can_do():
    grid = hours_grid(24)
    station, swaps = sample_city_station(grid)
    station = replace(station, soc=np.tile(station.soc, 2)[:60], max_discharge_kw=0.0)
    baseline, prices = (
        baseline_plan(StationProblem.of(station, grid, swaps), Budget()),
        sample_prices(grid),
    )
    whole, cut = (as_batteries([baseline], grid, Budget(), prices, most) for most in (None, 500))

    assert len(cut) <= 500 + 24 < len(whole)
    assert least_cost(cut, prices) == pytest.approx(least_cost(whole, prices), rel=0.01)
    for seed in range(3):
        wishes = np.random.default_rng(seed).normal(0, 50, 24)
        assert least_cost(whole, wishes) - 1e-6 <= least_cost(cut, wishes)
