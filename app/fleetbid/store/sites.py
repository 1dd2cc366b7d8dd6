"""A fleet's sites, each kept in every version."""

import json
from typing import Any

import sqlalchemy as sa

from fleetbid.store.resources import next_revision
from fleetbid.store.tables.trading import sites


def read_sites(
    connection: sa.Connection, fleet_id: int, revision: int
) -> dict[str, dict[str, Any]]:
    """The settings of each, in order of name."""
    query = sa.select(sites.c.name, sites.c.settings).order_by(sites.c.id)
    rows = connection.execute(
        query.where(sites.c.resource_id == fleet_id, sites.c.revision <= revision)
    )
    newest = {row.name: row.settings for row in rows}
    return {name: json.loads(text) for name, text in sorted(newest.items()) if text}


def put_site(
    connection: sa.Connection, fleet_id: int, name: str, settings: dict[str, Any] | None
) -> None:
    """Without settings it is deleted. Runs that were submitted before can still read it."""
    text = None if settings is None else json.dumps(settings)
    row = {
        "resource_id": fleet_id,
        "revision": next_revision(connection),
        "name": name,
        "settings": text,
    }
    connection.execute(sites.insert().values(row))
