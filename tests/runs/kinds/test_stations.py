"""Stations, their plans and corridors, through the HTTP API."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.core.swapping.simulator import simulate

START = datetime(2026, 1, 5, tzinfo=UTC)
STATION = {
    "timezone": "UTC",
    "batteries": [0.4],
    "capacity_kwh": 50,
    "chargers": 1,
    "max_charge_kw": 20,
    "efficiency": 1,
    "soc_ready": 1,
    "soc_min": 0,
    "wear": "none",
}


def at(hours):
    return (START + timedelta(hours=hours)).isoformat().replace("+00:00", "Z")


def station(api, *swaps, **settings):
    rows = [{"time": at(hours), "soc": soc} for hours, soc in swaps]
    return api.store("stations", STATION | settings, "swaps", swaps=rows)


def market(api, prices, first=0, **columns):
    return api.market(
        [{"time": at(first + n), "da_price": p, **columns} for n, p in enumerate(prices)]
    )


def hourly(hours):
    return {"start": at(0), "end": at(hours), "step_minutes": 60}


def trip(vehicle_id, destination_km, soc, hours=0):
    fields = {"time": at(hours), "km": 0, "destination_km": destination_km, "soc": soc}
    return {"vehicle_id": vehicle_id, **fields}


def test_a_station_is_stored_with_its_defaults(api):
    settings = {key: STATION[key] for key in ("timezone", "batteries", "chargers", "max_charge_kw")}
    name = api.store("stations", settings | {"capacity_kwh": 80, "soc_max": 0.8})

    stored = api.call("GET", f"/v1/stations/{name}")

    assert (stored["soc_ready"], stored["efficiency"], stored["max_discharge_kw"]) == (0.8, 0.95, 0)
    assert stored["wear"]["power_coefficient"] == 0.2336e-8


@pytest.mark.parametrize(
    "fault",
    [
        {"batteries": []},
        {"batteries": [0.5, 1.2]},
        {"chargers": 0},
        {"soc_max": 0.8},
        {"fast_charge_kw": 5},
        {"wear": "some"},
    ],
)
def test_a_station_that_cannot_exist_is_refused_by_field(api, fault):
    answer = api.put("/v1/stations/faulty", json=STATION | fault)

    assert answer.status_code == 422
    assert next(iter(fault)) in answer.json()["detail"]


def test_an_unknown_station_is_refused_by_name(api):
    request = {"market": market(api, [1, 1]), **hourly(2)}
    road = {"stations": [{"name": "nowhere", "km": 0}], "trips": []}

    for kind, fields in (("swap-plans", {"station": "nowhere"}), ("corridors", road)):
        answer = api.post(f"/v1/{kind}", json=request | fields)
        assert answer.is_client_error
        assert "nowhere" in answer.json()["detail"]


def test_a_plan_counts_and_times_the_swaps_that_it_cannot_serve(api):
    name = station(api, (1, 0.2), (4, 0.4))

    run = api.run(
        "swap-plans", station=name, market=market(api, [100, 20, 50, 200, 1]), **hourly(5)
    )

    plan = run["result"]
    assert plan["grid_kw"] == [0, 20, 10, 0, 0]
    assert plan["ready_batteries"] == [0, 0, 0, 1, 1]
    assert (plan["unserved_swaps"], plan["unserved_times"]) == (1, [at(1)])
    assert plan["cost"] == {"energy": 0.9, "wear": 0, "total": 0.9}
    assert plan["gap"] == pytest.approx(0, abs=1e-5)
    assert [battery["soc"] for battery in plan["batteries"]] == [
        [0.4, 0.8, 1, 1, None],
        [None, None, None, None, 0.4],
    ]
    assert at(1) in run["warnings"][0]


def test_the_simulator_can_follow_a_plan_from_its_document(api):
    random = np.random.default_rng(1)
    settings = {"batteries": [0.9, 0.3, 1, 0.6, 0.9], "chargers": 3, "soc_ready": 0.85, "wear": {}}
    settings |= {"max_discharge_kw": 15, "grid_limit_kw": 30, "efficiency": 0.9, "soc_min": 0.2}
    name = station(api, *np.c_[random.uniform(0, 10, 6), random.uniform(0, 0.5, 6)], **settings)
    request = {"station": name, "market": market(api, [-20, 30, 400, 10] * 3), **hourly(12)}

    plan, alone = (api.result("swap-plans", **request, exchange=on) for on in (True, False))

    hours = [
        (datetime.fromisoformat(s["time"]) - START) / timedelta(hours=1) for s in plan["swaps"]
    ]
    visits = [
        (h, s["soc_in"], 0.85, s["battery_out"]) for h, s in zip(hours, plan["swaps"], strict=True)
    ]
    power_kw = {battery["battery"]: battery["power_kw"] for battery in plan["batteries"]}
    taken, left = simulate(api.call("GET", f"/v1/stations/{name}"), 1, visits, power_kw)
    assert taken == pytest.approx([swap["soc_out"] for swap in plan["swaps"]], abs=1e-5)
    assert sum(left) >= sum(settings["batteries"]) - 1e-5
    fed_kw = -sum(min(kw, 0) for row in power_kw.values() for kw in row)
    assert sum(flow["power_kw"] for flow in plan["transfers"]) == pytest.approx(fed_kw, abs=1e-4)
    assert plan["cost"]["total"] < alone["cost"]["total"]
    assert alone["transfers"] == []


def test_with_no_swaps_posted_a_plan_forecasts_them_and_keeps_a_stock(api):
    name = station(api, (-45, 0.6), (-21, 0.6), batteries=[1, 1, 0.6, 0.6, 0.6])

    plan = api.result("swap-plans", station=name, market=market(api, [50] * 6), **hourly(6))

    assert (plan["basis"], [swap["time"] for swap in plan["swaps"]]) == ("history", [at(3)])
    assert plan["safety_stock"][3] == 2  # A Poisson count with a mean of 1 is at most 3, at 95%.
    assert plan["ready_batteries"][3] >= 3


def test_a_plan_needs_every_price(api):
    run = api.run("swap-plans", station=station(api), market=market(api, [50, 50]), **hourly(3))

    assert at(2) in run["error"]["detail"]


def test_a_corridor_lists_stops_rewards_and_the_stranded(api):
    first = station(api, (0, 0.5), (2, 0.2), batteries=[0.2], max_charge_kw=50)
    second = station(api, batteries=[1])
    request = {"market": market(api, [300] * 3), "restore": False, **hourly(3)}
    stations = [{"name": first, "km": 0}, {"name": second, "km": 50}]

    result = api.result(
        "corridors", stations=stations, trips=[trip("a", 100, 0.9), trip("b", 900, 1)], **request
    )

    assert result["cost"] == {"swap_only": 12, "with_exchange": 12, "with_release": 1.5}
    fields = ("vehicle_id", "station", "time", "soc_in", "soc_out", "reward")
    assert [tuple(stop[field] for field in fields) for stop in result["stops"]] == [
        ("a", first, at(0), 0.9, 0.2, pytest.approx(8.4, abs=1e-4)),
        ("a", second, at(0.5), 0, 1, 0),
    ]
    assert result["stranded"] == ["b"]
    assert [plan["unserved_times"] for plan in result["stations"]] == [[at(0)], []]


def test_a_corridor_counts_the_drivers_who_usually_come(api):
    """Its one ready battery goes to the driver who comes every day at 00:30."""
    name = station(api, (-47.5, 0.1), (-23.5, 0.1), batteries=[1], max_charge_kw=1)
    request = {"market": market(api, [50] * 3), "restore": False, **hourly(3)}
    request |= {"stations": [{"name": name, "km": 0}], "trips": [trip("a", 100, 0.2, hours=1)]}

    usual, alone = (api.result("corridors", **request, **b) for b in ({}, {"basis": "planned"}))

    assert (usual["stranded"], usual["stations"][0]["own_swaps"]) == (["a"], 1)
    assert (alone["stranded"], alone["stations"][0]["own_swaps"]) == ([], 0)


def test_a_corridor_refuses_what_it_cannot_plan(api):
    small, large = {"name": station(api), "km": 0}, {"name": station(api, capacity_kwh=80), "km": 9}
    request = {"market": market(api, [1, 1]), "stations": [small], "trips": [], **hourly(2)}

    for fault, named in (
        ({"stations": [small, large]}, "capacity_kwh"),
        ({"stations": [small, small]}, "twice"),
        ({"trips": [trip("a", 9, 1, hours=2)]}, "trips[0].time"),
        ({"trips": [trip("a", 9, 1.5)]}, "soc"),
    ):
        answer = api.post("/v1/corridors", json=request | fault)
        assert answer.status_code == 422
        assert named in answer.json()["detail"]


def test_a_bid_for_a_station_alone_buys_the_energy_of_its_swaps(api):
    name = station(api, (8, 0.2), (16, 0.2), batteries=[1, 1], chargers=2)
    prices = market(api, ([20] * 6 + [90] * 12 + [40] * 6) * 14, first=-14 * 24)

    bid = api.result("bids", stations=[name], market=prices, day="2026-01-05")

    bought_kw = [curve["steps"][0]["quantity_kw"] for curve in bid["curves"]]
    assert sum(bought_kw[18:]) == pytest.approx(80, abs=0.5)
    assert sum(bought_kw[:18]) == pytest.approx(0, abs=0.5)


def test_one_more_full_battery_never_makes_a_bid_dearer(api):
    prices = market(api, ([20] * 6 + [90] * 12 + [40] * 6) * 14, first=-14 * 24)
    settings = {"chargers": 3, "capacity_kwh": 80, "max_charge_kw": 40, "soc_ready": 0.9}
    costs = []
    for batteries in (6, 7, 12):
        name = station(
            api, *[(hour, 0.2) for hour in range(7, 22, 2)], batteries=[1] * batteries, **settings
        )
        bid = api.result("bids", stations=[name], market=prices, day="2026-01-05")
        costs.append(bid["expected_cost"]["total"])

    assert costs[0] + 0.02 > costs[1] > costs[2] - 0.02


def test_a_bid_for_one_booked_swap_buys_for_the_whole_usual_day(api):
    usual = [(hour - 24 * day, 0.2) for day in range(1, 15) for hour in (6, 9, 12, 15)]
    name = station(api, *usual, (10, 0.2), batteries=[1] * 8, chargers=4)
    prices = market(api, [50] * 24 * 14, first=-14 * 24)

    bid = api.result("bids", stations=[name], market=prices, day="2026-01-05")

    bought_kwh = sum(curve["steps"][0]["quantity_kw"] for curve in bid["curves"])
    assert bought_kwh == pytest.approx(4 * 40, abs=1)


def test_the_flexibility_of_a_station_adds_to_that_of_a_fleet(api):
    stations = [station(api, (4, 0.2), batteries=[0.2])]
    car = {"arrival": at(0), "departure": at(2), "energy_kwh": 10, "max_charge_kw": 7}

    alone = api.result("flexibility", stations=stations, **hourly(5))
    both = api.result("flexibility", stations=stations, fleet=api.fleet([car]), **hourly(5))

    assert alone["min_energy_kwh"] == pytest.approx([0, 0, 20, 40, 40], abs=1e-4)
    assert both["min_energy_kwh"] == pytest.approx([3, 10, 30, 50, 50], abs=1e-4)
    assert both["max_power_kw"] == pytest.approx([27, 27, 20, 20, 20], abs=1e-4)
