"""The API on a real socket but inside the test's process, which starts far quicker."""

import socket
import threading
from contextlib import contextmanager

import pytest
import uvicorn

from fleetbid.api.app import create_app
from fleetbid.core.budget import Budget
from fleetbid.service.runs.engine.solver import compute
from fleetbid.settings import Settings
from fleetbid.store import runs
from tests.service import Api, until

on_sqlite = pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)
"""For a test in which the kind of database has no part."""


@contextmanager
def serve_in_thread(database, **settings):
    app = create_app(database, Settings(database_url=database.url, **settings))
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
    with socket.create_server(("127.0.0.1", 0)) as listener:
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
        ending = compute(claimed, database, Budget(claimed.time_limit_s))
        with database.write() as connection:
            runs.finish(connection, claimed, ending.result, ending.warnings, ending.error)
