"""Bookings among a forecast fleet, and the choice of a basis."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.bidding.inputs import BidInputs, known_at_gate
from fleetbid.core.forecast.bookings import with_bookings
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import HOUR
from tests.builders import T0, fleet_of, stay

MONDAY = date(2026, 1, 5)


def car(name, arrival, energy_kwh=20, hours=8):
    return stay(arrival, arrival + hours, vehicle_id=name, energy_kwh=energy_kwh, efficiency=1)


def energy_by_car(fleet):
    return dict(zip(fleet.vehicle_id, fleet.target_kwh, strict=True))


def test_a_booking_takes_the_place_of_its_own_vehicles_session():
    day = with_bookings(fleet_of(car("a", 8), car("b", 14)), 1, fleet_of(car("a", 14, 35)), T0)
    assert energy_by_car(day) == pytest.approx({"a": 35, "b": 20})


def test_a_strangers_booking_thins_the_sessions_that_arrive_with_it():
    forecast = fleet_of(car("a", 8), car("b", 8), car("c", 18))
    day = with_bookings(forecast, 1.5, fleet_of(car("new", 8, 5)), T0)
    # Three sessions were expected at 08:00, and one of them is now known.
    assert energy_by_car(day) == pytest.approx({"new": 5, "a": 20, "b": 20, "c": 30})


def test_a_car_from_the_evening_before_displaces_none_of_the_days():
    day = with_bookings(fleet_of(car("a", 18)), 1, fleet_of(car("a", -4, 10)), T0)
    assert day.target_kwh.tolist() == [10, 20]


ARRIVALS = st.lists(st.tuples(st.sampled_from([None, *"abc"]), st.integers(0, 23)), min_size=1)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(ARRIVALS, ARRIVALS, st.floats(0.4, 3))
def test_a_day_grows_only_when_more_are_booked_than_forecast(forecast, booked, scale):
    fleets = [fleet_of(*(car(*one) for one in cars)) for cars in (forecast, booked)]
    day = with_bookings(fleets[0], scale, fleets[1], T0)
    assert day.target_kwh.sum() == pytest.approx(20 * max(scale * len(forecast), len(booked)))
    assert day.target_kwh[: len(booked)] == pytest.approx(20)
    assert day.target_kwh / day.max_charge_kw == pytest.approx(20 / fleets[0].max_charge_kw[0])


def depot(booked, days=28):
    """Ten cars a day, of which some are booked for the bid's day."""
    past = [car(f"v{n}", 8 - 24 * back) for back in range(1, days + 1) for n in range(10)]
    fleet = fleet_of(*past, *(car(f"v{n}", 8) for n in range(booked)))
    return BidInputs(MONDAY, MarketRules("UTC"), Prices({}), fleet)


@pytest.mark.parametrize(
    ("booked", "days", "basis"),
    [
        (0, 28, "history"),
        (1, 28, "blended"),
        (7, 28, "blended"),
        (9, 28, "planned"),
        (1, 0, "planned"),
    ],
)
def test_auto_chooses_by_how_much_of_the_day_is_booked(booked, days, basis):
    assert known_at_gate(depot(booked, days), "auto").basis == basis


def test_auto_says_when_it_reads_past_the_gate():
    (warning,) = known_at_gate(depot(3), "auto").warnings
    assert "takes 3 of the fleet's stays after the gate at 2026-01-04T11:00:00Z" in warning
    assert known_at_gate(depot(3), "blended").warnings == ()
    assert known_at_gate(depot(0), "auto").warnings == ()


def test_history_holds_no_booking_and_no_session_still_open_at_the_gate():
    known = known_at_gate(depot(3), "history")
    assert len(known.booked) == 0
    assert np.max(known.fleet.departure) == T0 - 32 * HOUR


def test_a_day_with_no_forecast_sessions_is_its_bookings():
    booked = fleet_of(car("a", 8))
    none = booked.take(np.zeros(1, bool))
    assert with_bookings(none, 1, booked, T0).target_kwh.tolist() == [20]
    assert len(with_bookings(none, 1, none, T0)) == 0
