from datetime import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.drivers import Behaviour
from fleetbid.core.drivers.response.retail_prices import RetailPrices, Window
from fleetbid.core.drivers.response.study import Study
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import HOUR
from tests.builders import T0, fleet_of, fleets, hours_grid, stay

METHODS = st.sampled_from(["recursion", "sampled"])
TARIFF = Tariff.from_periods([(time(0), time(5), 0.3), (time(5), time(0), 0.2)])


def study_of(fleet, windows, step_minutes=60, hours=8, tariff=TARIFF, sites=None, **behaviour):
    offer, grid = RetailPrices(tariff, "UTC", windows), hours_grid(hours, step_minutes)
    return Study.of(fleet, grid, offer, Behaviour(**behaviour), Budget(), sites)


def baseline_kw(*arguments, **options):
    study = study_of(*arguments, **options)
    return study.power_kw(study.baseline_kwh)


def window(first_h, last_h, charge, discharge):
    return [
        Window(T0 + round(first_h * HOUR), T0 + round(last_h * HOUR), charge, charge, discharge)
    ]


@pytest.mark.parametrize("opens", [23, 22.75])
@pytest.mark.parametrize("minutes", [60, 15, 5])
def test_a_cheap_window_takes_a_nights_energy_at_any_step(minutes, opens):
    car = fleet_of(stay(18, 30, energy_kwh=20, max_charge_kw=7))
    power = baseline_kw(car, window(opens, 27, 0.25, 0.25), minutes, 30, Tariff.flat(0.3))
    assert power.reshape(30, -1).mean(axis=1)[22:27].sum() == pytest.approx(19.9, abs=0.1)


@given(fleets(controls=("none", "delay", "adjust", "v2g")), METHODS, st.sampled_from([15, 5]))
def test_the_hours_energy_does_not_depend_on_the_step(fleet, method, minutes):
    windows, how = window(2, 4, 0.35, 0.5), {"method": method, "strategies": 20}
    short = baseline_kw(fleet, windows, minutes, **how).reshape(8, -1).mean(axis=1)
    assert short == pytest.approx(baseline_kw(fleet, windows, **how), abs=1e-6)


@given(fleets(), METHODS, st.sampled_from([np.inf, 8.0]))
def test_the_order_of_the_sessions_changes_nothing(fleet, method, limit_kw):
    def instructed(cars):
        how = {"sites": Sites("UTC", limit_kw), "method": method, "strategies": 20}
        study = study_of(cars, window(2, 4, 0.35, 0.5), **how)
        return study.power_kw(study.instructed(np.array([0, 3, 0, -4, 0, 0, 0, 0.0]), Budget()))

    assert instructed(fleet.take(np.arange(len(fleet))[::-1])) == pytest.approx(instructed(fleet))


@given(fleets(controls=("v2g",)), st.sampled_from([0.1, 0.3]))
def test_more_pay_for_discharge_never_lowers_what_the_batteries_give(fleet, charge):
    given_kwh = []
    for pay in (0.1, 0.3, 0.4, 0.6, 2.0):
        study = study_of(fleet, window(1, 5, charge, pay))
        slots = study.slots
        fall = np.where(slots.opens, 0, np.roll(study.baseline_kwh, 1)) - study.baseline_kwh
        given_kwh.append(slots.by_step(fall)[1:5].sum())
    assert (np.diff(given_kwh) > -1e-6).all()


def test_a_car_paid_more_than_charging_costs_empties_itself_and_does_not_cycle():
    battery = {"capacity_kwh": 20, "soc_arrival": 0.7, "soc_target": 0.7, "soc_min": 0.2}
    car = fleet_of(stay(0, 8, max_discharge_kw=10, efficiency=0.9, **battery))
    for pay in (0.6, 1.0, 3.0):
        assert baseline_kw(car, window(0, 4, 0.3, pay))[:4].sum() == pytest.approx(-9, abs=0.01)
