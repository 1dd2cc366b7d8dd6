"""The intraday part of a standing order: a run in each period that has an `id_price` to trade."""

import json
from datetime import datetime

import sqlalchemy as sa

from fleetbid.core.errors import NotFoundError
from fleetbid.core.model.timegrid import HOUR, MINUTE, iso, to_seconds
from fleetbid.logs import log
from fleetbid.service.intraday.request import IntradayRequest
from fleetbid.service.intraday.run import INTRADAY, stored_quotes
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.engine.queue import RunQueue, Submission
from fleetbid.service.runs.intraday_terms import RepeatedIntraday
from fleetbid.store import runs, standing_orders
from fleetbid.store.standing_orders import StoredOrder

_RUNS_LOOKED_AT = 50


def serve_intraday(
    queue: RunQueue, order: StoredOrder, names: tuple[str, str], terms: RepeatedIntraday, now: int
) -> None:
    """`names` are the fleet's and the market's. A period that was missed is not made up for."""
    (fleet, market), data = names, Data.as_of_now(queue.database)
    period = now - now % (terms.every_minutes * MINUTE)
    with queue.database.read() as connection:
        served = _is_served(connection, order, market, period)
    try:
        if served or not len(stored_quotes(data, market, now, terms.spread_per_mwh)):
            return
    except NotFoundError:
        return  # Its market is gone, which its next bid reports.
    asked = {"fleet": fleet, "market": market, "time": iso(now), "close_gap": False}
    request = IntradayRequest.model_validate(asked | terms.model_dump(exclude={"every_minutes"}))
    submission = Submission.of(INTRADAY, request, data)
    with queue.database.write() as connection:
        if standing_orders.lock_unchanged(connection, order) and not _is_served(
            connection, order, market, period
        ):
            run = queue.add(connection, submission)
            log("standing order traded", run_id=run.public_id, order=order.name)


def _is_served(connection: sa.Connection, order: StoredOrder, market: str, period: int) -> bool:
    """By any run at the stored prices that is for this period."""
    found = runs.newest(
        connection, _RUNS_LOOKED_AT, kind=INTRADAY.name, fleet_id=order.fleet_id, market=market
    )
    asked = (json.loads(run.request) for run in found)
    times = (
        datetime.fromisoformat(own["time"])
        for own in asked
        if own.get("time") and "quotes" not in own
    )
    return any(moment.tzinfo and period <= to_seconds(moment) < period + HOUR for moment in times)
