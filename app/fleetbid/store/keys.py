"""API keys. Only a key's SHA-256 is stored: with 256 random bits, it needs no slow hash."""

import hashlib
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa

from fleetbid.core.errors import ConflictError, NotFoundError
from fleetbid.store.database import now_ms
from fleetbid.store.tables import api_keys, resources, runs, standing_orders
from fleetbid.store.tables.integrations import key_fleets

Access = Literal["keyless", "refused", "read", "full"]


@dataclass(frozen=True)
class Rights:
    level: Access
    fleets: frozenset[str] | None = None
    """The names of the fleets that it reaches; None for all."""


@dataclass(frozen=True)
class KeyRecord:
    name: str
    read_only: bool
    fleets: list[str]
    created_ms: int
    revoked_ms: int | None


_IN_FORCE = api_keys.c.revoked_ms.is_(None)
_ANY_MADE = sa.select(sa.exists(api_keys.select()))
_ACCESS = (
    sa.select(api_keys.c.read_only, key_fleets.c.fleet)
    .select_from(api_keys.outerjoin(key_fleets))
    .where(api_keys.c.digest == sa.bindparam("digest"), _IN_FORCE)
)


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def create(
    connection: sa.Connection, name: str, read_only: bool, fleets: Collection[str] = ()
) -> str:
    """With `fleets`, the key reaches only those."""
    if connection.execute(api_keys.select().where(api_keys.c.name == name, _IN_FORCE)).first():
        raise ConflictError(f"There is a key named {name!r}. Revoke it, or choose another name.")
    key = f"fb_{secrets.token_urlsafe(32)}"
    record = {"name": name, "digest": _digest(key), "read_only": read_only, "created_ms": now_ms()}
    key_id = connection.execute(api_keys.insert().returning(api_keys.c.id), record).scalar_one()
    for fleet in set(fleets):
        connection.execute(key_fleets.insert(), {"key_id": key_id, "fleet": fleet})
    return key


def revoke(connection: sa.Connection, name: str) -> None:
    revoked = api_keys.update().where(api_keys.c.name == name, _IN_FORCE)
    if not connection.execute(revoked.values(revoked_ms=now_ms())).rowcount:
        raise NotFoundError(f"No key named {name!r} is in force. `fleetbid keys list` shows them.")


def listed(connection: sa.Connection) -> list[KeyRecord]:
    rows = connection.execute(api_keys.select().order_by(api_keys.c.id)).all()
    return [
        KeyRecord(
            row.name, row.read_only, _fleets(connection, row.id), row.created_ms, row.revoked_ms
        )
        for row in rows
    ]


def access(connection: sa.Connection, key: str) -> Access:
    return rights(connection, key).level


def rights(connection: sa.Connection, key: str) -> Rights:
    """Revoked keys still count as made, so revoking the last one locks the service."""
    rows = connection.execute(_ACCESS, {"digest": _digest(key)}).all() if key else []
    if not rows:
        return Rights("refused" if connection.execute(_ANY_MADE).scalar() else "keyless")
    fleets = frozenset(row.fleet for row in rows if row.fleet is not None)
    return Rights("read" if rows[0].read_only else "full", fleets or None)


def _fleets(connection: sa.Connection, key_id: int) -> list[str]:
    named = sa.select(key_fleets.c.fleet).where(key_fleets.c.key_id == key_id)
    return sorted(connection.scalars(named))


def fleet_ids(fleets: Collection[str]) -> sa.Select[Any]:
    """For `column.in_(...)`: keeps the rows of the fleets with these names."""
    return sa.select(resources.c.id).where(
        resources.c.kind == "fleet", resources.c.name.in_(sorted(fleets))
    )


def owns_run(connection: sa.Connection, fleets: Collection[str], run_id: str) -> bool | None:
    """Whether the run is one of these fleets'; None if there is no such run."""
    own = runs.c.fleet_id.in_(fleet_ids(fleets))
    row = connection.execute(sa.select(own).where(runs.c.public_id == run_id)).first()
    return None if row is None else bool(row[0])


def owns_order(connection: sa.Connection, fleets: Collection[str], name: str) -> bool:
    own = standing_orders.c.fleet_id.in_(fleet_ids(fleets))
    return name in set(connection.scalars(sa.select(standing_orders.c.name).where(own)))
