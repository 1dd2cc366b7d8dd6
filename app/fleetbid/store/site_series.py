"""Solar power, building load, limits and meter data, by site.

A dispatch wants a month of each every few minutes, which for a large fleet is millions of rows.
Rows never change, and a fleet's later ones have higher ids. So each process keeps what it has
read, and asks only for the rows that came since, unless an upload was withdrawn meanwhile.
"""

import threading
from collections import OrderedDict
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY
from fleetbid.store.frames import insert_frame
from fleetbid.store.layers import any_withdrawn, known
from fleetbid.store.tables.inputs import solar
from fleetbid.store.tables.trading import meter, site_load

BySite = dict[str | None, StepSeries]
_TABLES = {"pv_kw": solar, "load_kw": site_load, "limit_kw": site_load, "power_kw": meter}
# The figures below are our own choices.
_AHEAD_S = 7 * DAY
"""How much more is read than was asked for, so that it serves the calls to come."""
_MOST_KEPT, _MOST_INTERVALS = 1024, 10_000_000
"""Of columns, and of their intervals together, at 24 bytes each."""
_ROWS_AT_ONCE = 100_000


@dataclass(frozen=True)
class _Kept:
    """One column of one fleet, for all that meets [start, end)."""

    start: int
    end: int
    revision: int
    last_id: int
    series: BySite
    intervals: int = 0


_kept: WeakKeyDictionary[sa.Engine, OrderedDict[tuple[int, str], _Kept]] = WeakKeyDictionary()
_keeping = threading.Lock()


def write_load(connection: sa.Connection, fleet_id: int, revision: int, rows: pd.DataFrame) -> None:
    insert_frame(connection, site_load, rows.assign(resource_id=fleet_id, revision=revision))


def read_by_site(
    connection: sa.Connection, fleet_id: int, revision: int, column: str, start: int, end: int
) -> BySite:
    """A building with no load in the span gets the same length of time before its last reading."""
    key = fleet_id, column
    with _keeping:
        kept = _kept.setdefault(connection.engine, OrderedDict()).get(key)
    if (
        kept is None
        or kept.revision > revision
        or not kept.start <= start < end <= kept.end
        or (kept.revision < revision and any_withdrawn(connection, fleet_id, kept.revision))
    ):
        kept = _read_afresh(connection, fleet_id, revision, column, start, end)
    elif kept.revision < revision:
        newer, last_id = _layered(connection, _since(kept, fleet_id, revision, column))
        if any(series.end[0] <= kept.start for series in newer.values()):
            kept = _read_afresh(connection, fleet_id, revision, column, start, end)
        else:
            merged = {s: _over(kept.series.get(s), series) for s, series in newer.items()}
            last_id = max(last_id, kept.last_id)
            kept = replace(kept, revision=revision, last_id=last_id, series=kept.series | merged)
    _keep(connection.engine, key, kept)
    found = {}
    for site, series in kept.series.items():
        near = series.between(start, end)
        if column == "load_kw" and not len(near) and len(past := series.ended_by(start)):
            near = past.between(past.end[-1] - (end - start), start)
        if len(near):
            found[site] = near
    return found


def read_at_site(
    connection: sa.Connection,
    fleet_id: int,
    revision: int,
    column: str,
    site: str,
    span: tuple[int, int],
) -> StepSeries:
    rows = _meeting(fleet_id, revision, column, *span).where(_TABLES[column].c.site == site)
    return _layered(connection, rows)[0].get(site, StepSeries.empty()).between(*span)


def first_load_time(connection: sa.Connection, fleet_id: int, site: str, since: int) -> int | None:
    """Where the site's rows that last beyond `since` begin, if there are any."""
    query = sa.select(sa.func.min(site_load.c.start)).where(
        known(site_load, fleet_id), site_load.c.site == site, site_load.c.end > since
    )
    found: int | None = connection.execute(query).scalar()
    return found


def _read_afresh(
    connection: sa.Connection, fleet_id: int, revision: int, column: str, start: int, end: int
) -> _Kept:
    table, until = _TABLES[column], end + _AHEAD_S
    series, _ = _layered(connection, _meeting(fleet_id, revision, column, start, until))
    counted = known(table, fleet_id, revision)
    if column == "load_kw":
        older = sa.select(table.c.site, sa.func.max(table.c.end)).group_by(table.c.site)
        older = older.where(counted, table.c.end <= start, table.c.load_kw.is_not(None))
        for site, last in connection.execute(older).all():
            if site not in series or series[site].start[0] >= end:
                span = last - (end - start), until
                series[site] = read_at_site(connection, fleet_id, revision, column, site, span)
    # Any row of this fleet that is yet to come has a higher id than those that it has now.
    newest = sa.select(sa.func.max(table.c.id)).where(counted, table.c.end > start)
    return _Kept(start, until, revision, connection.execute(newest).scalar() or 0, series)


def _keep(engine: sa.Engine, key: tuple[int, str], kept: _Kept) -> None:
    with _keeping:
        every = _kept[engine]
        if every.get(key) is not kept:
            every[key] = replace(kept, intervals=sum(map(len, kept.series.values())))
        every.move_to_end(key)
        while len(every) > _MOST_KEPT or sum(k.intervals for k in every.values()) > _MOST_INTERVALS:
            every.popitem(last=False)


def _rows(column: str) -> sa.Select[Any]:
    c = _TABLES[column].c
    return sa.select(c.site, c.id, c.start, c.end, c[column]).where(c[column].is_not(None))


def _since(kept: _Kept, fleet_id: int, revision: int, column: str) -> sa.Select[Any]:
    c = _TABLES[column].c
    rows = _rows(column).where(c.revision <= revision)
    if kept.intervals > _ROWS_AT_ONCE // 10 and kept.last_id:
        # Written as a sum, the fleet's id keeps the database off its index and on the new rows.
        return rows.where(c.resource_id + 0 == fleet_id, c.id > kept.last_id)
    rows = rows.where(c.resource_id == fleet_id, c.revision > kept.revision)
    return rows if column == "load_kw" else rows.where(c.end > kept.start)


def _meeting(fleet_id: int, revision: int, column: str, start: int, end: int) -> sa.Select[Any]:
    table = _TABLES[column]
    meets = (table.c.end > start) & (table.c.start < end)
    return _rows(column).where(known(table, fleet_id, revision), meets)


def _layered(connection: sa.Connection, query: sa.Select[Any]) -> tuple[BySite, int]:
    """Each site's series, in which later rows replace what they cover, and the highest id."""
    numbers: dict[str | None, int] = {}
    parts = []
    for rows in connection.execute(query).partitions(_ROWS_AT_ONCE):
        names, *columns = zip(*rows, strict=True)
        sites = [numbers.setdefault(name, len(numbers)) for name in names]
        parts.append(np.array([sites, *columns], np.float64))
    if not parts:
        return {}, 0
    table = np.hstack(parts)
    table = table[:, np.lexsort(table[1::-1])]
    own = np.split(table, np.flatnonzero(np.diff(table[0])) + 1, axis=1)
    series = {
        name: StepSeries.layered(start.astype(np.int64), end.astype(np.int64), values)
        for name, (_, _, start, end, values) in zip(numbers, own, strict=True)
    }
    return series, int(table[1].max())


def _over(older: StepSeries | None, newer: StepSeries) -> StepSeries:
    if older is None:
        return newer
    both = [
        np.concatenate(pair)
        for pair in zip(vars(older).values(), vars(newer).values(), strict=True)
    ]
    return StepSeries(*both) if older.end[-1] <= newer.start[0] else StepSeries.layered(*both)
