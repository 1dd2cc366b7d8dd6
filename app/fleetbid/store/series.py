"""Prices, solar power and swaps. Later values replace earlier ones."""

from typing import Any

import pandas as pd
import sqlalchemy as sa

from fleetbid.core.market.prices import PRICE_COLUMNS, Prices
from fleetbid.core.model.series import StepSeries
from fleetbid.store import tables
from fleetbid.store.frames import insert_frame, read_frame
from fleetbid.store.layers import WITHDRAWN, known
from fleetbid.store.uploads import Writer


def appender(table: sa.Table) -> Writer:
    def write(connection: sa.Connection, owner: int, revision: int, rows: pd.DataFrame) -> None:
        insert_frame(connection, table, rows.assign(resource_id=owner, revision=revision))

    return write


write_prices = appender(tables.prices)
write_solar = appender(tables.solar)
write_swaps = appender(tables.swaps)


def _layers(table: sa.Table, owner: int, revision: int, start: int, end: int) -> sa.Select[Any]:
    return (
        sa.select(table.c.start, table.c.end)
        .where(known(table, owner, revision))
        .where(table.c.end > start, table.c.start < end)
        .order_by(table.c.id)
    )


def read_prices(
    connection: sa.Connection, market_id: int, revision: int, start: int, end: int
) -> Prices:
    """The prices that meet [start, end)."""
    query = _layers(tables.prices, market_id, revision, start, end)
    rows = read_frame(connection, query.add_columns(*(tables.prices.c[n] for n in PRICE_COLUMNS)))
    layered = Prices.from_table(rows).columns
    return Prices({name: series.between(start, end) for name, series in layered.items()})


def first_time(connection: sa.Connection, kind: str, owner: int, since: int) -> int | None:
    """Where the `prices` or `solar` that last beyond `since` begin, if there are any."""
    table = tables.metadata.tables[kind]
    query = sa.select(sa.func.min(table.c.start)).where(known(table, owner), table.c.end > since)
    found: int | None = connection.execute(query).scalar()
    return found


def read_solar(
    connection: sa.Connection, fleet_id: int, revision: int, start: int, end: int
) -> StepSeries:
    query = _layers(tables.solar, fleet_id, revision, start, end).add_columns(tables.solar.c.pv_kw)
    rows = read_frame(connection, query)
    return StepSeries.layered(*(rows[name].to_numpy() for name in rows)).between(start, end)


def read_swaps(
    connection: sa.Connection, station_id: int, revision: int, start: int, end: int
) -> pd.DataFrame:
    """`time` and `soc`, in time order. An upload replaces earlier swaps at its own times.

    A row with no `soc` is a deletion.
    """
    swaps = tables.swaps
    query = (
        sa.select(swaps.c.time, swaps.c.soc, (swaps.c.revision % WITHDRAWN).label("revision"))
        .where(known(swaps, station_id, revision))
        .where(swaps.c.time >= start, swaps.c.time < end)
        .order_by(swaps.c.time, swaps.c.id)
    )
    rows = read_frame(connection, query)
    newest = rows["revision"] == rows.groupby("time")["revision"].transform("max")
    return rows.loc[newest & rows["soc"].notna(), ["time", "soc"]].reset_index(drop=True)
