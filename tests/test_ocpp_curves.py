"""Responses as OCPP 2.1's frequency and signal curves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.exports.curves import LocalControl
from fleetbid.exports.ocpp import Dialect, Plug, profile_request
from tests.profiles import followed_kw, schedule_of, validate


def period_of(awards_kw, power_kw, calls_kw, powers_kw):
    curves = LocalControl(awards_kw).curves(power_kw, list(calls_kw), list(powers_kw))
    request = profile_request(Plug(arrival=0), 1, Dialect("2.1"), [(0, power_kw)], 900, curves)
    validate(request, "2.1")
    return schedule_of(request)["chargingSchedulePeriod"][0]


def test_nordic_reserves_add_up_along_the_frequency():
    period = period_of({"fcr_n": 2, "fcr_d_up": 4}, 8, [-2, 0, 6], [10, 8, 2])
    assert (period["operationMode"], period["v2xBaseline"]) == ("LocalFrequency", 8000)
    assert not period.keys() & {"limit", "setpoint", "v2xSignalWattCurve"}
    assert [tuple(point.values()) for point in period["v2xFreqWattCurve"]] == [
        (45, -6000),
        (49.5, -6000),
        (49.9, -2000),
        (50, 0),
        (50.1, 2000),
        (65, 2000),
    ]


def test_regulation_follows_the_signal_at_any_frequency():
    period = period_of({"regulation": 10}, 6, [-10, 0, 5, 10], [9, 6, 6, 0])
    told = followed_kw(period, np.array([60, 49, 50, 50]), [-5000, 5000, 7500, 10_000])
    assert told.tolist() == [7.5, 6, 3, 0]
    assert period_of({"regulation": 10}, 6, [-10, 10], [6, 6])["limit"] == 6000


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_the_fleet_gives_any_mixture_and_no_car_passes_its_ends(seed, cars):
    """The cars move one after another, so that no response is linear."""
    random = np.random.default_rng(seed)
    normal, disturbed, regulation, restoring = random.choice([0, 3, 7.5], 4) + np.array(
        [0, 0, 0, 1]
    )
    awards = {"fcr_n": normal, "fcr_d_up": disturbed, "regulation": regulation}
    up, down = normal + disturbed + regulation + restoring, normal + regulation
    hz, signal = random.uniform(49.4, 50.2, 50), random.integers(-10_000, 10_001, 50)
    called = normal * np.clip((50 - hz) / 0.1, -1, 1) + disturbed * np.clip((49.9 - hz) / 0.4, 0, 1)
    called += signal / 10_000 * (regulation + restoring * (signal > 0))
    total = np.zeros(50)
    for car in range(cars):
        near, far = car / cars, (car + 1) / cars
        calls = np.unique([-down, -down * far, -down * near, 0, up * near, up * far, up])
        moved = (calls - up * near).clip(0, up / cars) + (calls + down * near).clip(-down / cars, 0)
        told = followed_kw(
            period_of(awards | {"afrr_up": restoring}, 30, calls, 30 - moved), hz, signal
        )
        assert 30 - up / cars - 0.005 <= told.min() <= told.max() <= 30 + down / cars + 0.005
        total += told
    assert total == pytest.approx(30 * cars - called, abs=0.01)


def test_a_long_response_is_cut_to_twenty_points():
    calls = np.linspace(-5, 5, 61)
    period = period_of({"fcr": 5}, 6, calls, 6 - calls**3 / 25)
    assert len(period["v2xFreqWattCurve"]) == 20
    assert followed_kw(period, 50 - calls / 25) == pytest.approx(6 - calls**3 / 25, abs=0.1)
