"""A copy in memory of what a fleet's day rests on, to try things that must leave no trace."""

import sqlalchemy as sa

from fleetbid.store.database import Database
from fleetbid.store.layers import WITHDRAWN, known
from fleetbid.store.tables import metadata, resources, revision_counter, sessions

_INPUTS = (
    "resource_versions",
    "sites",
    "driver_modes",
    "prices",
    "awards",
    "solar",
    "site_load",
    "meter",
)


def scratch_copy(
    source: Database, owners: list[int], revision: int, span: tuple[int, int], metered_until: int
) -> Database:
    """The inputs that meet the span, as they stood at `revision`. No dispatch is among them."""
    since, until = span
    wanted = [resources.select().where(resources.c.id.in_(owners))]
    for table in (metadata.tables[name] for name in _INPUTS):
        query = table.select().where(sa.or_(*(known(table, owner, revision) for owner in owners)))
        if "end" in table.c:
            last = metered_until if table.name == "meter" else until
            query = query.where(table.c.end > since, table.c.start < last)
        wanted.append(query)
    wanted.append(
        sessions.select().where(
            sessions.c.resource_id.in_(owners),
            sessions.c.revision <= revision,
            sa.func.coalesce(sessions.c.replaced_revision, revision + 1) > revision,
            sessions.c.departure > since,
            sessions.c.arrival < until,
        )
    )
    copy = Database.in_memory()
    with source.read() as connection, copy.write() as target:
        target.execute(revision_counter.update().values(revision=revision))
        for query, name in zip(wanted, ("resources", *_INPUTS, "sessions"), strict=True):
            table = metadata.tables[name]
            if rows := [row._asdict() for row in connection.execute(query)]:
                target.execute(table.insert(), rows)
            # What was withdrawn, replaced or deleted since still counts here.
            if "revision" in table.c:
                gone = table.update().where(table.c.revision >= WITHDRAWN)
                target.execute(gone.values(revision=table.c.revision - WITHDRAWN))
        target.execute(sessions.update().values(replaced_revision=None, replaced_by=None))
        target.execute(resources.update().values(deleted_revision=None))
    return copy
