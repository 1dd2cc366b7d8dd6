"""Taking a snapshot back, so that the fleet is as if it had never been posted."""

import pandas as pd
import sqlalchemy as sa

from fleetbid.core.errors import ConflictError, NotFoundError
from fleetbid.store import resources
from fleetbid.store import sessions as stored
from fleetbid.store.frames import insert_frame
from fleetbid.store.revisions import lock_owner, revise
from fleetbid.store.same_session import NOBODY
from fleetbid.store.sessions import CURRENT, POSTED, REPLACED
from fleetbid.store.tables import sessions, uploads


def withdraw(connection: sa.Connection, fleet: str, snapshot_id: str, restore: bool = True) -> None:
    """Runs that were submitted before still read it. `restore` brings back what it replaced."""
    fleet_id = resources.get(connection, "fleet", fleet).id
    lock_owner(connection, fleet_id)
    snapshots = (uploads.c.resource_id == fleet_id) & (uploads.c.kind == "sessions")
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
