"""Deleting the replaced sessions that neither a kept run nor a withdrawal can need."""

import sqlalchemy as sa

from fleetbid.core.errors import NotFoundError
from fleetbid.store.database import Database
from fleetbid.store.layers import SNAPSHOT_KINDS
from fleetbid.store.revisions import lock_owner
from fleetbid.store.sessions import POSTED
from fleetbid.store.tables import resources, runs, sessions, uploads

# Our choices. The last few uploads of a kind can be withdrawn however old they are, and
# a delete of so many rows keeps other writers waiting for some hundredths of a second.
NEWEST_UPLOADS = 10
ROWS_AT_ONCE = 2000


def prune_sessions(database: Database, before_ms: int) -> int:
    """Snapshots posted since `before_ms` can still be withdrawn. Returns the rows deleted."""
    with database.read() as connection:
        fleets = connection.scalars(sa.select(resources.c.id).where(resources.c.kind == "fleet"))
        horizons = {f: horizon_of(connection, _snapshots(f), before_ms) for f in fleets.all()}
    deleted = 0
    for fleet_id, horizon in horizons.items():
        try:
            deleted += _prune_fleet(database, fleet_id, horizon) if horizon else 0
        except NotFoundError:
            continue  # It has just been erased.
    return deleted


def _snapshots(fleet_id: int) -> sa.ColumnElement[bool]:
    return (uploads.c.resource_id == fleet_id) & uploads.c.kind.in_(SNAPSHOT_KINDS)


def horizon_of(
    connection: sa.Connection, these: sa.ColumnElement[bool], before_ms: int
) -> int | None:
    """The revision of the newest of these uploads whose replaced rows need not be kept."""
    newest = sa.select(uploads.c.revision).where(these)
    newest = newest.order_by(uploads.c.revision.desc()).limit(1)
    by_age = connection.scalar(newest.where(uploads.c.created_ms < before_ms))
    by_count = connection.scalar(newest.offset(NEWEST_UPLOADS))
    return min(by_age, by_count) if by_age and by_count else None


def _prune_fleet(database: Database, fleet_id: int, horizon: int) -> int:
    read_by_a_run = sa.exists().where(
        runs.c.fleet_id == fleet_id,
        runs.c.data_revision >= sessions.c.revision,
        runs.c.data_revision < sessions.c.replaced_revision,
    )
    unneeded = sa.and_(
        sessions.c.replaced_revision <= horizon,
        # What was seen live cannot be posted again, and there is only one such row a session.
        sessions.c.replaced_by.is_(None)
        | ((sessions.c.replaced_by <= horizon) & sessions.c.live.is_(None)),
        ~read_by_a_run,
    )
    found = sa.select(sessions.c.id, sessions.c.replaced_revision)
    found = found.where(sessions.c.resource_id == fleet_id, unneeded)
    found = found.order_by(sessions.c.replaced_revision).limit(ROWS_AT_ONCE)
    deleted = since = 0
    while True:
        # The search passes over all that runs need, so it is made outside any write.
        with database.read() as connection:
            rows = connection.execute(found.where(sessions.c.replaced_revision >= since)).all()
        if not rows:
            break
        with database.write() as connection:
            lock_owner(connection, fleet_id)
            these = sessions.delete().where(sessions.c.id.in_([row.id for row in rows]), unneeded)
            replacers = connection.scalars(these.returning(sessions.c.replaced_by)).all()
            spent = uploads.c.revision.in_({revision for revision in replacers if revision})
            connection.execute(
                uploads.update().where(_snapshots(fleet_id), spent).values(pruned=True)
            )
        deleted, since = deleted + len(replacers), rows[-1].replaced_revision
    _forget_snapshots(database, fleet_id, horizon)
    return deleted


def _forget_snapshots(database: Database, fleet_id: int, horizon: int) -> None:
    """The records of old snapshots of which no row is left."""
    old = sa.select(uploads.c.revision).where(_snapshots(fleet_id), uploads.c.revision <= horizon)
    with_rows = sa.select(POSTED).where(sessions.c.resource_id == fleet_id)
    with database.read() as connection:
        empty = connection.scalars(old.except_(with_rows)).all()
    for first in range(0, len(empty), ROWS_AT_ONCE):
        these = uploads.c.revision.in_(empty[first : first + ROWS_AT_ONCE])
        with database.write() as connection:
            lock_owner(connection, fleet_id)
            connection.execute(uploads.delete().where(_snapshots(fleet_id), these))
