"""The record of calls. A minute's are packed into one row, since they come every few seconds."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from fleetbid.core.model.timegrid import HOUR, MINUTE
from fleetbid.store.database import now_ms
from fleetbid.store.dispatches import TOTALS_KEPT_S
from fleetbid.store.tables.reserves import calls

FIELDS = (
    "lasts_s",
    "frequency_hz",
    "signal",
    "power_kw",
    "missing_kw",
    "regulation",
    "regulation_up",
    "regulation_down",
    "ramp_up",
    "ramp_down",
    "fcr",
    "fcr_n",
    "fcr_d_up",
    "fcr_d_down",
    "afrr_up",
    "afrr_down",
)
"""What is stored is a field's place here, so a new one goes at the end. Products are in kW."""
_ENTRY = np.dtype([("second", "u1"), ("field", "u1"), ("value", "<f4")])
_DECIMALS = 4
_PRUNED_AT_ONCE = 20_000


def _adding(insert: sqlite.Insert | postgresql.Insert) -> sa.Executable:
    """In one statement, so that two servers lose none of each other's calls."""
    joined = sa.cast(calls.c.entries.op("||")(insert.excluded.entries), sa.LargeBinary)
    return insert.on_conflict_do_update(index_elements=calls.primary_key, set_={"entries": joined})


_ADD = {"sqlite": _adding(sqlite.insert(calls)), "postgresql": _adding(postgresql.insert(calls))}


def add(
    connection: sa.Connection,
    fleet_id: int,
    market: str,
    span: tuple[int, int],
    values: Mapping[str, float],
) -> None:
    """It holds for the span, or until the next call. One at the same time replaces it."""
    start, end = span
    named = {"lasts_s": end - start, **values}
    entries = [(start % MINUTE, FIELDS.index(name), value) for name, value in named.items()]
    row = {"resource_id": fleet_id, "market": market, "start": start - start % MINUTE}
    row |= {"created_ms": now_ms(), "entries": np.array(entries, _ENTRY).tobytes()}
    connection.execute(_ADD[connection.dialect.name], row)


def read(
    connection: sa.Connection, fleet_id: int, market: str, start: int, end: int
) -> pd.DataFrame:
    """Those in force in [start, end), in order: `start`, `end`, and `FIELDS` with NaN for none."""
    query = sa.select(calls.c.start, calls.c.entries).order_by(calls.c.start)
    query = query.where(calls.c.resource_id == fleet_id, calls.c.market == market)
    rows = connection.execute(
        query.where(calls.c.start.between(start - 2 * HOUR, end + HOUR))
    ).all()
    entries = np.frombuffer(b"".join(row.entries for row in rows), _ENTRY)
    counts = [len(row.entries) // _ENTRY.itemsize for row in rows]
    times = np.array([row.start for row in rows], np.int64).repeat(counts) + entries["second"]
    opens = entries["field"] == 0
    values = np.full((opens.sum(), len(FIELDS)), np.nan)
    values[np.cumsum(opens) - 1, entries["field"]] = entries["value"]
    table = pd.DataFrame(values.round(_DECIMALS), columns=FIELDS).assign(start=times[opens])
    table = table.drop_duplicates("start", keep="last").sort_values("start")
    ends = np.fmin(table["start"] + table.pop("lasts_s"), table["start"].shift(-1))
    table["end"] = ends.astype(np.int64)
    return table[(table["end"] > start) & (table["start"] < end)]


def first_time(connection: sa.Connection, fleet_id: int, market: str, since: int) -> int | None:
    """A moment from `since` on, before which there is no such call; None if none follows."""
    own = (calls.c.resource_id == fleet_id) & (calls.c.market == market)
    query = sa.select(sa.func.min(calls.c.start)).where(own, calls.c.start > since - MINUTE)
    minute: int | None = connection.scalar(query)
    return None if minute is None else max(minute, since)


def prune(connection: sa.Connection, now_s: int) -> None:
    """They are kept as long as the dispatch's totals, since settlements read both."""
    old = calls.c.created_ms < (now_s - TOTALS_KEPT_S) * 1000
    oldest = sa.select(calls.c.created_ms).where(old).order_by(calls.c.created_ms)
    if last := connection.scalars(oldest.limit(_PRUNED_AT_ONCE)).all():
        connection.execute(calls.delete().where(calls.c.created_ms <= last[-1]))
