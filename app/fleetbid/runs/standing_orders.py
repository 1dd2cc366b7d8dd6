"""Standing orders: a bid every day, a set time before the gate."""

import json
import logging
from datetime import date, timedelta
from typing import Any, Self

import sqlalchemy as sa
from pydantic import model_validator

from fleetbid.core.errors import ConflictError, FleetbidError
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import MINUTE, iso, local_day
from fleetbid.logs import log
from fleetbid.runs.data import Data
from fleetbid.runs.engine.queue import RunQueue, Submission
from fleetbid.runs.fields import FleetName, MarketName
from fleetbid.runs.kinds.bids.request import BidRequest, BidSettings
from fleetbid.runs.kinds.bids.run import BIDS
from fleetbid.runs.problems import problem_of
from fleetbid.schema import Model, described
from fleetbid.store import runs, standing_orders
from fleetbid.store.database import Database, now_ms
from fleetbid.store.standing_orders import StoredOrder

_ONE_DAY = timedelta(days=1)


class OrderSettings(Model):
    fleet: FleetName
    market: MarketName
    minutes_before_gate: int = described(
        "How long before gate closure the bid is made.", 45, "min", default=60, ge=1, le=1380
    )
    bid: BidSettings = described(
        "More fields of each day's bid request.", {"basis": "history"}, default_factory=BidSettings
    )

    @model_validator(mode="after")
    def _holds_for_any_day(self) -> Self:
        if self.bid.price_scenarios:
            raise ValueError("bid.price_scenarios hold for a single day; leave them out")
        return self

    def due(self, day: date, rules: MarketRules) -> int:
        return rules.gate(day) - self.minutes_before_gate * MINUTE

    def request(self, day: date) -> dict[str, Any]:
        asked = {"fleet": self.fleet, "market": self.market, "day": day.isoformat()}
        return self.bid.model_dump(mode="json", exclude_unset=True) | asked


def place(database: Database, name: str, settings: OrderSettings, now: int) -> StoredOrder:
    """It begins with the first gate still open. Placing the same order again is harmless."""
    data = Data.as_of_now(database)
    rules = data.market(settings.market)
    day = local_day(now, rules.timezone)
    while rules.gate(day) <= now:
        day += _ONE_DAY
    checked = Submission.of(BIDS, BidRequest.model_validate(settings.request(day)), data)
    text = settings.model_dump_json(exclude_unset=True)
    with database.write() as connection:
        order = standing_orders.find(connection, name)
        if order is None or order.settings != text:
            order = StoredOrder(name, checked.columns["fleet_id"], text, day.isoformat(), None)
            standing_orders.put(connection, order)
    return order


def serve_due(queue: RunQueue, now: int) -> None:
    """Queue each bid that is due, late if need be. A gate that has passed leaves a failed run."""
    with queue.database.read() as connection:
        names = [order.name for order in standing_orders.page(connection)]
    for name in names:
        while _serve_next_day(queue, name, now):
            pass


def _serve_next_day(queue: RunQueue, name: str, now: int) -> bool:
    with queue.database.read() as connection:
        order = standing_orders.find(connection, name)
    if order is None:
        return False
    settings, day = (
        OrderSettings.model_validate_json(order.settings),
        date.fromisoformat(order.next_day),
    )
    data = Data.as_of_now(queue.database)
    verdict = _judge(settings, day, data, now)
    if verdict is None:
        return False
    with queue.database.write() as connection:
        # The order moves on in the same transaction, so each day is served exactly once.
        if not standing_orders.advance(connection, order, (day + _ONE_DAY).isoformat()):
            return False
        if isinstance(verdict, Submission):
            run = queue.add(connection, verdict)
        else:
            run = _record_failure(connection, order, settings.request(day), data, verdict)
        standing_orders.note_run(connection, name, run.public_id)
    level = logging.ERROR if run.finished else logging.INFO
    log(
        "standing order served", level, order=name, day=day, run_id=run.public_id, status=run.status
    )
    return True


def _judge(
    settings: OrderSettings, day: date, data: Data, now: int
) -> Submission | FleetbidError | None:
    """The day's bid, or why there can be none, or None while it is not yet due."""
    try:
        rules = data.market(settings.market)
    except FleetbidError as error:
        return error if day <= local_day(now, "UTC") + _ONE_DAY else None
    if now < settings.due(day, rules):
        return None
    if now >= rules.gate(day):
        return ConflictError(
            f"The gate for {day} closed at {iso(rules.gate(day))} while no worker was running, "
            "so the standing order made no bid."
        )
    try:
        return Submission.of(BIDS, BidRequest.model_validate(settings.request(day)), data)
    except FleetbidError as error:
        return error


def _record_failure(
    connection: sa.Connection,
    order: StoredOrder,
    request: dict[str, Any],
    data: Data,
    error: FleetbidError,
) -> runs.StoredRun:
    return runs.insert(
        connection,
        kind=BIDS.name,
        lane=BIDS.lane,
        request=json.dumps(request),
        data_revision=data.revision,
        time_limit_s=BIDS.time_limit_s,
        fleet_id=order.fleet_id,
        market=request["market"],
        day=request["day"],
        status="failed",
        error=problem_of(error).model_dump_json(),
        finished_ms=now_ms(),
    )
