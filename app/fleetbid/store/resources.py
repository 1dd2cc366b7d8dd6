"""Fleets, markets and stations: named settings, each kept in every version."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa

from fleetbid.core.errors import NotFoundError
from fleetbid.store.revisions import current_revision as current_revision
from fleetbid.store.revisions import lock_name
from fleetbid.store.revisions import next_revision as next_revision
from fleetbid.store.tables import resource_versions, resources, runs

ResourceKind = Literal["fleet", "market", "station"]
LATEST = 2**62
"""A revision later than any other."""


@dataclass(frozen=True)
class Resource:
    id: int
    name: str
    settings: dict[str, Any]


_REVISION = sa.bindparam("revision", type_=sa.BigInteger)
_ALIVE = sa.select(
    resources.c.id,
    resources.c.name,
    sa.select(resource_versions.c.settings)
    .where(resource_versions.c.resource_id == resources.c.id)
    .where(resource_versions.c.revision <= _REVISION)
    .order_by(resource_versions.c.revision.desc())
    .limit(1)
    .scalar_subquery(),
).where(
    resources.c.kind == sa.bindparam("kind"),
    resources.c.id <= _REVISION,
    resources.c.deleted_revision.is_(None) | (resources.c.deleted_revision > _REVISION),
)
_BY_NAME = _ALIVE.where(resources.c.name == sa.bindparam("name"))


def find(
    connection: sa.Connection, kind: ResourceKind, name: str, revision: int = LATEST
) -> Resource | None:
    row = connection.execute(_BY_NAME, {"kind": kind, "name": name, "revision": revision}).first()
    return Resource(row[0], row[1], json.loads(row[2])) if row else None


def get(
    connection: sa.Connection, kind: ResourceKind, name: str, revision: int = LATEST
) -> Resource:
    found = find(connection, kind, name, revision)
    if found is None:
        raise NotFoundError(
            f"There is no {kind} named {name!r}. Create it with PUT /v1/{kind}s/{name}."
        )
    return found


def page(
    connection: sa.Connection,
    kind: ResourceKind,
    after: str,
    limit: int,
    names: Collection[str] | None = None,
) -> list[Resource]:
    query = _ALIVE.where(resources.c.name > after).order_by(resources.c.name).limit(limit)
    if names is not None:
        query = query.where(resources.c.name.in_(sorted(names)))
    rows = connection.execute(query, {"kind": kind, "revision": LATEST})
    return [Resource(row[0], row[1], json.loads(row[2])) for row in rows]


def find_or_reserve(connection: sa.Connection, kind: ResourceKind, name: str) -> Resource | None:
    """If there is none, nobody else can create it until this transaction ends."""
    if found := find(connection, kind, name):
        return found
    lock_name(connection, kind, name)
    return find(connection, kind, name)


def create(
    connection: sa.Connection,
    kind: ResourceKind,
    name: str,
    settings: dict[str, Any],
    revision: int,
) -> Resource:
    """The name must have been reserved."""
    connection.execute(resources.insert().values(id=revision, kind=kind, name=name))
    return _add_version(connection, Resource(revision, name, settings), revision)


def put(
    connection: sa.Connection, kind: ResourceKind, name: str, settings: dict[str, Any]
) -> Resource:
    existing = find_or_reserve(connection, kind, name)
    if existing is None:
        return create(connection, kind, name, settings, next_revision(connection))
    if existing.settings == settings:
        return existing
    changed = Resource(existing.id, name, settings)
    return _add_version(connection, changed, next_revision(connection, existing.id))


def _add_version(connection: sa.Connection, resource: Resource, revision: int) -> Resource:
    version = {"resource_id": resource.id, "settings": json.dumps(resource.settings)}
    connection.execute(resource_versions.insert().values(revision=revision, **version))
    return resource


def retire(connection: sa.Connection, kind: ResourceKind, name: str) -> None:
    """Delete it from now on. Runs that were submitted before can still read it."""
    owner = get(connection, kind, name).id
    revision = next_revision(connection, owner)
    alive = (resources.c.id == owner) & resources.c.deleted_revision.is_(None)
    connection.execute(resources.update().where(alive).values(deleted_revision=revision))


def purge_retired(connection: sa.Connection) -> None:
    """Remove what was deleted, once no stored run was submitted while it existed."""
    readers = sa.exists().where(
        runs.c.data_revision >= resources.c.id, runs.c.data_revision < resources.c.deleted_revision
    )
    connection.execute(
        resources.delete().where(resources.c.deleted_revision.is_not(None), ~readers)
    )
