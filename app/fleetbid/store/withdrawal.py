"""Taking an upload back, as if it had never been posted. Earlier runs still read it."""

import pandas as pd
import sqlalchemy as sa

from fleetbid.core.errors import ConflictError, NotFoundError
from fleetbid.store import layers, resources
from fleetbid.store import sessions as stored
from fleetbid.store.database import now_ms
from fleetbid.store.frames import insert_frame
from fleetbid.store.revisions import SHORT_WRITE_ROWS, lock_owner, revise
from fleetbid.store.same_session import NOBODY
from fleetbid.store.sessions import CURRENT, POSTED, REPLACED
from fleetbid.store.tables import sessions, uploads
from fleetbid.store.uploads import Listed, find


def withdraw_upload(connection: sa.Connection, upload: Listed, force: bool = False) -> None:
    """Of any kind. `force` allows it where some of what it replaced cannot count again."""
    owner, upload_id = upload.resource_id, upload.public_id
    lock_owner(connection, owner)
    # Looked at again, since pruning or another withdrawal may have held the lock.
    if (now := find(connection, upload_id)) is None:
        raise NotFoundError(f"Upload {upload_id} has been withdrawn already.")
    if now.pruned and not force:
        raise ConflictError(
            f"Some of what upload {upload_id} replaced is no longer kept, so it cannot count "
            "again. Withdraw it with force=true, and then post the right data."
        )
    if upload.kind in layers.SNAPSHOT_KINDS:
        withdraw(connection, upload.owner, upload_id, restore=not now.pruned)
        return
    table = layers.table_of(upload.kind)
    rows = layers.rows_of(upload.kind, owner, upload.revision, upload.start)

    def write(revision: int) -> None:
        moved = table.update().where(rows).values(revision=upload.revision + layers.WITHDRAWN)
        connection.execute(moved)
        record = uploads.update().where(uploads.c.public_id == upload_id)
        noted = {"withdrawn_revision": revision, "withdrawn_ms": now_ms(), "sweep_ms": 0}
        connection.execute(record.values(noted))

    revise(connection, write, long=upload.accepted > SHORT_WRITE_ROWS)


def withdraw(connection: sa.Connection, fleet: str, snapshot_id: str, restore: bool = True) -> None:
    """A snapshot of sessions. `restore` brings back what it replaced."""
    fleet_id = resources.get(connection, "fleet", fleet).id
    lock_owner(connection, fleet_id)
    snapshots = (uploads.c.resource_id == fleet_id) & uploads.c.kind.in_(layers.SNAPSHOT_KINDS)
    upload = connection.execute(
        uploads.select().where(snapshots, uploads.c.public_id == snapshot_id)
    ).first()
    if upload is None:
        raise NotFoundError(
            f"Fleet {fleet!r} has no snapshot {snapshot_id!r}. "
            f"GET /v1/fleets/{fleet}/snapshots lists them."
        )
    if upload.pruned and restore:
        raise ConflictError(
            f"The sessions that snapshot {snapshot_id} replaced are no longer kept, so they cannot "
            "count again. Withdraw it with restore=false, and then post them."
        )
    connection.execute(uploads.delete().where(uploads.c.id == upload.id))
    # Posting a later snapshot again is no longer a mere repeat: more of it may count now.
    later = snapshots & (uploads.c.revision > upload.revision)
    connection.execute(uploads.update().where(later).values(digest=None))

    def write(revision: int) -> None:
        _take_out(connection, fleet_id, upload.revision, revision)
        if restore:
            _bring_back(connection, fleet_id, upload.revision, revision)
        waiting = (sessions.c.resource_id == fleet_id) & (sessions.c.replaced_by == upload.revision)
        connection.execute(sessions.update().where(waiting).values(replaced_by=None))
        _take_readings_anew(connection, fleet_id, revision)

    revise(connection, write, long=True)


def _take_out(connection: sa.Connection, fleet_id: int, posted: int, revision: int) -> None:
    ended = sa.func.coalesce(sessions.c.replaced_revision, revision)
    connection.execute(
        sessions.update()
        .where(sessions.c.resource_id == fleet_id, POSTED.in_([posted]))
        .values(replaced_revision=ended, replaced_by=None)
    )


def _bring_back(connection: sa.Connection, fleet_id: int, posted: int, revision: int) -> None:
    """A row that a later snapshot would have replaced anyway now waits on that one instead."""
    rows = stored.read_rows(connection, fleet_id, REPLACED, sessions.c.replaced_by == posted)
    if not len(rows):
        return
    later = stored.read_rows(
        connection, fleet_id, CURRENT | REPLACED, posted < POSTED, stored.near(rows)
    )
    later = later[~later["id"].isin(rows["id"])]  # What was seen live after it waits on it too.
    successor = stored.same_sessions(rows, later)
    waiting = successor != NOBODY
    waits_on = later["posted_revision"].to_numpy()[successor[waiting]]
    for replacer, ids in rows["id"][waiting].groupby(waits_on):
        stored.update_rows(connection, ids.tolist(), {"replaced_by": int(str(replacer))})
    _copy(connection, fleet_id, revision, rows[~waiting])


def _take_readings_anew(connection: sa.Connection, fleet_id: int, revision: int) -> None:
    """A row may hold the withdrawn snapshot's reading in place of its own."""
    held = stored.read_rows(connection, fleet_id, CURRENT, sessions.c.own_reading.is_not(None))
    if not len(held):
        return
    own = stored.with_own_readings(held)
    earlier = stored.with_own_readings(
        stored.read_rows(connection, fleet_id, REPLACED, stored.near(held))
    )
    rows = own
    if len(earlier):
        lender = stored.lenders(earlier, own, stored.same_sessions(earlier, own))
        rows = stored.with_readings(earlier, own, lender)
    stored.update_rows(connection, held["id"].tolist(), {"replaced_revision": revision})
    _copy(connection, fleet_id, revision, rows)


def _copy(connection: sa.Connection, fleet_id: int, revision: int, rows: pd.DataFrame) -> None:
    copies = rows.drop(columns="id").assign(resource_id=fleet_id, revision=revision)
    insert_frame(connection, sessions, copies)
