"""Price feeds, against stand-ins for the sources on loopback. The clock is the test's."""

import logging
import time

import numpy as np
import pytest

from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE, iso, local_day
from fleetbid.service.automation.standing_orders import OrderSettings, place, serve_due
from fleetbid.service.automation.webhooks import events
from fleetbid.service.ingest.feeds.feed import SOURCES, FeedSettings, set_feed
from fleetbid.service.ingest.feeds.fetching import fetch_next
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.engine.queue import RunQueue
from fleetbid.settings import Settings
from tests.bodies import refusal
from tests.builders import at
from tests.in_process import finish_queued, on_sqlite, serve_in_thread
from tests.receiver import receiving
from tests.service import Service, until
from tests.sources import BRUSSELS, QUARTER, SECRETS, midnight, price, publishing


@pytest.fixture
def sources():
    with publishing() as server:
        yield server


class Desk:
    def __init__(self, api, database, sources):
        self.api, self.database, self.sources = api, database, sources
        self.settings = Settings(database_url=database.url, **sources.settings)

    def feed(self, source, area, now, history_days=3, **rules):
        known = SOURCES[source]
        own = {"timezone": known.timezone, "currency": known.currencies[0]}
        self.market = self.api.market(**own | rules)
        self.path, self.sources.now = f"/v1/markets/{self.market}/feed", at(now)
        asked = FeedSettings(source=source, area=area, history_days=history_days)
        with self.database.write() as connection:
            set_feed(connection, self.market, asked, at(now))

    def wait(self, seconds, step=5):
        """Let a worker look every `step` seconds."""
        for _ in range(seconds // step):
            for source in self.in_use():
                fetch_next(self.database, self.settings, source, self.sources.now)
            self.sources.now += step

    def in_use(self):
        with self.database.read() as connection:
            return set(connection.exec_driver_sql("SELECT source FROM feeds").scalars())

    def stored(self):
        prices = Data.as_of_now(self.database).prices(self.market, 0, 2**40)
        return {column: series for column, series in prices.columns.items() if len(series)}

    def tasks(self, fleet):
        query = {"time": iso(self.sources.now), "market": self.market}
        return self.api.call("GET", f"/v1/fleets/{fleet}/today", params=query)["tasks"]


@pytest.fixture
def desk(database, sources):
    with serve_in_thread(database, webhook_hosts="127.0.0.1", **sources.settings) as api:
        yield Desk(api, database, sources)


EUROPE, REGULATION = "2025-10-27", ["reg_capacity_price", "reg_performance_price"]


@on_sqlite
@pytest.mark.parametrize(
    ("source", "area", "today", "ahead", "behind"),
    [
        ("entsoe", "de_lu", EUROPE, ["da_price"], []),
        ("energy-charts", "FR", "2026-03-30", ["da_price"], []),
        ("nordpool", "GER", EUROPE, ["da_price"], []),
        ("energinet", "DK2", EUROPE, ["da_price"], ["rt_price"]),
        ("energinet", "SE4", "2025-10-02", ["da_price"], []),
        ("pjm", "51288", "2025-11-03", ["da_price"], ["rt_price", *REGULATION]),
        (
            "ercot",
            "LZ_WEST",
            "2025-11-03",
            ["da_price", "reg_up_price", "reg_down_price"],
            ["rt_price"],
        ),
        (
            "ercot",
            "LZ_WEST",
            "2026-03-09",
            ["da_price", "reg_up_price", "reg_down_price"],
            ["rt_price"],
        ),
    ],
)
def test_each_source_fills_history_across_a_change_of_clock_within_its_limit(
    desk, sources, source, area, today, ahead, behind
):
    zone, pause_s = SOURCES[source].timezone, SOURCES[source].pause_s
    noon = midnight(today, zone) + 12 * HOUR
    desk.feed(source, area, iso(noon + 2 * HOUR))
    sources.published_until = midnight(today, zone, 1)
    desk.wait(4 * MINUTE, step=10)
    assert desk.api.call("GET", desk.path)["last_error"] is None
    assert desk.stored()["da_price"].end[-1] == midnight(today, zone, 1)
    sources.published_until = midnight(today, zone, 2)
    desk.wait(10 * MINUTE, step=MINUTE)
    stored = desk.stored()
    assert set(stored) == {*ahead, *behind}
    for column, series in stored.items():
        end = sources.published_until if column in ahead else noon + HOUR
        assert (series.start[0], series.end[-1]) == (midnight(today, zone, -3), end), column
        assert (series.start[1:] == series.end[:-1]).all(), column
        assert series.values.tolist() == [price(t, column) for t in series.start.tolist()], column
    assert min(np.diff([moment for moment, *_ in sources.asked])) >= pause_s
    asked = len(sources.asked)
    desk.wait(30 * MINUTE, step=5 * MINUTE)
    assert len(sources.asked) == asked


def test_a_correction_stands_and_a_gap_is_filled_once_the_source_has_it(desk, sources):
    desk.feed("energinet", "SE3", "2026-01-10T07:00Z", history_days=9)
    hole, corrected = at("2026-01-02T05:00Z"), at("2026-01-09T05:00Z")
    sources.published_until, sources.holes = midnight("2026-01-11"), {hole}
    row = {"time": iso(corrected), "interval_minutes": 15, "da_price": 777}
    upload = desk.api.call("POST", f"/v1/markets/{desk.market}/prices", json={"prices": [row]})
    desk.wait(3 * HOUR, step=HOUR)
    both = np.array([hole, corrected])
    np.testing.assert_array_equal(desk.stored()["da_price"].at(both), [np.nan, 777])
    assert len(sources.asked) == 1
    sources.holes = ()
    desk.api.call("DELETE", f"/v1/uploads/{upload['id']}")
    desk.wait(DAY, step=2 * HOUR)
    assert desk.stored()["da_price"].at(both).tolist() == [price(hole), price(corrected)]

    other = {"source": "entsoe", "area": "SE4"}
    assert "SE3" in refusal(desk.api.put(desk.path, json=other), 409)
    desk.api.call("PUT", desk.path, json=other | {"area": "10Y1001A1001A46L"})
    assert len(desk.stored()["da_price"]) == 10 * 96
    assert desk.api.call("PUT", f"{desk.path}?withdraw=true", json=other)["prices_until"] is None


@on_sqlite
def test_failures_back_off_and_a_429_silences_every_feed_of_the_source(desk, sources):
    desk.feed("nordpool", "FI", "2026-01-10T07:00Z", history_days=0)
    sources.fault = (503, "<html>Down</html>")
    desk.wait(30 * MINUTE, step=30)
    assert np.diff([moment for moment, *_ in sources.asked]).tolist() == [
        30,
        60,
        120,
        240,
        480,
        600,
    ]
    feed = desk.api.call("GET", desk.path)
    assert (feed["status"], feed["last_error"]) == ("failing", "Nord Pool answered 503.")
    assert (feed["last_success_at"], feed["next_try_at"]) == (None, "2026-01-10T07:35:30Z")

    sources.asked, sources.fault = [], (429, "", {"Retry-After": "3000"})
    desk.feed("nordpool", "EE", "2026-01-10T07:30Z", history_days=0)
    desk.wait(51 * MINUTE, step=MINUTE)
    assert np.diff([moment for moment, *_ in sources.asked]).tolist() == [3000]


@on_sqlite
def test_what_is_odd_is_not_stored_and_the_feed_says_why(desk, sources):
    hours = [at("2026-01-10T00:00Z"), at("2026-01-10T01:00Z")]
    charts = {"unix_seconds": hours, "price": [1, 2], "unit": "EUR / MWh"}
    sources.published_until = midnight("2026-01-11")
    for source, fault, words in [
        ("energy-charts", (200, "<html>Maintenance</html>"), "not understood"),
        ("energy-charts", (200, charts | {"price": [1]}), "not understood"),
        ("energy-charts", (200, charts | {"price": [1, "dear"]}), "da_price"),
        ("energy-charts", (200, charts | {"unit": "ct/kWh"}), "ct/kWh"),
        ("energy-charts", (302, "", {"Location": sources.settings["nordpool_url"]}), "302"),
        ("energinet", (200, {"total": 96, "records": []}), "0 of its 96 rows"),
        ("energinet", None, "currency is SEK"),
    ]:
        sources.fault = fault
        desk.feed(source, "SE4", "2026-01-10T07:00Z", currency="EUR" if fault else "SEK")
        desk.wait(5)
        assert words in desk.api.call("GET", desk.path)["last_error"]
        assert desk.stored() == {}
        desk.api.call("DELETE", desk.path)
    assert len(sources.asked) == 6


@on_sqlite
def test_fetching_can_be_turned_off_or_sent_through_a_proxy(desk, sources):
    desk.feed("energy-charts", "AT", "2026-01-10T07:00Z")
    proxy = {"feed_proxy": f"http://127.0.0.1:{sources.server_port}"}
    for changed, asked in ({"fetch_feeds": False}, 0), (proxy, 1):
        desk.settings = Settings(database_url="unused", **sources.settings | changed)
        desk.wait(5)
        assert (len(sources.asked), sources.as_proxy) == (asked, bool(asked))


@on_sqlite
def test_nord_pools_preliminary_prices_wait_for_their_day(desk, sources):
    desk.feed("nordpool", "NO1", "2026-01-10T21:00Z", history_days=0)
    sources.state, sources.published_until = "Preliminary", midnight("2026-01-12")
    desk.wait(20)
    assert len(desk.stored()["da_price"]) == 96
    desk.wait(3 * HOUR, step=HOUR)
    assert len(desk.stored()["da_price"]) == 192


@on_sqlite
@pytest.mark.parametrize("setting", SECRETS)
def test_no_secret_is_shown_even_where_the_source_repeats_it(desk, sources, caplog, setting):
    source = setting.partition("_")[0]
    caplog.set_level(logging.DEBUG, "fleetbid")
    for value in (None, f"{SECRETS[setting]}/wrong"):
        desk.settings = Settings(database_url="unused", **sources.settings | {setting: value})
        desk.feed(source, min(SOURCES[source].areas), "2026-01-10T07:00Z")
        desk.wait(5)
        shown = desk.api.get("/v1/feeds").text
        assert f"FLEETBID_{setting.upper()}" in shown
        logged = [getattr(record, "fields", record.getMessage()) for record in caplog.records]
        assert "secret" not in f"{shown} {logged} {desk.settings}".replace("SecretStr", "")
        desk.api.call("DELETE", desk.path)


@on_sqlite
def test_a_request_names_only_a_known_source_and_area(desk):
    path = f"/v1/markets/{desk.api.market()}/feed"
    assert "no feed" in refusal(desk.api.get(path), 404)
    for wrong, words in [
        ({"source": "epex"}, "energy-charts"),
        ({"area": "Atlantis"}, "DK1"),
        ({"token": "x"}, "token: unknown field"),
        ({"url": "x"}, "url: unknown field"),
    ]:
        asked = {"source": "entsoe", "area": "NL"} | wrong
        assert words in refusal(desk.api.put(path, json=asked), 422)
    feed = desk.api.call("PUT", path, json={"source": "energinet", "area": "dk-1"})
    assert (feed["area"], feed["status"]) == ("DK1", "waiting")
    assert "currency is USD" in feed["warnings"][0]
    desk.api.call("DELETE", path.removesuffix("/feed"))
    assert desk.api.call("GET", "/v1/feeds")["items"] == []


@on_sqlite
def test_three_days_are_bid_with_no_upload_across_an_outage(desk, sources, database):
    """The gate is at 12:00 and the order due at 11:00, which are 11:00 and 10:00 in UTC.

    The source is down from before the auction on the 13th until 10:10 UTC on the 14th.
    """
    api, queue = desk.api, RunQueue(database, 10)
    nights = [at("2026-01-14T23:00Z") + days * DAY for days in (-1, 0, 1)]
    van = {"vehicle_id": "van", "energy_kwh": 20, "max_charge_kw": 10}
    fleet = api.fleet([van | {"arrival": iso(t), "departure": iso(t + 6 * HOUR)} for t in nights])
    desk.feed("entsoe", "NL", "2026-01-13T10:00Z", history_days=35, gate_closure="12:00")
    order = OrderSettings(fleet=fleet, market=desk.market, bid={"basis": "planned", "scenarios": 2})
    place(database, "daily", order, sources.now)
    with receiving() as receiver:
        told = {"url": receiver.url, "fleet": fleet, "events": ["prices.late", "feed.failed"]}
        api.call("PUT", "/v1/webhooks/desk", json=told)
    made = {}

    def work_until(moment, step):
        while sources.now < at(moment):
            sources.published_until = midnight(
                str(local_day(sources.now + 11 * HOUR, BRUSSELS)), days_later=1
            )
            serve_due(queue, sources.now)
            if run_id := api.call("GET", "/v1/standing-orders/daily")["last_run"]:
                made.setdefault(run_id, iso(sources.now))
            events.notice(database, [events.troubled_feeds], sources.now * 1000)
            desk.wait(step, step)

    work_until("2026-01-13T10:05Z", MINUTE)
    sources.fault = (503, "")
    work_until("2026-01-14T10:05Z", HOUR)
    (task,) = (task for task in desk.tasks(fleet) if task["topic"] in ("feed", "bid"))
    assert (task["urgency"], task["title"]) == ("now", "The prices for Wed 14 Jan are late")
    assert "ENTSO-E answered 503" in task["detail"]
    assert "waits for them until 11:30" in task["detail"]
    work_until("2026-01-14T10:10Z", 5 * MINUTE)
    sources.fault = None
    work_until("2026-01-14T11:00Z", 5 * MINUTE)
    assert "feed" not in [task["topic"] for task in desk.tasks(fleet)]
    work_until("2026-01-15T10:01Z", HOUR)

    finish_queued(database)
    # The first waited for two requests of history, and the second for the end of the outage.
    assert [*made.values()] == [f"2026-01-{t}:00Z" for t in ("13T10:02", "14T10:20", "15T10:00")]
    for run_id, night in zip(made, nights, strict=True):
        run = api.call("GET", f"/v1/bids/{run_id}")
        assert (run["status"], run["request"]["day"]) == (
            "succeeded",
            str(local_day(night, BRUSSELS)),
        )
        seen = Data(database, run["data_revision"]).prices(desk.market, 0, 2**40).series("da_price")
        assert (seen.start[0], seen.end[-1]) == (midnight("2025-12-09"), night)
        assert len(seen) == (night - seen.start[0]) // QUARTER
    heard = [call["body"] for call in api.call("GET", "/v1/webhooks/desk/calls")["items"]]
    assert sorted((body["type"], body["data"].get("day")) for body in heard) == [
        ("feed.failed", None),
        ("prices.late", "2026-01-14"),
    ]
    uploads = api.call("GET", "/v1/uploads", params={"market": desk.market})["items"]
    assert {upload["feed"] for upload in uploads} == {"entsoe NL"}


@on_sqlite
def test_an_order_stops_waiting_halfway_to_the_gate(desk, database):
    desk.feed("entsoe", "NL", "2026-01-13T09:00Z", gate_closure="12:00")
    place(
        database,
        "daily",
        OrderSettings(fleet=desk.api.fleet(), market=desk.market),
        desk.sources.now,
    )
    for moment, bids in ("10:29:59", 0), ("10:30:00", 1):
        serve_due(RunQueue(database, 10), at(f"2026-01-13T{moment}Z"))
        assert len(desk.api.call("GET", "/v1/bids")["items"]) == bids


def test_a_worker_fetches_by_itself_and_logs_no_token(tmp_path, sources):
    sources.published_until = int(time.time()) + 3 * DAY
    with Service(tmp_path, log_level="DEBUG", **sources.settings) as service:
        api = service.serve()
        path = f"/v1/markets/{api.market(currency='EUR')}/feed"
        api.call("PUT", path, json={"source": "entsoe", "area": "BE", "history_days": 40})
        until(lambda: api.call("GET", path)["missing_days"] == 0)
        assert api.call("GET", path)["status"] == "ok"
    assert len(sources.asked) == 2
    assert "feed fetched" in service.log.read_text()
    assert "secret" not in service.log.read_text()
