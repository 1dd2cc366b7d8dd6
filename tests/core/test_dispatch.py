"""The live step, in the core's terms. Efficiency is 1 and wear 0 unless a test says otherwise."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.arrays import sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.step import dispatch
from fleetbid.core.forecast.departures import allowed_delays
from fleetbid.core.forecast.habits import Samples
from tests.builders import T0, fleet_of, stay, stays
from tests.core.live import run_day, sites_of, situation


@settings(max_examples=40)
@given(
    st.lists(st.tuples(stays(), st.integers(1, 9), st.sampled_from([0, 1.4])), max_size=12),
    st.sampled_from([1, 9]),
    st.sampled_from([2.0, 9.0, 25.0]),
    st.sampled_from([-20, 5, 60]),
)
def test_every_limit_holds_with_the_reserve_called_either_way(cars, count, limit_kw, energy_kw):
    rows = [
        row
        | {"arrival": min(row["arrival"], T0), "site_number": 1 + n % count, "min_charge_kw": kw}
        for row, n, kw in cars
    ]
    fleet = fleet_of(stay(0, 4, energy_kwh=5, site_number=1), *rows)
    found = dispatch(
        situation(fleet, sites_of(count, limit_kw), energy=energy_kw, regulation=8), Budget()
    )
    assert not found.is_safe_plan
    for called in (0, found.down_kw, -found.up_kw):
        kw = found.setpoint_kw + called
        assert np.abs(sum_by(fleet.site, kw, count + 1)).max() <= limit_kw + 1e-5
        assert (kw <= fleet.max_charge_kw + 1e-5).all()
        assert (kw >= -fleet.max_discharge_kw - 1e-5).all()
    steered = (fleet.control != "none") & (found.setpoint_kw > 1e-5)
    assert (found.setpoint_kw[steered] >= fleet.min_charge_kw[steered] - 1e-5).all()
    moved_kw = found.response.setpoints_kw(np.linspace(-8, 8, 9))
    assert (np.diff(moved_kw, axis=1) <= 1e-6).all()
    assert found.held_kw["regulation"] <= min(found.up_kw.sum(), found.down_kw.sum()) + 1e-5


def test_like_cars_keep_their_setpoints_from_call_to_call():
    fleet = fleet_of(*(stay(0, 4, energy_kwh=20) for _ in range(4)))
    day = run_day(fleet, energy=20, regulation=10)
    assert day.slots.table(day.power_kw)[:, :6] == pytest.approx(5, abs=1e-3)


def test_a_late_solver_leaves_the_safe_plan_within_the_limit():
    fleet = fleet_of(*(stay(0, hours, energy_kwh=10, site_number=1) for hours in (8, 1)))
    found = dispatch(situation(fleet, sites_of(1, 12), energy=0), Budget(1e-9))
    assert found.is_safe_plan
    assert found.setpoint_kw == pytest.approx([2, 10], abs=1e-3)
    assert "The solver was late." in " ".join(found.warnings)


def crowded(count):
    """At each site three cars need 90 kWh within ten hours."""
    return fleet_of(
        *(
            stay(0, hours, energy_kwh=30, site_number=1 + site)
            for site in range(count)
            for hours in (8, 9, 10)
        )
    )


@pytest.mark.parametrize("count", [2, 12])
def test_crowded_sites_serve_their_cars_though_the_award_is_for_later(count):
    day = run_day(crowded(count), sites_of(count, 10), energy=0)
    assert day.slots.by_battery(day.power_kw / 2) == pytest.approx(30, abs=0.05)


@pytest.mark.parametrize(("count", "most_kw"), [(2, 9.05), (12, 11.5)])
def test_a_demand_charge_flattens_each_site(count, most_kw):
    """On arrival the peak is 30 kW, and no plan has less than 9."""
    day = run_day(crowded(count), sites_of(count, 30, demand_charge_per_kw=20))
    assert day.slots.by_battery(day.power_kw / 2) == pytest.approx(30, abs=0.05)
    peak_kw = sum_by(day.slots.site * 48 + day.slots.step, day.power_kw, 48 * 13).max()
    assert 9 - 1e-3 <= peak_kw <= most_kw


def test_the_delay_allowed_is_the_quantile_of_laxity_at_the_risk():
    """Ten like sessions need an hour each, and last from two hours to eleven."""
    like = Samples(np.arange(2.0, 12)[None], np.full((1, 10), 10.0), np.ones((1, 10)))
    start, gain_kw = np.zeros(1), np.full(1, 10.0)
    delays = [allowed_delays(like, gain_kw, start, start, r)[0][0] for r in (0, 0.05, 0.25)]
    assert delays == [0, 1, 3]
    after_five_hours = allowed_delays(like, gain_kw, start + 5, start, 0.05)[0][0]
    assert after_five_hours == 5


@pytest.mark.parametrize(("unserved_cost", "cheap_kwh"), [(0.4, 10), (1000, 0)])
def test_a_driver_who_states_nothing_waits_for_the_night_if_the_risk_pays(unserved_cost, cheap_kwh):
    """Each day the car comes at 21:00 and leaves at 07:00. Power is cheap from midnight."""
    nights = [
        stay(21 + 24 * n, 31 + 24 * n, energy_kwh=10, vehicle_id="a", stated=False)
        for n in range(-25, 1)
    ]
    day = run_day(fleet_of(*nights), unserved_cost=unserved_cost)
    assert day.slots.by_step(day.power_kw)[40:].sum() / 2 == pytest.approx(10 - cheap_kwh, abs=0.01)
    assert day.slots.by_step(day.power_kw)[:14].sum() / 2 == pytest.approx(10, abs=0.01)


def test_a_full_car_that_can_feed_is_held_just_under_full_and_topped_up_before_it_usually_leaves():
    """It comes at midnight and leaves at 10:00, and tells neither that nor its need."""
    battery = {"capacity_kwh": 50, "soc_arrival": 0.5, "soc_min": 0.2, "max_discharge_kw": 10}
    nights = [
        stay(24 * n, 10 + 24 * n, energy_kwh=5, vehicle_id="a", stated=False, **battery)
        for n in range(-25, 1)
    ]
    day = run_day(fleet_of(*nights), regulation=8)
    assert day.power_kw.sum() / 2 == pytest.approx(5, abs=0.01)
    both_ways = np.min(list(day.headroom_kw.values()), axis=0)
    assert both_ways[10:18].min() >= 8 - 1e-9
    never_short = run_day(fleet_of(*nights), unserved_cost=1000, regulation=8)
    assert never_short.power_kw.min() == 0
    assert never_short.power_kw[0] / 2 == pytest.approx(5, abs=0.01)
