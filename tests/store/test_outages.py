"""A database that is locked, or that has become a read-only standby."""

from contextlib import ExitStack, contextmanager

import psycopg
import pytest

from fleetbid.store import resources
from fleetbid.store.database import LockedError
from tests.bodies import refusal, session, submit
from tests.service import Service, paused, until


def test_a_write_that_cannot_wait_gives_up_and_the_next_waits_as_usual(database):
    with database.write() as holder:
        resources.next_revision(holder)
        with pytest.raises(LockedError), database.write(wait_s=0.05) as connection:
            resources.put(connection, "fleet", "hasty", {})
        with database.read() as connection:
            assert resources.find(connection, "fleet", "hasty") is None
            if database.is_sqlite:
                assert connection.exec_driver_sql("PRAGMA busy_timeout").scalar() == 60_000
    with database.write(wait_s=0.05) as connection:
        assert resources.put(connection, "fleet", "hasty", {}).name == "hasty"


@contextmanager
def read_only(database_url):
    """As after a failover: clients are cut off, and come back to a server that takes no write."""
    server, _, name = database_url.rpartition("/")

    def switch(state):
        with psycopg.connect(f"{server}/postgres", autocommit=True) as admin:
            admin.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = {state}")
            if state == "on":
                ending = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s"
                admin.execute(ending, [name])

    switch("on")
    try:
        yield
    finally:
        switch("off")


def test_a_standby_gives_503_and_a_solved_run_waits_for_a_primary(tmp_path, postgres):
    url = postgres.new_database()
    with Service(tmp_path, url) as service:
        api, worker = service.serve(workers=0), service.start("worker")
        fleet = api.fleet([session()])
        with ExitStack() as standby:
            with paused(service.solvers(worker)):
                run = submit(api, fleet)
                until(lambda: api.status(run) == "running")
                standby.enter_context(read_only(url))
            assert "Try again" in refusal(api.put("/v1/fleets/new", json={"timezone": "UTC"}), 503)
            refusal(api.get("/ready"), 503)
            until(lambda: any(event["event"] == "run waits" for event in service.events()))
            assert api.status(run) == "running"
        assert api.ended(run)["result"]["baseline_kw"] == [10, 5, 0, 0]
        until(lambda: api.get("/ready").is_success)
        assert api.ended(submit(api, fleet))["status"] == "succeeded"
    assert [event for event in service.events() if event["event"].endswith("broke")] == []
