"""A dispatch gives safe setpoints, whatever is wrong."""

import json
import sqlite3
from contextlib import closing
from random import Random

import pytest
import sqlalchemy as sa

from fleetbid.service.live import plan
from fleetbid.store import tables
from tests.api.test_trading import Desk, at, award, car, hourly, local  # noqa: F401
from tests.bodies import refusal
from tests.profiles import validate

PRICES = hourly(300, 10, *[300] * 46, reg_capacity_price=30)
GOOD = car("good", 0, 2, energy_kwh=5)
STAY = car("odd", 0, 8, energy_kwh=20, phases=3, site="north")
FAULTS = [
    ("departure", STAY | {"departure": at(-1)}),
    ("departure", STAY | {"departure": "soon"}),
    ("arrival", STAY | {"arrival": at(30)}),
    ("arrival", STAY | {"arrival": None}),
    ("arrival", STAY | {"arrival": "2025-10-26T02:30"}),
    ("arrival", "van-12"),
    ("arrival", None),
    ("site", STAY | {"site": "nrth"}),
    ("site", STAY | {"site": ["north"]}),
    ("max_charge_kw", STAY | {"max_charge_kw": 0}),
    ("max_charge_kw", STAY | {"max_charge_kw": "11"}),
    ("delivered_kwh", STAY | {"delivered_kwh": float("nan")}),
    ("colour", STAY | {"colour": "red"}),
    ("faults", STAY | {"faults": 3}),
    ("session", STAY | {"\ud800": 1}),
    ("status", STAY | {"status": "Chargin"}),
    ("vehicle_id", STAY | {"vehicle_id": None}),
    ("vehicle_id", STAY | {"vehicle_id": "a\x00"}),
    ("soc_now", STAY | {"soc_now": 0.5}),
    ("max_discharge_kw", STAY | {"max_discharge_kw": 5}),
    ("charge_curve", STAY | {"charge_curve": [{"soc": 0.8, "max_charge_kw": 5}]}),
    ("charge_curve", STAY | {"charge_curve": [{"soc": 8}]}),
    ("trip_kwh", STAY | {"trip_kwh": 20}),
]


@pytest.fixture
def api(local):  # noqa: F811
    """With its `database` at hand."""
    return local


def with_sites(api, **limits_kw):
    desk = Desk(api, PRICES, timezone="Europe/Berlin")
    for site, limit_kw in limits_kw.items():
        api.call("PUT", f"{desk.path}/sites/{site}", json={"limit_kw": limit_kw})
    return desk


def test_a_faulty_session_is_answered_in_its_place_and_the_others_are_planned(api):
    desk = with_sites(api, north=12)
    desk.award(award("regulation", 1, 2, 2))
    for field, session in FAULTS:
        for hour, good_kw in (0, 0), (1, 5):
            sessions = [session, car("good", 0, 2, energy_kwh=5, site="north")]
            body = json.dumps({"market": desk.market, "time": at(hour), "sessions": sessions})
            answer = api.call(
                "POST",
                f"{desk.path}/dispatch?ocpp=2.1&dry_run=true",
                content=body,
                headers={"Content-Type": "application/json"},
            )
            odd, good = answer["vehicles"]
            assert (odd["state"], good["state"], answer["fallback"]) == (
                "invalid",
                "following",
                False,
            )
            assert field in odd["fault"]
            assert answer["warnings"][0].startswith(f"sessions[0].{odd['fault']}")
            assert (odd["power_kw"], odd["up_kw"], odd["down_kw"]) == (6, 0, 0)
            assert (good["power_kw"] > 0) == (good_kw > 0), field
            assert odd["power_kw"] + good["power_kw"] + good["down_kw"] <= 12 + 1e-6
            validate(odd["request"], "2.1")


def test_a_car_at_an_unknown_site_is_allowed_for_at_each(api):
    desk = with_sites(api, north=11, south=22)
    cars = [
        car(f"{site}-{n}", 0, 1, energy_kwh=10, site=site, phases=3)
        for site in ("north", "south", "west")
        for n in range(2)
    ]
    kw = desk.powers(0, *cars)
    assert sorted(kw[4:]) == [0, 4.14]
    assert (sum(kw[:2]), sum(kw[2:4])) == pytest.approx((11 - 4.14, 22 - 4.14), abs=1e-3)


def test_invalid_cars_take_turns_within_a_small_site(api):
    desk = Desk(api, PRICES, site_limit_kw=9)
    cars = [car(str(n), phases=3, colour="red") for n in range(4)]
    told = [desk.powers(hour, *cars) for hour in range(4)]
    assert all(sorted(kw) == [0, 0, 4.14, 4.14] for kw in told)
    assert [sum(kw) for kw in zip(*told, strict=True)] == [8.28] * 4


def test_a_stay_goes_on_through_one_faulty_call(api):
    desk = with_sites(api, north=11, south=3)
    desk.dispatch(0, STAY | {"delivered_kwh": 0})
    (odd,) = desk.dispatch(0.25, STAY | {"site": "nrth", "arrival": 7, "delivered_kwh": 2.5})[
        "vehicles"
    ]
    assert (odd["state"], odd["site"], odd["power_kw"]) == ("invalid", "north", 10)
    (mended,) = desk.dispatch(0.5, STAY | {"delivered_kwh": 5})["vehicles"]
    assert (mended["state"], desk.sessions()) == ("following", [])


def test_of_two_sessions_on_one_connector_the_newer_counts(api):
    desk, place = Desk(api, PRICES, site_limit_kw=10), {"charge_point_id": "cp", "connector_id": 1}
    old, new = car("old", 0, 9, energy_kwh=80, **place), car("new", 1, 2, energy_kwh=10, **place)
    desk.dispatch(0.75, old)
    for hour in 1, 1.25:
        answer = desk.dispatch(hour, new, old, ocpp="1.6")
        told = [(vehicle["state"], vehicle["power_kw"]) for vehicle in answer["vehicles"]]
        assert told == [("following", 10), ("invalid", 0)]
        assert "sessions[1].connector_id" in answer["warnings"][0]
        assert answer["vehicles"][0]["request"] == answer["vehicles"][1]["request"]
    assert [(stay["vehicle_id"], stay["departure"]) for stay in desk.sessions()] == [("old", at(1))]
    for other in new | {"connector_id": 2}, new | {"arrival": at(1.6)}:
        assert "invalid" not in str(desk.dispatch(1.5, old, other, dry_run=True))


def test_a_call_dated_years_ahead_is_not_the_latest_and_can_be_withdrawn(api):
    desk, slip = Desk(api, PRICES), 100 * 8760
    desk.dispatch(0, GOOD)
    assert "ahead of the service's clock" in desk.dispatch(slip)["warnings"][-1]
    path = f"{desk.path}/dispatch"
    assert (api.call("GET", path)["time"], desk.sessions()) == (at(0), [])
    assert api.call("GET", path, params={"time": at(slip)})["time"] == at(slip)
    assert api.delete(path, params={"time": at(slip)}).status_code == 204
    assert api.call("GET", path, params={"time": at(slip)})["time"] == at(0)
    assert at(slip) in refusal(api.delete(path, params={"time": at(slip)}), 404)


def spoil(api, table, where, **values):
    with api.database.write() as connection:
        connection.execute(table.update().where(where).values(**values))


def owner(desk):
    named = tables.resources.c.name == desk.fleet
    return sa.select(tables.resources.c.id).where(named).scalar_subquery()


@pytest.mark.parametrize("cars", ["{not json", '[{"arrival": "x"}]'])
def test_a_spoilt_record_is_left_behind(api, cars):
    desk, calls = Desk(api, PRICES), tables.trading.dispatches
    desk.dispatch(0, GOOD)
    spoil(api, calls, calls.c.resource_id == owner(desk), cars=cars)
    answer = desk.dispatch(0.25, GOOD)
    assert (answer["fallback"], answer["recorded"], answer["power_kw"]) == (False, True, 0)
    assert "without the last call's record" in answer["warnings"][-1]
    assert "without" not in desk.dispatch(0.5, GOOD)["warnings"][-1]


def test_history_that_cannot_be_read_is_done_without(api):
    desk, stays = Desk(api, PRICES), tables.sessions
    api.call("POST", f"{desk.path}/snapshots", json={"sessions": [car("a", -9, -5, energy_kwh=5)]})
    spoil(api, stays, stays.c.resource_id == owner(desk), charge_curve="[{")
    answer = desk.dispatch(0, GOOD)
    assert (answer["fallback"], answer["power_kw"]) == (False, 0)
    assert "without the fleet's stored sessions" in answer["warnings"][-1]


def test_a_market_that_is_deleted_stops_no_car_and_a_misspelt_one_is_refused(api):
    desk = Desk(api, PRICES)
    desk.dispatch(0, GOOD)
    assert api.delete(f"/v1/markets/{desk.market}").is_success
    answer = desk.dispatch(0.25, GOOD)
    assert (answer["fallback"], answer["power_kw"]) == (True, 10)
    assert desk.market in answer["warnings"][-1]
    refusal(api.post(f"{desk.path}/dispatch", json={"market": "nowhere", "sessions": []}), 404)


@pytest.mark.parametrize(
    ("broken", "told_kw"),
    [
        ("fleetbid.core.dispatch.step.plan_ahead", [6, 6]),
        ("fleetbid.service.live.plan.dispatch", [6, 6]),
        ("fleetbid.service.live.plan.fallback_limits", [6, 6]),
        ("fleetbid.service.resources.data.load_sites", [7, 4.14]),
    ],
)
def test_a_fault_anywhere_in_planning_still_gives_safe_setpoints(api, monkeypatch, broken, told_kw):
    desk = Desk(api, PRICES, site_limit_kw=12)
    monkeypatch.setattr(broken, lambda *_: 1 / 0)
    cars = [car("a", 0, 4, energy_kwh=20, offered_kw=7), car("b", 0, 4, energy_kwh=20)]
    answer = desk.dispatch(0, *cars, ocpp="1.6")
    assert [vehicle["power_kw"] for vehicle in answer["vehicles"]] == pytest.approx(told_kw)
    assert (answer["fallback"], answer["recorded"]) == (True, "plan_ahead" in broken)
    assert "broke down" in answer["warnings"][-1]
    validate(answer["vehicles"][0]["request"], "1.6")
    assert desk.dispatch(0.25)["vehicles"] == []


def test_stays_that_cannot_be_kept_do_not_stop_the_record(api, monkeypatch):
    desk = Desk(api, PRICES)
    desk.dispatch(0, GOOD)
    monkeypatch.setattr(plan, "keep_ended", lambda *_: 1 / 0)
    assert desk.dispatch(0.25)["recorded"]


def test_a_locked_database_delays_no_setpoint_and_blames_no_charger(api):
    desk, stay = Desk(api, PRICES), car("a", 0, 2, energy_kwh=10, delivered_kwh=0)
    assert desk.dispatch(0.75, stay)["power_kw"] == 0
    with closing(sqlite3.connect(api.database.file, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        answer = desk.dispatch(1, stay)
    assert (answer["power_kw"], answer["recorded"]) == (10, False)
    assert "not recorded" in answer["warnings"][-1]
    (vehicle,) = desk.dispatch(1.25, stay | {"delivered_kwh": 2.5})["vehicles"]
    assert (vehicle["state"], vehicle["power_kw"]) == ("following", 10)


def test_today_names_the_chargers_that_need_a_visit_until_they_work(api):
    desk = Desk(api, PRICES)

    def visits(hour, *cars):
        desk.dispatch(hour, *cars)
        today = api.call("GET", f"{desk.path}/today", params={"time": at(hour)})
        listed = today["dispatch"]["chargers_to_visit"]
        tasks = [task["detail"] for task in today["tasks"] if task["topic"] == "chargers"]
        return [
            (c["charge_point_id"] or c["vehicle_id"], c["fault"], c["since"]) for c in listed
        ], tasks

    def stay(name, arrival=0, **fields):
        return car(name, arrival, 9, energy_kwh=5, charge_point_id=f"cp-{name}", **fields)

    nameless = car("c", 0, 9, energy_kwh=5, status="Offline")
    visits(0, stay("a"), stay("b", status="Faulted"), nameless)
    listed, (task,) = visits(0.25, stay("a", measured_kw=10), stay("b", status="Faulted"), nameless)
    faulted, deaf = ("cp-b", "faulted", at(0)), ("cp-a", "ignoring", at(0.25))
    assert listed == [faulted, ("c", "unreachable", at(0)), deaf]
    assert "cp-b is faulted, the charger of c is unreachable and cp-a is ignoring" in task
    assert api.delete(f"{desk.path}/vehicles/c").is_success
    assert api.call("GET", f"{desk.path}/dispatch")["chargers_to_visit"][1]["vehicle_id"] is None
    assert visits(0.5)[0] == [faulted, deaf]
    assert visits(0.75, stay("b", 0.7, status="Charging"))[0] == [deaf]
    assert visits(8 * 24) == ([], [])


def test_a_faulty_battery_reading_counts_as_none(api):
    desk, battery = Desk(api, PRICES), {"capacity_kwh": 20, "max_charge_kw": 10, "soc": 0.5}
    api.call("PUT", f"{desk.path}/sites/north", json={"limit_kw": 10, "battery": battery})
    body = {"market": desk.market, "time": at(0), "sessions": [STAY | {"colour": "red"}]}
    body["batteries"] = [{"site": "north", "soc_now": 50}]
    answer = api.call("POST", f"{desk.path}/dispatch?ocpp=1.6", json=body)
    assert (answer["fallback"], answer["batteries"][0]["soc"]) == (False, 0.5)
    assert any("has no soc_now" in warning for warning in answer["warnings"])
    assert answer["vehicles"][0]["power_kw"] == 10


ODD_VALUES = {
    "departure": [at(0.01), at(3), at(170 * 8760), at(-1), 5],
    "energy_kwh": [0, 1e-9, 30, 1e5, -1],
    "max_charge_kw": [1e-6, 3.68, 1e5, 0],
    "min_charge_kw": [0, 4.14, 1e5],
    "charge_step_kw": [1e-9, 0.69, 50],
    "capacity_kwh": [1e-6, 60],
    "soc_arrival": [0, 1],
    "soc_now": [0, 1, 55],
    "soc_max": [0, 1],
    "delivered_kwh": [-1e5, 0, 1e5],
    "efficiency": [0.01],
    "control": ["none", "delay", "v2g", "fast"],
    "phases": [0, 1, 3, 4],
    "status": ["SuspendedEV", "Faulted", "?"],
    "site": ["north", "north", "south", "west"],
}


def test_no_mixture_of_odd_values_stops_the_plan_or_passes_a_limit(api):
    desk, random = with_sites(api, north=15, south=7), Random(1)
    desk.award(award("regulation", 0, 9, 3))
    for call in range(25):
        cars = [
            car(f"{call}-{n}", 0, site="north")
            | {name: random.choice(own) for name, own in random.sample([*ODD_VALUES.items()], 6)}
            for n in range(4)
        ]
        answer = desk.dispatch(0, *cars, ocpp="2.1", dry_run=True)
        assert not answer["fallback"], cars
        for site, limit_kw in ("north", 15), ("south", 7):
            there = [v for v in answer["vehicles"] if v["site"] in (site, None)]
            assert sum(v["power_kw"] + v["down_kw"] for v in there) <= limit_kw + 1e-3, cars
