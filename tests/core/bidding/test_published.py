from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from fleetbid.core.bidding.inputs import (
    BidInputs,
    BidOptions,
    PriceScenario,
    Risk,
    known_at_gate,
)
from fleetbid.core.bidding.published.bid import published_bid
from fleetbid.core.budget import Budget
from fleetbid.core.errors import MissingDataError
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from tests.builders import T0, fleet_of, hours_grid, prices_on, stay

PAST = TimeGrid(T0 - 6 * DAY, HOUR, 7 * 24)
FLAT = prices_on(PAST, da_price=50.0, rt_price=50.0)


def daily(arrival_h=8, departure_h=10, **fields):
    fields = {"energy_kwh": 10} | fields
    return [stay(arrival_h + 24 * n, departure_h + 24 * n, **fields) for n in range(-6, 1)]


def bid(stays, prices=FLAT, products=("energy",), rules=None, solar=None, **options):
    inputs = BidInputs(date(2026, 1, 5), rules or MarketRules("UTC"), prices, fleet_of(*stays))
    inputs = inputs if solar is None else replace(inputs, solar=solar)
    options = BidOptions(**{"basis": "history", "scenarios": 2} | options)
    return published_bid(known_at_gate(inputs, options.basis), inputs, options, products, Budget())


def test_scenarios_are_whole_past_days_with_two_batteries_in_five_minute_steps():
    battery = {"max_discharge_kw": 10, "capacity_kwh": 50, "soc_arrival": 0.5}
    problem = bid(daily() + daily(9, 14) + daily(**battery), reduction="none").problem
    assert [s.fleet_day.day for s in problem.scenarios] == [30, 31, 1, 2, 3]
    assert all(s.fleet_day == s.prices.source_day for s in problem.scenarios)
    assert {s.cars.batteries for s in problem.scenarios} == {2}
    assert problem.grid.step_s == 300


def test_the_second_stage_foresees_five_minute_prices():
    fine = PAST.with_step(5)
    real_time = np.where(fine.times % DAY == 8 * HOUR + 300, -100.0, 50.0)
    made = bid(daily(energy_kwh=10 / 12), prices_on(fine, da_price=50.0, rt_price=real_time))
    assert made.expected_cost == pytest.approx(10 / 12 * (-100 + 20) / 1000)


def test_the_users_own_price_scenarios_shape_the_curve():
    given = tuple(
        PriceScenario(0.5, prices_on(hours_grid(24), da_price=np.r_[first, [50.0] * 23]))
        for first in (20, 80)
    )
    made = bid([stay(0, 2, energy_kwh=10)], basis="planned", price_scenarios=given)
    assert (made.curves[0].award_kw(20), made.curves[0].award_kw(80)) == (10, 0)
    # The second hour has one price and so one award, which is 10 kWh off half the time.
    assert made.expected_cost == pytest.approx(0.35 + 0.05)


def test_solar_power_is_curtailed_to_half_where_regulation_pays_more_than_energy():
    prices = prices_on(PAST, da_price=10.0, rt_price=10.0, reg_capacity_price=40.0)
    solar = StepSeries.from_grid(PAST, np.where(PAST.times % DAY == 14 * HOUR, 8.0, 0.0))
    made = bid(daily(), prices, ("energy", "regulation"), solar=solar)
    noon = {c.product: c.quantities_kw for c in made.curves if c.start == T0 + 14 * HOUR}
    assert noon == {"energy": (-4,), "regulation": (4,)}


def test_an_overnight_stay_charges_after_midnight():
    price = np.where(PAST.times % DAY == 2 * HOUR, 10.0, 50.0)
    made = bid(daily(20, 30), prices_on(PAST, da_price=price, rt_price=price), reduction="data")
    assert sum(curve.award_kw(50) for curve in made.curves[3:]) == 0
    assert made.curves[2].award_kw(10) == 10


def test_a_day_with_a_gap_is_no_scenario_and_risk_options_are_answered():
    gap = np.where(PAST.times == T0 - 3 * DAY, np.nan, 50.0)
    prices = prices_on(PAST, da_price=50.0, rt_price=gap)
    made = bid(daily(), prices, reduction="none", risk=Risk(cvar_weight=0.5))
    assert [s.fleet_day.day for s in made.problem.scenarios] == [30, 31, 1, 3]
    assert "no effect" in made.warnings[0]
    assert "2026-01-02" in made.warnings[1]


def test_too_little_history_is_said_so():
    with pytest.raises(MissingDataError, match="fleet history"):
        bid(daily()[-2:])
    with pytest.raises(MissingDataError, match="price history"):
        bid(daily(), prices_on(hours_grid(24), da_price=50.0))
