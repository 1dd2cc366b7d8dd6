"""Webhooks, sent to receivers that these tests start on loopback."""

import json
import shutil
import subprocess
import threading
import time
from contextlib import suppress
from email.utils import formatdate
from unittest import mock

import pandas as pd
import pytest
from dbos import DBOS
from standardwebhooks import Webhook, WebhookVerificationError

from fleetbid.core.model.timegrid import DAY, HOUR, iso
from fleetbid.service.automation.rounds import Rounds
from fleetbid.service.automation.standing_orders import serve_due
from fleetbid.service.automation.webhooks import delivery, events
from fleetbid.service.runs.engine.queue import RunQueue
from fleetbid.service.worker import dbos_config
from fleetbid.settings import Settings
from fleetbid.store import resources, trading, webhooks
from fleetbid.store.database import LockedError, now_ms
from fleetbid.store.tables.integrations import webhook_calls
from fleetbid.store.tables.trading import dispatches
from tests.api.test_series import at
from tests.bodies import hourly, refusal, session, submit
from tests.in_process import finish_queued, on_sqlite, serve_in_thread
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
        due = webhooks.with_due_calls(connection, moment_ms)
    for name in due:
        while delivery.attempt_next(database, name, hosts, moment_ms):
            pass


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


def test_a_receiver_that_hangs_holds_up_no_other(tmp_path, receiver):
    with receiving() as stuck, Service(tmp_path, webhook_hosts="127.0.0.1") as service:
        stuck.may_answer.clear()
        api = service.serve()
        subscribe(api, stuck, "stuck")
        subscribe(api, receiver)
        for name in [*["stuck"] * 30, "desk", "desk"]:
            api.call("POST", f"/v1/webhooks/{name}/test")
        until(lambda: len(receiver.heard) == 2 and stuck.heard)
        assert sum(bool(call["attempts"]) for call in calls(api, "stuck")) <= 2


@on_sqlite
def test_a_call_that_met_a_locked_database_is_made_at_the_next_look(desk, database, receiver):
    subscribe(desk, receiver)
    desk.call("POST", "/v1/webhooks/desk/test")
    locked = mock.patch.object(delivery.webhooks, "next_due", side_effect=[LockedError(), None])
    settings = Settings(database_url=database.url, webhook_hosts=receiver.host)
    DBOS(config=dbos_config("test", database))
    try:
        rounds = Rounds(database, settings, threading.Event())
        DBOS.launch()
        DBOS.register_queue("calls")
        with locked as tried:
            rounds.look_for_calls()
            until(lambda: tried.called and not DBOS.list_workflows(status="PENDING"))
        assert receiver.heard == []
        rounds.look_for_calls()
        until(lambda: receiver.heard, 30)
    finally:
        DBOS.destroy(destroy_registry=True, workflow_completion_timeout_sec=10)


def test_a_410_disables_the_webhook_until_it_is_put_again(desk, database, receiver):
    def cancelled_run():
        desk.call("POST", f"/v1/runs/{submit(desk, fleet)['id']}/cancel")
        events.notice(database, WATCHES, now_ms())

    fleet, secret = desk.fleet([session()]), subscribe(desk, receiver)
    receiver.answers.append((410, {}))
    for _ in range(2):
        cancelled_run()
    send_due(database, [receiver.host], now_ms())
    cancelled_run()
    assert [call["status"] for call in calls(desk)] == ["failed", "failed"]
    assert desk.call("GET", "/v1/webhooks/desk")["disabled_at"]
    assert subscribe(desk, receiver) == secret
    cancelled_run()
    send_due(database, [receiver.host], now_ms())
    assert [call["status"] for call in calls(desk)] == ["failed", "failed", "delivered"]
    assert len(receiver.heard) == 2


@on_sqlite
def test_retry_after_is_kept_as_seconds_or_as_a_date(desk, database, receiver):
    subscribe(desk, receiver)
    for asked, wait_s in [
        ("600", 600),
        (formatdate(time.time() + 7200, usegmt=True), 7200),
        ("1", 5),
        ("soon", 5),
        ("9" * 30, DAY),
    ]:
        receiver.answers.append((429, {"Retry-After": asked}))
        desk.call("POST", "/v1/webhooks/desk/test")
        began_ms = now_ms()
        with database.write() as connection:  # Only the newest call is under test.
            earlier = webhook_calls.update().where(webhook_calls.c.attempts != "[]")
            connection.execute(earlier.values(due_ms=None))
        send_due(database, [receiver.host], began_ms)
        waited_s = pd.Timestamp(calls(desk)[-1]["next_attempt_at"]).timestamp() - began_ms / 1000
        assert waited_s == pytest.approx(wait_s, rel=0.05, abs=1.1), asked


@on_sqlite
def test_an_old_secret_signs_beside_the_new_one_for_a_day(desk, database, receiver):
    def renew(**query):
        asked = {"params": {"new_secret": True, **query}, "json": {"url": receiver.url}}
        return desk.call("PUT", "/v1/webhooks/desk", **asked)["secret"]

    def verified_by(hours_later, *secrets):
        desk.call("POST", "/v1/webhooks/desk/test")
        send_due(database, [receiver.host], now_ms() + hours_later * HOUR * 1000)
        for secret in secrets:
            with suppress(WebhookVerificationError):
                Webhook(secret).verify(*receiver.heard[-1])
                yield secret

    old, new = subscribe(desk, receiver), renew()
    assert subscribe(desk, receiver) == new
    assert [*verified_by(23, old, new)] == [old, new]
    assert [*verified_by(25, old, new)] == [new]
    newest = renew(old_secret_hours=0)
    assert [*verified_by(0, old, new, newest)] == [newest]


@on_sqlite
@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_a_companys_own_authority_is_trusted_once_named(database, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=desk"
    more = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*make.split(), *more], check=True, capture_output=True)
    with (
        receiving((certificate, key)) as receiver,
        serve_in_thread(database, webhook_hosts=receiver.host) as api,
    ):
        subscribe(api, receiver)
        api.call("POST", "/v1/webhooks/desk/test")
        send_due(database, [receiver.host], now_ms())
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        send_due(database, [receiver.host], now_ms() + HOUR * 1000)
        refused, trusted = calls(api)[0]["attempts"]
    assert "self-signed certificate" in refused["error"]
    assert "SSL_CERT_FILE" in refused["error"]
    assert trusted["status"] == 204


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


def test_a_charger_that_needs_a_visit_is_told_once_and_a_slip_silences_no_alarm(
    desk, database, receiver
):
    fleet, market = desk.fleet(), desk.market(regulation="symmetric")
    subscribe(desk, receiver)
    sold = {"product": "regulation", "start": iso(at(1)), "end": iso(at(2)), "quantity_kw": 10}
    desk.call("POST", f"/v1/fleets/{fleet}/awards", json={"market": market, "awards": [sold]})
    stay = {"vehicle_id": "private-van", "arrival": iso(at(0)), "status": "Faulted"}
    for hours in 0, 0.25, 100 * 8760:
        call = {"time": iso(at(hours)), "sessions": [stay | {"charge_point_id": "cp-3"}, stay]}
        desk.call("POST", f"/v1/fleets/{fleet}/dispatch", json=call)
        events.notice(database, [events.broken_chargers], at(0.25) * 1000)
    events.notice(database, WATCHES, at(1.5) * 1000)
    named, nameless, alarm = (call["body"] for call in calls(desk))
    assert (named["type"], named["data"]["charge_point_id"]) == ("charger.needs_visit", "cp-3")
    assert (nameless["data"]["fault"], alarm["data"]["cause"]) == ("faulted", "no_dispatch")
    assert "private-van" not in str(nameless)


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
