"""Deleting the replaced and withdrawn rows of uploads other than snapshots.

A row can go once later uploads that are past withdrawal cover all of it, unless a kept run saw it
uncovered. Each upload is looked at once it is old enough, and again only while a run keeps a row.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fleetbid.core.arrays import Bools, Ints, expand_ranges
from fleetbid.core.errors import NotFoundError
from fleetbid.core.model.timegrid import DAY, HOUR
from fleetbid.store import layers
from fleetbid.store.database import Database, now_ms
from fleetbid.store.frames import read_frame
from fleetbid.store.pruning import ROWS_AT_ONCE, horizon_of
from fleetbid.store.resources import LATEST
from fleetbid.store.revisions import current_revision, lock_owner
from fleetbid.store.tables import resources, runs, uploads

REPLACING = ("prices", "awards", "meter", "load", "solar", "activations")
"""The kinds in which each number replaces that of earlier rows with the same texts and times."""
# Our choices. A row that lasts beyond the margin may be kept though it is covered.
_ROWS_READ, _MARGIN_S = 100_000, 4 * HOUR
_AGAIN_MS = DAY * 1000
_NEVER = LATEST


def sweep_uploads(database: Database, before_ms: int) -> int:
    """Uploads posted since `before_ms` can still be withdrawn. Returns the rows deleted."""
    changed_ms = sa.func.coalesce(uploads.c.withdrawn_ms, uploads.c.created_ms)
    due = uploads.select().where(uploads.c.sweep_ms <= now_ms(), changed_ms < before_ms)
    groups: dict[tuple[int, str], list[sa.Row[Any]]] = {}
    with database.read() as connection:
        for upload in connection.execute(due):
            groups.setdefault((upload.resource_id, upload.kind), []).append(upload)
    deleted = 0
    for (owner, kind), own in groups.items():
        try:
            deleted += _Sweep(database, owner, kind, before_ms).through(own)
        except (NotFoundError, _WithdrawnMeanwhileError):
            continue  # Its owner has just been erased, or else the next sweep finds it still due.
    return deleted


class _WithdrawnMeanwhileError(Exception):
    """What was found to be covered may count again."""


class _Sweep:
    """Of one kind of upload to one fleet, market or station."""

    def __init__(self, database: Database, owner: int, kind: str, before_ms: int) -> None:
        self.database, self.owner, self.kind = database, owner, kind
        self.table = layers.table_of(kind)
        self.records = (uploads.c.resource_id == owner) & (uploads.c.kind == kind)
        self.deleted = 0
        with database.read() as connection:
            self.revision = current_revision(connection)
            standing = self.records & uploads.c.withdrawn_revision.is_(None)
            self.horizon = horizon_of(connection, standing, before_ms) or 0
            self.read_at = _revisions_of_runs(connection, owner)

    def through(self, due: Sequence[sa.Row[Any]]) -> int:
        for upload in due:
            if upload.withdrawn_revision:
                self._drop_withdrawn(upload)
        standing = [upload for upload in due if not upload.withdrawn_revision]
        if self.kind not in REPLACING:
            self._look_again(standing, None)
            return self.deleted
        for start, end, near in _stretches([u for u in standing if u.revision <= self.horizon]):
            kept = [self._drop_covered(*window) for window in self._windows(start, end)]
            self._look_again(near, now_ms() + _AGAIN_MS if any(kept) else None)
        return self.deleted

    def _was_read(self, since: Ints, until: Ints) -> Bools:
        return np.searchsorted(self.read_at, until) > np.searchsorted(self.read_at, since)

    def _drop_withdrawn(self, upload: sa.Row[Any]) -> None:
        if self._was_read(np.array([upload.revision]), np.array([upload.withdrawn_revision]))[0]:
            self._look_again([upload], now_ms() + _AGAIN_MS)
            return
        own = layers.rows_of(
            self.kind, self.owner, upload.revision + layers.WITHDRAWN, upload.start
        )
        with self.database.read() as connection:
            ids = connection.scalars(sa.select(self.table.c.id).where(own)).all()
        self._delete(ids)
        # The newest stays, by which a process learns that what it has kept in memory is stale.
        newer = uploads.alias()
        is_last = ~sa.exists().where(
            newer.c.resource_id == self.owner,
            newer.c.withdrawn_revision > upload.withdrawn_revision,
        )
        with self.database.write() as connection:
            connection.execute(uploads.delete().where(uploads.c.id == upload.id, ~is_last))
        self._look_again([upload], now_ms() + _AGAIN_MS)

    def _windows(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Spans in which about so many rows end as can be read at once."""
        ends = self.table.c.end
        while start < end:
            later = sa.select(ends).where(self.table.c.resource_id == self.owner, ends > start)
            with self.database.read() as connection:
                stop = connection.scalar(later.order_by(ends).offset(_ROWS_READ).limit(1))
            yield start, (start := min(stop or end, end))

    def _drop_covered(self, start: int, end: int) -> bool:
        """True if a run keeps any row that could go otherwise."""
        c = self.table.c
        near = c.end.between(start - _MARGIN_S, end + _MARGIN_S)
        query = self.table.select().where(c.resource_id == self.owner, near)
        with self.database.read() as connection:
            rows = read_frame(connection, query.where(c.revision <= self.horizon))
        if rows["revision"].nunique() < 2:
            return False
        rows = rows.sort_values("id", ignore_index=True)
        revision, covered, replacers = (
            rows["revision"].to_numpy(),
            np.zeros(len(rows), np.int64),
            [],
        )
        for layer in _layers(self.table, rows):
            below, above = _next_above(
                rows["start"].to_numpy()[layer], rows["end"].to_numpy()[layer]
            )
            by = np.where(above < 0, _NEVER, revision[layer][above])
            np.maximum.at(covered, layer[below], by)
            replacers.append((layer[below], by))
        kept = (covered < _NEVER) & self._was_read(revision, covered)
        goes = (covered < _NEVER) & ~kept
        spent = {int(each) for row, by in replacers for each in np.unique(by[goes[row]])}
        self._delete(rows["id"][goes].tolist(), sorted(spent))
        return bool(kept.any())

    def _delete(self, ids: Sequence[int], replacers: Sequence[int] = ()) -> None:
        """The uploads that replaced the rows are marked first, since they can no longer restore."""
        for column, values in ((uploads.c.revision, replacers), (self.table.c.id, ids)):
            for first in range(0, len(values), ROWS_AT_ONCE):
                these = column.in_(values[first : first + ROWS_AT_ONCE])
                with self.database.write() as connection:
                    lock_owner(connection, self.owner)
                    if layers.any_withdrawn(connection, self.owner, self.revision):
                        raise _WithdrawnMeanwhileError
                    if column.table is uploads:
                        spent = uploads.update().where(self.records, these)
                        connection.execute(spent.values(pruned=True))
                    else:
                        # SQLite may have given the id of a row that is gone to a new one.
                        new = self.table.c.revision.between(self.revision + 1, LATEST)
                        rows = self.table.delete().where(these, ~new)
                        self.deleted += connection.execute(rows).rowcount

    def _look_again(self, records: Sequence[sa.Row[Any]], moment_ms: int | None) -> None:
        for first in range(0, len(records), ROWS_AT_ONCE):
            part = records[first : first + ROWS_AT_ONCE]
            these: sa.ColumnElement[bool] = uploads.c.id.in_([upload.id for upload in part])
            if moment_ms is None:  # One that has been withdrawn meanwhile stays due.
                these &= uploads.c.withdrawn_revision.is_(None)
            with self.database.write() as connection:
                connection.execute(uploads.update().where(these).values(sweep_ms=moment_ms))


def _revisions_of_runs(connection: sa.Connection, owner: int) -> Ints:
    """Of all that may have read the owner's data, in order. A run can reach a market by a bid."""
    found = connection.execute(resources.select().where(resources.c.id == owner)).first()
    query = sa.select(runs.c.data_revision).distinct()
    if found and found.kind == "fleet":
        query = query.where(runs.c.fleet_id == owner)
    elif found and found.kind == "market":
        query = query.where((runs.c.market == found.name) | runs.c.market.is_(None))
    return np.sort(np.array(connection.scalars(query).all(), np.int64))


def _stretches(records: Sequence[sa.Row[Any]]) -> list[tuple[int, int, list[sa.Row[Any]]]]:
    """The spans that the uploads cover together, each with its uploads."""
    found: list[tuple[int, int, list[sa.Row[Any]]]] = []
    for upload in sorted(records, key=lambda upload: upload.start or 0):
        start, end = upload.start or 0, upload.end or 0
        near: list[sa.Row[Any]] = []
        if found and start <= found[-1][1] + _MARGIN_S:
            start, until, near = found.pop()
            end = max(end, until)
        near.append(upload)
        found.append((start, end, near))
    return found


def _layers(table: sa.Table, rows: pd.DataFrame) -> Iterator[Ints]:
    """The positions of the rows that lie over each other: the same texts, and a number given."""
    texts = [column.name for column in table.c if isinstance(column.type, sa.Text)]
    groups = rows.groupby(texts, dropna=False).indices.values() if texts else [rows.index]
    for column in table.c:
        if isinstance(column.type, sa.Double):
            given = rows[column.name].notna().to_numpy()
            for group in map(np.asarray, groups):
                if given[group].any():
                    yield group[given[group]]


def _next_above(start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """For each piece of each interval: the interval, and the next one to lie on it, or -1."""
    edges = np.union1d(start, end)
    row, piece = expand_ranges(np.searchsorted(edges, start), np.searchsorted(edges, end))
    order = np.lexsort((row, piece))
    row, piece = row[order], piece[order]
    return row, np.r_[np.where(piece[1:] == piece[:-1], row[1:], -1), -1]
