"""Sessions at chargers. A later row replaces earlier ones about the same session.

A row counts from its `revision` until its `replaced_revision`, and what it says never changes.
`replaced_by` is the revision whose withdrawal would bring it back. It then comes back as a copy,
which keeps its place in the order of posting in `posted_revision`.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fleetbid.core.arrays import Bools, Ints
from fleetbid.core.model.timegrid import HOUR
from fleetbid.store.database import now_ms
from fleetbid.store.frames import insert_frame, read_frame
from fleetbid.store.resources import LATEST
from fleetbid.store.revisions import lock_owner, next_revision
from fleetbid.store.same_session import NOBODY, id_numbers, successors
from fleetbid.store.tables import sessions, uploads

_PLACE = ("id", "resource_id", "revision", "replaced_revision", "replaced_by")
_ORIGIN = ("posted_revision", "live", "own_reading")
_FIELDS = [column for column in sessions.c if column.name not in (*_PLACE, *_ORIGIN)]
_SAID = [column.name for column in _FIELDS if column.name != "inferred_charge_kw"]
_READING = ["measured_at", "soc_now", "delivered_kwh"]
_OF_A_TRIP = ["trip_kwh", "back_at", "capacity_kwh", "max_charge_kw", "firm"]
_IDS_AT_ONCE = 10_000

POSTED = sa.func.coalesce(sessions.c.posted_revision, sessions.c.revision)
CURRENT = sessions.c.replaced_revision.is_(None)
REPLACED = (sessions.c.replaced_revision > 0) & sessions.c.replaced_by.is_not(None)
"""Rows that no longer count, but for those that were withdrawn or have a copy."""


def _known() -> sa.Select[Any]:
    revision = sa.bindparam("revision", type_=sa.BigInteger)
    meeting = sa.select(*_FIELDS, sessions.c.id).where(
        sessions.c.resource_id == sa.bindparam("fleet"),
        sessions.c.departure > sa.bindparam("start"),
        sessions.c.arrival < sa.bindparam("end"),
        sessions.c.revision <= revision,
    )
    # Two ranges of the index, so that the rows replaced before `revision` cost nothing.
    rows = sa.union_all(
        meeting.where(CURRENT), meeting.where(sessions.c.replaced_revision > revision)
    ).subquery()
    return sa.select(*(rows.c[field.name] for field in _FIELDS)).order_by(rows.c.arrival, rows.c.id)


_KNOWN = _known()
_TOURING = sa.select(sessions.c.vehicle_id).where(
    sessions.c.resource_id == sa.bindparam("fleet"),
    sessions.c.trip_kwh.is_not(None),
    sessions.c.departure > sa.bindparam("start"),
    sessions.c.arrival < sa.bindparam("end"),
    sessions.c.revision <= sa.bindparam("revision", type_=sa.BigInteger),
    # Not written with OR, which would draw the database away from the small index of trips.
    sa.func.coalesce(sessions.c.replaced_revision > sa.bindparam("revision"), sa.true()),
)
_ANY_TOURING = _TOURING.limit(1)


def write_sessions(
    connection: sa.Connection, fleet_id: int, revision: int, new: pd.DataFrame
) -> None:
    """Rows of a revision with no upload record were seen live, and cannot be withdrawn."""
    if not len(new):
        return
    lock_owner(connection, fleet_id)
    record = uploads.select().where(
        uploads.c.resource_id == fleet_id, uploads.c.revision == revision
    )
    new = whole(new).assign(live=np.nan if connection.execute(record).first() else 1.0)
    old = read_rows(connection, fleet_id, CURRENT, near(new))
    if len(old):
        successor = same_sessions(old, new)
        lender = lenders(old, new, successor)
        dropped = _out_of_date(connection, fleet_id, old, new, lender)
        replaced = (successor != NOBODY) & ~dropped[successor]
        ended = {"replaced_revision": revision, "replaced_by": revision}
        update_rows(connection, old["id"][replaced].tolist(), ended)
        new = _with_inherited(old, with_readings(old, new, lender), successor)
        new = _with_trips(old, new, successor)[~dropped]
    insert_frame(connection, sessions, new.assign(resource_id=fleet_id, revision=revision))


def keep_ended(connection: sa.Connection, fleet_id: int, ended: pd.DataFrame, now: int) -> None:
    """Sessions that dispatch has seen end. An upload of one that had ended is the better record.

    The live row then waits behind that upload, in case it is withdrawn.
    """
    if not len(ended):
        return
    lock_owner(connection, fleet_id)
    seen = whole(ended).assign(live=1.0)
    over = sessions.c.live.is_(None) & (sessions.c.departure <= now)
    # A stay of a timetable is a plan, and no record of what was charged.
    over &= sessions.c.trip_kwh.is_(None) | sessions.c.energy_kwh.is_not(None)
    uploaded = read_rows(connection, fleet_id, CURRENT, near(seen), over)
    record = same_sessions(seen, uploaded) if len(uploaded) else np.full(len(seen), NOBODY)
    nameless = np.append(uploaded["vehicle_id"].isna(), False)[record]
    waits = (record != NOBODY) & ~(nameless & seen["vehicle_id"].notna().to_numpy())
    revision = next_revision(connection)
    write_sessions(connection, fleet_id, revision, seen[~waits])
    if waits.any():
        behind = uploaded["posted_revision"].to_numpy()[record[waits]]
        place = {"revision": revision, "replaced_revision": revision, "replaced_by": behind}
        insert_frame(connection, sessions, seen[waits].assign(resource_id=fleet_id, **place))


def read_sessions(
    connection: sa.Connection, fleet_id: int, revision: int, start: int, end: int
) -> pd.DataFrame:
    """The sessions that meet [start, end), as they were posted, in order of arrival."""
    return read_frame(connection, _KNOWN, fleet=fleet_id, revision=revision, start=start, end=end)


def count_by_site(connection: sa.Connection, fleet_id: int) -> dict[str | None, int]:
    query = sa.select(sessions.c.site, sa.func.count()).group_by(sessions.c.site)
    rows = connection.execute(query.where(sessions.c.resource_id == fleet_id, CURRENT))
    return {row[0]: row[1] for row in rows}


def last_withdrawal(
    connection: sa.Connection, fleet_id: int, since: int, start: int, end: int
) -> int:
    """The last revision after `since` that took out a session of the span; 0 if none did."""
    query = sa.select(sa.func.max(sessions.c.replaced_revision)).where(
        sessions.c.resource_id == fleet_id,
        sessions.c.replaced_revision > since,
        sessions.c.replaced_by.is_(None),
        sessions.c.departure > start,
        sessions.c.arrival < end,
    )
    return connection.execute(query).scalar() or 0


def has_trips(
    connection: sa.Connection, fleet_id: int, revision: int, start: int, end: int
) -> bool:
    """Whether a session that meets [start, end) has a `trip_kwh`."""
    span = {"fleet": fleet_id, "revision": revision, "start": start, "end": end}
    return connection.execute(_ANY_TOURING, span).first() is not None


def touring_vehicles(connection: sa.Connection, fleet_id: int) -> frozenset[str]:
    """Those that now have a session with a `trip_kwh`."""
    ever = {"fleet": fleet_id, "revision": LATEST, "start": -LATEST, "end": LATEST}
    return frozenset(filter(None, connection.scalars(_TOURING.distinct(), ever)))


def page_of_sessions(
    connection: sa.Connection, fleet_id: int, revision: int, span: tuple[int, int], rows: range
) -> pd.DataFrame:
    page, (start, end) = _KNOWN.slice(rows.start, rows.stop), span
    return read_frame(connection, page, fleet=fleet_id, revision=revision, start=start, end=end)


def read_rows(
    connection: sa.Connection, fleet_id: int, *conditions: sa.ColumnElement[bool]
) -> pd.DataFrame:
    """Stored rows with their `id` and their origin, in the order in which they were stored."""
    origin = POSTED.label("posted_revision"), sessions.c.live, sessions.c.own_reading
    query = sa.select(*_FIELDS, sessions.c.id, *origin).where(sessions.c.resource_id == fleet_id)
    # Sorted here, or the database would rather walk the whole table in order than use the index.
    return read_frame(connection, query.where(*conditions)).sort_values("id", ignore_index=True)


def current_between(connection: sa.Connection, fleet_id: int, start: int, end: int) -> pd.DataFrame:
    """As `read_rows`, of those that count now and meet [start, end)."""
    meets = (sessions.c.departure > start) & (sessions.c.arrival < end)
    return read_rows(connection, fleet_id, CURRENT, meets)


def update_rows(connection: sa.Connection, ids: Sequence[int], values: dict[str, Any]) -> None:
    for these in by_ids(ids):
        connection.execute(sessions.update().where(these).values(values))


def by_ids(ids: Sequence[int]) -> list[sa.ColumnElement[bool]]:
    """Conditions that together pick these rows, each short enough for a statement."""
    starts = range(0, len(ids), _IDS_AT_ONCE)
    return [sessions.c.id.in_(ids[first : first + _IDS_AT_ONCE]) for first in starts]


def near(rows: pd.DataFrame) -> sa.ColumnElement[bool]:
    """Picks every stored row that could be about the same session as one of these."""
    start, end = int(rows["arrival"].min()), int(rows["departure"].max())
    if "back_at" in rows:
        end = int(np.fmax(end, rows["back_at"].max()))
    return (sessions.c.departure > start - HOUR) & (sessions.c.arrival <= end + HOUR)


def same_sessions(old: pd.DataFrame, new: pd.DataFrame) -> Ints:
    """For each old row, the position of a new one about the same session, or `NOBODY`."""
    return successors(old, new, _SAID)


def lenders(old: pd.DataFrame, new: pd.DataFrame, successor: Ints) -> Ints:
    """For each new row, the old one with the session's newest reading, if that beats its own.

    A reading with no `measured_at` means "now", so it is neither older nor newer than any.
    """
    measured = _measured_at(old)
    newer = np.flatnonzero((successor != NOBODY) & (measured > _measured_at(new)[successor]))
    newer = newer[~_misdated(old.iloc[newer], new.iloc[successor[newer]])]
    newer = newer[np.argsort(measured[newer], kind="stable")]
    lender = np.full(len(new), NOBODY)
    lender[successor[newer]] = newer
    return lender


def _misdated(old: pd.DataFrame, new: pd.DataFrame) -> Bools:
    """Readings dated ahead of the clock, or past the departure with less than an earlier one."""
    at, soon = _measured_at(old), now_ms() / 1000 + HOUR
    less = old["delivered_kwh"].to_numpy(float) < new["delivered_kwh"].to_numpy(float)
    ahead = (at > soon) & (_measured_at(new) <= soon)
    misdated: Bools = ahead | ((at > old["departure"].to_numpy()) & less)
    return misdated


def last_metered(connection: sa.Connection, fleet_id: int, posted: pd.DataFrame) -> pd.DataFrame:
    """By posted row, the stored `delivered_kwh` and `measured_at` of its session, or NaN."""
    new, found = whole(posted).assign(live=np.nan), np.full((len(posted), 2), np.nan)
    old = read_rows(connection, fleet_id, CURRENT, near(new), sessions.c.delivered_kwh > 0)
    columns = ["delivered_kwh", "measured_at"]
    if len(old):
        successor = same_sessions(old, new)
        found[successor[successor != NOBODY]] = old[columns].to_numpy(float)[successor != NOBODY]
    return pd.DataFrame(found, columns=columns)


def with_readings(old: pd.DataFrame, new: pd.DataFrame, lender: Ints) -> pd.DataFrame:
    """Rows that take a newer reading keep their own aside, for when its upload is withdrawn."""
    takers = np.flatnonzero(_can_take(old, new, lender))
    if not len(takers):
        return new
    readings, aside = new[_READING].to_numpy(float, copy=True), np.full(len(new), None)
    aside[takers] = [json.dumps(own) for own in readings[takers].tolist()]
    readings[takers] = old[_READING].to_numpy(float)[lender[takers]]
    return new.assign(**dict(zip(_READING, readings.T, strict=True)), own_reading=aside)


def with_own_readings(rows: pd.DataFrame) -> pd.DataFrame:
    readings, takers = rows[_READING].to_numpy(float, copy=True), rows["own_reading"].notna()
    if takers.any():
        readings[takers] = [json.loads(own) for own in rows["own_reading"][takers]]
    return rows.assign(**dict(zip(_READING, readings.T, strict=True)), own_reading=None)


def _measured_at(rows: pd.DataFrame) -> np.ndarray:
    values = rows[_READING].to_numpy(float)
    return np.where(np.isnan(values[:, 1:]).all(axis=1), np.nan, values[:, 0])


def _can_take(old: pd.DataFrame, new: pd.DataFrame, lender: Ints) -> Bools:
    """Not a reading from after the row's departure, or from the vehicle's next transaction."""
    can: Bools = lender != NOBODY
    if can.any():
        theirs, ours = old.iloc[lender[can]], new[can]
        both = pd.concat([theirs["transaction_id"], ours["transaction_id"]])
        first, second = np.split(id_numbers(both.to_numpy(object)), 2)
        in_time = theirs["measured_at"].to_numpy() <= ours["departure"].to_numpy()
        can[can.copy()] = in_time & ((first == second) | (first < 0) | (second < 0))
    return can


def _out_of_date(
    connection: sa.Connection, fleet_id: int, old: pd.DataFrame, new: pd.DataFrame, lender: Ints
) -> Bools:
    """New rows with an older reading that bring no news: retries, and what that reading refutes."""
    late = _can_take(old, new, lender)
    dropped: Bools = (lender != NOBODY) & ~late
    if late.any():
        measured = new["measured_at"][late]
        then = sessions.c.measured_at.between(float(measured.min()), float(measured.max()))
        before = read_rows(connection, fleet_id, REPLACED, near(new[late]), then)
        both = pd.concat([before[_SAID], new.loc[late, _SAID]], ignore_index=True)
        content = both.groupby(_SAID, dropna=False, sort=False).ngroup().to_numpy()
        dropped[late] = np.isin(content[len(before) :], content[: len(before)])
    return dropped


def _with_inherited(old: pd.DataFrame, new: pd.DataFrame, successor: Ints) -> pd.DataFrame:
    """A session stays its driver's, for forecasts and erasure, when a later row names none. It
    keeps what the driver said, too, beside a later record of what happened."""
    for name, kind in (
        ("vehicle_id", object),
        ("stated_departure", float),
        ("stated_energy_kwh", float),
    ):
        given = (successor != NOBODY) & old[name].notna().to_numpy()
        if given.any() and new[name].isna().any():
            own = new[name].to_numpy(kind, copy=True)
            known = own.copy()
            known[successor[given]] = old[name].to_numpy(kind)[given]
            new = new.assign(**{name: pd.Series(np.where(pd.isna(own), known, own), dtype=kind)})
    return new


def _with_trips(old: pd.DataFrame, new: pd.DataFrame, successor: Ints) -> pd.DataFrame:
    """News of a stay, such as a late arrival, does not cancel the tour that follows it."""
    touring = old.assign(successor=successor)[(successor != NOBODY) & old["trip_kwh"].notna()]
    if not len(touring):
        return new
    last = touring.sort_values("departure").drop_duplicates("successor", keep="last")
    kept = last.set_index("successor")[_OF_A_TRIP].reindex(range(len(new))).to_numpy(float)
    own = new[_OF_A_TRIP].to_numpy(float)
    values = np.where(np.isnan(own) & np.isnan(own[:, :1]), kept, own)
    return new.assign(**dict(zip(_OF_A_TRIP, values.T, strict=True)))


def whole(rows: pd.DataFrame) -> pd.DataFrame:
    """With every field, in the types that stored rows are read in."""

    def column(field: sa.Column[Any]) -> "pd.Series[Any] | np.ndarray":
        kind: Any = {str: object, int: np.int64}.get(field.type.python_type, np.float64)
        given = np.full(len(rows), np.nan) if field.name not in rows else rows[field.name]
        values = np.asarray(given, kind)
        return pd.Series(values, dtype=object) if kind is object else values

    return pd.DataFrame({field.name: column(field) for field in _FIELDS})
