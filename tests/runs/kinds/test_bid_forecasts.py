"""Bookings and the user's own price forecast, over HTTP."""

import pytest

from tests.runs.kinds.test_bids import DAY, award, hourly, session

CHEAP_AT_TEN = [80] * 10 + [20] + [80] * 13


@pytest.fixture
def depot(api):
    """Fifty sessions of 20 kWh a day, and one booked for the bid's day."""
    past = [
        session(8 - 24 * back, 16 - 24 * back, energy_kwh=20, vehicle_id=f"v{n}")
        for back in range(2, 12)
        for n in range(50)
    ]
    fleet = api.fleet([*past, session(19, 21, energy_kwh=20, vehicle_id="visitor")])
    return {"fleet": fleet, "market": api.market(hourly(CHEAP_AT_TEN * 9, first=-9 * 24))}


def test_a_booking_and_a_price_forecast_both_shape_the_curves(api, depot):
    own = hourly([80] * 13 + [10, 10] + [80] * 9)
    run = api.run("bids", day=DAY, scenarios=2, price_forecast=own, **depot)
    bought = [award(curve, 50) for curve in run["result"]["curves"]]
    assert run["result"]["basis"] == "blended"
    assert (bought[13:15], bought[19:21], sum(bought)) == ([490, 490], [10, 10], 1000)
    assert any("1 of the fleet's stays after the gate" in text for text in run["warnings"])


def test_a_price_forecast_that_would_not_be_read_is_refused(api, depot):
    request = depot | {"day": DAY, "method": "published", "price_forecast": hourly([50] * 24)}
    answer = api.post("/v1/bids", json=request)
    assert answer.status_code == 422
    assert "price_forecast is read by the default method alone" in answer.text
