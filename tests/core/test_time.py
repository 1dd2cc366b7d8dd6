from datetime import date, datetime, time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.errors import InvalidInputError, MissingDataError
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import HOUR, TimeGrid, iso, to_seconds
from tests.builders import T0, hours_grid, prices_on


def test_a_local_day_follows_clock_changes():
    assert TimeGrid.for_day(date(2026, 3, 29), "Europe/Berlin", 15).steps == 92
    assert TimeGrid.for_day(date(2026, 11, 1), "America/New_York", 60).steps == 25


@pytest.mark.parametrize("moment", ["2026-03-29T02:30", "2026-10-25T02:30"])
def test_a_skipped_or_repeated_local_time_is_refused(moment):
    with pytest.raises(InvalidInputError, match=r"start: a clock change .* 02:30"):
        to_seconds(datetime.fromisoformat(moment), "Europe/Berlin", "start")


def test_a_span_of_broken_steps_is_refused():
    with pytest.raises(InvalidInputError, match="whole number of 15-minute steps"):
        TimeGrid.between(T0, T0 + 1000, 15)


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 6), st.integers(-9, 9)), min_size=1))
def test_layers_match_painting_second_by_second(layers):
    painted = np.full(26, np.nan)
    for start, length, value in layers:
        painted[start : start + length] = value
    start, length, value = np.array(layers).T
    series = StepSeries.layered(start, start + length, value.astype(float))
    np.testing.assert_allclose(series.mean_on(TimeGrid(0, 1, 26)), painted)
    np.testing.assert_allclose(series.mean_on(TimeGrid(0, 2, 13)), painted.reshape(-1, 2).mean(1))


def test_a_gap_in_prices_is_named():
    prices = prices_on(hours_grid(4), da_price=[1, 2, np.nan, 4])
    with pytest.raises(MissingDataError, match="2026-01-05T02:00:00Z to 2026-01-05T03:00:00Z"):
        prices.require("da_price", hours_grid(4, 15))


def test_a_real_time_price_is_unpublished_until_its_interval_ends():
    known = prices_on(hours_grid(4), da_price=1, rt_price=2).published(T0 + 5400, T0 + 3 * HOUR)
    assert (len(known.series("rt_price")), len(known.series("da_price"))) == (1, 3)


@pytest.mark.parametrize(("day", "peak"), [(4, "04T07:00"), (5, "05T08:00")])
def test_a_tariff_follows_the_local_clock(day, peak):
    tariff = Tariff.from_periods([(time(18), time(22), 0.5), (time(22), time(18), 0.2)])
    grid = TimeGrid.for_day(date(2026, 4, day), "Australia/Sydney", 60)
    first_peak = grid.times[np.argmax(tariff.mean_on(grid, "Australia/Sydney") > 0.4)]
    assert iso(first_peak) == f"2026-04-{peak}:00Z"


def test_a_tariff_with_a_hole_is_refused():
    with pytest.raises(InvalidInputError, match="no price at 07:00"):
        Tariff.from_periods([(time(23), time(7), 0.1), (time(8), time(23), 0.3)])
