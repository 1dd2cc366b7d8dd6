"""Prices, solar power, swaps and the regulation signal. Later values replace earlier ones."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fleetbid.core.arrays import Ints
from fleetbid.core.market.prices import PRICE_COLUMNS, Prices
from fleetbid.core.model.series import Recording, StepSeries
from fleetbid.core.model.timegrid import DAY
from fleetbid.store import tables
from fleetbid.store.frames import insert_frame, read_frame
from fleetbid.store.layers import WITHDRAWN, known
from fleetbid.store.uploads import Writer

_SIGNAL_PERIOD_S = 2
_SAMPLE = np.dtype("<f8")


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


def write_signal(
    connection: sa.Connection, market_id: int, revision: int, rows: pd.DataFrame
) -> None:
    ordered = rows.sort_values("time")
    times, values = ordered["time"].to_numpy(), ordered["value"].to_numpy(_SAMPLE)
    period = int(np.diff(times).min()) if len(times) > 1 else _SIGNAL_PERIOD_S
    breaks = (np.diff(times) != period) | (np.diff(times // DAY) != 0)
    for piece in _pieces(np.flatnonzero(breaks) + 1, len(times)):
        span = {"start": int(times[piece][0]), "end": int(times[piece][-1]) + period}
        connection.execute(
            tables.signal.insert().values(
                resource_id=market_id, revision=revision, samples=values[piece].tobytes(), **span
            )
        )


def read_signal(
    connection: sa.Connection, market_id: int, revision: int, days: int
) -> list[Recording]:
    """About the newest `days` that were recorded, however far apart they lie."""
    signal = tables.signal
    stored = _layers(signal, market_id, revision, 0, 2**62)
    spans = sorted({(row.start, row.end) for row in connection.execute(stored)}, reverse=True)
    if not spans:
        return []
    recorded = np.cumsum([end - start for start, end in spans])
    since = spans[min(int(np.searchsorted(recorded, days * DAY)), len(spans) - 1)][0]
    starts, ends, values = [], [], []
    for start, end, blob in connection.execute(
        stored.add_columns(signal.c.samples).where(signal.c.end > since)
    ):
        values.append(np.frombuffer(blob, _SAMPLE))
        edges = np.arange(start, end + 1, (end - start) // len(values[-1]))
        starts.append(edges[:-1])
        ends.append(edges[1:])
    return _recordings(StepSeries.layered(*map(np.concatenate, (starts, ends, values))))


def _recordings(series: StepSeries) -> list[Recording]:
    period = series.end - series.start
    breaks = (series.start[1:] != series.end[:-1]) | (np.diff(period) != 0)
    return [
        Recording(int(series.start[piece][0]), int(period[piece][0]), series.values[piece])
        for piece in _pieces(np.flatnonzero(breaks) + 1, len(series))
    ]


def _pieces(breaks: Ints, length: int) -> list[slice]:
    return [slice(*ends) for ends in zip([0, *breaks], [*breaks, length], strict=True)]
