"""The record of uploads. It makes a repeated upload harmless, and any upload withdrawable."""

import hashlib
import uuid
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd
import sqlalchemy as sa

from fleetbid.core.model.timegrid import DAY
from fleetbid.store import layers, resources, tables
from fleetbid.store.database import now_ms
from fleetbid.store.misread import replace_misread
from fleetbid.store.revisions import SHORT_WRITE_ROWS, lock_owner, revise
from fleetbid.store.sessions import write_sessions
from fleetbid.store.tables import uploads

Writer = Callable[[sa.Connection, int, int, pd.DataFrame], None]
"""Stores a table, given the id of its fleet, market or station and the revision."""
TIMES = ["arrival", "departure", "start", "end", "time"]
STANDING = uploads.c.withdrawn_revision.is_(None)


@dataclass(frozen=True)
class Upload:
    id: str
    revision: int
    accepted: int
    created_ms: int
    corrected: int = 0
    """Of a snapshot just stored, the sessions it replaced that had been read in another zone."""


@dataclass(frozen=True)
class Listed:
    owner_kind: str
    owner: str
    resource_id: int
    public_id: str
    revision: int
    kind: str
    accepted: int
    created_ms: int
    start: int | None
    end: int | None
    site: str | None
    market: str | None
    feed: str | None
    pruned: bool | None


_UPLOADS = (
    sa.select(uploads.c.public_id, uploads.c.revision, uploads.c.accepted, uploads.c.created_ms)
    .where(STANDING)
    .order_by(uploads.c.revision.desc())
)
_OWNER = tables.resources.c
_LISTED = (
    sa.select(_OWNER.kind, _OWNER.name, *(uploads.c[field.name] for field in fields(Listed)[2:]))
    .join_from(uploads, tables.resources)
    .where(STANDING, _OWNER.deleted_revision.is_(None))
    .order_by(uploads.c.revision.desc())
)


def store_upload(
    connection: sa.Connection,
    resource_id: int,
    kind: str,
    table: pd.DataFrame,
    write: Writer,
    **notes: str | None,
) -> Upload:
    """Store the table, unless it is the same as the newest upload of its kind.

    `kind` is the name of the table that `write` fills, or one of `layers.TABLE_NAMES`. `notes` are
    further columns of the record.
    """
    digest = _digest(table)
    lock_owner(connection, resource_id)
    newest = connection.execute(
        _UPLOADS.add_columns(uploads.c.digest)
        .where(uploads.c.resource_id == resource_id, uploads.c.kind == kind)
        .limit(1)
    ).first()
    if newest and newest.digest == digest:
        return Upload(*newest[:-1])

    def add(revision: int) -> Upload:
        return _add(connection, resource_id, revision, kind, table, write, digest=digest, **notes)

    return revise(connection, add, _is_long(table))


def store_snapshot(
    connection: sa.Connection,
    fleet: str,
    settings: dict[str, Any],
    table: pd.DataFrame,
    timezone: str | None = None,
) -> Upload:
    """A fleet that is new is created with `settings`, in the same revision.

    `timezone` is the zone in which times without an offset were read, if there were any.
    """
    if known := resources.find_or_reserve(connection, "fleet", fleet):
        corrected = 0

        def write(connection: sa.Connection, owner: int, revision: int, new: pd.DataFrame) -> None:
            nonlocal corrected
            zone = timezone or settings.get("timezone", "UTC")
            corrected = replace_misread(connection, owner, revision, new, zone)
            write_sessions(connection, owner, revision, new)

        stored = store_upload(connection, known.id, "sessions", table, write, timezone=timezone)
        return replace(stored, corrected=corrected)
    notes = {"digest": _digest(table), "timezone": timezone}

    def add(revision: int) -> Upload:
        owner = resources.create(connection, "fleet", fleet, settings, revision)
        return _add(connection, owner.id, revision, "sessions", table, write_sessions, **notes)

    return revise(connection, add, _is_long(table))


def _is_long(table: pd.DataFrame) -> bool:
    """Even a few sessions are slow to write if they are compared with weeks of stored ones."""
    spread = "arrival" in table and table["arrival"].max() - table["arrival"].min() > 7 * DAY
    return len(table) > SHORT_WRITE_ROWS or bool(spread)


def _add(
    connection: sa.Connection,
    resource_id: int,
    revision: int,
    kind: str,
    table: pd.DataFrame,
    write: Writer,
    **notes: str | None,
) -> Upload:
    upload = Upload(str(uuid.uuid4()), revision, len(table), now_ms())
    connection.execute(
        uploads.insert().values(
            public_id=upload.id,
            resource_id=resource_id,
            revision=revision,
            kind=kind,
            accepted=upload.accepted,
            created_ms=upload.created_ms,
            sweep_ms=None if layers.table_of(kind) is tables.sessions else 0,
            **_scope(table) | notes,
        )
    )
    if len(table):
        write(connection, resource_id, revision, table)
    return upload


def _scope(table: pd.DataFrame) -> dict[str, Any]:
    """The time that it spans, and its site and market if it has just one."""
    times = table[table.columns.intersection(TIMES)].to_numpy()
    scope: dict[str, Any] = (
        {"start": int(times.min()), "end": int(times.max())} if times.size else {}
    )
    for name in table.columns.intersection(["site", "market"]):
        values = table[name].unique()
        if len(values) == 1 and pd.notna(values[0]):
            scope[name] = str(values[0])
    return scope


def any_since(connection: sa.Connection, owners: list[int], revision: int) -> bool:
    """Whether one was posted or withdrawn after `revision`."""
    own = sa.exists().where(uploads.c.resource_id.in_(owners))
    posted, withdrawn = (
        own.where(column > revision)
        for column in (uploads.c.revision, uploads.c.withdrawn_revision)
    )
    return bool(connection.scalar(sa.select(posted | withdrawn)))


def find(connection: sa.Connection, upload_id: str) -> Listed | None:
    row = connection.execute(_LISTED.where(uploads.c.public_id == upload_id)).first()
    return Listed(*row) if row else None


def marks(
    connection: sa.Connection, owners: list[int], since: int, start: int, end: int
) -> dict[str, int]:
    """For each kind that came or went after that revision and meets the span: when it last did."""
    moved = sa.func.coalesce(uploads.c.withdrawn_revision, uploads.c.revision)
    query = sa.select(uploads.c.kind, sa.func.max(moved)).where(
        uploads.c.resource_id.in_(owners),
        (uploads.c.revision > since) | (uploads.c.withdrawn_revision > since),
        uploads.c.start.is_(None) | ((uploads.c.end > start) & (uploads.c.start < end)),
    )
    return {row[0]: row[1] for row in connection.execute(query.group_by(uploads.c.kind))}


def page(
    connection: sa.Connection,
    before_revision: int,
    limit: int,
    owners: Collection[int] = (),
    kind: str | None = None,
    fleets: Collection[str] | None = None,
) -> list[Listed]:
    """Newest first, of these `owners` or else of all. `fleets` hides those of other fleets."""
    query = _LISTED.where(uploads.c.revision < before_revision).limit(limit)
    if owners:
        query = query.where(uploads.c.resource_id.in_(sorted(owners)))
    if kind is not None:
        query = query.where(uploads.c.kind == kind)
    if fleets is not None:
        query = query.where((_OWNER.kind != "fleet") | _OWNER.name.in_(sorted(fleets)))
    return [Listed(*row) for row in connection.execute(query)]


def _digest(table: pd.DataFrame) -> str:
    rows = pd.util.hash_pandas_object(table, index=False).to_numpy()
    return hashlib.sha256(",".join(table.columns).encode() + rows.tobytes()).hexdigest()
