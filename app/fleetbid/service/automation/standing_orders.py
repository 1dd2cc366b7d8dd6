"""Standing orders: a bid every day, a set time before each gate, and again if it fails."""

import json
import logging
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import Any, Self

import sqlalchemy as sa
from pydantic import TypeAdapter, model_validator

from fleetbid.core.errors import ConflictError, FleetbidError
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import MINUTE, iso, local_day, local_moment
from fleetbid.logs import log
from fleetbid.schema import Model, described
from fleetbid.service.automation.intraday_orders import serve_intraday
from fleetbid.service.ingest.feeds.feed import find_feed
from fleetbid.service.problems import problem_of
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.engine.queue import RunQueue, Submission
from fleetbid.service.runs.fields import FleetName, MarketName
from fleetbid.service.runs.intraday_terms import RepeatedIntraday
from fleetbid.service.runs.kinds.bids.request import BidRequest, BidSettings
from fleetbid.service.runs.kinds.bids.run import BIDS
from fleetbid.store import resources, runs, standing_orders, uploads
from fleetbid.store.database import UNAVAILABLE, Database, now_ms
from fleetbid.store.standing_orders import StoredOrder

_ONE_DAY = timedelta(days=1)
# Our choices. The wait after a failed bid doubles up to a cap, which new data lowers.
_FIRST_WAIT_S, _LONGEST_WAIT_S, _WAIT_WITH_NEWS_S = 10, 5 * MINUTE, MINUTE


@dataclass(frozen=True)
class Turn:
    """One bid that an order owes."""

    day: date
    gate: time | None
    """None where the day has only one."""
    closes: int
    following: str
    """Where the order stands afterwards, as its `next_day`."""


@dataclass(frozen=True)
class _Attempt:
    turn: Turn
    run_id: str
    number: int
    made: int


_ATTEMPTS = TypeAdapter(list[_Attempt])


class OrderSettings(Model):
    fleet: FleetName
    market: MarketName
    minutes_before_gate: int = described(
        "How long before gate closure the bid is made.", 45, "min", default=60, ge=1, le=1380
    )
    bid: BidSettings = described(
        "More fields of each day's bid request.", {"basis": "history"}, default_factory=BidSettings
    )
    intraday: RepeatedIntraday | None = described(
        "Also make `intraday` runs at the market's stored id_price.", None, default=None
    )

    @model_validator(mode="after")
    def _holds_for_any_day(self) -> Self:
        if self.bid.price_scenarios:
            raise ValueError("bid.price_scenarios hold for a single day; leave them out")
        return self

    def due(self, turn: Turn) -> int:
        return turn.closes - self.minutes_before_gate * MINUTE

    def request(self, turn: Turn) -> dict[str, Any]:
        asked = {"fleet": self.fleet, "market": self.market, "day": turn.day.isoformat()}
        if turn.gate is not None:
            asked["gate"] = f"{turn.gate:%H:%M}"
        return self.bid.model_dump(mode="json", exclude_unset=True) | asked


def next_turn(settings: OrderSettings, rules: MarketRules, since: str) -> Turn:
    """The first at or after an order's `next_day`."""
    traded, wanted = [reserve.product for reserve in rules.reserves], settings.bid.products
    gates = rules.gates([product for product in traded if not wanted or product in wanted])
    if settings.bid.gate is not None:
        gates = [settings.bid.gate]
    start = datetime.fromisoformat(since)
    day, ahead = start.date(), [gate for gate in gates if gate >= start.time()]
    if not ahead:  # The market's gates have been changed.
        day, ahead = day + _ONE_DAY, gates
    return Turn(
        day,
        ahead[0] if len(gates) > 1 else None,
        local_moment(day - _ONE_DAY, rules.timezone, ahead[0]),
        f"{day}T{ahead[1]:%H:%M}" if len(ahead) > 1 else str(day + _ONE_DAY),
    )


def waits_until(due: int, closes: int) -> int:
    """A bid waits for its market's feed halfway to the gate. The other half is the trader's."""
    return (due + closes) // 2


def place(database: Database, name: str, settings: OrderSettings, now: int) -> StoredOrder:
    """It begins with the first gate still open. Placing the same order again is harmless."""
    data = Data.as_of_now(database)
    rules = data.market(settings.market)
    since = str(local_day(now, rules.timezone))
    while (turn := next_turn(settings, rules, since)).closes <= now:
        since = turn.following
    checked = Submission.of(BIDS, BidRequest.model_validate(settings.request(turn)), data)
    text = settings.model_dump_json(exclude_unset=True)
    with database.write() as connection:
        order = standing_orders.find(connection, name)
        if order is None or order.settings != text:
            order = StoredOrder(name, checked.columns["fleet_id"], text, since, None)
            standing_orders.put(connection, order)
    return order


def serve_due(queue: RunQueue, now: int) -> None:
    """Queue each bid that is due, late if need be. A gate that has passed leaves a failed run."""
    with queue.database.read() as connection:
        names = [order.name for order in standing_orders.page(connection)]
    for name in names:
        try:
            while _take_step(queue, name, now):
                pass
        except UNAVAILABLE:
            raise
        except Exception:
            # It has not moved on, so the next tick tries again. The other orders must not wait.
            log("standing order broke", logging.ERROR, trace=True, order=name)


def _take_step(queue: RunQueue, name: str, now: int) -> bool:
    """Follow up one earlier bid, or make the next. False if there is nothing to do."""
    with queue.database.read() as connection:
        order = standing_orders.find(connection, name)
    if order is None:
        return False
    clerk = _Clerk(queue, order, now)
    if any(map(clerk.follow_up, clerk.attempts)) or clerk.serve_next_turn():
        return True
    if (own := clerk.settings).intraday is not None:
        serve_intraday(queue, order, (own.fleet, own.market), own.intraday, now)
    return False


class _Clerk:
    """Makes at most one change to an order, in the transaction that stores its run."""

    def __init__(self, queue: RunQueue, order: StoredOrder, now: int) -> None:
        self.queue, self.order, self.now = queue, order, now
        self.settings = OrderSettings.model_validate_json(order.settings)
        self.attempts = _ATTEMPTS.validate_json(order.pending or "[]")
        self.data = Data.as_of_now(queue.database)

    def serve_next_turn(self) -> bool:
        try:
            rules = self.data.market(self.settings.market)
        except FleetbidError as error:
            day = datetime.fromisoformat(self.order.next_day).date()
            turn = Turn(day, None, self.now, str(day + _ONE_DAY))
            is_due = day <= local_day(self.now, "UTC") + _ONE_DAY
            return is_due and self._bid(turn, error)
        turn = next_turn(self.settings, rules, self.order.next_day)
        if self.now < turn.closes:
            is_due = self.now >= self.settings.due(turn) and not self._waits_for_prices(turn)
            return is_due and self._bid(turn, self._check(turn))
        missed = ConflictError(
            f"The gate for {turn.day} closed at {iso(turn.closes)} while no worker was running, "
            "so the standing order made no bid."
        )
        return self._bid(turn, missed)

    def _waits_for_prices(self, turn: Turn) -> bool:
        if self.now >= waits_until(self.settings.due(turn), turn.closes):
            return False
        with self.queue.database.read() as connection:
            feed = find_feed(connection, self.settings.market)
            waits = feed is not None and feed.is_awaited(connection, turn.day, self.now)
        # The bid must see what ended the wait, even if that came a moment ago.
        self.data = Data.as_of_now(self.queue.database)
        return waits

    def follow_up(self, attempt: _Attempt) -> bool:
        """A bid that someone cancelled or deleted is not made again."""
        with self.queue.database.read() as connection:
            found = runs.newest(connection, 1, public_id=attempt.run_id)
        if found and not found[0].finished:
            return False
        failed = bool(found) and found[0].status == "failed"
        if failed and self.now < attempt.turn.closes:
            is_due = self.now >= attempt.made + self._wait_s(attempt, found[0])
            return is_due and self._bid(attempt.turn, self._check(attempt.turn), attempt)
        with self.queue.database.write() as connection:
            if standing_orders.lock_unchanged(connection, self.order):
                # A missed gate must show, even if a later gate has been served meanwhile.
                last_run = attempt.run_id if failed else self.order.last_run
                self._save(connection, replace(self.order, last_run=last_run), without=attempt)
        if failed:
            log("standing order missed", logging.ERROR, order=self.order.name, day=attempt.turn.day)
        return True

    def _wait_s(self, attempt: _Attempt, run: runs.StoredRun) -> float:
        with self.queue.database.read() as connection:
            market = resources.find(connection, "market", self.settings.market)
            owners = [self.order.fleet_id, *([market.id] if market else [])]
            has_news = uploads.any_since(connection, owners, run.data_revision)
        longest = _WAIT_WITH_NEWS_S if has_news else _LONGEST_WAIT_S
        half_the_time_left = (attempt.turn.closes - attempt.made) / 2
        doubled: int = _FIRST_WAIT_S * 2 ** (attempt.number - 1)
        return max(min(doubled, longest, half_the_time_left), _FIRST_WAIT_S)

    def _check(self, turn: Turn) -> Submission | FleetbidError:
        request = BidRequest.model_validate(self.settings.request(turn))
        try:
            return Submission.of(BIDS, request, self.data)
        except FleetbidError as error:
            return error

    def _bid(
        self, turn: Turn, verdict: Submission | FleetbidError, failed: _Attempt | None = None
    ) -> bool:
        with self.queue.database.write() as connection:
            if not standing_orders.lock_unchanged(connection, self.order):
                return True
            if isinstance(verdict, Submission):
                run = self.queue.add(connection, verdict)
            else:
                run = self._record_failure(connection, turn, verdict)
            number = failed.number + 1 if failed else 1
            if self.now < turn.closes:
                self.attempts = [*self.attempts, _Attempt(turn, run.public_id, number, self.now)]
            next_day = self.order.next_day if failed else turn.following
            moved = replace(self.order, next_day=next_day, last_run=run.public_id)
            self._save(connection, moved, without=failed)
        level = logging.ERROR if run.finished else logging.INFO
        told: dict[str, Any] = {"order": self.order.name, "day": turn.day, "attempt": number}
        log("standing order served", level, run_id=run.public_id, status=run.status, **told)
        return True

    def _save(
        self, connection: sa.Connection, order: StoredOrder, without: _Attempt | None
    ) -> None:
        watched = [attempt for attempt in self.attempts if attempt != without]
        pending = _ATTEMPTS.dump_json(watched).decode() if watched else None
        standing_orders.update(connection, replace(order, pending=pending))

    def _record_failure(
        self, connection: sa.Connection, turn: Turn, error: FleetbidError
    ) -> runs.StoredRun:
        return runs.insert(
            connection,
            kind=BIDS.name,
            lane=BIDS.lane,
            request=json.dumps(self.settings.request(turn)),
            data_revision=self.data.revision,
            time_limit_s=BIDS.time_limit_s,
            fleet_id=self.order.fleet_id,
            market=self.settings.market,
            day=turn.day.isoformat(),
            status="failed",
            error=problem_of(error).model_dump_json(),
            finished_ms=now_ms(),
        )
