"""A fleet's sites, each kept in every version."""

import json
from typing import Any

import sqlalchemy as sa

from fleetbid.store.resources import next_revision
from fleetbid.store.tables.trading import sites


def read_sites(connection: sa.Connection, fleet_id: int, revision: int) -> dict[str, str]:
    """The settings of each as JSON, in order of name."""
    query = sa.select(sites.c.name, sites.c.settings).order_by(sites.c.id)
    rows = connection.execute(
        query.where(sites.c.resource_id == fleet_id, sites.c.revision <= revision)
    )
    newest = {row.name: row.settings for row in rows}
    return {name: text for name, text in sorted(newest.items()) if text}


def read_site(connection: sa.Connection, fleet_id: int, name: str) -> str | None:
    """Its settings now, as JSON."""
    query = sa.select(sites.c.settings).where(sites.c.resource_id == fleet_id, sites.c.name == name)
    found: str | None = connection.execute(query.order_by(sites.c.id.desc()).limit(1)).scalar()
    return found


def put_site(
    connection: sa.Connection, fleet_id: int, name: str, settings: dict[str, Any] | None
) -> None:
    """Without settings it is deleted. Runs that were submitted before can still read it."""
    text, revision = (
        None if settings is None else json.dumps(settings),
        next_revision(connection, fleet_id),
    )
    if text != read_site(connection, fleet_id, name):
        row = {"resource_id": fleet_id, "revision": revision, "name": name, "settings": text}
        connection.execute(sites.insert().values(row))
