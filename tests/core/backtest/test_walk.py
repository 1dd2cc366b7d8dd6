from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from fleetbid.core.backtest.walk import run_backtest
from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.budget import Budget
from fleetbid.core.errors import MissingDataError, TimeLimitError
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from tests.builders import T0, fleet_of, prices_on, stay

FIRST = date(2026, 1, 5)
GRID = TimeGrid(T0 - 30 * DAY, HOUR, 35 * 24)
HOUR_OF_DAY = np.arange(GRID.steps) % 24
PRICE = np.select([HOUR_OF_DAY == 10, HOUR_OF_DAY == 2], [20.0, 40.0], 100.0)


def daily(arrival_h=8, departure_h=12, cars=1, energy_kwh=10, days=range(-30, 5), **prices):
    stays = [stay(arrival_h + 24 * n, departure_h + 24 * n, energy_kwh=energy_kwh) for n in days]
    prices = prices_on(GRID, **{"da_price": PRICE, "rt_price": PRICE} | prices)
    return BidInputs(FIRST, MarketRules("UTC"), prices, fleet_of(*stays * cars))


def backtest(inputs, days=1, budget=None, threads=1):
    options = BidOptions(basis="history", scenarios=4)
    return run_backtest(
        inputs, FIRST + timedelta(days - 1), options, budget or Budget(), threads, live=False
    )


def bills(day):
    return [s.bill.total for s in (day.on_arrival, day.rule_of_thumb, day.bid, day.foresight)]


def test_a_fleet_that_repeats_itself_captures_all_there_is():
    told = []
    found = backtest(daily(), 2, Budget(progress=told.append))
    for day in found.days:
        # The rule buys evenly for 0.80, then moves 7.5 kWh: 0.60 less, and 0.18 in fees.
        assert bills(day) == pytest.approx([1.0, 0.38, 0.2, 0.2], abs=0.01)
        assert day.expected.bill == pytest.approx(0.2, abs=0.05)
    assert found.captured(lambda day: day.bid) == pytest.approx(1, abs=0.01)
    assert told == [0.5, 1.0]


def test_the_bid_never_sees_its_own_day():
    usual = daily()
    changed = np.where(GRID.times >= T0, PRICE[::-1], PRICE)
    surprise = daily(da_price=changed, rt_price=changed)
    more = np.where(usual.fleet.departure > usual.rules.gate(FIRST), 30.0, 10.0)
    surprise = replace(surprise, fleet=replace(usual.fleet, target_kwh=more, ceiling_kwh=more))
    before, after = backtest(usual).days[0], backtest(surprise).days[0]
    assert after.expected.bill == pytest.approx(before.expected.bill)
    assert after.bid.deviation_kwh == pytest.approx(20, abs=0.2)


def test_energy_put_off_past_midnight_is_paid_for_once():
    days = backtest(daily(20, 30), 2).days
    owed = 10 * PRICE.mean() / 1000
    assert [day.on_arrival.bill.total for day in days] == pytest.approx([1.0, 1.0])
    assert [day.foresight.bill.total for day in days] == pytest.approx([owed, 0.4], abs=1e-6)
    assert [day.foresight.bill.carried for day in days] == pytest.approx([owed, 0], abs=1e-6)


def test_a_day_with_a_missing_price_is_named_and_left_out():
    gap = np.where(GRID.times == T0 + DAY + 3 * HOUR, np.nan, PRICE)
    found = backtest(daily(rt_price=gap), 3, threads=2)
    assert [day.day.day for day in found.days] == [5, 7]
    assert "rt_price is missing from 2026-01-06T03:00:00Z" in found.left_out[date(2026, 1, 6)]
    assert found.mean(lambda day: day.on_arrival.bill.total) == pytest.approx(1.0)


def test_a_quiet_day_is_settled_but_one_past_the_last_session_is_not():
    found = backtest(daily(days=[*range(-30, 0), 1]), 3)
    assert found.days[0].foresight.bill.total == pytest.approx(0)
    assert list(found.left_out) == [date(2026, 1, 7)]


def test_no_day_to_settle_is_an_error():
    with pytest.raises(MissingDataError, match=r"2026-01-05: No bid could be made"):
        backtest(daily(da_price=np.where(GRID.times < T0, np.nan, PRICE)))


def test_without_real_time_prices_it_settles_at_day_ahead_and_says_so():
    found = backtest(daily(rt_price=np.nan))
    assert "no rt_price" in found.warnings[0]
    assert found.days[0].on_arrival.bill.total == pytest.approx(1.0)


def test_every_way_of_charging_keeps_to_the_site_limit():
    day = backtest(replace(daily(cars=2), site_limit_kw=4.0)).days[0]
    for settled in (day.on_arrival, day.rule_of_thumb, day.bid, day.foresight):
        assert settled.unserved_kwh == pytest.approx(4, abs=1e-3)
        assert settled.bill.unserved == pytest.approx(1.6, abs=0.01)
        assert settled.bill.total == pytest.approx(1.28 + 1.6, abs=0.01)


def test_solar_power_lowers_every_bill():
    solar = StepSeries.from_grid(GRID, np.where(HOUR_OF_DAY == 14, 5.0, 0.0))
    day = backtest(replace(daily(), solar=solar)).days[0]
    assert bills(day) == pytest.approx([0.5, -0.12, -0.3, -0.3], abs=0.01)


def test_at_the_time_limit_the_days_so_far_are_kept():
    clock = {"left": 300.0}

    class UntilOneDayIsDone(Budget):
        remaining_s = property(lambda self: clock["left"])

    budget = UntilOneDayIsDone(progress=lambda done: clock.update(left=0.0))
    found = backtest(daily(), 3, budget)
    assert len(found.days) == 1
    assert ["time limit" in reason for reason in found.left_out.values()] == [True, True]
    with pytest.raises(TimeLimitError):
        backtest(daily(), 3, budget)


def test_threads_change_no_figure():
    inputs = daily(20, 30, reg_capacity_price=15.0)
    assert backtest(inputs, 2, threads=3) == backtest(inputs, 2)
