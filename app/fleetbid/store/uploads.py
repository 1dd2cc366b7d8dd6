"""The record of uploads. It makes a repeated upload harmless."""

import hashlib
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import sqlalchemy as sa

from fleetbid.core.model.timegrid import DAY
from fleetbid.store import resources
from fleetbid.store.database import now_ms
from fleetbid.store.revisions import SHORT_WRITE_ROWS, lock_owner, revise
from fleetbid.store.sessions import write_sessions
from fleetbid.store.tables import uploads

Writer = Callable[[sa.Connection, int, int, pd.DataFrame], None]
"""Stores a table, given the id of its fleet, market or station and the revision."""


@dataclass(frozen=True)
class Upload:
    id: str
    revision: int
    accepted: int
    created_ms: int


_UPLOADS = sa.select(
    uploads.c.public_id, uploads.c.revision, uploads.c.accepted, uploads.c.created_ms
).order_by(uploads.c.revision.desc())


def store_upload(
    connection: sa.Connection, resource_id: int, kind: str, table: pd.DataFrame, write: Writer
) -> Upload:
    """Store the table, unless it is the same as the newest upload of its kind."""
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
        return _add(connection, resource_id, revision, kind, digest, table, write)

    return revise(connection, add, _is_long(table))


def store_snapshot(
    connection: sa.Connection, fleet: str, settings: dict[str, Any], table: pd.DataFrame
) -> Upload:
    """A fleet that is new is created with `settings`, in the same revision."""
    if known := resources.find_or_reserve(connection, "fleet", fleet):
        return store_upload(connection, known.id, "sessions", table, write_sessions)
    digest = _digest(table)

    def add(revision: int) -> Upload:
        owner = resources.create(connection, "fleet", fleet, settings, revision)
        return _add(connection, owner.id, revision, "sessions", digest, table, write_sessions)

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
    digest: str,
    table: pd.DataFrame,
    write: Writer,
) -> Upload:
    upload = Upload(str(uuid.uuid4()), revision, len(table), now_ms())
    connection.execute(
        uploads.insert().values(
            public_id=upload.id,
            resource_id=resource_id,
            revision=revision,
            kind=kind,
            digest=digest,
            accepted=upload.accepted,
            created_ms=upload.created_ms,
        )
    )
    if len(table):
        write(connection, resource_id, revision, table)
    return upload


def any_since(connection: sa.Connection, owners: list[int], revision: int) -> bool:
    newer = uploads.c.resource_id.in_(owners) & (uploads.c.revision > revision)
    return bool(connection.scalar(sa.select(sa.exists().where(newer))))


def page(
    connection: sa.Connection, resource_id: int, kind: str, before_revision: int, limit: int
) -> list[Upload]:
    query = _UPLOADS.where(
        uploads.c.resource_id == resource_id,
        uploads.c.kind == kind,
        uploads.c.revision < before_revision,
    )
    return [Upload(*row) for row in connection.execute(query.limit(limit))]


def _digest(table: pd.DataFrame) -> str:
    rows = pd.util.hash_pandas_object(table, index=False).to_numpy()
    return hashlib.sha256(",".join(table.columns).encode() + rows.tobytes()).hexdigest()
