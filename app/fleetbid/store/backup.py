"""Copy everything from one database to another, of either kind, as it stood at one moment."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from fleetbid.core.errors import ConflictError, FleetbidError, InvalidInputError, NotFoundError
from fleetbid.store import tables
from fleetbid.store.database import Database
from fleetbid.store.migrate import stored_version, upgrade

_ROWS_AT_ONCE = 2000
_USERS_DATA = (tables.resources, tables.runs, tables.api_keys)
_NOT_COPIED = ("alembic_version", tables.workers.name)

Tally = tuple[int, int]
"""A table's number of rows, and a sum of their hashes that holds within one process."""


def write_backup(source: Database, file: Path) -> dict[str, int]:
    """Copy `source` in the schema that it has, without changing it. Returns each table's rows."""
    if source.file and not source.file.is_file():
        raise NotFoundError(f"There is no database at {source.file}. Check FLEETBID_DATABASE_URL.")
    schema = sa.MetaData()
    with _one_moment(source) as connection, closing(Database.of_file(file)) as copy:
        version = stored_version(connection)
        if version is None:
            raise NotFoundError(
                "The database holds nothing of fleetbid's. Check FLEETBID_DATABASE_URL."
            )
        with copy.write() as target:
            upgrade(target, version)
            schema.reflect(target, only=lambda name, _: name not in _NOT_COPIED)
            target.execute(tables.revision_counter.delete())
            copied = {
                table: copy_table(connection, target, table) for table in schema.sorted_tables
            }
    check_backup(file, copied)
    return {table.name: rows for table, (rows, _) in copied.items()}


def check_backup(file: Path, expected: dict[sa.Table, Tally]) -> None:
    """Open the file afresh, and read every row back."""
    with closing(Database.of_file(file)) as copy, copy.read() as connection:
        wrong = [
            t.name for t, tally in expected.items() if _tally(_batches(connection, t)) != tally
        ]
        if wrong or not _is_sound(connection):
            raise FleetbidError(
                f"The copy does not read back as it was written ({', '.join(wrong) or 'indexes'}), "
                "so there is no backup. Check the disk."
            )


def require_backup(copy: Database, name: Path) -> None:
    try:
        with copy.read() as connection:
            if stored_version(connection) and _is_sound(connection):
                return
    except (sa.exc.DatabaseError, ConflictError):
        pass
    raise InvalidInputError(f"{name} is not a file that `fleetbid backup` wrote, or is damaged.")


def copy_into(source: Database, target: sa.Connection) -> None:
    """Both have this version's schema, and `target` holds nothing yet."""
    if any(target.execute(table.select().limit(1)).first() for table in _USERS_DATA):
        raise ConflictError("The database is not empty. Restore into a new one.")
    target.execute(tables.revision_counter.delete())
    with _one_moment(source) as connection:
        for table in tables.metadata.sorted_tables:
            if table.name not in _NOT_COPIED:
                copy_table(connection, target, table)


def copy_table(source: sa.Connection, target: sa.Connection, table: sa.Table) -> Tally:
    def copied() -> Iterator[Sequence[Any]]:
        for batch in _batches(source, table):
            target.execute(table.insert(), [row._asdict() for row in batch])
            yield batch

    tally = _tally(copied())
    if target.dialect.name == "postgresql" and table.autoincrement_column is not None:
        sequence = sa.func.pg_get_serial_sequence(table.name, "id")
        target.execute(sa.select(sa.func.setval(sequence, sa.func.max(table.c.id))))
    return tally


@contextmanager
def _one_moment(database: Database) -> Iterator[sa.Connection]:
    with database.read() as connection:
        if database.is_sqlite:
            connection.exec_driver_sql("BEGIN")
        else:
            connection.execution_options(isolation_level="REPEATABLE READ")
        yield connection


def _batches(connection: sa.Connection, table: sa.Table) -> Iterator[Sequence[Any]]:
    # A run's result can take many megabytes.
    size = 20 if table.name == tables.runs.name else _ROWS_AT_ONCE
    return connection.execute(table.select(), execution_options={"yield_per": size}).partitions(
        size
    )


def _tally(batches: Iterable[Sequence[Any]]) -> Tally:
    rows = hashes = 0
    for batch in batches:
        rows, hashes = rows + len(batch), hashes + sum(hash(tuple(row)) for row in batch)
    return rows, hashes


def _is_sound(connection: sa.Connection) -> bool:
    return bool(connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar() == "ok")
