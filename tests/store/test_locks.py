"""Writers side by side on PostgreSQL. An upload is stopped in the middle, its rows written."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pandas as pd
import pytest
import sqlalchemy as sa

from fleetbid.store import database as connections
from fleetbid.store import resources, revisions, uploads
from fleetbid.store.database import UNAVAILABLE, Database
from fleetbid.store.migrate import migrate
from fleetbid.store.sessions import read_sessions
from tests.store.test_sessions import Depot, row

LARGE = pd.DataFrame([row(car=str(n)) for n in range(revisions.SHORT_WRITE_ROWS + 1)])


@pytest.fixture
def depot(postgres, monkeypatch):
    monkeypatch.setattr(connections, "LOCK_WAIT_S", 0.2)
    with closing(Database.open(postgres.new_database())) as database:
        migrate(database)
        yield Depot(database)


@contextmanager
def upload_under_way(database, fleet):
    written, go_on = threading.Event(), threading.Event()

    def upload():
        with database.write() as connection:

            @sa.event.listens_for(connection, "before_cursor_execute")
            def stop(connection, cursor, statement, *rest):
                if statement.startswith("UPDATE revision_counter"):
                    written.set()
                    go_on.wait(60)

            uploads.store_snapshot(connection, fleet, {}, LARGE)

    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(upload)
        try:
            assert written.wait(60)
            with database.read() as connection:
                copying = "SELECT count(*) FROM pg_locks WHERE relation = 'sessions'::regclass"
                assert connection.exec_driver_sql(copying).scalar()
            yield
        finally:
            go_on.set()
        done.result()


def sessions_of(database, fleet, revision=resources.LATEST):
    with database.read() as connection:
        owner = resources.get(connection, "fleet", fleet).id
        return len(read_sessions(connection, owner, revision, 0, 2**40))


@pytest.mark.parametrize("is_new", [True, False])
@pytest.mark.parametrize("lead", [100, 1], ids=["ahead", "overtaken"])
def test_an_upload_holds_up_no_other_fleet_and_no_run_sees_it_late(
    depot, monkeypatch, is_new, lead
):
    monkeypatch.setattr(revisions, "_SHORT_WRITES_DURING_A_LONG_ONE", lead)
    database = depot.database
    if not is_new:
        with database.write() as connection:
            resources.put(connection, "fleet", "large", {})
    with upload_under_way(database, "large"):
        depot.see_live(row(car="van"))
        depot.post(row(car="bus"))
        with database.read() as connection:
            submitted = resources.current_revision(connection)
        assert sessions_of(database, "depot", submitted) == 2
    assert sessions_of(database, "large", submitted) == 0
    with database.read() as connection:
        assert sessions_of(database, "large", resources.current_revision(connection)) == len(LARGE)


def test_a_write_gives_up_on_a_lock_but_a_run_needs_none(depot):
    with upload_under_way(depot.database, "depot"):
        depot.keep_run(1)
        with pytest.raises(UNAVAILABLE, match="lock timeout"):
            depot.see_live(row(car="van"))
    depot.see_live(row(car="van"))
    assert len(depot.read()) == len(LARGE) + 1
