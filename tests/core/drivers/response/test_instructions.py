from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.drivers import Behaviour
from fleetbid.core.drivers.response.retail_prices import RetailPrices, Window
from fleetbid.core.drivers.response.study import Study
from fleetbid.core.drivers.response.sweep import supply_point
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.physics import power_along
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import HOUR
from fleetbid.datasets.responses import sample_study, sample_windows
from tests.builders import T0, fleet_of, fleets, hours_grid, stay


def study_of(fleet, prices, hours=None, sites=None):
    """Wholly rational drivers, with one price for each hour."""
    windows = [Window(T0 + n * HOUR, T0 + (n + 1) * HOUR, p, p, p) for n, p in enumerate(prices)]
    offer, grid = RetailPrices(Tariff.flat(9), "UTC", windows), hours_grid(hours or len(prices))
    return Study.of(fleet, grid, offer, Behaviour(rationality=1e5), Budget(), sites)


def instruct(study, *instructions_kw):
    return study.instructed(np.array(instructions_kw, float), Budget())


def test_a_window_that_covers_part_of_a_step_counts_for_that_part():
    offer = RetailPrices(Tariff.flat(1.0), "UTC", [Window(T0 + 900, T0 + HOUR, 0.2, 0.6, 3.0)])
    prices = offer.prices_on(hours_grid(2))
    assert prices.charge == pytest.approx([0.4, 1])
    assert prices.v2g_charge == pytest.approx([0.7, 1])
    assert prices.discharge == pytest.approx([2.5, 1])


def test_a_car_cannot_shed_the_power_that_its_deadline_needs():
    study = study_of(fleet_of(stay(0, 3, energy_kwh=20)), [3, 1, 2])
    own, direct = study.capability(study.baseline_kwh), study.direct_control()
    assert own.baseline_kw == pytest.approx([0, 10, 10])
    assert own.up_kw == pytest.approx([0, 0, 0])
    assert own.down_kw == pytest.approx([10, 0, 0])
    assert direct.up_kw == pytest.approx([0, 10, 10])


def test_the_car_with_the_widest_time_margin_is_moved_first():
    fleet = fleet_of(stay(0, 2, energy_kwh=10), stay(0, 4, energy_kwh=10))
    study = study_of(fleet, [1, 2, 3, 4])
    assert study.power_by_car_kw(instruct(study, -12, 0, 0, 0))[:, 0] == pytest.approx([8, 0])


@pytest.mark.parametrize(
    ("prices", "instruction", "expected"), [([1, 2], -4, [10, 6]), ([2, 1], 4, [4, 0])]
)
def test_at_equal_margins_the_fuller_sheds_and_the_emptier_fills(prices, instruction, expected):
    cars = [stay(0, 2, energy_kwh=10, capacity_kwh=50, soc_arrival=soc) for soc in (0.2, 0.6)]
    for order in (1, -1):
        study = study_of(fleet_of(*cars[::order]), prices)
        power = study.power_by_car_kw(instruct(study, instruction, 0))
        assert power[:, 0] == pytest.approx(expected)


def test_the_rebound_falls_in_the_cheapest_hour_left_and_capability_follows():
    study = study_of(fleet_of(stay(0, 4, energy_kwh=10)), [1, 4, 2, 3])
    level = instruct(study, -6, 0, 0, 0)
    assert study.power_kw(level) == pytest.approx([4, 0, 6, 0])
    assert study.capability(study.baseline_kwh).down_kw == pytest.approx([0, 0, 0, 0])
    assert study.capability(level).down_kw == pytest.approx([0, 6, 6, 0])


def test_drivers_plan_past_the_end_and_so_may_their_rebound():
    study = study_of(fleet_of(stay(0, 4, energy_kwh=10)), [1, 4, 2, 3], hours=2)
    assert study.power_kw(study.baseline_kwh) == pytest.approx([10, 0])
    assert study.energy_after_end_kwh(instruct(study, -6, 0)) == pytest.approx(6)


def test_a_site_limit_caps_capability_and_instructions():
    study = study_of(fleet_of(stay(0, 3, energy_kwh=10)), [2, 3, 1], sites=Sites("UTC", 6))
    own = study.capability(study.baseline_kwh)
    # The driver would wait for the last hour, in which the site gives only 6 kWh.
    assert own.baseline_kw[2] == pytest.approx(6)
    assert own.baseline_kw.sum() == pytest.approx(10)
    assert own.baseline_kw[0] + own.down_kw[0] == pytest.approx(6)
    assert study.power_kw(instruct(study, 9, 0, 0)) == pytest.approx([6, 0, 4])


def test_an_instruction_past_the_site_limit_never_moves_the_power_the_wrong_way():
    study = study_of(fleet_of(stay(0, 3, energy_kwh=10)), [1, 2, 3], sites=Sites("UTC", 6))
    assert study.power_kw(study.baseline_kwh) == pytest.approx([6, 4, 0])
    assert study.power_kw(instruct(study, 2, 0, 0)) == pytest.approx([6, 4, 0])
    assert study.power_kw(instruct(study, -1, 0, 0)) == pytest.approx([5, 5, 0])


def test_an_instruction_sheds_only_what_the_site_can_make_up():
    fleet = fleet_of(stay(0, 2, energy_kwh=8), stay(0, 2, energy_kwh=8))
    study = study_of(fleet, [1, 2], sites=Sites("UTC", 10))
    assert study.capability(study.baseline_kwh).up_kw == pytest.approx([4, 0])
    assert study.power_kw(instruct(study, -10, 0)) == pytest.approx([6, 10])


@given(
    fleets(controls=("none", "delay", "adjust", "v2g")),
    st.lists(st.sampled_from([-0.1, 0.1, 0.3]), min_size=8, max_size=8),
    st.lists(st.sampled_from([0, 0, -100, -3, 2, 100]), min_size=8, max_size=8),
    st.sampled_from([np.inf, 9.0]),
)
def test_every_site_keeps_its_limits_whatever_is_asked(fleet, prices, asked, together_kw):
    sites = Sites("UTC", together_kw, (Site(), Site("a", 4, 2), Site("b", 12, 12)))
    study = study_of(replace(fleet, site=1 + np.arange(len(fleet)) % 2), prices, sites=sites)
    level = instruct(study, *asked)
    for plan in (study.baseline_kwh, level):
        by_site = study.power_by_site_kw(plan)[1:]
        assert (by_site <= np.c_[[4, 12]] + 1e-4).all()
        assert (by_site >= -np.c_[[2, 12]] - 1e-4).all()
        assert (abs(by_site.sum(axis=0)) <= together_kw + 1e-4).all()
    own = study.capability(level)
    assert (own.baseline_kw + own.down_kw <= min(16, together_kw) + 1e-4).all()
    assert (own.baseline_kw - own.up_kw >= -min(14, together_kw) - 1e-4).all()
    if (power_along(study.slots, study.baseline_kwh) >= 0).all():
        assert (study.shortfall_kwh(level) <= study.shortfall_kwh(study.baseline_kwh) + 1e-3).all()


@given(
    fleets(controls=("none", "delay", "adjust", "v2g")),
    st.lists(st.sampled_from([-0.1, 0.1, 0.3]), min_size=8, max_size=8),
    st.lists(st.sampled_from([0, 0, -100, -3, 2, 100]), min_size=8, max_size=8),
)
def test_instructions_are_met_up_to_the_capability_and_nobody_leaves_short(fleet, prices, asked):
    study = study_of(fleet, prices)
    level, slots = instruct(study, *asked), study.drivers.slots
    power = power_along(slots, level)
    assert (level >= slots.low_kwh - 1e-6).all()
    assert (level <= slots.high_kwh + 1e-6).all()
    assert (power <= slots.charge_kw + 1e-6).all()
    assert (power >= -slots.discharge_kw - 1e-6).all()
    own, direct = study.capability(level), study.direct_control()
    towards = (np.sign(asked) * (study.power_kw(level) - own.baseline_kw)).clip(0)
    possible = np.abs(np.clip(asked, -own.up_kw, own.down_kw))
    # A rebound that cannot wait may carry the fleet past what was asked.
    assert np.minimum(towards, np.abs(asked)) == pytest.approx(possible, abs=1e-6)
    assert (own.up_kw <= direct.up_kw + 1e-6).all()
    assert (own.down_kw <= direct.down_kw + 1e-6).all()


def test_the_published_case_fills_the_valley_and_gains_most_from_v2g():
    study = sample_study()
    types = study.capability_by_type(study.baseline_kwh)
    baseline = study.power_kw(study.baseline_kwh)
    # Steps count from noon: 23:00 to 03:00 is the valley window.
    assert baseline[11:15].sum() > 0.5 * baseline.sum()
    assert baseline[7:9].sum() < 0.05 * baseline.sum()
    assert types["v2g"].up_kw.sum() > types["charge_only"].up_kw.sum()
    assert not types["inflexible"].up_kw.any()


@pytest.mark.parametrize(("side", "window"), [("up", 0), ("down", 1)])
def test_the_supply_curve_rises_with_the_incentive(side, window):
    study, windows = sample_study(40), [sample_windows()[window]]
    response = [
        supply_point(study, windows, side, incentive, Budget()).response_kw
        for incentive in (0, 0.05, 0.2, 1)
    ]
    assert response[0] == 0
    assert (np.diff(response) > 0).all()
