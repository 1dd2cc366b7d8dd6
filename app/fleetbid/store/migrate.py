"""Bring a database up to this version's schema, safely while other processes do the same."""

import sqlite3
import time
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from fleetbid.core.errors import ConflictError
from fleetbid.store.database import Database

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
        _use_write_ahead_log(database)
    with database.write() as connection:
        if not database.is_sqlite:
            # Another process may be migrating a large database.
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_POSTGRES_LOCK)))
        try:
            command.upgrade(alembic_config(connection), "head")
        except CommandError as error:
            raise ConflictError(
                f"The database was written by a newer fleetbid ({error}). Upgrade this one."
            ) from error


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
