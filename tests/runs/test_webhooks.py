"""Webhooks, sent to receivers that these tests start on loopback."""

import json

import pandas as pd
import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from fleetbid.core.model.timegrid import DAY, HOUR, iso
from fleetbid.service.automation.standing_orders import serve_due
from fleetbid.service.automation.webhooks import delivery, events
from fleetbid.service.runs.engine.queue import RunQueue
from fleetbid.store import resources, trading, webhooks
from fleetbid.store.database import now_ms
from fleetbid.store.tables.trading import dispatches
from tests.api.test_series import at
from tests.bodies import hourly, refusal, session, submit
from tests.in_process import finish_queued, serve_in_thread
from tests.receiver import receiving
from tests.service import Service, until

WATCHES = [events.ended_runs, events.reserves_at_risk]


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server


@pytest.fixture
def desk(database, receiver):
    with serve_in_thread(database, webhook_hosts=receiver.host) as api:
        yield api


def subscribe(api, receiver, name="desk", **settings):
    return api.call("PUT", f"/v1/webhooks/{name}", json={"url": receiver.url, **settings})["secret"]


def calls(api, name="desk"):
    return api.call("GET", f"/v1/webhooks/{name}/calls")["items"][::-1]


def send_due(database, hosts, moment_ms):
    with database.read() as connection:
        due = webhooks.due_calls(connection, moment_ms, 100)
    for call in due:
        delivery.attempt(database, call.public_id, hosts, moment_ms)


def test_a_worker_signs_a_runs_end_and_tries_again(tmp_path, receiver):
    receiver.answers.append((500, {}))
    with Service(tmp_path, webhook_hosts=receiver.host) as service:
        api = service.serve()
        secret = subscribe(api, receiver, events=["run.succeeded"])
        run = submit(api, api.fleet([session()]))
        until(lambda: [call for call in calls(api) if call["status"] == "delivered"])
        (call,) = calls(api)
    assert [attempt["status"] for attempt in call["attempts"]] == [500, 204]
    for body, headers in receiver.heard:
        told = Webhook(secret).verify(body, headers)
        assert (told["type"], told["data"]["id"]) == ("run.succeeded", run["id"])
        assert headers["webhook-id"] == call["id"]
        with pytest.raises(WebhookVerificationError):
            Webhook(secret).verify(body + b" ", headers)


def test_each_webhook_hears_once_of_what_it_asked_for(desk, database, receiver):
    mine, other = desk.fleet([session("private-van")]), desk.fleet([session()])
    desk.call("POST", f"/v1/runs/{submit(desk, mine)['id']}/cancel")
    secret = subscribe(desk, receiver, fleet=mine)
    subscribe(desk, receiver, "failures", events=["run.failed", "run.cancelled"])
    done, stopped = submit(desk, mine), submit(desk, other)
    desk.call("POST", f"/v1/runs/{stopped['id']}/cancel")
    finish_queued(database)
    for later in 0, DAY, 2 * DAY:
        events.notice(database, WATCHES, now_ms() + later * 1000)
    assert [call["body"]["data"]["id"] for call in calls(desk)] == [done["id"]]
    assert [call["body"]["type"] for call in calls(desk, "failures")] == ["run.cancelled"]
    assert subscribe(desk, receiver, fleet=mine) == secret
    assert secret not in desk.get("/v1/webhooks").text + desk.get("/v1/webhooks/desk").text
    desk.call("DELETE", f"/v1/fleets/{other}")
    assert calls(desk, "failures") == []


def test_nothing_reaches_a_receiver_that_is_not_listed(desk, database, receiver):
    with receiving() as stranger:
        for url in (
            stranger.url,
            f"http://{receiver.host}@{stranger.host}/",
            f"http://{stranger.host}/#{receiver.host}",
            f"ftp://{receiver.host}/",
            "http://",
        ):
            assert "url" in refusal(desk.put("/v1/webhooks/desk", json={"url": url}), 422)
        subscribe(desk, receiver)
        receiver.answers.append((307, {"Location": stranger.url}))
        desk.call("POST", "/v1/webhooks/desk/test")
        send_due(database, [receiver.host, stranger.host], now_ms())
        send_due(database, [], now_ms() + HOUR * 1000)
        assert (len(receiver.heard), stranger.heard) == (1, [])
    redirected, unlisted = (attempt["error"] for attempt in calls(desk)[0]["attempts"])
    assert "Redirects" in redirected
    assert "FLEETBID_WEBHOOK_HOSTS" in unlisted


def test_a_call_waits_its_turn_and_is_given_up_in_the_end(desk, database, receiver, monkeypatch):
    subscribe(desk, receiver)
    desk.call("POST", "/v1/webhooks/desk/test")
    receiver.may_answer.clear()
    began = now_ms()
    with monkeypatch.context() as patch:
        patch.setattr(delivery, "TIMEOUT_S", 0.2)
        for later in 0, 4:
            send_due(database, [receiver.host], began + later * 1000)
    assert [attempt["error"] for attempt in calls(desk)[0]["attempts"]] == [
        "No answer came within 0.2 s."
    ]
    for days in range(1, 12):
        send_due(database, [], began + days * DAY * 1000)
    (call,) = calls(desk)
    assert (call["status"], len(call["attempts"]), call["next_attempt_at"]) == ("failed", 9, None)


def test_an_order_is_missed_once_it_can_no_longer_be_retried(desk, database, receiver):
    subscribe(desk, receiver, events=["standing_order.missed"])
    order = {"fleet": desk.fleet([session()]), "market": desk.market(), "minutes_before_gate": 1}
    placed = desk.call("PUT", "/v1/standing-orders/daily", json=order)
    due, queue = int(pd.Timestamp(placed["next_at"]).timestamp()), RunQueue(database, 10)
    serve_due(queue, due)
    finish_queued(database)  # It fails, since the market has no prices.
    events.notice(database, WATCHES, now_ms() + HOUR * 1000)
    assert calls(desk) == []
    serve_due(queue, due + 60)
    events.notice(database, WATCHES, now_ms() + 2 * HOUR * 1000)
    (told,) = (call["body"]["data"] for call in calls(desk))
    assert (told["standing_order"], told["day"]) == ("daily", placed["next_day"])


def test_a_feed_that_stops_is_told_once(desk, database, receiver):
    fleet, market = desk.fleet([session()]), desk.market(hourly(da_price=[50] * 6))
    desk.call("PUT", "/v1/standing-orders/daily", json={"fleet": fleet, "market": market})
    subscribe(desk, receiver)

    def stale_at(hours):
        events.notice(database, [events.stale_data], at(hours) * 1000)
        return [call["body"]["data"]["data"] for call in calls(desk)]

    assert stale_at(5) == []
    assert stale_at(7) == stale_at(99) == ["prices"]
    assert stale_at(101) == ["prices", "sessions"]
    desk.call("POST", f"/v1/markets/{market}/prices", json={"prices": hourly(da_price=[50] * 7)})
    assert stale_at(102) == ["prices", "sessions", "prices"]


def test_a_reserve_is_at_risk_when_short_or_left_alone(desk, database, receiver):
    fleet, market = desk.fleet(), desk.market()
    subscribe(desk, receiver)
    sold = {"market": market, "product": "regulation", "start": at(0), "end": at(2)}
    with database.write() as connection:
        owner = resources.get(connection, "fleet", fleet).id
        rows = pd.DataFrame([sold | {"quantity_kw": 100.0, "price": 9.0}])
        trading.write_awards(connection, owner, resources.next_revision(connection), rows)

    def risks_at(hours, held_kw=None, short_later_kw=0):
        if held_kw is not None:
            held = {"reserves": [{"product": "regulation", "award_kw": 100, "held_kw": held_kw}]}
            later = {"award_kw": [100], "shortfall_kw": [short_later_kw], "product": "regulation"}
            held["outlook"] = {"times": [iso(at(1.5))], "reserves": [later]}
            call = {"start": at(hours), "end": at(hours + 0.25), "summary": json.dumps(held)}
            with database.write() as connection:
                own = {"resource_id": owner, "market": market, "created_ms": now_ms()}
                connection.execute(dispatches.insert().values(own | call))
        events.notice(database, WATCHES, at(hours) * 1000)
        return [(c["body"]["data"]["cause"], c["body"]["data"]["short_kw"]) for c in calls(desk)]

    assert risks_at(0, held_kw=96) == []
    assert risks_at(0.25, held_kw=70) == risks_at(0.5, held_kw=60) == [("short", 30)]
    assert risks_at(0.8) == [("short", 30)]
    assert risks_at(0.9)[1:] == [("no_dispatch", 100)]
    assert (
        risks_at(1, held_kw=100, short_later_kw=25)[2:] == risks_at(2.5)[2:] == [("expected", 25)]
    )


def test_a_real_dispatch_with_no_cars_puts_its_reserve_at_risk(desk, database, receiver):
    prices = hourly(da_price=[50] * 4, reg_capacity_price=[9] * 4)
    fleet, market = desk.fleet(), desk.market(prices, regulation="symmetric")
    subscribe(desk, receiver)
    sold = {"product": "regulation", "start": iso(at(0)), "end": iso(at(2)), "quantity_kw": 10}
    desk.call("POST", f"/v1/fleets/{fleet}/awards", json={"market": market, "awards": [sold]})
    desk.call("POST", f"/v1/fleets/{fleet}/dispatch", json={"time": iso(at(0)), "sessions": []})
    events.notice(database, WATCHES, at(0) * 1000)
    (told,) = (call["body"]["data"] for call in calls(desk))
    assert (told["market"], told["cause"], told["short_kw"]) == (market, "short", 10)
