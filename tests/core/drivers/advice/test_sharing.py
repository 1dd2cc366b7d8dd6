from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.advice.choice import Wishes
from fleetbid.core.drivers.advice.reserve import fleet_reserve
from fleetbid.core.drivers.advice.sharing import advise_at_sites
from fleetbid.core.model.sites import Site, Sites
from tests.builders import fleet_of, fleets, stay
from tests.core.drivers.advice.cases import paper_car, setting_for


def advised(fleet, sites, **setting):
    inputs = setting_for(fleet, **setting)
    return advise_at_sites(fleet, inputs, Wishes(), sites, Budget(), []), inputs.hours


def test_two_cars_regulate_on_half_of_the_site_each():
    advice, hours = advised(fleet_of(paper_car(8, 18), paper_car(8, 18)), Sites("UTC", 7))
    reserve = fleet_reserve(advice, hours)
    assert [each.session.limits.highest_kw for each in advice] == pytest.approx([3.5, 3.5])
    assert 0 < reserve.down_kw.max() <= (reserve.base_kw + reserve.down_kw).max() <= 7 + 1e-6


def test_cars_whose_needs_do_not_fit_side_by_side_take_turns():
    fleet = fleet_of(stay(0, 2, energy_kwh=20), stay(0, 5, energy_kwh=25))
    (hurried, patient), _ = advised(fleet, Sites("UTC", 10))
    assert hurried.earnings["base"].plan.base_kw == pytest.approx([10, 10])
    assert patient.earnings["base"].plan.base_kw[:3] == pytest.approx([0, 0, 10])
    assert patient.earnings["base"].expected_net == pytest.approx(-(10 * 0.1 + 15 * 0.2))
    assert hurried.session.shortfall_kwh == patient.session.shortfall_kwh == 0


@pytest.mark.parametrize(("hours", "base_kw"), [(3, [10, 2, 2]), (7, [2] * 7)])
def test_no_plan_passes_a_charge_curve(hours, base_kw):
    curve = [{"soc": 0.5, "max_charge_kw": 2}]
    car = stay(0, hours, capacity_kwh=20, soc_arrival=0, soc_target=0.7, charge_curve=curve)
    [advice], _ = advised(fleet_of(car), Sites("UTC"))
    assert advice.earnings["base"].plan.base_kw == pytest.approx(base_kw)


@settings(max_examples=15)
@given(fleets(most=4), st.sampled_from([np.inf, 9.0]))
def test_a_full_call_keeps_every_site_within_its_limits_in_any_order(fleet, together_kw):
    sites = Sites("UTC", together_kw, (Site(), Site("a", 6, 2), Site("b", 12, 12)))
    fleet = replace(fleet.shifted(3600), site=1 + np.arange(len(fleet)) % 2)
    advice, hours = advised(fleet, sites)
    for where, draw_kw, feed_kw in (([1], 6, 2), ([2], 12, 12), ([1, 2], together_kw, together_kw)):
        own = fleet_reserve([each for each in advice if each.session.car.site[0] in where], hours)
        assert (own.base_kw + own.down_kw <= draw_kw + 1e-4).all()
        assert (own.up_kw - own.base_kw <= feed_kw + 1e-4).all()
    backwards, _ = advised(fleet.take(np.arange(len(fleet))[::-1]), sites)
    assert fleet_reserve(backwards, hours).base_kw == pytest.approx(
        fleet_reserve(advice, hours).base_kw
    )
