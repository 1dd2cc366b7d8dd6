import time
from datetime import UTC, datetime, timedelta

import pytest

from fleetbid.service.automation.standing_orders import OrderSettings, place, serve_due
from fleetbid.service.runs.engine.queue import RunQueue
from tests.bodies import hourly, refusal
from tests.builders import at
from tests.in_process import finish_queued, on_sqlite
from tests.service import Service, until


@pytest.fixture
def bids_at(idle_api, database):
    """An order placed on 27 March for an hour before Berlin's gate. Clocks change on the 29th."""
    market = idle_api.market(timezone="Europe/Berlin", gate_closure="12:00")
    settings = OrderSettings(fleet=idle_api.fleet(), market=market, bid={"basis": "history"})
    place(database, "daily", settings, at("2026-03-27T15:00Z"))

    def tick(moment):
        serve_due(RunQueue(database, 1), at(moment))
        runs = reversed(idle_api.call("GET", "/v1/bids")["items"])
        return [(run["request"]["day"], run["status"]) for run in runs]

    return tick


def test_each_day_is_bid_once_by_the_local_clock(bids_at, idle_api):
    first, second = ("2026-03-29", "queued"), ("2026-03-30", "queued")
    assert bids_at("2026-03-28T09:59Z") == []
    assert bids_at("2026-03-28T10:00Z") == bids_at("2026-03-29T08:59Z") == [first]
    assert bids_at("2026-03-29T09:00Z") == [first, second]
    order = idle_api.call("GET", "/v1/standing-orders/daily")
    assert (order["next_day"], order["next_at"]) == ("2026-03-31", "2026-03-30T09:00:00Z")
    assert idle_api.call("GET", f"/v1/bids/{order['last_run']}")["request"]["basis"] == "history"


def test_after_an_outage_an_open_gate_is_caught_and_a_closed_one_is_reported(bids_at, idle_api):
    assert bids_at("2026-03-29T09:59Z") == [("2026-03-29", "failed"), ("2026-03-30", "queued")]
    (missed,) = idle_api.call("GET", "/v1/bids?status=failed")["items"]
    assert "closed at 2026-03-28T11:00:00Z" in missed["error"]["detail"]


def test_a_failed_bid_is_made_again_until_its_gate(bids_at, idle_api, database):
    def attempts(moment):
        made = bids_at(f"2026-03-28T{moment}Z")
        finish_queued(database)  # There are no prices, so it fails.
        return len(made)

    moments = ["10:00:00", "10:00:09", "10:00:10", "10:00:29", "10:00:30", "10:59:59", "11:00:30"]
    assert [attempts(moment) for moment in moments] == [1, 1, 2, 2, 3, 4, 4]
    assert set(bids_at("2026-03-28T12:00Z")) == {("2026-03-29", "failed")}


def test_a_bid_made_again_reads_the_new_data_and_a_cancelled_one_stays_so(
    bids_at, idle_api, database
):
    def newest():
        return idle_api.call("GET", "/v1/bids")["items"][0]

    bids_at("2026-03-28T10:00Z")
    finish_queued(database)
    failed = newest()
    prices = {"prices": hourly(da_price=[1, 2])}
    idle_api.call("POST", f"/v1/markets/{failed['request']['market']}/prices", json=prices)
    bids_at("2026-03-28T10:01Z")
    assert newest()["data_revision"] > failed["data_revision"]
    idle_api.call("POST", f"/v1/runs/{newest()['id']}/cancel")
    assert [status for _, status in bids_at("2026-03-28T10:30Z")] == ["failed", "cancelled"]


def test_each_gate_of_a_day_is_served_and_a_missed_one_fails_alone(idle_api, database):
    def bids_at(moment):
        serve_due(RunQueue(database, 1), at(moment))
        runs = reversed(idle_api.call("GET", "/v1/bids")["items"])
        return [(run["request"]["day"][-2:], run["request"]["gate"], run["status"]) for run in runs]

    early = {"product": "fcr", "gate_closure": "08:00"}
    market = idle_api.market(gate_closure="12:00", reserves=[early])
    place(
        database,
        "both",
        OrderSettings(fleet=idle_api.fleet(), market=market),
        at("2026-03-01T09:00Z"),
    )
    assert bids_at("2026-03-01T11:00Z") == [("02", "12:00", "queued")]
    assert bids_at("2026-03-02T07:00Z")[1:] == [("03", "08:00", "queued")]
    order = idle_api.call("GET", "/v1/standing-orders/both")
    assert (order["next_day"], order["next_at"]) == ("2026-03-03", "2026-03-02T11:00:00Z")
    assert bids_at("2026-03-03T07:30Z")[2:] == [
        ("03", "12:00", "failed"),
        ("04", "08:00", "queued"),
    ]


def test_an_order_needs_its_fleet_and_can_be_deleted(bids_at, idle_api):
    unknown = {"fleet": "nobody", "market": idle_api.market()}
    assert "'nobody'" in refusal(idle_api.put("/v1/standing-orders/other", json=unknown), 404)
    assert [o["name"] for o in idle_api.call("GET", "/v1/standing-orders")["items"]] == ["daily"]
    idle_api.call("DELETE", "/v1/standing-orders/daily")
    assert bids_at("2026-03-28T10:00Z") == []


@on_sqlite
def test_the_scheduler_makes_a_bid_that_is_due(idle_api, database, tmp_path):
    gate = datetime.fromtimestamp(time.time(), UTC) + timedelta(minutes=30)
    order = {"fleet": idle_api.fleet(), "market": idle_api.market(gate_closure=f"{gate:%H:%M}")}
    path = f"/v1/standing-orders/{order['fleet']}"
    idle_api.call("PUT", path, json=order)
    with Service(tmp_path, database.url) as service:
        service.start("worker")
        run_id = until(lambda: idle_api.call("GET", path)["last_run"])
        assert idle_api.ended({"id": run_id})["request"]["day"] == str(
            gate.date() + timedelta(days=1)
        )
    assert idle_api.call("PUT", path, json=order)["last_run"] == run_id
