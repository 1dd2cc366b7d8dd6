"""The API on a real socket but inside the test's process, which starts far quicker."""

import socket
import threading
from contextlib import contextmanager
from functools import cache

import pytest
import sqlalchemy as sa
import uvicorn

from fleetbid.api.app import create_app
from fleetbid.core.budget import Budget
from fleetbid.service.runs.engine.solver import compute
from fleetbid.settings import Settings
from fleetbid.store import runs, tables, workers
from fleetbid.store.database import Database
from tests.service import Api, until

on_sqlite = pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)
"""For a test in which the kind of database has no part."""


@cache
def _routes():
    """FastAPI compiles each on its first use. They hold no state, so the apps can share them."""
    return create_app(Database.in_memory(), Settings(database_url="unused")).router.routes


@contextmanager
def serve_in_thread(database, on=None, **settings):
    """`on` is a listening socket, for services that are to have one address in turn."""
    app = create_app(database, Settings(database_url=database.url, **settings))
    app.router.routes = _routes()
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
    with on.dup() if on else socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            until(lambda: server.started)
            with Api(f"http://127.0.0.1:{listener.getsockname()[1]}") as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


def finish_queued(database):
    """Do a worker's job for every run that is waiting."""
    with database.read() as connection:
        waiting = runs.unfinished(connection)
    for run in waiting:
        with database.write() as connection:
            claimed = runs.claim(connection, run.public_id, "test", take_over=False)
        if claimed is None:  # Cancelled meanwhile
            continue
        ending = compute(claimed, database, Budget(claimed.time_limit_s))
        with database.write() as connection:
            runs.finish(connection, claimed, ending.result, ending.warnings, ending.error)


@contextmanager
def work_in_thread(database):
    """Finish each run as it is queued, on SQLite. A worker's chores and webhooks are not done."""
    queued, leaving = threading.Event(), threading.Event()

    @sa.event.listens_for(database.engine, "after_execute")
    def notice(connection, statement, *rest):
        if isinstance(statement, sa.Insert) and statement.table is tables.runs:
            queued.set()

    def work():
        while not leaving.is_set():
            queued.clear()
            with database.write() as connection:  # This waits for the run to be committed.
                workers.beat(connection, "test")
            finish_queued(database)
            queued.wait(1)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield
    finally:
        leaving.set()
        queued.set()
        thread.join()
