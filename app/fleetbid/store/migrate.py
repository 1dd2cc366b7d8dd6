"""Bring a database up to this version's schema, safely while other processes do the same."""

import sqlite3
import time
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.util import CommandError

from fleetbid.core.errors import ConflictError
from fleetbid.store.database import Database
from fleetbid.store.tables import metadata, revision_counter

_POSTGRES_LOCK = 0x666C6565  # Any number that no other application locks: "flee" in ASCII.


def alembic_config(connection: sa.Connection) -> Config:
    package = Path(__file__).parents[1]
    shipped, in_checkout = package / "migrations", package.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    location = shipped if shipped.is_dir() else in_checkout
    config.set_main_option("script_location", str(location).replace("%", "%%"))
    return config


def migrate(database: Database) -> None:
    if database.is_sqlite:
        with database.read() as connection:
            stored_version(connection)  # Another program's file keeps even its journal mode.
        _use_write_ahead_log(database)
    with database.write() as connection:
        if not database.is_sqlite:
            # Another process may be migrating a large database.
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_POSTGRES_LOCK)))
            if stored_version(connection) is None:
                _require_right_to_create(connection)
        upgrade(connection, "head")


def upgrade(connection: sa.Connection, version: str) -> None:
    try:
        command.upgrade(alembic_config(connection), version)
    except CommandError as error:
        raise ConflictError(
            f"The database was written by a newer fleetbid ({error}). Upgrade this one."
        ) from error


def stored_version(connection: sa.Connection) -> str | None:
    """The last migration that was applied; None if fleetbid has never used the database."""
    names = set(sa.inspect(connection).get_table_names())
    if {revision_counter.name, "alembic_version"} <= names:
        return MigrationContext.configure(connection).get_current_revision()
    if taken := sorted(names & {*metadata.tables, "alembic_version"}):
        raise ConflictError(
            f"The database belongs to another program, which has the table {taken[0]}. "
            "Point FLEETBID_DATABASE_URL at a database for fleetbid alone."
        )
    return None


def _require_right_to_create(connection: sa.Connection) -> None:
    """Our tables go into the current schema, and the job queue makes a schema of its own."""
    user, name, allowed = connection.exec_driver_sql(
        "SELECT current_user, current_database(), "
        "has_schema_privilege(current_schema(), 'CREATE') AND "
        "(has_database_privilege(current_database(), 'CREATE') "
        "OR to_regnamespace('dbos') IS NOT NULL)"
    ).one()
    if not allowed:
        raise ConflictError(
            f"The user {user} has no permission to create tables and schemas in the database "
            f'{name}. Make it the owner: ALTER DATABASE "{name}" OWNER TO "{user}"'
        )


def _use_write_ahead_log(database: Database) -> None:
    """Readers then never wait for a writer. The switch ignores the busy timeout, so retry it."""
    for tries_left in reversed(range(100)):
        try:
            with database.read() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            return
        except sa.exc.OperationalError as error:
            if not tries_left or getattr(error.orig, "sqlite_errorcode", 0) != sqlite3.SQLITE_BUSY:
                raise
            time.sleep(0.1)
