"""A market's regulation signal and grid frequency: samples, packed into a row for each stretch."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.series import Recording, StepSeries
from fleetbid.core.model.timegrid import DAY
from fleetbid.store import tables
from fleetbid.store.layers import known

_SIGNAL_PERIOD_S = 2
_SAMPLE = np.dtype("<f8")


def write_signal(
    connection: sa.Connection, market_id: int, revision: int, rows: pd.DataFrame
) -> None:
    ordered = rows.sort_values("time")
    times = ordered["time"].to_numpy()
    period = int(np.diff(times).min()) if len(times) > 1 else _SIGNAL_PERIOD_S
    samples = StepSeries(times, times + period, ordered["value"].to_numpy())
    _write(connection, tables.signal, market_id, revision, samples)


def write_frequency(
    connection: sa.Connection, market_id: int, revision: int, rows: pd.DataFrame
) -> None:
    samples = StepSeries(*(rows[name].to_numpy() for name in ("start", "end", "frequency_hz")))
    _write(connection, tables.reserves.frequency, market_id, revision, samples)


def _write(
    connection: sa.Connection, table: sa.Table, market_id: int, revision: int, samples: StepSeries
) -> None:
    """A sample that lasts longer than others of its stretch is repeated."""
    start, end, rows = samples.start, samples.end, []
    breaks = (start[1:] != end[:-1]) | (np.diff(start // DAY) != 0)
    for piece in _pieces(np.flatnonzero(breaks) + 1, len(samples)):
        lengths = end[piece] - start[piece]
        even = samples.values[piece].astype(_SAMPLE).repeat(lengths // np.gcd.reduce(lengths))
        span = {"start": int(start[piece][0]), "end": int(end[piece][-1])}
        rows.append(span | {"samples": even.tobytes()})
    connection.execute(table.insert().values(resource_id=market_id, revision=revision), rows)


def read_samples(
    connection: sa.Connection, market_id: int, revision: int, kind: str, start: int, end: int
) -> StepSeries:
    """The `signal` or `frequency` that meets [start, end)."""
    table = tables.metadata.tables[kind]
    query = sa.select(table.c.start, table.c.end, table.c.samples).order_by(table.c.id)
    query = query.where(known(table, market_id, revision), table.c.end > start, table.c.start < end)
    starts: list[Ints] = []
    ends: list[Ints] = []
    values: list[Floats] = []
    for first, last, blob in connection.execute(query):
        values.append(np.frombuffer(blob, _SAMPLE))
        edges = np.arange(first, last + 1, (last - first) // len(values[-1]))
        starts.append(edges[:-1])
        ends.append(edges[1:])
    if not values:
        return StepSeries.empty()
    laid = StepSeries.layered(np.concatenate(starts), np.concatenate(ends), np.concatenate(values))
    return laid.between(start, end)


def read_newest(
    connection: sa.Connection, market_id: int, revision: int, kind: str, days: int, before: int
) -> StepSeries:
    """About the newest `days` that were recorded by then, however far apart they lie."""
    table = tables.metadata.tables[kind]
    query = sa.select(table.c.start, table.c.end).distinct().order_by(table.c.start.desc())
    query = query.where(known(table, market_id, revision), table.c.start < before)
    since, recorded = before, 0
    for start, end in connection.execute(query).all():
        since, recorded = start, recorded + min(end, since) - start
        if recorded >= days * DAY:
            break
    return read_samples(connection, market_id, revision, kind, since, before).ended_by(before)


def mark(connection: sa.Connection, market_id: int, revision: int, before: int) -> tuple[Any, ...]:
    """It changes whenever what was recorded before that moment does."""
    marks = (
        sa.select(sa.func.count(), sa.func.max(table.c.id)).where(
            known(table, market_id, revision), table.c.start < before
        )
        for table in (tables.signal, tables.reserves.frequency)
    )
    return tuple(map(tuple, connection.execute(sa.union_all(*marks))))


def as_recordings(series: StepSeries) -> list[Recording]:
    period = series.end - series.start
    breaks = (series.start[1:] != series.end[:-1]) | (np.diff(period) != 0)
    return [
        Recording(int(series.start[piece][0]), int(period[piece][0]), series.values[piece])
        for piece in _pieces(np.flatnonzero(breaks) + 1, len(series))
    ]


def _pieces(breaks: Ints, length: int) -> list[slice]:
    ends = zip([0, *breaks], [*breaks, length], strict=True)
    return [slice(*each) for each in ends] if length else []
