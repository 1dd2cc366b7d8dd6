from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.model import IncentiveInputs, Model
from fleetbid.core.drivers.incentives.modes import DriverTerms
from fleetbid.core.drivers.incentives.offers import Offers
from fleetbid.core.drivers.incentives.ramping import profile_curves
from fleetbid.core.errors import MissingDataError
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.fleet import CONTROLS
from fleetbid.core.model.slots import plug_in
from tests.builders import fleet_of, fleets, hours_grid, prices_on, stay

NOTHING = np.zeros(3)


def setting_of(fleet, hours=4, sustain_minutes=15, **prices):
    prices = {"da_price": 50.0, "ramp_up_price": 20.0, "ramp_down_price": 10.0, **prices}
    rules = MarketRules("UTC", sustain_minutes=sustain_minutes)
    market = prices_on(hours_grid(hours), **prices)
    return IncentiveInputs(fleet, hours_grid(hours, 15), rules, market, Tariff.flat(0.2), "UTC")


def build(inputs, **terms):
    return Model.build(inputs, DriverTerms(**terms), Budget())


def profile(model, incentives):
    return Offers([model]).value(incentives, Budget()).plan.profile


def test_one_driver_by_hand():
    model = build(setting_of(fleet_of(stay(0, 4, energy_kwh=10))))
    # 10 kWh at 0.20, and wear of 2 or 3 a MWh. The margin is 1.50; 10 kW up for an hour earn 0.20.
    assert model.choices.driver_cost[0] == pytest.approx([2, 2.02, 2.03, np.inf])
    assert model.choices.profit(NOTHING) == pytest.approx(1.5)
    assert model.choices.profit(np.array([0.02, 0, 0])) == pytest.approx(1.5)
    assert model.choices.profit(np.array([0.021, 0, 0])) == pytest.approx(1.7 - 0.021)
    assert profile(model, np.array([0.021, 0, 0])).up_kw[::4] == pytest.approx([10, 0, 0, 0])


def test_without_an_opt_out_only_those_who_refuse_control_stay_out():
    fleet = fleet_of(*(stay(n, 4, energy_kwh=10, control=c) for n, c in enumerate(CONTROLS[:3])))
    choices = build(setting_of(fleet), opt_out=False).choices
    assert choices.chosen(NOTHING).tolist() == [0, 1, 1]
    assert choices.chosen(np.array([0, 1, 2])).tolist() == [0, 1, 2]


def test_ramping_is_limited_by_the_energy_to_sustain_it():
    # It charges for an hour, and then has room for 2 kWh more: 4 kW for half an hour.
    car = stay(0, 4, capacity_kwh=20, soc_arrival=0.4, soc_target=0.9, soc_max=1)
    model = build(setting_of(fleet_of(car), sustain_minutes=30))
    assert profile(model, np.array([0, 1, 0])).down_kw[::4] == pytest.approx([0, 4, 4, 4])
    # A car that is at full power or off cannot give a part of its power.
    assert not profile(model, np.array([1, 0, 0])).down_kw.any()


def test_a_car_that_is_away_for_part_of_an_interval_sells_no_ramping_in_it():
    car = stay(0.1, 3.9, capacity_kwh=60, soc_arrival=0.5, soc_target=0.5, soc_max=1)
    sold = profile(build(setting_of(fleet_of(car))), np.array([0, 1, 0]))
    assert sold.down_kw[::4] == pytest.approx([0, 10, 10, 0])


def test_ramping_is_not_sold_at_a_negative_price():
    inputs = setting_of(fleet_of(stay(0, 4, energy_kwh=10)), ramp_up_price=-20.0)
    model, offer = build(inputs), np.array([0.5, 0, 0])
    assert model.choices.profit(offer) == pytest.approx(1.0)
    curve = profile_curves(profile(model, offer), hours_grid(4), model.trade)[4]
    assert (curve.product, curve.award_kw(-20), curve.award_kw(0)) == ("ramp_up", 0, 10)


def test_whole_stays_count_the_hours_after_the_day_and_need_their_prices():
    fleet = fleet_of(stay(3, 6, energy_kwh=20))
    day = setting_of(fleet)
    assert build(day).choices.profit(NOTHING) == pytest.approx(1.5)
    with pytest.raises(MissingDataError, match="ramp_up_price is missing from 2026-01-05T04"):
        build(replace(day, whole_stays=True))
    whole = replace(day, whole_stays=True, prices=setting_of(fleet, 6).prices)
    assert build(whole).choices.profit(NOTHING) == pytest.approx(3.0)


def test_a_stay_past_the_look_ahead_cannot_put_off_its_bill():
    choices = build(setting_of(fleet_of(stay(0, 200, energy_kwh=10)))).choices
    assert choices.driver_cost[0, :3] == pytest.approx([2, 2.02, 2.03])


def with_station(inputs, battery):
    return replace(inputs, stations=lambda grid: plug_in(fleet_of(battery), grid))


def test_a_station_charges_where_energy_and_ramping_together_pay_best():
    nobody = fleet_of(stay(9, 10, energy_kwh=1))
    inputs = setting_of(nobody, 2, da_price=[40, 50], ramp_up_price=0.0, ramp_down_price=[30, 0])
    model = build(with_station(inputs, stay(0, 2, energy_kwh=10)))
    # Waiting costs 0.10 more, and frees 10 kW down in the first hour, which earn 0.30.
    assert model.stations.energy_kw[::4] == pytest.approx([0, 10])
    assert model.choices.profit(NOTHING) == pytest.approx(2 - 0.5 + 0.3)


def test_a_full_station_cannot_burn_energy_at_a_negative_price():
    full = stay(0, 1, capacity_kwh=9, soc_arrival=1, soc_target=1, soc_min=1, max_discharge_kw=10)
    inputs = setting_of(fleet_of(stay(9, 10, energy_kwh=1)), 1, da_price=-100.0)
    model = build(with_station(inputs, {**full, "efficiency": 0.9}))
    assert model.choices.profit(NOTHING) == pytest.approx(0, abs=1e-9)


@given(
    fleets(controls=("none", "delay", "adjust", "v2g")),
    st.lists(st.integers(-10, 40), min_size=24, max_size=24),
    st.tuples(*[st.sampled_from([0, 0.05, 2.0])] * 3).map(np.array),
)
def test_schedules_and_their_ramping_are_physical_and_add_up_to_the_profit(fleet, cents, offer):
    tariff = np.array(cents) / 100
    model = build(replace(setting_of(fleet, 8), tariff=Tariff(np.repeat(tariff, 60))))
    for number, (option, plan) in enumerate(zip(model.options, model.profiles, strict=True)):
        slots = option.slots
        able = np.isfinite(option.driver_cost)[slots.battery]
        stored = np.minimum(plan.energy_kw * slots.efficiency, plan.energy_kw / slots.efficiency)
        level = slots.table(stored / 4).cumsum(axis=1)[slots.battery, slots.step]
        called = level - plan.up_kw / 4 * slots.efficiency
        assert (called >= slots.low_kwh - 1e-6)[able].all(), number
        assert (level + plan.down_kw / 4 * slots.efficiency <= slots.high_kwh + 1e-6)[able].all()
        assert (plan.energy_kw + plan.down_kw <= slots.charge_kw + 1e-6)[able].all()
        assert (plan.energy_kw - plan.up_kw >= -slots.discharge_kw - 1e-6)[able].all()
    total = profile(model, offer)
    margin = (np.repeat(tariff[:8], 4) - 0.05) @ total.energy_kw
    income = (margin + 0.02 * total.up_kw.sum() + 0.01 * total.down_kw.sum()) / 4
    paid = model.choices.payments(offer, model.choices.chosen(offer)).sum()
    assert model.choices.profit(offer) == pytest.approx(income - paid, abs=1e-6)
