"""Connections to SQLite or PostgreSQL, and their transactions."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc

from fleetbid.core.errors import InvalidInputError
from fleetbid.store.tables import metadata, revision_counter

UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
"""What is raised while the database is down, unreachable, read-only or locked for too long."""

# Our choices. A write waits so long for others. A server that hangs or is cut off in the middle of
# a write loses its locks after a silence that no upload needs.
LOCK_WAIT_S = 30
_SQLITE_WAIT_MS = 60_000
_SILENCE_S = 120
_LOCK_NOT_AVAILABLE, _READ_ONLY = "55P03", "25006"  # PostgreSQL's error codes.
_SQLITE_PRAGMAS = (
    f"busy_timeout={_SQLITE_WAIT_MS}",
    "foreign_keys=ON",
    # Erased personal data is overwritten, not just unlinked.
    "secure_delete=ON",
    "cache_size=-32000",
)


class LockedError(exc.TimeoutError):
    """A write gave up waiting for others, and stored nothing. It is one of `UNAVAILABLE`."""


def now_ms() -> int:
    return time.time_ns() // 1_000_000


class Database:
    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine
        self.is_sqlite = engine.dialect.name == "sqlite"
        if self.is_sqlite:
            sa.event.listen(engine, "connect", _prepare_sqlite)
        else:
            # Before SQLAlchemy's own first query, which breaks on such a database.
            sa.event.listen(engine, "connect", _require_encoding, insert=True)
            sa.event.listen(engine, "handle_error", standby_as_outage)

    @classmethod
    def open(cls, url: str) -> "Database":
        """Connects only when first used, and again after any outage."""
        address = _address(url)
        remote = address.drivername != "sqlite"
        engine = sa.create_engine(
            address,
            pool_size=10,
            max_overflow=10 if remote else -1,
            pool_pre_ping=remote,
            connect_args={"connect_timeout": 5} if remote else {},
            hide_parameters=True,
        )
        return cls(engine)

    @classmethod
    def of_file(cls, file: Path) -> "Database":
        """A SQLite file of any name: in a URL, `?` and `%` would mean something else."""
        return cls(sa.create_engine(sa.URL.create("sqlite", database=str(file.absolute()))))

    @classmethod
    def in_memory(cls) -> "Database":
        """An empty database that leaves nothing behind, for one thread at a time."""
        shared = {"check_same_thread": False}
        database = cls(sa.create_engine("sqlite://", poolclass=sa.StaticPool, connect_args=shared))
        with database.write() as connection:
            metadata.create_all(connection)
            connection.execute(revision_counter.insert().values(id=1, revision=0))
        return database

    @property
    def url(self) -> str:
        return self.engine.url.render_as_string(hide_password=False)

    @property
    def file(self) -> Path | None:
        name = self.engine.url.database
        return Path(name) if self.is_sqlite and name else None

    def read(self) -> sa.Connection:
        return self.engine.connect()

    @contextmanager
    def write(self, wait_s: float | None = None) -> Iterator[sa.Connection]:
        """One transaction: all of it is stored, or none.

        It raises `LockedError` once it has waited `wait_s` for another write: on SQLite before the
        block begins, and on PostgreSQL for any one lock within it.
        """
        begin = _begin_on_sqlite if self.is_sqlite else _begin_on_postgres
        try:
            with self.engine.begin() as connection:
                begin(connection, wait_s)
                yield connection
        except exc.OperationalError as error:
            busy = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
            if busy or getattr(error.orig, "sqlstate", None) == _LOCK_NOT_AVAILABLE:
                raise LockedError(str(error.orig)) from error
            raise

    def require_writable(self) -> None:
        """Raises one of `UNAVAILABLE` on a standby. It waits for no lock."""
        if not self.is_sqlite:
            with self.read() as connection:
                connection.execute(revision_counter.delete().where(sa.false()))

    def forget_erased(self) -> None:
        """Empty SQLite's write-ahead log, which still holds pages as they were before erasure."""
        if self.is_sqlite:
            with self.read() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self.engine.dispose()


def _begin_on_sqlite(connection: sa.Connection, wait_s: float | None) -> None:
    if wait_s is not None:
        connection.exec_driver_sql(f"PRAGMA busy_timeout={round(wait_s * 1000)}")
    try:
        # A read that turns into a write would fail at once instead of waiting its turn.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    finally:
        if wait_s is not None:
            connection.exec_driver_sql(f"PRAGMA busy_timeout={_SQLITE_WAIT_MS}")


def _begin_on_postgres(connection: sa.Connection, wait_s: float | None) -> None:
    wait_ms = max(round((LOCK_WAIT_S if wait_s is None else wait_s) * 1000), 1)  # 0 is for ever.
    # For the transaction and not the connection, which a pooler may share out.
    connection.exec_driver_sql(
        f"SELECT set_config('lock_timeout', '{wait_ms}ms', true), "
        f"set_config('idle_in_transaction_session_timeout', '{_SILENCE_S}s', true)"
    )


def standby_as_outage(context: sa.engine.ExceptionContext) -> exc.OperationalError | None:
    """A primary that has become a standby is as good as down, until it or its address is mended.

    Its connections are dropped, since only a new one can reach the new primary.
    """
    if getattr(context.original_exception, "sqlstate", None) != _READ_ONLY:
        return None
    context.is_disconnect = True
    return exc.OperationalError(None, None, context.original_exception, connection_invalidated=True)


def _address(url: str) -> sa.URL:
    try:
        address = sa.make_url(url)
    except (exc.ArgumentError, ValueError):
        address = sa.URL.create("unknown")
    if address.get_backend_name() in ("postgres", "postgresql"):
        return address.set(drivername="postgresql+psycopg")
    if address.get_backend_name() == "sqlite" and address.database not in (None, "", ":memory:"):
        return address.set(drivername="sqlite")
    raise InvalidInputError(
        "FLEETBID_DATABASE_URL must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE."
    )


def _require_encoding(connection: Any, record: Any) -> None:
    if connection.info.parameter_status("client_encoding") == "SQL_ASCII":
        connection.close()
        raise InvalidInputError(
            "The database's encoding is SQL_ASCII, and fleetbid needs UTF8. Make one with: "
            "createdb --encoding UTF8 --template template0 --owner USER NAME"
        )


def _prepare_sqlite(connection: Any, record: Any) -> None:
    connection.isolation_level = None
    for pragma in _SQLITE_PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")
