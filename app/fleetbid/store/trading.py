"""Awards and meter data. Later rows replace what they cover, and a trade that of the same id."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fleetbid.core.market.awards import Awarded, Trades, with_trades
from fleetbid.core.market.products import Product
from fleetbid.core.model.series import StepSeries
from fleetbid.store.frames import insert_frame, read_frame
from fleetbid.store.layers import known
from fleetbid.store.tables.trading import awards, meter

_MOMENTS = ("start", "end")


def write_awards(
    connection: sa.Connection, fleet_id: int, revision: int, rows: pd.DataFrame
) -> None:
    insert_frame(connection, awards, rows.assign(resource_id=fleet_id, revision=revision))


def write_meter(
    connection: sa.Connection, fleet_id: int, revision: int, rows: pd.DataFrame
) -> None:
    insert_frame(connection, meter, rows.assign(resource_id=fleet_id, revision=revision))


def read_awards(
    connection: sa.Connection, fleet_id: int, revision: int, market: str, start: int, end: int
) -> dict[Product, Awarded]:
    """Of each product that has any in [start, end)."""
    query = _meeting(awards, fleet_id, revision, start, end).where(awards.c.market == market)
    later = awards.alias()
    replaced = sa.exists().where(
        known(later, fleet_id, revision),
        later.c.trade_id == awards.c.trade_id,
        later.c.market == market,
        later.c.id > awards.c.id,
        later.c.revision != awards.c.revision,
    )
    columns = awards.c["product", "quantity_kw", "price", "trade_id", "venue"]
    query = query.add_columns(*columns).where(awards.c.trade_id.is_(None) | ~replaced)
    rows = connection.execute(query).all()
    found = {}
    for product in sorted({row.product for row in rows}):
        own = [
            (row.start, row.end, row.quantity_kw, row.price)
            for row in rows
            if row.product == product and row.trade_id is None
        ]
        first, last, quantity, price = np.array(own, np.float64).reshape(-1, 4).T
        # Layering the rows' numbers keeps each quantity with its own price.
        top = StepSeries.layered(
            first.astype(np.int64), last.astype(np.int64), np.arange(len(own), dtype=float)
        )
        top = top.between(start, end)
        row = top.values.astype(np.int64)
        auction = Awarded(replace(top, values=quantity[row]), price[row])
        trades = [
            (r.start, r.end, r.quantity_kw, r.price, r.trade_id, r.venue)
            for r in rows
            if r.product == product and r.trade_id is not None and r.quantity_kw
        ]
        if trades or own:
            found[product] = with_trades(auction, Trades.of(trades))
    return found


def read_meter(
    connection: sa.Connection, fleet_id: int, revision: int, start: int, end: int
) -> dict[str | None, StepSeries]:
    """The cars' power by site; under None, readings of the whole fleet."""
    query = _meeting(meter, fleet_id, revision, start, end).add_columns(
        meter.c.power_kw, meter.c.site
    )
    rows = read_frame(connection, query)
    return {
        str(site) or None: StepSeries.layered(
            *(own[n].to_numpy() for n in (*_MOMENTS, "power_kw"))
        ).between(start, end)
        for site, own in rows.groupby(rows["site"].fillna(""))
    }


def _meeting(table: sa.Table, fleet_id: int, revision: int, start: int, end: int) -> sa.Select[Any]:
    return (
        sa.select(table.c.start, table.c.end)
        .where(known(table, fleet_id, revision))
        .where(table.c.end > start, table.c.start < end)
        .order_by(table.c.id)
    )


def markets_awarded(connection: sa.Connection, fleet_id: int, start: int, end: int) -> list[str]:
    """The markets in which the fleet has an award in [start, end)."""
    query = (
        sa.select(awards.c.market)
        .distinct()
        .where(known(awards, fleet_id), awards.c.end > start, awards.c.start < end)
    )
    return sorted(connection.execute(query).scalars())


def meter_page_end(
    connection: sa.Connection, fleet_id: int, start: int, end: int, rows: int
) -> int:
    """The time before which about so many readings begin; `end` if there are no more than that."""
    query = sa.select(meter.c.start).where(
        known(meter, fleet_id),
        meter.c.end > start,
        meter.c.start > start,
        meter.c.start < end,
    )
    return int(
        connection.execute(query.order_by(meter.c.start).offset(rows).limit(1)).scalar() or end
    )
