"""Calls: setpoints from the dispatch in force, and their record."""

import time

import pytest

from fleetbid.store import calls
from fleetbid.store.dispatches import TOTALS_KEPT_S
from fleetbid.store.tables.reserves import calls as table
from tests.api.test_trading import Desk, at, award, car, hourly, settled
from tests.bodies import refusal
from tests.in_process import on_sqlite

SECOND = 1 / 3600


@pytest.fixture
def desk(idle_api, database):
    """Twenty 11 kW cars draw 100 kW, and hold 50 of FCR-N under Denmark's rules."""
    idle_api.database = database
    desk = Desk(
        idle_api, hourly(*[50] * 48, fcr_n_price=20), {"preset": "denmark", "timezone": "UTC"}
    )
    desk.award(award("energy", 0, 12, 100), award("fcr_n", 0, 6, 50))
    desk.cars = [car(f"car {n}", 0, 12, energy_kwh=60, max_charge_kw=11) for n in range(20)]
    desk.planned = desk.dispatch(0, *desk.cars)
    return desk


def call(desk, hours, **body):
    body |= {"market": desk.market, "time": at(hours)}
    return desk.api.call("POST", f"{desk.path}/calls", json=body)


def listed(desk):
    return desk.api.call("GET", f"{desk.path}/calls", params={"market": desk.market})["calls"]


def totals(answer):
    return pytest.approx([answer[name] for name in ("call_kw", "power_kw", "missing_kw")], abs=0.01)


def test_the_fleet_follows_the_frequency_and_is_settled_by_its_calls(desk):
    assert sum(vehicle["up_kw"] for vehicle in desk.planned["vehicles"]) == pytest.approx(50, 1e-3)
    call(desk, 0, frequency_hz=49)  # The next one replaces it.
    under, over = call(desk, 0, frequency_hz=49.95), call(desk, 5 / 60, frequency_hz=50.1)
    assert (totals(under), totals(over)) == ([25, 75, 0], [-50, 150, 0])
    assert [v["vehicle_id"] for v in under["vehicles"]] == [c["vehicle_id"] for c in desk.cars]
    assert sum(v["power_kw"] for v in under["vehicles"]) == pytest.approx(75, abs=0.01)
    assert [(c["time"], c["valid_until"], c["calls_kw"]) for c in listed(desk)] == [
        (at(0), "2026-01-05T00:05:00Z", {"fcr_n": 25}),
        ("2026-01-05T00:05:00Z", at(0.25), {"fcr_n": -50}),
    ]

    rows = [{"time": at(0.25 * n), "power_kw": 0 if n else 125} for n in range(96)]
    desk.api.call("POST", f"{desk.path}/meter", json={"meter": rows})
    (own,) = settled(desk)["result"]["delivery"]
    assert [own[n] for n in ("called_kwh", "delivered_kwh", "score")] == pytest.approx(
        [6.25, 6.25, 1], abs=0.01
    )


@on_sqlite
def test_a_call_that_cannot_be_met_says_what_is_missing(desk):
    beyond = call(desk, SECOND, frequency_hz=50, calls_kw={"fcr_n": 80})
    assert (totals(beyond), beyond["warnings"]) == (
        [80, 50, 30],
        ["fcr_n is called beyond its award of 50 kW."],
    )
    assert totals(call(desk, 0.26, signal=1)) == [0, 100, 0]  # The next dispatch is only late.
    lapsed = call(desk, 1, frequency_hz=49.9)
    assert (totals(lapsed), lapsed["vehicles"]) == ([50, 0, 50], [])
    assert "No dispatch is in force" in lapsed["warnings"][0]
    for body, named in ({}, "give frequency_hz"), ({"calls_kw": {"afrr_down": 5}}, "afrr_down"):
        answer = desk.api.post(f"{desk.path}/calls", json=body | {"market": desk.market})
        assert named in refusal(answer, 422)


@on_sqlite
def test_a_call_sees_what_has_changed_and_waits_for_no_writer(desk, database):
    call(desk, 0, frequency_hz=49.95)
    desk.api.call("DELETE", f"{desk.path}/vehicles/car 0")
    desk.award(award("fcr_n", 0, 6, 20))
    answer = call(desk, 0, frequency_hz=49.95)
    assert (answer["call_kw"], answer["vehicles"][0]["vehicle_id"]) == (10, "car 1")
    desk.dispatch(0, desk.cars[1])
    with database.write():
        answer = call(desk, 2 * SECOND, frequency_hz=50)
    assert (len(answer["vehicles"]), len(listed(desk))) == (1, 1)
    assert "not recorded" in answer["warnings"][0]


def test_old_calls_are_pruned_and_a_fleets_go_with_it(desk, database):
    for later_s, left in (TOTALS_KEPT_S - 60, 1), (TOTALS_KEPT_S + 60, 0):
        call(desk, 0, frequency_hz=50)
        with database.write() as connection:
            calls.prune(connection, int(time.time()) + later_s)
        assert len(listed(desk)) == left
    call(desk, 0, frequency_hz=50)
    desk.api.call("DELETE", desk.path)
    with database.read() as connection:
        assert not connection.execute(table.select()).all()
