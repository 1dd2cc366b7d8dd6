"""Small questions about a fleet's present state. None reads more than a few rows for each site."""

from typing import Any

import sqlalchemy as sa

from fleetbid.store.layers import known, standing
from fleetbid.store.sessions import CURRENT
from fleetbid.store.tables import prices, runs, sessions, solar, standing_orders
from fleetbid.store.tables.trading import awards, dispatches, meter, site_load


def markets_of(connection: sa.Connection, fleet_id: int) -> list[str]:
    """Where the fleet has traded or is to trade, the one most surely in use first."""
    found: list[str | None] = []
    for table, owner in ((dispatches, "resource_id"), (awards, "resource_id"), (runs, "fleet_id")):
        newest = sa.select(table.c.market).where(table.c[owner] == fleet_id)
        order = {"dispatches": "start", "awards": "end", "runs": "id"}[table.name]
        newest = newest.where(standing(awards)) if table is awards else newest
        query = newest.where(table.c.market.is_not(None)).order_by(table.c[order].desc())
        found.append(connection.execute(query.limit(1)).scalar())
    return [name for name in dict.fromkeys(found) if name]


def standing_order_names(connection: sa.Connection, fleet_id: int) -> list[str]:
    query = sa.select(standing_orders.c.name).where(standing_orders.c.fleet_id == fleet_id)
    return list(connection.execute(query.order_by(standing_orders.c.name)).scalars())


def prices_until(connection: sa.Connection, market_id: int, column: str) -> int | None:
    return _last(
        connection, prices.c.end, market_id, standing(prices), prices.c[column].is_not(None)
    )


def sessions_until(connection: sa.Connection, fleet_id: int) -> int | None:
    return _last(connection, sessions.c.departure, fleet_id, CURRENT)


def meter_until(connection: sa.Connection, fleet_id: int) -> int | None:
    return _last(connection, meter.c.end, fleet_id, standing(meter))


def _last(
    connection: sa.Connection, moment: sa.ColumnElement[Any], owner: int, *conditions: Any
) -> int | None:
    # Unlike max(), this walks the index from its end and stops at the first row that counts.
    query = sa.select(moment).where(moment.table.c.resource_id == owner, *conditions)
    found: int | None = connection.execute(query.order_by(moment.desc()).limit(1)).scalar()
    return found


def has_awards(connection: sa.Connection, fleet_id: int, market: str, start: int, end: int) -> bool:
    query = sa.select(awards.c.id).where(
        known(awards, fleet_id),
        awards.c.market == market,
        awards.c.end > start,
        awards.c.start < end,
    )
    return connection.execute(query.limit(1)).first() is not None


def newest_by_site(
    connection: sa.Connection, fleet_id: int, column: str, since: int, now: int
) -> dict[str | None, float]:
    """Each site's last `load_kw`, `limit_kw` or `pv_kw` that held at some time in the span."""
    table = solar if column == "pv_kw" else site_load
    query = (
        sa.select(table.c.site, table.c[column])
        .where(known(table, fleet_id), table.c[column].is_not(None))
        .where(table.c.end > since, table.c.start <= now)
        .order_by(sa.case((table.c.end > now, now + 1), else_=table.c.end), table.c.id)
    )
    return {row[0]: row[1] for row in connection.execute(query)}


def has_more_rows(
    connection: sa.Connection, fleet_id: int, start: int, end: int, most: int
) -> bool:
    """Whether more than so many sessions, or meter readings, end in the span."""
    return any(
        connection.execute(
            sa.select(moment)
            .where(moment.table.c.resource_id == fleet_id, moment.between(start, end))
            .offset(most)
            .limit(1)
        ).first()
        for moment in (sessions.c.departure, meter.c.end)
    )


def calls(
    connection: sa.Connection, fleet_id: int, start: int, end: int, limit: int | None = None
) -> list[tuple[int, int, str]]:
    """The start, end and summary of the dispatch calls made in the span, newest first."""
    query = (
        sa.select(dispatches.c.start, dispatches.c.end, dispatches.c.summary)
        .where(dispatches.c.resource_id == fleet_id, dispatches.c.start.between(start, end - 1))
        .order_by(dispatches.c.start.desc())
    )
    return [(row.start, row.end, row.summary) for row in connection.execute(query.limit(limit))]
