"""Standing orders, each with the next bid that it must make and those that it still watches."""

from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sa

from fleetbid.core.errors import NotFoundError
from fleetbid.store.keys import fleet_ids
from fleetbid.store.tables import standing_orders as orders


@dataclass(frozen=True)
class StoredOrder:
    name: str
    fleet_id: int
    settings: str
    next_day: str
    """A day, or a day and the first of its gates that is still to serve: `2026-06-02T08:00`."""
    last_run: str | None
    pending: str | None = None


def find(connection: sa.Connection, name: str) -> StoredOrder | None:
    row = connection.execute(orders.select().where(orders.c.name == name)).first()
    return StoredOrder(*row) if row else None


def get(connection: sa.Connection, name: str) -> StoredOrder:
    if order := find(connection, name):
        return order
    raise NotFoundError(f"There is no standing order named {name!r}.")


def page(
    connection: sa.Connection,
    after: str = "",
    limit: int | None = None,
    fleets: Collection[str] | None = None,
) -> list[StoredOrder]:
    query = orders.select().where(orders.c.name > after).order_by(orders.c.name).limit(limit)
    if fleets is not None:
        query = query.where(orders.c.fleet_id.in_(fleet_ids(fleets)))
    return [StoredOrder(*row) for row in connection.execute(query)]


def put(connection: sa.Connection, order: StoredOrder) -> None:
    connection.execute(orders.delete().where(orders.c.name == order.name))
    connection.execute(orders.insert(), vars(order))


def delete(connection: sa.Connection, name: str) -> None:
    connection.execute(orders.delete().where(orders.c.name == get(connection, name).name))


def lock_unchanged(connection: sa.Connection, order: StoredOrder) -> bool:
    """False if another process has served or changed the order since it was read."""
    row = connection.execute(orders.select().where(orders.c.name == order.name).with_for_update())
    return [StoredOrder(*found) for found in row] == [order]


def update(connection: sa.Connection, order: StoredOrder) -> None:
    connection.execute(orders.update().where(orders.c.name == order.name), vars(order))
