from datetime import date

import numpy as np
import pytest
from scipy.integrate import quad

from fleetbid.core.drivers.advice.price_days import read_price_days
from fleetbid.core.drivers.advice.signal import SignalDays
from fleetbid.core.errors import MissingDataError
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.series import Recording
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from tests.builders import T0, at, hours_grid, prices_on

RULES, TODAY, ALL_DAY = MarketRules("UTC"), hours_grid(24), np.ones(24, bool)


def days_before(count, and_today=False):
    return TimeGrid(T0 - count * DAY, HOUR, 24 * (count + and_today))


def test_with_no_history_the_chance_of_clearing_is_the_published_one():
    prices = prices_on(TODAY, reg_capacity_price=10.5)
    price_days = read_price_days(RULES, prices, TODAY, ALL_DAY)

    def mass(low):
        return quad(lambda price: np.exp(-((price - 10.5) ** 2) / (2 * 9 / 6)), low, 15)[0]

    assert price_days.days == ()
    assert price_days.quotes[0] == pytest.approx([6, 7.5, 9, 10.5, 12, 13.5])
    assert price_days.expected[0, :, 0] == pytest.approx(
        [mass(q) / mass(6) for q in price_days.quotes[0]]
    )


def test_a_stays_own_posted_prices_come_before_any_history():
    by_day = np.repeat([*range(1, 13), 1000.0], 24)
    whole = read_price_days(
        RULES, prices_on(days_before(12, True), reg_capacity_price=by_day), TODAY, ALL_DAY
    )
    assert whole.weights @ whole.quoted_price == pytest.approx([1000] * 24)
    by_day[-12:] = np.nan
    half = read_price_days(
        RULES, prices_on(days_before(12, True), reg_capacity_price=by_day), TODAY, ALL_DAY
    )
    assert half.weights @ half.quoted_price == pytest.approx([1000] * 12 + [6.5] * 12)


def test_enough_history_gives_the_price_days():
    prices = prices_on(days_before(12), reg_capacity_price=np.repeat(np.arange(1.0, 13), 24))
    price_days = read_price_days(RULES, prices, TODAY, ALL_DAY)
    assert price_days.days[-1] == date(2026, 1, 4)
    assert price_days.quotes[5] == pytest.approx([0, 2, 4, 6, 8, 10])
    assert price_days.expected[5, :, 0] * 12 == pytest.approx([12, 11, 9, 7, 5, 3])
    assert price_days.expected[5, 0, 1:].sum() == pytest.approx(6.5 / 1000)


def test_a_short_history_sets_the_middle_of_the_normal():
    prices = prices_on(days_before(2), reg_capacity_price=np.repeat([10.0, 30.0], 24))
    price_days = read_price_days(RULES, prices, TODAY, ALL_DAY)
    assert price_days.days == ()
    assert price_days.quotes[:, 3] == pytest.approx(20)


def test_an_hour_that_was_never_priced_is_named_only_if_a_car_could_offer_in_it():
    prices = prices_on(hours_grid(4), reg_capacity_price=[20, 20, np.nan, 20])
    read_price_days(RULES, prices, TODAY, np.arange(24) < 2)
    with pytest.raises(MissingDataError, match="reg_capacity_price is missing from 2026-01-05T02"):
        read_price_days(RULES, prices, TODAY, np.arange(24) < 4)


def test_a_recording_is_laid_on_the_local_clock():
    by_hour = np.repeat(np.arange(24) / 24, 900)
    signal = SignalDays.recorded(
        [Recording(at("2026-01-05T00:00Z"), 4, by_hour)], "America/New_York"
    )
    assert signal.days == (date(2026, 1, 5),)
    assert signal.values[0, 19].max() == 0
    assert signal.values[0, 0] == pytest.approx(5 / 24)


def test_a_short_recording_is_repeated_only_if_there_is_no_whole_day():
    short, whole = Recording(T0, 2, np.full(100, 0.5)), Recording(T0 + DAY, 2, np.zeros(43200))
    assert SignalDays.recorded([short], "UTC").repeated
    assert (SignalDays.recorded([short], "UTC").values == 0.5).all()
    assert not SignalDays.recorded([short, whole], "UTC").values.any()
