"""Revisions, which put all writes of inputs in one order, and the locks that keep that order.

A reader at revision R must never later find a new row at or below R. So a revision becomes
current in the same commit as its rows, and only if it is above the counter.

SQLite has one writer at a time, which is enough. On PostgreSQL a short write holds the counter
from its first row to its commit. A long one would hold up everyone that way, so it writes under a
number far ahead of the counter, and moves the counter there as its last step. Locks are taken in
this order: a new name, the owner, the turn of long writes, the counter.
"""

import zlib
from collections.abc import Callable
from typing import TypeVar

import sqlalchemy as sa

from fleetbid.core.errors import NotFoundError
from fleetbid.store.tables import resources, revision_counter

T = TypeVar("T")

# Both are our choice. A write of so many rows takes some hundredths of a second.
SHORT_WRITE_ROWS = 1000
_SHORT_WRITES_DURING_A_LONG_ONE = 100_000
# The first halves of advisory locks: any numbers that no other application uses.
_LONG_WRITES, _NAMES = 0x666C6C77, 0x666C6E6D
_COUNTER = revision_counter.c.revision


def current_revision(connection: sa.Connection) -> int:
    return int(connection.execute(sa.select(_COUNTER)).scalar_one())


def next_revision(connection: sa.Connection, owner: int | None = None) -> int:
    """For a short write to the fleet, market or station `owner`: others wait until its commit."""
    if owner is not None:
        lock_owner(connection, owner)
    counted = revision_counter.update().values(revision=_COUNTER + 1)
    return int(connection.execute(counted.returning(_COUNTER)).scalar_one())


def revise(connection: sa.Connection, write: Callable[[int], T], long: bool) -> T:
    """Call `write` with a new revision. Lock the owner before, and commit straight after.

    A long `write` may be undone and called again.
    """
    if not long or connection.dialect.name == "sqlite":
        return write(next_revision(connection))
    # Long writes take turns, or each would overtake the others.
    _lock(connection, _LONG_WRITES, 0)
    lead = _SHORT_WRITES_DURING_A_LONG_ONE
    while True:
        revision = current_revision(connection) + lead
        with connection.begin_nested() as attempt:
            written = write(revision)
            moved = revision_counter.update().where(revision > _COUNTER).values(revision=revision)
            if connection.execute(moved).rowcount:
                return written
            attempt.rollback()
        lead *= 10


def lock_owner(connection: sa.Connection, owner: int) -> None:
    """Wait for other writes to this fleet, market or station, and keep later ones waiting."""
    # FOR NO KEY UPDATE, so that rows which only refer to it, such as runs, can still be added.
    row = sa.select(resources.c.id).where(resources.c.id == owner).with_for_update(key_share=True)
    if connection.execute(row).first() is None:
        raise NotFoundError("The fleet, market or station was deleted during this request.")


def lock_name(connection: sa.Connection, kind: str, name: str) -> None:
    """For a name that has no owner yet, so that two requests do not both create it."""
    if connection.dialect.name != "sqlite":
        _lock(connection, _NAMES, zlib.crc32(f"{kind}/{name}".encode()) >> 1)


def _lock(connection: sa.Connection, family: int, number: int) -> None:
    halves = (sa.literal(half, sa.Integer) for half in (family, number))
    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(*halves)))
