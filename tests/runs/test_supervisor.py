"""One lane, in this process, on a machine that will not start its solver."""

import errno
from contextlib import closing
from multiprocessing.context import ForkServerProcess
from multiprocessing.process import BaseProcess

import pytest

from fleetbid.service.runs.engine import supervise
from fleetbid.service.runs.engine.child import Child
from fleetbid.service.runs.engine.queue import prepare
from fleetbid.settings import Settings
from fleetbid.store.database import Database
from tests.bodies import session, submit
from tests.in_process import serve_in_thread


def failing(error):
    def fail(*arguments):
        raise error

    return fail


def test_runs_end_while_no_solver_starts_and_the_lane_recovers(tmp_path, monkeypatch):
    def run():
        queued = submit(api, fleet)
        supervise.Supervisor("worker", database, child, 4096).see_through(queued["id"])
        return api.call("GET", f"/v1/runs/{queued['id']}")

    monkeypatch.setattr(supervise, "_START_AGAIN_S", 0)
    monkeypatch.setattr(ForkServerProcess, "start", failing(FileNotFoundError()))
    with closing(Database.open(f"sqlite:///{tmp_path / 'db'}")) as database:
        prepare(database)
        with serve_in_thread(database) as api, pytest.MonkeyPatch.context() as machine:
            fleet = api.fleet([session()])
            machine.setattr(BaseProcess, "start", failing(OSError(errno.EAGAIN, "No processes")))
            child = Child("plans", Settings(database_url=database.url))
            assert run()["error"]["type"] == "urn:fleetbid:solver-unavailable"
            machine.setattr(BaseProcess, "start", failing(RuntimeError()))
            assert run()["error"]["status"] == 500
            machine.undo()
            try:
                assert run()["result"]["baseline_kw"] == [10, 5, 0, 0]
            finally:
                child.stop()
