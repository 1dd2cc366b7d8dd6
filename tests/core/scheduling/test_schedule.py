"""Cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from fleetbid.core.budget import Budget
from fleetbid.core.errors import TimeLimitError
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.scheduling import repair
from fleetbid.core.scheduling.objective import awarded, cheapest, nearest
from fleetbid.core.scheduling.schedule import make_schedule
from fleetbid.core.scheduling.smoothing import count_starts
from fleetbid.datasets.overnight import sample_fleet, sample_prices
from tests.builders import T0, fleet_of, hours_grid, stay
from tests.core.scheduling.reference import check_followable

DAY = hours_grid(24, 15)
V2G = {"capacity_kwh": 50, "max_discharge_kw": 10}


def plan(stays, objective, step_minutes=60, start=T0):
    grid = TimeGrid(start, step_minutes * 60, len(objective.price))
    schedule = make_schedule(fleet_of(*stays), grid, objective, Budget())
    return schedule, schedule.slots.table(schedule.power_kw).round(4).tolist()


def at_prices(*price, limit=None):
    return cheapest(np.array(price, float), limit)


def towards(*target, limit=None):
    return nearest(np.array(target, float), limit)


def winning(energy, limit=None, solar=0.0, interval=None, **reserves):
    steps = len(energy)
    reserves = {product: np.array(kw, float) for product, kw in reserves.items()}
    price, solar = np.linspace(90, 10, steps), np.full(steps, solar)
    awards = {"energy": np.array(energy, float), **reserves}
    made = awarded(awards, MarketRules("UTC"), hours_grid(steps), price, {}, limit, solar, "awards")
    return replace(
        made, commitment=replace(made.commitment, interval=np.array(interval or range(steps)))
    )


def test_a_car_that_cannot_reach_its_target_does_not_spoil_the_others():
    cars = [stay(0, 2, energy_kwh=28, max_charge_kw=7), stay(0, 2, energy_kwh=5)]
    schedule, power = plan(cars, at_prices(90, 10))
    assert power == [[7, 7], [0, 5]]
    assert schedule.shortfall_kwh == pytest.approx([14, 0])


def test_cars_outside_their_limits_move_only_towards_them():
    under = stay(0, 4, **V2G, soc_arrival=0.1, soc_min=0.2, soc_target=0.2, soc_max=0.4)
    over = stay(0, 4, **V2G, soc_arrival=0.95, soc_target=0.8, soc_max=0.9)
    schedule, power = plan([under, over], at_prices(500, -10, 20, 400))
    assert power == [[5, 10, 0, -10], [-7.5, 0, 0, 0]]
    assert not schedule.shortfall_kwh.any()


def test_a_full_car_does_not_burn_energy_at_a_negative_price():
    full = stay(0, 1, **V2G, efficiency=0.9, soc_arrival=1, soc_target=1)
    schedule, power = plan([full], at_prices(-100))
    assert (power, schedule.cost) == ([[0]], 0)


def test_the_cheap_quarter_hour_is_found():
    car = stay(0, 1, energy_kwh=2, max_charge_kw=8)
    schedule, power = plan([car], at_prices(100, 20, 100, 100), 15)
    assert (power, schedule.cost) == ([[0, 8, 0, 0]], pytest.approx(0.04))


def test_two_cars_cost_what_other_tools_find():
    cars = [stay(0, 4, energy_kwh=15), stay(2, 4, energy_kwh=12)]
    schedule, _ = plan(cars, at_prices(100, 20, 50, 200))
    assert schedule.total_kw == pytest.approx([0, 10, 15, 2])
    assert (schedule.cost, schedule.cost_bound) == pytest.approx((1.35, 1.35))


@pytest.mark.parametrize("objective", [at_prices(50, limit=6), towards(6)])
@pytest.mark.parametrize("departure_h", [1, 5])
def test_power_for_one_goes_to_one(objective, departure_h):
    cars = [stay(0, departure_h, energy_kwh=11, max_charge_kw=11, min_charge_kw=4.14)] * 3
    _, power = plan(cars, objective)
    urgent, offered = departure_h == 1, objective.fee > 0
    expected = [11, 11, 11] if urgent and offered else [0, 0, 6 * (urgent or offered)]
    assert sorted(kw for (kw,) in power) == expected


@pytest.mark.parametrize("limit", [None, 10])
@pytest.mark.parametrize("done", range(4))
def test_flat_prices_give_one_early_run_on_every_replan(done, limit):
    car = stay(0, 3, energy_kwh=10, delivered_kwh=2.5 * done)
    _, power = plan([car], at_prices(*[50] * (12 - done), limit=limit), 15, T0 + 900 * done)
    assert power == [[10] * (4 - done) + [0] * 8]


def test_a_replan_starts_from_the_measured_charge():
    car = stay(0, 4, capacity_kwh=50, soc_arrival=0.2, soc_target=0.6, soc_now=0.3)
    _, power = plan([car], at_prices(80, 20), start=T0 + 2 * HOUR)
    assert power == [[5, 10]]


def test_a_part_of_a_dearer_hour_joins_the_cheap_hour():
    _, power = plan([stay(0, 2, energy_kwh=15)], at_prices(*[60] * 4, *[20] * 4), 15)
    assert power == [[0, 0, 10, 10, 10, 10, 10, 10]]


def test_an_on_off_car_is_at_full_power_until_it_is_done():
    car = stay(0, 3, energy_kwh=14, control="delay")
    assert plan([car], at_prices(20, 90, 10))[1] == [[10, 0, 4]]


def test_a_need_under_the_minimum_power_is_reported_and_not_overfilled():
    schedule, power = plan([stay(0, 2, energy_kwh=2, min_charge_kw=4)], at_prices(20, 10))
    assert (power, schedule.shortfall_kwh.tolist()) == ([[0, 0]], [2])


def test_the_reserve_charge_comes_first_whatever_the_price():
    car = stay(0, 3, capacity_kwh=50, soc_arrival=0.1, soc_reserve=0.2, soc_target=0.4)
    assert plan([car], at_prices(900, 10, 20))[1] == [[5, 10, 0]]


def test_a_shortfall_is_shared_in_proportion_among_those_who_compete():
    cars = [stay(0, 2, energy_kwh=20), stay(0, 2, energy_kwh=10), stay(0, 3, energy_kwh=6)]
    schedule, _ = plan(cars, at_prices(10, 20, 90, limit=9))
    assert schedule.shortfall_kwh == pytest.approx([8, 4, 0], abs=1e-4)


def test_a_v2g_car_lends_what_the_site_lacks_and_the_rest_is_shared():
    lender = stay(0, 2, **V2G, soc_arrival=0.5, soc_target=0.5)
    schedule, power = plan([lender, *[stay(0, 1, energy_kwh=10)] * 2], at_prices(10, 90, limit=6))
    assert power == [[-6, 6], [6, 0], [6, 0]]
    assert schedule.shortfall_kwh == pytest.approx([0, 4, 4], abs=1e-4)


def test_a_target_inside_the_summed_envelope_may_be_out_of_reach():
    schedule, _ = plan([stay(0, 3, energy_kwh=10), stay(1, 2, energy_kwh=10)], towards(10, 0, 10))
    assert (schedule.deliverable, schedule.verdict_is_proven) == (False, True)
    assert schedule.deviation_kwh == pytest.approx(20)


def test_an_on_off_car_cannot_follow_half_power():
    schedule, _ = plan([stay(0, 2, energy_kwh=10, control="delay")], towards(5, 5))
    assert (schedule.deliverable, schedule.verdict_is_proven) == (False, True)


def test_awards_are_delivered_though_deviating_would_be_cheaper():
    schedule, power = plan([stay(0, 3, energy_kwh=15)], winning([6, 5, 4], regulation=[4, 3, 0]))
    assert (power, schedule.deliverable) == ([[6, 5, 4]], True)


def test_reserve_is_kept_free_before_the_energy_award_and_the_rest_is_reported():
    schedule, power = plan([stay(0, 3, energy_kwh=15)], winning([10, 5, 0], regulation=[8, 0, 0]))
    assert power[0][0] == 5
    assert schedule.delivered.short_kw["regulation"] == pytest.approx([3, 0, 0], abs=1e-6)
    assert not schedule.deliverable


def test_down_reserve_needs_room_at_the_site():
    schedule, _ = plan([stay(0, 3, energy_kwh=9)], winning([3, 3, 3], 6, regulation_down=[7, 0, 0]))
    assert schedule.delivered.short_kw["regulation_down"] == pytest.approx([1, 0, 0], abs=1e-6)


def test_an_award_is_net_of_solar_power_which_gives_reserve_too():
    car = stay(0, 1, energy_kwh=7, control="none")
    schedule, _ = plan([car], winning([4], solar=5, regulation_up=[2], regulation_down=[3]))
    assert schedule.deliverable


def test_what_a_late_car_missed_of_an_award_is_made_up_in_the_same_interval():
    objective = winning([4, 4, 2, 2], interval=[0, 0, 1, 1])
    assert plan([stay(0.5, 2, energy_kwh=6)], objective, 30)[0].total_kw[:2] == pytest.approx(
        [0, 8]
    )


def test_rounding_serves_a_large_fleet_near_the_bound_with_few_starts():
    fleet = sample_fleet(150, DAY, on_off_share=0.5, min_charge_kw=1.4)
    schedule = make_schedule(fleet, DAY, cheapest(sample_prices(DAY), 250), Budget())
    check_followable(fleet, DAY, schedule, 250)
    assert not schedule.shortfall_kwh.any()
    assert schedule.cost < 1.02 * schedule.cost_bound
    assert count_starts(schedule.slots, schedule.power_kw) < 1.5 * len(fleet)


def test_a_search_that_runs_out_of_time_still_gives_a_plan(monkeypatch):
    def too_slow(*_):
        raise TimeLimitError

    monkeypatch.setattr(repair, "rounded", too_slow)
    fleet = sample_fleet(20, DAY, v2g_share=0.3, on_off_share=0.3)
    schedule = make_schedule(fleet, DAY, cheapest(sample_prices(DAY), 60), Budget())
    check_followable(fleet, DAY, schedule, 60)
    assert schedule.cut_short
    assert schedule.cost_bound is None
