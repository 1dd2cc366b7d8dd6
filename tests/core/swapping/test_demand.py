from datetime import date

import numpy as np
import pytest

from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from fleetbid.core.swapping.demand import expect_demand
from fleetbid.core.swapping.station.model import Swaps
from tests.builders import T0, at, hours_grid
from tests.core.swapping.stations import station_of, swaps_of

STATION = station_of(*[1.0] * 40)


def demand_from(posted, **options):
    return expect_demand(STATION, "UTC", posted, hours_grid(24), **options)


def test_posted_swaps_are_taken_as_they_are_unless_a_forecast_is_asked_for():
    posted = swaps_of((-16, 0.3), (12, 0.2))

    planned, forecast = demand_from(posted), demand_from(posted, basis="history")

    assert (planned.basis, planned.swaps.time.tolist()) == ("planned", [T0 + 12 * HOUR])
    assert not planned.spare.any()
    assert (forecast.basis, forecast.swaps.time.tolist()) == ("history", [T0 + 8 * HOUR])


def test_the_forecast_follows_the_same_weekday():
    weekly = [(-168 * week + hour, 0.1 * week) for week in (1, 2, 3) for hour in (8, 18)]
    daily = [(-24 * day + 12, 0.5) for day in range(1, 21) if day % 7]

    swaps = demand_from(swaps_of(*weekly, *daily)).swaps

    assert swaps.time.tolist() == [T0 + 8 * HOUR, T0 + 18 * HOUR]
    assert swaps.soc == pytest.approx([0.2, 0.2])


def test_nothing_after_the_gate_changes_the_forecast():
    before = [(-48 + 9, 0.2), (-24 + 9, 0.2)]
    later = [(-24 + 15, 0.4), (3, 0.4)]

    demand = demand_from(swaps_of(*before, *later), known_until=T0 - 13 * HOUR)

    assert demand.swaps.time.tolist() == [T0 + 9 * HOUR]


def test_the_forecast_keeps_the_local_hour_over_a_clock_change():
    posted = Swaps.of(np.array([at("2026-03-28T08:00+01:00")]), np.array([0.2]))
    grid = TimeGrid.for_day(date(2026, 3, 29), "Europe/Berlin", 15)

    demand = expect_demand(STATION, "Europe/Berlin", posted, grid)

    assert demand.swaps.time.tolist() == [at("2026-03-29T08:00+02:00")]
    assert len(demand.spare) == 92


def test_a_station_with_no_history_expects_nobody():
    demand = demand_from(swaps_of())

    assert (len(demand.swaps), demand.spare.sum()) == (0, 0)


@pytest.mark.parametrize("service_level", [0.8, 0.95])
def test_the_safety_stock_covers_new_days_about_as_often_as_stated(service_level):
    random = np.random.default_rng(0)
    times = T0 - random.integers(1, 13 * DAY, 13 * 96)
    demand = demand_from(Swaps.of(times, np.full(len(times), 0.2)), service_level=service_level)

    # A battery is back in three hours: the one in which it comes, and two on a charger.
    planned = np.bincount((demand.swaps.time - T0) // HOUR, minlength=24)
    stock = np.convolve(planned, np.ones(3), "valid") + demand.spare[2:]
    covered = (random.poisson(3 * 4, (2000, len(stock))) <= stock).mean()

    assert service_level - 0.02 < covered < service_level + 0.08


def test_a_booking_takes_the_place_of_the_nearest_swap_of_the_forecast():
    usual = [(hour - 24 * day, 0.3) for day in range(1, 29) for hour in (6, 9, 12, 15, 18)]
    forecast = demand_from(swaps_of(*usual))

    blend = demand_from(swaps_of(*usual, (10, 0.1)))
    nearly_all = swaps_of(*usual, *[(hour, 0.1) for hour in (7, 8, 13, 14)])

    assert blend.basis == "blended"
    assert ((blend.swaps.time - T0) / HOUR).tolist() == [6, 10, 12, 15, 18]
    assert blend.swaps.soc == pytest.approx([0.3, 0.1, 0.3, 0.3, 0.3])
    assert 0 < blend.spare.sum() < forecast.spare.sum()
    assert (demand_from(nearly_all).basis, len(demand_from(nearly_all).swaps)) == ("planned", 4)
    assert len(demand_from(nearly_all, basis="blended").swaps) == 5
