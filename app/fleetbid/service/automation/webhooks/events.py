"""Noticing events. They are read from what is stored, so none is lost when a process dies.

A payload names no vehicle and quotes no message that could, since it cannot be erased once sent.
"""

import json
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE, iso, to_seconds
from fleetbid.service.automation.webhooks.subscriptions import WebhookSettings
from fleetbid.service.ingest.feeds.feed import every_feed
from fleetbid.store import resources, trading, watching, webhooks
from fleetbid.store.database import Database
from fleetbid.store.webhooks import StoredCall, StoredWebhook

# These six are our choices.
SESSIONS_STALE_S = 4 * DAY
"""Longer than a long weekend at a workplace."""
METER_STALE_S = 2 * DAY
MARKET_IDLE_S = 7 * DAY
"""A fleet that has left a market alone for this long no longer needs its prices."""
DISPATCH_LATE_S = 5 * MINUTE
RESERVE_SHORT_SHARE = 0.1
RESERVE_AHEAD_S = 3 * HOUR
_CHARGER_FIELDS = ("site", "charge_point_id", "evse_id", "connector_id", "fault")
_LOOK_BACK_MS = 10 * MINUTE * 1000
"""For a run whose end is stamped by another machine's clock, or committed late."""


@dataclass(frozen=True)
class Event:
    type: str
    subject: str
    """A webhook hears of each subject once."""
    time: int
    fleet_id: int | None
    data: dict[str, Any]

    def store(self, connection: sa.Connection, webhook: str, now_ms: int) -> None:
        body = json.dumps({"type": self.type, "timestamp": iso(self.time), "data": self.data})
        webhooks.add_call(connection, webhook, self.fleet_id, self.subject, body, now_ms)


Watch = Callable[[sa.Connection, StoredWebhook, int], Iterable[Event]]
"""Gives what a webhook could be told at a moment, in seconds."""


def notice(database: Database, watches: Sequence[Watch], now_ms: int) -> None:
    """Store a call for each event that a webhook asks for and has not been told of."""
    with database.read() as connection:
        subscribed = [webhook for webhook in webhooks.page(connection) if not webhook.disabled_ms]
    for webhook in subscribed:
        wanted = WebhookSettings.model_validate_json(webhook.settings).events
        with database.read() as connection:
            seen = [e for watch in watches for e in watch(connection, webhook, now_ms // 1000)]
            told = webhooks.already_told(connection, webhook.name, [e.subject for e in seen])
        news = [event for event in seen if event.type in wanted and event.subject not in told]
        is_behind = ended_runs in watches and webhook.since_ms < now_ms - 2 * _LOOK_BACK_MS
        if not news and not is_behind:
            continue
        try:
            with database.write() as connection:
                for event in news:
                    event.store(connection, webhook.name, now_ms)
                if is_behind:
                    webhooks.look_back_no_further(connection, webhook.name, now_ms - _LOOK_BACK_MS)
        except sa.exc.IntegrityError:
            continue  # The webhook or a fleet has just been deleted. The next look finds the rest.


def ping(database: Database, name: str, now_ms: int) -> StoredCall:
    """Store a call that only shows whether the receiver is set up."""
    event = Event("webhook.test", f"test {uuid.uuid4()}", now_ms // 1000, None, {"webhook": name})
    with database.write() as connection:
        event.store(connection, webhooks.get(connection, name).name, now_ms)
        return webhooks.newest_calls(connection, name, 1)[0]


def _about_run(run: sa.Row[Any]) -> dict[str, Any]:
    return {
        "id": run.public_id,
        **{name: getattr(run, name) for name in ("kind", "status", "fleet", "market", "day")},
        "error": json.loads(run.error)["type"] if run.error else None,
        "location": f"/v1/{run.kind}/{run.public_id}",
    }


def ended_runs(connection: sa.Connection, webhook: StoredWebhook, now: int) -> Iterator[Event]:
    for run in watching.ended_runs(connection, webhook.fleet_id, webhook.since_ms):
        subject, ended = f"run {run.public_id}", run.finished_ms // 1000
        yield Event(f"run.{run.status}", subject, ended, run.fleet_id, _about_run(run))
    # An order's last try may have failed up to a day before the gate at which it is missed.
    for run in watching.orders_without_bid(
        connection, webhook.fleet_id, webhook.since_ms - DAY * 1000
    ):
        data = {"standing_order": run.standing_order, **_about_run(run)}
        yield Event("standing_order.missed", f"order {run.public_id}", now, run.fleet_id, data)


def stale_data(connection: sa.Connection, webhook: StoredWebhook, now: int) -> Iterator[Event]:
    """Data that has stopped coming. Each is told once, until it has moved on and stops again."""
    for fleet in watching.data_ends(connection, webhook.fleet_id, now):
        sessions_end = max(filter(None, (fleet.sessions, fleet.dispatch)), default=None)
        feeds: list[tuple[str, str | None, int | None, int]] = [
            ("sessions", None, sessions_end, SESSIONS_STALE_S),
            ("meter", None, fleet.meter, METER_STALE_S),
        ]
        for name in watching.markets_in_use(connection, fleet.fleet_id, now - MARKET_IDLE_S):
            feeds.append(("prices", name, watching.day_ahead_prices_end(connection, name), 0))
        for feed, market, end, allowed_s in feeds:
            if end is not None and now > end + allowed_s:
                data = {"fleet": fleet.fleet, "data": feed, "market": market, "ends": iso(end)}
                subject = f"stale {fleet.fleet_id} {feed} {end} {market}"
                yield Event("data.stale", subject, now, fleet.fleet_id, data)


def troubled_feeds(connection: sa.Connection, webhook: StoredWebhook, now: int) -> Iterator[Event]:
    """Each late day and each outage is told once. A fleet's webhook hears of its markets alone."""
    feeds, fleet_id = every_feed(connection), webhook.fleet_id
    if feeds and fleet_id is not None:
        used = watching.markets_in_use(connection, fleet_id, now - MARKET_IDLE_S)
        feeds = [feed for feed in feeds if feed.stored.market in used]
    for feed in feeds:
        data = {
            "market": feed.stored.market,
            "source": feed.source.name,
            "area": feed.settings.area,
        }
        for day in feed.late_days(connection, now):
            subject = f"late {feed.stored.resource_id} {day}"
            yield Event("prices.late", subject, now, None, data | {"day": str(day)})
        if failure := feed.failure():
            subject = f"feed {feed.stored.resource_id} {failure.failing_since}"
            cause = {"since": iso(failure.failing_since), "error": failure.error}
            yield Event("feed.failed", subject, now, None, data | cause)


def reserves_at_risk(
    connection: sa.Connection, webhook: StoredWebhook, now: int
) -> Iterator[Event]:
    """Of fleets that are dispatched. Each product and cause is told at most once an hour."""
    for call in watching.last_dispatches(connection, webhook.fleet_id, now):
        is_new = call.created_ms >= webhook.since_ms
        risks = list(_shortfalls(call)) if is_new else []
        if now > call.end + DISPATCH_LATE_S:
            risks += _unattended(connection, call.fleet_id, now)
        for moment, risk in risks:
            hour = (now if risk["cause"] == "no_dispatch" else call.start) // HOUR
            subject = f"reserve {call.fleet_id} {hour} {risk['cause']} {risk['product']}"
            data = {"fleet": call.fleet, "market": call.market, "time": iso(moment), **risk}
            yield Event("reserve.at_risk", subject, now, call.fleet_id, data)


def broken_chargers(connection: sa.Connection, webhook: StoredWebhook, now: int) -> Iterator[Event]:
    """Each charger and fault is told once, and again if it comes back on another day."""
    for call in watching.last_dispatches(connection, webhook.fleet_id, now):
        is_new = call.created_ms >= webhook.since_ms
        for charger in json.loads(call.summary).get("chargers_to_visit", []) if is_new else ():
            since = to_seconds(datetime.fromisoformat(charger["since"]))
            about = {name: charger[name] for name in _CHARGER_FIELDS}
            subject = f"charger {call.fleet_id} {since // DAY} {[*about.values()]}"
            data = {"fleet": call.fleet, **about, "since": charger["since"]}
            yield Event("charger.needs_visit", subject, now, call.fleet_id, data)


Risk = tuple[int, dict[str, Any]]


def _shortfalls(call: sa.Row[Any]) -> Iterator[Risk]:
    """For each product, what is short now, or else in the first step in which it is expected to."""
    summary = json.loads(call.summary)
    steps = [
        (call.start, "short", now["product"], now["award_kw"], now["award_kw"] - now["held_kw"])
        for now in summary["reserves"]
    ]
    times = [to_seconds(datetime.fromisoformat(time)) for time in summary["outlook"]["times"]]
    steps += [
        (moment, "expected", later["product"], sold, short)
        for later in summary["outlook"]["reserves"]
        for moment, sold, short in zip(times, later["award_kw"], later["shortfall_kw"], strict=True)
        if call.end <= moment <= call.start + RESERVE_AHEAD_S
    ]
    told = set()
    for moment, cause, product, award_kw, short_kw in steps:
        if product not in told and short_kw > RESERVE_SHORT_SHARE * award_kw:
            told.add(product)
            yield moment, _risk(cause, product, award_kw, short_kw)


def _unattended(connection: sa.Connection, fleet_id: int, now: int) -> Iterator[Risk]:
    """The reserves sold for now. Nothing keeps room for them once the setpoints have expired."""
    for market in watching.markets_with_reserves(connection, fleet_id, now):
        sold = trading.read_awards(connection, fleet_id, resources.LATEST, market, now, now + 1)
        for product, awarded in sold.items():
            award_kw = float(awarded.quantity_kw.values.sum())
            if product != "energy" and award_kw > 0:
                yield now, _risk("no_dispatch", product, award_kw, award_kw) | {"market": market}


def _risk(cause: str, product: str, award_kw: float, short_kw: float) -> dict[str, Any]:
    return {
        "cause": cause,
        "product": product,
        "award_kw": award_kw,
        "short_kw": round(short_kw, 3),
    }
