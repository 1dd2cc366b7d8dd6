"""What webhooks watch for, read across fleets. A `fleet_id` of None reads all of them."""

import json
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from fleetbid.store.dispatches import AHEAD_S, counting
from fleetbid.store.layers import known, standing
from fleetbid.store.tables import prices, resources, runs, sessions, standing_orders
from fleetbid.store.tables.trading import awards, dispatches, meter

Rows = Sequence[Any]
_FLEET = (resources.c.id.label("fleet_id"), resources.c.name.label("fleet"))


def _only(fleet_id: int | None) -> sa.ColumnElement[bool]:
    return sa.true() if fleet_id is None else resources.c.id == fleet_id


def _ended(fleet_id: int | None, since_ms: int) -> sa.Select[Any]:
    told = ("public_id", "kind", "status", "market", "day", "error", "finished_ms")
    return (
        sa.select(*_FLEET, *(runs.c[name] for name in told))
        .select_from(runs.outerjoin(resources))
        .where(runs.c.finished_ms >= since_ms, _only(fleet_id))
        .order_by(runs.c.finished_ms)
    )


def ended_runs(connection: sa.Connection, fleet_id: int | None, since_ms: int) -> Rows:
    return connection.execute(_ended(fleet_id, since_ms)).all()


def orders_without_bid(connection: sa.Connection, fleet_id: int | None, since_ms: int) -> Rows:
    """The newest run of each standing order, where it failed or was cancelled for good."""
    may_be_retried = sa.func.coalesce(standing_orders.c.pending, "").contains(runs.c.public_id)
    query = (
        _ended(fleet_id, since_ms)
        .join(standing_orders, standing_orders.c.last_run == runs.c.public_id)
        .add_columns(standing_orders.c.name.label("standing_order"))
        .where(runs.c.status != "succeeded", ~may_be_retried)
    )
    return connection.execute(query).all()


def _latest(column: sa.Column[int], *only: sa.ColumnElement[bool]) -> sa.ScalarSelect[int]:
    own = column.table.c.resource_id == resources.c.id
    return sa.select(sa.func.max(column)).where(own, *only).correlate(resources).scalar_subquery()


def _of_the_present(now: int) -> sa.ColumnElement[bool]:
    """A call that is dated ahead must silence no alarm."""
    return counting(now + AHEAD_S)


def data_ends(connection: sa.Connection, fleet_id: int | None, now: int) -> Rows:
    """How far each fleet's `sessions`, `dispatch` calls and `meter` reach; None if it has none."""
    ends = (
        _latest(sessions.c.departure, sessions.c.replaced_revision.is_(None)).label("sessions"),
        _latest(dispatches.c.start, _of_the_present(now)).label("dispatch"),
        _latest(meter.c.end, standing(meter)).label("meter"),
    )
    query = sa.select(*_FLEET, *ends).where(resources.c.kind == "fleet", _only(fleet_id))
    return connection.execute(query).all()


def markets_in_use(connection: sa.Connection, fleet_id: int, since: int) -> set[str]:
    """Those of the fleet's standing orders, and of its awards and dispatch calls since then."""
    orders = sa.select(standing_orders.c.settings).where(standing_orders.c.fleet_id == fleet_id)
    recent = sa.union(
        sa.select(awards.c.market).where(known(awards, fleet_id), awards.c.end > since),
        sa.select(dispatches.c.market).where(
            dispatches.c.resource_id == fleet_id, dispatches.c.start > since
        ),
    )
    ordered = {json.loads(settings)["market"] for settings in connection.scalars(orders)}
    return ordered | set(filter(None, connection.scalars(recent)))


def day_ahead_prices_end(connection: sa.Connection, market: str) -> int | None:
    end = _latest(prices.c.end, standing(prices), prices.c.da_price.is_not(None))
    query = sa.select(end).where(
        resources.c.kind == "market",
        resources.c.name == market,
        resources.c.deleted_revision.is_(None),
    )
    return connection.scalar(query)


def last_dispatches(connection: sa.Connection, fleet_id: int | None, now: int) -> Rows:
    calls = dispatches.alias()
    told = ("market", "start", "end", "created_ms", "summary")
    newest = (calls.c.resource_id == resources.c.id) & (
        calls.c.start == _latest(dispatches.c.start, _of_the_present(now))
    )
    query = sa.select(*_FLEET, *(calls.c[name] for name in told)).join_from(
        resources, calls, newest
    )
    return connection.execute(query.where(_only(fleet_id))).all()


def markets_with_reserves(connection: sa.Connection, fleet_id: int, moment: int) -> list[str]:
    query = sa.select(awards.c.market).where(
        known(awards, fleet_id),
        awards.c.product != "energy",
        awards.c.start <= moment,
        awards.c.end > moment,
    )
    return sorted(connection.scalars(query.distinct()))
