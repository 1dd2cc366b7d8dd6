import itertools
from dataclasses import replace
from datetime import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.drivers.incentives.model import IncentiveInputs, Model
from fleetbid.core.drivers.incentives.modes import DriverTerms
from fleetbid.core.drivers.incentives.offers import NOTHING, Offers
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from tests.builders import T0, fleet_of, fleets, hours_grid, prices_on, stay

NIGHT = Tariff.from_periods([(time(0), time(7), 0.15), (time(7), time(0), 0.25)])
DEAR_MORNING = [300.0] * 12 + [20.0] * 12
ANY_FLEET = fleets(most=4, controls=("none", "delay", "adjust", "v2g"))


def day_of(fleet, da_price=50.0, ramping=0.0, tariff=None, **fields):
    prices = prices_on(
        hours_grid(24), da_price=da_price, ramp_up_price=ramping, ramp_down_price=ramping / 2
    )
    rules = MarketRules("UTC", sustain_minutes=15)
    return IncentiveInputs(
        fleet, hours_grid(24, 15), rules, prices, tariff or Tariff.flat(0.2), "UTC", **fields
    )


def offers_for(inputs):
    model = Model.build(inputs, DriverTerms(), Budget())
    return Offers([model, model.steered_for("market", Budget())])


def best_for(inputs, most=3):
    return offers_for(inputs).search(IncentiveGrid.up_to(most), Budget()).best


def car(arrival_h=8, departure_h=18, energy_kwh=21, **fields):
    return stay(arrival_h, departure_h, energy_kwh=energy_kwh, max_charge_kw=7, **fields)


def nights():
    return fleet_of(*(car(19 + 24 * n, 31 + 24 * n, vehicle_id="a") for n in (-1, 0, 1)))


@pytest.mark.parametrize("offer", [NOTHING, np.array([0.1, 0, 0]), np.array([0, 3.0, 0])])
@pytest.mark.parametrize("da_price", [50.0, DEAR_MORNING])
def test_each_day_buys_one_nights_energy_and_pays_its_driver_once(offer, da_price):
    valued = offers_for(day_of(nights(), da_price, tariff=NIGHT)).value(offer, Budget())
    choices = valued.plan.model.choices
    assert valued.plan.profile.energy_kw.sum() / 4 == pytest.approx(21)
    assert choices.payments(offer, valued.plan.chosen).tolist() == [0, offer.max()]


def test_a_night_that_is_carried_over_keeps_its_stored_mode_and_its_posted_charge():
    stored = day_of(nights(), tariff=NIGHT, stored_modes={"a": "none"})
    assert not best_for(stored).plan.profile.energy_kw[:28].any()
    read = day_of(fleet_of(car(-5, 7, delivered_kwh=16)), tariff=NIGHT)
    assert best_for(read).plan.profile.energy_kw.sum() / 4 == pytest.approx(5)


def test_whole_stays_count_each_night_on_one_day():
    inputs = day_of(nights(), tariff=NIGHT, whole_stays=True)
    prices = prices_on(
        TimeGrid(T0 - DAY, HOUR, 72), da_price=50.0, ramp_up_price=0.0, ramp_down_price=0.0
    )
    assert best_for(replace(inputs, prices=prices)).profit == pytest.approx(21 * 0.10)


def test_control_that_is_paid_for_moves_the_energy_to_the_cheap_hours():
    offers = offers_for(day_of(fleet_of(car()), DEAR_MORNING))
    best = offers.search(IncentiveGrid.up_to(1), Budget()).best
    assert offers.value(NOTHING, Budget()).profit == pytest.approx(-2.10)
    assert best.profit + best.incentives.sum() == pytest.approx(3.78)
    assert not best.plan.profile.energy_kw[:48].any()


def test_a_driver_is_paid_to_leave_the_tariffs_cheap_hours_where_that_is_worth_it():
    morning = Tariff.from_periods([(time(0), time(12), 0.20), (time(12), time(0), 0.21)])
    best = best_for(day_of(fleet_of(car()), DEAR_MORNING, tariff=morning))
    # The bill rises by 0.21, and delay mode wears 0.042.
    assert (best.plan.model.steering, best.incentives.tolist()) == ("market", [0.253, 0, 0])
    assert best.profit == pytest.approx(21 * 0.19 - 0.253)


def test_two_cars_share_a_site_that_can_carry_one():
    best = best_for(day_of(fleet_of(car(), car()), DEAR_MORNING, sites=Sites("UTC", 7)))
    assert best.plan.profile.energy_kw[48:72] == pytest.approx([7] * 24)
    assert best.profit == pytest.approx(2 * (3.78 - 0.043))


def test_at_a_crowded_site_the_search_finds_the_best_offer_of_a_coarse_grid():
    fleet = fleet_of(
        car(), car(9, 16, 10), car(7, 20, 30, capacity_kwh=60, soc_arrival=0.2, soc_max=0.9)
    )
    offers = offers_for(day_of(fleet, DEAR_MORNING, 20.0, sites=Sites("UTC", 10)))
    grid = IncentiveGrid.up_to(0.12, 0.04)
    every = [
        offers.value(np.array(o), Budget()).profit for o in itertools.product(grid.values, repeat=3)
    ]
    found = offers.search(grid, Budget())
    assert (found.best.profit, found.proven) == (pytest.approx(max(every)), False)


@settings(max_examples=15)
@given(ANY_FLEET, st.tuples(*[st.sampled_from([0, 0.05, 2.0])] * 3), st.sampled_from([np.inf, 9.0]))
def test_a_plan_keeps_every_limit_and_settles_at_its_profit_in_any_order(fleet, offer, together_kw):
    sites = Sites("UTC", together_kw, (Site(), Site("a", 6, 2), Site("b", 12, 12)))
    fleet, offer = replace(fleet, site=1 + np.arange(len(fleet)) % 2), np.array(offer)
    da_price = np.tile([80.0, 10.0, 250.0], 8)
    valued, backwards = (
        offers_for(day_of(cars, da_price, 20.0, sites=sites)).value(offer, Budget())
        for cars in (fleet, fleet.take(np.arange(len(fleet))[::-1]))
    )
    plan, cars, total = valued.plan, valued.plan.cars, valued.plan.profile
    for where, draw_kw, feed_kw in (([1], 6, 2), ([2], 12, 12), ([1, 2], together_kw, together_kw)):
        own = np.isin(plan.slots.site, where)
        assert plan.slots.by_step(own * (cars.energy_kw + cars.down_kw)).max() <= draw_kw + 1e-4
        assert plan.slots.by_step(own * (cars.up_kw - cars.energy_kw)).max() <= feed_kw + 1e-4
    earned = (0.2 - da_price.repeat(4) / 1000) @ total.energy_kw + 0.02 * total.up_kw.sum()
    paid = np.r_[0, offer][plan.chosen] @ (plan.model.inputs.drivers.arrival >= T0)
    assert valued.profit == pytest.approx((earned + 0.01 * total.down_kw.sum()) / 4 - paid)
    assert backwards.profit == pytest.approx(valued.profit)


@settings(max_examples=15)
@given(ANY_FLEET)
def test_more_pay_never_wins_fewer_drivers_and_more_leeway_never_earns_less(fleet):
    offers = offers_for(day_of(fleet, np.tile([80.0, 10.0, 250.0], 8), 20.0, NIGHT))
    for model, mode in itertools.product(offers.models, range(3)):
        won = [
            (model.choices.chosen(pay * np.eye(3)[mode]) == mode + 1).sum() for pay in (0, 0.05, 1)
        ]
        assert won == sorted(won)
    profits = [
        offers.search(IncentiveGrid.up_to(most), Budget()).best.profit for most in (0, 0.05, 1)
    ]
    assert (np.diff(profits) > -1e-9).all()
