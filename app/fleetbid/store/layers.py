"""Which rows of an upload count at a revision, for all kinds but sessions.

Such rows are only added, and lie over earlier ones when they are read. A withdrawal moves an
upload's rows beyond every revision, by adding `WITHDRAWN` to theirs, so what lay under them shows
again. A run from before the withdrawal finds them through the upload's record.
"""

import sqlalchemy as sa

from fleetbid.store.resources import LATEST
from fleetbid.store.tables import metadata, uploads

WITHDRAWN = LATEST
TABLE_NAMES = {"load": "site_load", "answers": "offer_answers", "tours": "sessions"}
"""Of the kinds of upload whose table has another name. One that makes stays names `sessions`."""
SNAPSHOT_KINDS = ("sessions", *(kind for kind, name in TABLE_NAMES.items() if name == "sessions"))


def table_of(kind: str) -> sa.Table:
    return metadata.tables[TABLE_NAMES.get(kind, kind)]


def standing(table: sa.Table) -> sa.ColumnElement[bool]:
    """The rows that have not been withdrawn."""
    return table.c.revision <= LATEST


def known(table: sa.FromClause, owner: int, revision: int = LATEST) -> sa.ColumnElement[bool]:
    """The rows of this fleet, market or station that counted at `revision`."""
    counted: sa.ColumnElement[bool] = table.c.revision <= revision
    if revision < LATEST:
        withdrawn_since = sa.select(uploads.c.revision + WITHDRAWN).where(
            uploads.c.resource_id == owner,
            uploads.c.withdrawn_revision > revision,
            uploads.c.revision <= revision,
        )
        counted |= table.c.revision.in_(withdrawn_since)
    return (table.c.resource_id == owner) & counted


def any_withdrawn(connection: sa.Connection, owner: int, since: int, until: int = LATEST) -> bool:
    """Whether one of its uploads was withdrawn after the revision `since`, up to `until`."""
    between = uploads.c.withdrawn_revision.between(since + 1, until)
    found = sa.exists().where(uploads.c.resource_id == owner, between)
    return bool(connection.scalar(sa.select(found)))


def rows_of(kind: str, owner: int, revision: int, start: int | None) -> sa.ColumnElement[bool]:
    """The rows of one upload, which begins at `start`. No index has their revision."""
    table = table_of(kind)
    rows = (table.c.resource_id == owner) & (table.c.revision == revision)
    return rows & (table.c.end >= start) if "end" in table.c and start is not None else rows
