"""Standing orders, each with the next day that it must bid for."""

from dataclasses import dataclass

import sqlalchemy as sa

from fleetbid.core.errors import NotFoundError
from fleetbid.store.tables import standing_orders as orders


@dataclass(frozen=True)
class StoredOrder:
    name: str
    fleet_id: int
    settings: str
    next_day: str
    last_run: str | None
    pending: str | None = None


def find(connection: sa.Connection, name: str) -> StoredOrder | None:
    row = connection.execute(orders.select().where(orders.c.name == name)).first()
    return StoredOrder(*row) if row else None


def get(connection: sa.Connection, name: str) -> StoredOrder:
    if order := find(connection, name):
        return order
    raise NotFoundError(f"There is no standing order named {name!r}.")


def page(connection: sa.Connection, after: str = "", limit: int | None = None) -> list[StoredOrder]:
    query = orders.select().where(orders.c.name > after).order_by(orders.c.name).limit(limit)
    return [StoredOrder(*row) for row in connection.execute(query)]


def put(connection: sa.Connection, order: StoredOrder) -> None:
    connection.execute(orders.delete().where(orders.c.name == order.name))
    connection.execute(orders.insert(), vars(order))


def delete(connection: sa.Connection, name: str) -> None:
    connection.execute(orders.delete().where(orders.c.name == get(connection, name).name))


def advance(connection: sa.Connection, order: StoredOrder, next_day: str) -> bool:
    """False if another process has served or changed the order since it was read."""
    unchanged = [
        orders.c[name] == getattr(order, name) for name in ("name", "next_day", "settings")
    ]
    moved = orders.update().where(*unchanged).values(next_day=next_day)
    return bool(connection.execute(moved).rowcount)


def note_run(connection: sa.Connection, name: str, run_id: str) -> None:
    connection.execute(orders.update().where(orders.c.name == name).values(last_run=run_id))
