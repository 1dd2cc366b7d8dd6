"""Forecasts of the fleet, prices and solar power, on histories whose pattern is known."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

from fleetbid.core.bidding.inputs import BidInputs, BidOptions, known_at_gate
from fleetbid.core.bidding.scenarios.price_paths import forecast_paths, price_errors
from fleetbid.core.errors import InvalidInputError, MissingDataError
from fleetbid.core.forecast.calendar import Calendar, Days, sessions_moved
from fleetbid.core.forecast.fleet import _fleet_size, forecast_fleet
from fleetbid.core.forecast.prices import forecast_price, mean_errors, naive_forecast
from fleetbid.core.forecast.similar_days import energy_score, representatives
from fleetbid.core.forecast.solar import forecast_solar
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from tests.builders import T0, at, fleet_of, hours_grid, prices_on, stay

MONDAY = date(2026, 1, 5)
RULES = MarketRules("UTC")


def known(fleet=None, prices=None, solar=None):
    fleet = fleet or fleet_of(stay(0, 1, energy_kwh=1))
    inputs = BidInputs(
        MONDAY, RULES, prices or Prices({}), fleet, None, solar or StepSeries.empty()
    )
    return known_at_gate(inputs, "history")


def past_hours(days):
    return TimeGrid(T0 - days * 24 * HOUR, HOUR, days * 24)


def past_fleet(cars_on, days=70):
    """A fleet that had `cars_on(n)` cars `n` days before."""
    rng = np.random.default_rng(0)
    stays = [
        stay(8 - 24 * back, 16 - 24 * back, energy_kwh=rng.uniform(9, 11))
        for back in range(1, days + 1)
        for _ in range(cars_on(back))
    ]
    return fleet_of(*stays)


def expected_cars(cars_on, days=70, warnings=None, holidays=(), country=None):
    warnings = [] if warnings is None else warnings
    history = replace(known(past_fleet(cars_on, days)), rules=replace(RULES, country=country))
    picks = forecast_fleet(history, 91, holidays, 16, warnings)
    return np.array([pick.scale * cars_on((MONDAY - pick.source).days) for pick in picks])


def test_a_fleet_that_rests_on_mondays_is_expected_to():
    assert np.median(expected_cars(lambda back: 20 if back % 7 else 2)) == pytest.approx(2, rel=0.1)


def test_every_other_week_is_learnt():
    for quiet in (0, 7):
        cars = expected_cars(lambda back, quiet=quiet: 5 if back % 14 == quiet else 20)
        assert np.quantile(cars, [0.25, 0.75]) == pytest.approx(20 if quiet else 5, rel=0.1)


def test_growth_is_carried_forward():
    assert expected_cars(lambda back: 80 - back).mean() == pytest.approx(80, rel=0.08)


def test_last_weeks_holiday_is_not_repeated():
    cars = expected_cars(lambda back: 1 if back == 7 or back % 7 in (1, 2) else 20)
    assert np.quantile(cars, 0.15) == pytest.approx(20, rel=0.1)


def test_a_stated_holiday_is_bid_as_a_sunday():
    cars = expected_cars(lambda back: 2 if back % 7 in (1, 2) else 20, holidays={MONDAY})
    assert np.quantile(cars, 0.85) == pytest.approx(2, rel=0.1)


# In Russia the bid's day is a public holiday, as were these weekdays before it.
RUSSIAN_HOLIDAYS = {3, 4, 5, 62, 63}


def test_a_public_holiday_counts_for_a_fleet_that_kept_the_earlier_ones():
    def cars_on(back):
        return 2 if back % 7 in (1, 2) or back in RUSSIAN_HOLIDAYS else 20

    assert np.quantile(expected_cars(cars_on, country="RU"), 0.75) == pytest.approx(2, rel=0.1)


def test_a_public_holiday_does_not_count_for_a_fleet_that_worked_on_the_earlier_ones():
    cars = expected_cars(lambda back: 2 if back % 7 in (1, 2) else 20, country="RU")
    assert np.quantile(cars, 0.1) == pytest.approx(20, rel=0.1)


def test_an_unknown_country_is_refused():
    with pytest.raises(InvalidInputError, match="country: no holidays are known for 'XX'"):
        expected_cars(lambda back: 1, country="XX")


def test_unseen_days_are_other_days_and_leave_the_rest_as_they_were():
    counts = np.random.default_rng(6).poisson(8, 71)
    history = known(past_fleet(lambda back: counts[back]))
    days = forecast_fleet(history, 91, (), 16, [], unseen=16)
    assert days[:16] == forecast_fleet(history, 91, (), 16, [])
    assert len({day.source for day in days[16:]} - {day.source for day in days[:16]}) >= 14


def test_the_record_shows_a_fleet_that_kept_falling_short_of_its_forecasts():
    number = np.arange(71)
    days = Days(number, number % 7)
    assert _fleet_size(np.full(70, 30.0), days)[1] == pytest.approx(1)
    # By a quarter in 19 days, which is too little to pass for a sudden step.
    assert _fleet_size(np.minimum(40.0, 65 - number[:-1] / 2), days)[1].mean() < 0.98


def test_days_whose_sessions_were_not_posted_are_not_days_without_cars():
    warnings = []
    assert expected_cars(lambda back: 20 * (back > 16), warnings=warnings).min() > 18
    assert "No stay is on record from 2025-12-20" in warnings[0]


def test_one_old_stay_is_too_little_history():
    with pytest.raises(MissingDataError, match="Too little history"):
        expected_cars(lambda back: int(back == 30))


def test_the_energy_scores_gradient_matches_finite_differences():
    rng = np.random.default_rng(1)
    days = rng.normal(size=(9, 3))
    distance = cdist(days, days)
    data = (rng.normal(size=(9, 9, 2)), ~np.eye(9, dtype=bool), distance, distance)
    strengths = np.array([0.3, -0.7])
    numeric = approx_fprime(strengths, lambda trial: energy_score(trial, *data)[0])
    assert energy_score(strengths, *data)[1] == pytest.approx(numeric, abs=1e-5)


def test_representatives_come_in_proportion_to_their_chances():
    days = np.array([[0.0], [5.0], [20.0]])
    picks = representatives(np.array([0.5, 0.375, 0.125]), cdist(days, days), 16)
    assert np.bincount(picks).tolist() == [8, 6, 2]


def test_stays_keep_their_local_time_across_a_clock_change():
    winter = fleet_of(stay(0, 1, energy_kwh=1)).shifted(at("2026-03-23T07:00Z") - T0)
    moved = sessions_moved(winter, date(2026, 3, 23), date(2026, 3, 30), "Europe/Berlin")
    assert moved.arrival.tolist() == [at("2026-03-30T06:00Z")]


@pytest.mark.parametrize(
    ("day", "hours"), [(date(2026, 3, 29), [0, 1, 1, 2]), (date(2026, 10, 25), [0, 1, 2.5, 4])]
)
def test_a_clock_change_day_fills_one_row(day, hours):
    calendar = Calendar(day + timedelta(days=1), "Europe/Berlin", 1, HOUR)
    assert calendar.table(np.arange(float(calendar.grid.steps)))[0, :4].tolist() == hours


def price_forecast(table):
    days = np.arange(len(table) + 1)
    return forecast_price(table, Days(days, 0 * days))


def test_one_day_of_scarcity_does_not_move_the_price_forecast():
    table = np.random.default_rng(2).normal(50, 2, (40, 24))
    table[-2, 18] = 5000
    assert price_forecast(table).mean[18] < 56


def test_a_lasting_rise_in_prices_is_followed():
    table = np.random.default_rng(3).normal(50, 2, (40, 24))
    table[-5:] += 50
    assert price_forecast(table).mean.mean() > 92


def test_price_scenarios_keep_the_forecasts_mean_and_a_reserves_sign():
    forecast = price_forecast(np.random.default_rng(4).exponential(20, (40, 24)))
    paths = forecast.scenarios(16)
    assert paths.mean(axis=0) == pytest.approx(forecast.mean)
    assert paths.min() >= -1e-9
    # Clipped spikes and the lower bound narrow the true spread of 20.
    assert 10 < paths.std(axis=0).mean() < 20


def test_past_spikes_do_not_put_plunges_into_the_scenarios():
    table = np.random.default_rng(5).normal(50, 5, (40, 24))
    table[::8, 19] = 2000
    assert price_forecast(table).scenarios(16).min() >= table.min() - 1e-9


def test_a_weekends_own_shape_is_learnt_and_beats_the_naive_forecast():
    number = np.arange(76)
    days = Days(number, number % 7)
    truth = np.where(days.weekend[:, None], 40, 40 + 30 * np.sin(np.arange(24) / 4))
    table = truth[:-1] + np.random.default_rng(7).normal(0, 3, (75, 24))
    forecast = forecast_price(table, days)
    assert days.weekend[-1]
    assert forecast.mean == pytest.approx(truth[-1], abs=4)
    # A perfect forecast misses by 3 x sqrt(2 / pi) = 2.39, and the naive one by 3.39.
    assert mean_errors(table, days, forecast.past) == pytest.approx((28, 2.39, 3.39), abs=0.35)


def test_the_naive_forecast_is_last_week_around_the_weekend_and_else_yesterday():
    number = np.arange(15)
    naive = naive_forecast(number[:-1, None] * 1.0, Days(number, number % 7))
    assert naive[7:, 0].tolist() == [0, 7, 8, 9, 10, 5, 6]
    assert np.isnan(naive[[0, 5, 6]]).all()


def forecast_with_own(grid, own, warnings=None, **columns):
    warnings = [] if warnings is None else warnings
    actual = np.random.default_rng(8).normal(50, 10, 20 * 24)
    history = known(prices=prices_on(past_hours(20), da_price=actual))
    options = BidOptions(price_forecast=prices_on(grid, da_price=own(actual), **columns))
    paths = forecast_paths(history, options, ("energy",), hours_grid(24), 16, warnings)
    return np.array([p.clearing["energy"] for p in paths]), price_errors(
        history, options, ["energy"]
    )


def test_the_users_forecast_is_the_mean_of_the_scenarios():
    own, warnings = np.linspace(-20, 200, 24), []
    paths, errors = forecast_with_own(hours_grid(24), lambda _: own, warnings, rt_price=own)
    assert paths.mean(axis=0) == pytest.approx(own)
    assert paths[:, 8].std() > 7
    assert errors == ()
    assert "price_forecast: rt_price is not read" in warnings[0]


def test_the_users_past_forecasts_set_the_spread_and_are_scored():
    grid = TimeGrid(T0 - 10 * 24 * HOUR, HOUR, 11 * 24)
    miss = np.random.default_rng(9).choice([-1, 1], 240)
    paths, (error,) = forecast_with_own(grid, lambda actual: np.r_[actual[-240:] + miss, [50] * 24])
    assert paths.std() == pytest.approx(1, abs=0.2)
    assert (error.users_own, error.days, error.error) == (True, 10, pytest.approx(1))


def test_a_gap_in_the_users_forecast_is_refused():
    with pytest.raises(MissingDataError, match="price_forecast: da_price is missing from"):
        forecast_with_own(hours_grid(20), lambda _: np.ones(20))


def test_a_day_with_a_gap_in_its_prices_is_named_and_left_out():
    da_price = np.full(10 * 24, 40.0)
    da_price[-48:-24], da_price[-46], warnings = 900, np.nan, []
    history = known(prices=prices_on(past_hours(10), da_price=da_price))
    paths = forecast_paths(history, BidOptions(), ("energy",), hours_grid(24), 4, warnings)
    assert [path.clearing["energy"] for path in paths] == pytest.approx(np.full((4, 24), 40))
    assert "da_price is missing from 2026-01-03T02:00:00Z to 2026-01-03T03:00:00Z" in warnings[0]


def test_solar_gaps_are_bridged_if_short_and_left_out_if_long():
    sunny = np.maximum(6 - abs(np.arange(24.0) - 12), 0)
    power = np.tile(np.where(sunny > 0, sunny, np.nan), (6, 1))
    power[1, 9], power[2, 10:15], warnings = np.nan, np.nan, []
    solar = StepSeries.from_grid(past_hours(6), power.ravel())
    assert forecast_solar(known(solar=solar), hours_grid(24), 4, warnings) == pytest.approx(
        np.tile(sunny, (4, 1))
    )
    assert "long gaps on 2026-01-01;" in warnings[0]


def test_solar_power_with_no_whole_day_is_refused():
    morning = StepSeries.from_grid(TimeGrid(T0 - 16 * HOUR, HOUR, 2), np.ones(2))
    with pytest.raises(MissingDataError, match="no whole day"):
        forecast_solar(known(solar=morning), hours_grid(24), 4, [])
