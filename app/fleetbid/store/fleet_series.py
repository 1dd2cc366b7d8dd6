"""A fleet's dispatch records as series, and the markets that it trades in."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY
from fleetbid.store.layers import known
from fleetbid.store.tables import resources, runs, standing_orders
from fleetbid.store.tables.trading import awards, dispatches


def dispatched_kw(connection: sa.Connection, fleet_id: int, start: int, end: int) -> StepSeries:
    """The setpoints' total. Each call holds until it expires or the next one comes."""
    query = _calls(fleet_id, start, end).add_columns(dispatches.c.power_kw)
    return _layered(connection.execute(query).all())


def held_kw(
    connection: sa.Connection, fleet_id: int, market: str | None, start: int, end: int
) -> dict[str, StepSeries]:
    """The room kept for each reserve of the market. A call that does not list one keeps none."""
    query = _calls(fleet_id, start, end).where(dispatches.c.market == market)
    calls = connection.execute(query.add_columns(dispatches.c.summary)).all() if market else []
    held: defaultdict[str, list[float]] = defaultdict(lambda: [0.0] * len(calls))
    for index, call in enumerate(calls):
        for reserve in json.loads(call.summary).get("reserves", ()):
            held[reserve["product"]][index] = reserve["held_kw"]
    return {
        product: _layered([(c.start, c.end, kw) for c, kw in zip(calls, each_kw, strict=True)])
        for product, each_kw in held.items()
    }


def markets_traded(connection: sa.Connection, fleet_id: int) -> list[str]:
    """The markets in which the fleet has a bid, an award or a standing order."""
    bid = sa.select(runs.c.market).where(runs.c.fleet_id == fleet_id, runs.c.kind == "bids")
    awarded = sa.select(awards.c.market).where(known(awards, fleet_id))
    orders = sa.select(standing_orders.c.settings).where(standing_orders.c.fleet_id == fleet_id)
    named = set(connection.scalars(sa.union(bid, awarded)))
    named |= {json.loads(settings)["market"] for settings in connection.scalars(orders)}
    alive = sa.select(resources.c.name).where(
        resources.c.kind == "market", resources.c.deleted_revision.is_(None)
    )
    return sorted(named.intersection(connection.scalars(alive)))


def _calls(fleet_id: int, start: int, end: int) -> sa.Select[Any]:
    # No call lasts a day, and the bound on `start` lets the index be used.
    return (
        sa.select(dispatches.c.start, dispatches.c.end)
        .where(dispatches.c.resource_id == fleet_id, dispatches.c.end > start)
        .where(dispatches.c.start.between(start - DAY, end - 1))
        .order_by(dispatches.c.start)
    )


def _layered(rows: Sequence[Any]) -> StepSeries:
    start, end, values = np.array([tuple(row) for row in rows], np.float64).reshape(-1, 3).T
    end[:-1] = np.minimum(end[:-1], start[1:])
    return StepSeries.layered(start.astype(np.int64), end.astype(np.int64), values)
