"""Schedules that are made during sessions, from what the chargers report."""

import pytest

from tests.runs.kinds.test_schedules import award, car, hour, hourly, window

BATTERY = {"energy_kwh": None, "capacity_kwh": 50}


def plan(api, sessions, prices, first=0, settings=None, **request):
    fleet, market = api.fleet(sessions, **settings or {}), api.market(hourly(prices, first))
    run = api.run("schedules", fleet=fleet, market=market, **request)
    assert run["status"] == "succeeded", run["error"]
    return run["result"], " ".join(run["warnings"])


@pytest.mark.parametrize(
    ("read_kwh", "read_at", "start", "expected", "words"),
    [
        (0, 2 + 2 / 60, 2, [0, 10, 10], ""),
        (6, 2.5, 2, [0, 10, 4], ""),
        (0, 1, 3, [10, 10], "120 minutes old"),
        (500, 1, 3, [10, 10], "not believed"),
        (-9, 2, 2, [0, 10, 10], "not believed"),
    ],
)
def test_a_reading_is_all_that_is_known(api, read_kwh, read_at, start, expected, words):
    session = car(0, 5, 20, delivered_kwh=read_kwh, measured_at=hour(read_at))
    result, warnings = plan(api, [session], [200, 200, 100, 20, 50], **window(start, 5))
    assert (result["power_kw"], result["shortfall_kwh"]) == (expected, 0)
    assert result["vehicles"][0]["arrival"] == "2026-01-05T00:00:00Z"
    assert words in warnings
    assert bool(words) == bool(warnings)


def test_the_charge_on_arrival_is_no_floor(api):
    charges = {"soc_arrival": 0.99, "soc_target": 0.8, "soc_now": 0.4, "measured_at": hour(1)}
    session = car(0, 6, 0) | BATTERY | charges
    result, _ = plan(api, [session], [300, 300, 100, 20, 50], first=1, **window(1, 6))
    assert result["power_kw"] == [0, 0, 0, 10, 10]


def test_a_car_that_overstays_is_finished_at_once(api):
    late = car(0, 2, 20, vehicle_id="late", delivered_kwh=15, measured_at=hour(2.25))
    gone = car(0, 2, 20, vehicle_id="gone", delivered_kwh=15, measured_at=hour(1.75))
    request = window(2.25, 4) | {"step_minutes": 15}
    result, warnings = plan(api, [late, gone], [9, 9, 300, 10], **request)
    assert result["power_kw"] == [10, 10, 0, 0, 0, 0, 0]
    assert "past its departure" in warnings


def test_a_first_step_may_be_short(api):
    prices = [
        {"time": hour(n / 4), "da_price": price} for n, price in enumerate([300, 20, 300, 300])
    ]
    named = {"fleet": api.fleet([car(7 / 60, 1, 2.5)]), "market": api.market(prices)}
    request = window(7 / 60, 1) | {"step_minutes": 15}
    result = api.result("schedules", **named, **request)
    assert [time[11:16] for time in result["times"]] == ["00:07", "00:15", "00:30", "00:45"]
    assert (result["power_kw"], result["cost"]) == ([0, 10, 0, 0], 0.05)


def test_a_short_step_keeps_its_real_limit_and_award(api):
    sessions, request = [car(-1, 2, 30, delivered_kwh=15)], window(0.75, 2)
    result, _ = plan(api, sessions, [10, 50], settings={"site_limit_kw": 6}, **request)
    assert (result["power_kw"], result["shortfall_kwh"]) == ([6, 6], 15 - 7.5)
    sessions = [car(-1, 2, 21, delivered_kwh=15)]
    result, _ = plan(api, sessions, [10, 50], awards=[award("energy", 0, 1, 8)], **request)
    assert (result["power_kw"], result["target_kw"]) == ([8, 4], [8, None])
    bounds = api.result("flexibility", fleet=api.fleet(sessions), **request)
    assert (bounds["max_power_kw"][0], bounds["max_energy_kwh"][0]) == (10, 2.5)


def test_a_charge_curve_slows_a_filling_battery(api):
    curve = {
        "soc_arrival": 0.6,
        "soc_target": 1,
        "charge_curve": [{"soc": 0.8, "max_charge_kw": 5}],
    }
    result, _ = plan(api, [car(0, 3, 0) | BATTERY | curve], [100, 50, 20], **window(0, 3))
    assert result["power_kw"] == result["baseline_kw"] == [10, 5, 5]
    result, _ = plan(api, [car(0, 4, 0) | BATTERY | curve], [100, 60, 50, 20], **window(0, 4))
    assert result["power_kw"] == [0, 10, 5, 5]


def test_stored_awards_are_delivered_unless_they_are_turned_off(api):
    named = {"fleet": api.fleet([car(0, 3, 10)]), "market": api.market(hourly([90, 50, 10]))}
    body = {"market": named["market"], "awards": [award("energy", 0, 1, 4)]}
    api.call("POST", f"/v1/fleets/{named['fleet']}/awards", json=body)
    run = api.run("schedules", **named, **window(0, 3))
    assert (run["result"]["power_kw"], run["result"]["deliverable"]) == ([4, 0, 6], True)
    assert "stored awards of energy" in run["warnings"][0]
    free = api.result("schedules", **named, stored_awards=False, **window(0, 3))
    assert free["power_kw"] == [0, 0, 10]
