import numpy as np
import pytest


def at(hour):
    return f"2026-01-05T{hour:02}:00:00Z"


def window(start, end, price, **prices):
    rates = dict.fromkeys(("charge_per_kwh", "v2g_charge_per_kwh", "discharge_per_kwh"), price)
    return {"start": at(start), "end": at(end), **rates, **prices}


def car(name, energy_kwh=10, **fields):
    stay = {"arrival": at(0), "departure": at(4), "max_charge_kw": 10, "efficiency": 1}
    return {"vehicle_id": name, "energy_kwh": energy_kwh, **stay, **fields}


def request(fleet, **fields):
    span = {"start": at(0), "end": at(4), "step_minutes": 60}
    return {"fleet": fleet, "tariff_per_kwh": 0.6, "windows": [window(1, 2, 0.1)], **span, **fields}


@pytest.fixture(scope="module")
def one_car(api):
    return api.fleet([car("a")])


def test_each_type_of_car_answers_its_own_prices(api):
    battery = {"capacity_kwh": 40, "soc_arrival": 0.5, "max_discharge_kw": 10}
    fleet = api.fleet([car("late", 50), car("plain"), car("feeds", **battery)])
    windows = [window(0, 1, 0.9, discharge_per_kwh=2), window(1, 3, 0.5, v2g_charge_per_kwh=0.1)]
    windows[1]["discharge_per_kwh"] = 0
    run = api.run("responses", **request(fleet, windows=windows, rationality=1000))
    result = run["result"]
    cars = {vehicle["vehicle_id"]: vehicle for vehicle in result["vehicles"]}
    assert cars["feeds"]["power_kw"] == pytest.approx([-10, 10, 10, 0])
    assert cars["plain"]["power_kw"][::3] == pytest.approx([0, 0])
    assert (cars["late"]["type"], cars["late"]["shortfall_kwh"]) == ("inflexible", 10)
    assert "vehicle late" in run["warnings"][0]
    for name in ("baseline_kw", "up_kw", "down_kw"):
        parts = [part[name] for part in result["by_type"].values()]
        assert np.sum(parts, axis=0) == pytest.approx(result[name], abs=1e-5)


def test_an_instruction_beyond_the_capability_is_delivered_in_part_and_says_so(api, one_car):
    run = api.run("responses", **request(one_car, instructions_kw=[0, -25, None, 0]))
    result = run["result"]
    assert result["delivered_kw"][:2] == pytest.approx([0, -10])
    assert result["undelivered_kw"] == pytest.approx([0, -15, 0, 0])
    assert sum(result["rebound_kw"]) == pytest.approx(10)
    assert sum(result["vehicles"][0]["power_kw"]) == pytest.approx(10)
    assert result["down_kw"][2] > result["before_instructions"]["down_kw"][2]
    assert "2026-01-05T01:00:00Z it asks for -25 kW and gets -10 kW" in run["warnings"][0]


def test_each_site_keeps_its_limit_and_shows_its_power(api):
    fleet = api.fleet()
    for site, limit_kw in (("small", 4), ("large", 30)):
        api.call("PUT", f"/v1/fleets/{fleet}/sites/{site}", json={"limit_kw": limit_kw})
    cars = [car("a", 8, site="small"), car("b", site="large")]
    api.call("POST", f"/v1/fleets/{fleet}/snapshots", json={"sessions": cars})
    run = api.run("responses", **request(fleet, rationality=1000))
    power = {each["site"]: each["power_kw"] for each in run["result"]["sites"]}
    assert power["small"] == pytest.approx([0, 4, 4, 0])
    assert power["large"] == pytest.approx([0, 10, 0, 0])
    assert "load manager" in run["warnings"][0]


def test_a_sweep_gives_the_supply_curve(api, one_car):
    result = api.result("responses", **request(one_car, sweep={"incentives_per_kwh": [1, 0, 0.2]}))
    curve = [(point["incentive_per_kwh"], point["response_kw"]) for point in result["supply_curve"]]
    assert np.array(curve) == pytest.approx(np.array([[0, 0], [0.2, 0], [1, 10]]), abs=1e-3)


def test_a_sample_agrees_on_a_short_stay(api, one_car):
    exact, sampled = (
        api.result("responses", **request(one_car, rationality=0.5, method=method))["baseline_kw"]
        for method in ("recursion", "sampled")
    )
    assert sampled == pytest.approx(exact, abs=0.25)


def test_an_empty_fleet_on_a_short_day_has_no_capability(api):
    span = {"start": "2026-03-29T00:00", "end": "2026-03-30T00:00", "instructions_kw": [1] * 23}
    run = api.run("responses", **request(api.fleet(timezone="Europe/Berlin"), windows=[], **span))
    assert run["result"]["up_kw"] == run["result"]["delivered_kw"] == [0] * 23
    assert "No stay" in run["warnings"][0]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"windows": [window(2, 4, 1), window(0, 3, 1)]}, "windows[1] and windows[0] overlap"),
        ({"windows": [window(2, 2, 1)]}, "windows[0]: end"),
        ({"instructions_kw": [1, 2]}, "instructions_kw has 2 values for 4 steps"),
        ({"sweep": {"incentives_per_kwh": [1], "windows": [1]}}, "sweep.windows"),
        ({"sweep": {"incentives_per_kwh": [1]}, "windows": []}, "sweep needs"),
    ],
)
def test_bad_requests_are_refused_by_name(api, one_car, fields, named):
    answer = api.post("/v1/responses", json=request(one_car, **fields))
    assert answer.status_code == 422
    assert named in answer.json()["detail"]
