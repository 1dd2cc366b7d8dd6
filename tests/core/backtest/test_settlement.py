from dataclasses import asdict, replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.backtest.actuals import read_actuals
from fleetbid.core.backtest.settlement import Metered, settle
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.solar import solar_power_kw
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Site, Sites
from tests.builders import hours_grid, prices_on

DAY = date(2026, 1, 5)
RULES = MarketRules("UTC")
HOURS = hours_grid(24)


def actuals(reserves=(), grid=HOURS, solar=None, **prices):
    prices = prices_on(grid, **{"da_price": 50.0, "rt_price": 50.0} | prices)
    return read_actuals(
        RULES, prices, Sites("UTC", each=(Site(solar=solar or StepSeries.empty()),)), DAY, reserves
    )


def first_steps(*kw):
    return np.r_[kw, np.zeros(96 - len(kw))]


def test_a_day_worked_by_hand():
    day = actuals(("regulation",), rt_price=80.0, reg_capacity_price=20.0)
    metered = Metered(
        awards_kw={"energy": first_steps(100, 100), "regulation": first_steps(100, 100)},
        load_kw=first_steps(160, 80)[None],
        short_kw={"regulation": first_steps(0, 20)},
        wear_cost=0.3,
        carried=1.0,
    )
    settled = settle(metered, day, replace(RULES, deviation_cap=0.4))
    assert asdict(settled.bill) == pytest.approx(
        {
            "day_ahead": 2.5,  # 50 kWh at 50
            "intraday": 0,
            "real_time": 0.8,  # 15 - 5 kWh at 80
            "deviation_fees": 0.32,  # 20 kWh at a fifth of 80
            "reserve_pay": -1.0,  # 100 kW for half an hour at 20
            "reserve_forfeits": 0.2,  # twice the pay of 20 kW for a quarter of an hour
            "grid_tariffs": 0,
            "demand_charges": 0,
            "unserved": 0,
            "wear": 0.3,
            "carried": 1.0,
            "activation": 0,
        }
    )
    assert settled.bill.total == pytest.approx(4.12)
    assert settled.reserve_short_kwh / settled.reserve_sold_kwh == pytest.approx(0.1)
    assert (settled.deviation_kwh, settled.over_cap_kwh) == pytest.approx((20, 5))


def test_five_minute_prices_that_cancel_out_still_cost_a_fee():
    day = actuals(grid=hours_grid(24, 5), rt_price=np.tile([-60.0, 0.0, 60.0], 96))
    bill = settle(Metered({"energy": first_steps()}, first_steps(100)[None], {}), day, RULES).bill
    assert (bill.real_time, bill.deviation_fees) == pytest.approx((0, 0.025 * 40 * 0.2))


@given(st.floats(-500, 500), st.floats(-100, 100), st.floats(-100, 100))
def test_at_one_price_no_award_beats_the_true_load(price, load, award):
    day = actuals(da_price=price, rt_price=price)
    exact, other = (
        settle(Metered({"energy": first_steps(kw)}, first_steps(load)[None], {}), day, RULES).bill
        for kw in (load, award)
    )
    assert other.total - exact.total == pytest.approx(
        0.2 * abs(price * (load - award)) / 4000, abs=1e-9
    )


@pytest.mark.parametrize("column", ["da_price", "rt_price", "reg_capacity_price"])
def test_a_missing_price_is_named(column):
    gap = np.where(np.arange(24) == 2, np.nan, 30.0)
    with pytest.raises(MissingDataError, match=f"{column} is missing from 2026-01-05T02:00:00Z"):
        actuals(("regulation",), **{"reg_capacity_price": 5.0, column: gap})


def test_the_look_ahead_repeats_the_day_where_prices_end():
    assert actuals(da_price=np.arange(24.0)).day_ahead[96::4].tolist() == list(range(12))


def test_a_silent_solar_logger_is_dark_at_night_bridged_briefly_and_else_missing():
    grid = replace(HOURS, start=HOURS.start - 86400, steps=48)
    power = np.where(abs(np.arange(48) % 24 - 12) < 4, 8.0, np.nan)
    assert (
        solar_power_kw(StepSeries.from_grid(grid, power), hours_grid(24, 15), "UTC")[:96].sum()
        == 7 * 4 * 8
    )
    power[36] = np.nan
    assert solar_power_kw(StepSeries.from_grid(grid, power), hours_grid(24, 15), "UTC")[48] == 8
    power[35:38] = np.nan
    with pytest.raises(MissingDataError, match=r"pv_kw is missing in 12 .* 2026-01-05T11:00:00Z"):
        actuals(solar=StepSeries.from_grid(grid, power))
