"""The child process that computes runs. It can be killed at any moment: it writes nothing."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from multiprocessing.connection import Connection

from fleetbid.core.budget import Budget
from fleetbid.core.errors import FleetbidError
from fleetbid.logs import configure_logs, log
from fleetbid.service.problems import problem, problem_of
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.engine.messages import Ending
from fleetbid.service.runs.registry import KINDS
from fleetbid.settings import Settings
from fleetbid.store.database import UNAVAILABLE, Database
from fleetbid.store.runs import StoredRun

_STUDY_NICENESS = 10


def serve_runs(pipe: Connection, lane: str, settings: Settings) -> None:
    # A process group of its own: Ctrl-C then reaches only the worker, which drains, and one
    # signal ends this process together with any that it starts.
    os.setpgid(0, 0)
    if lane == "studies":
        os.nice(_STUDY_NICENESS)
    threading.Thread(target=_die_with_worker, daemon=True).start()
    configure_logs(settings)
    database = Database.open(settings.database_url)
    for kind in KINDS.values():
        if settings.warm_up and kind.lane == lane and kind.warm_up and not pipe.poll():
            kind.warm_up()
    sending = threading.Lock()

    def report(done: float) -> None:
        with sending:
            pipe.send(float(done))

    while True:
        try:
            run = pipe.recv()
        except EOFError:
            return
        pipe.send(compute(run, database, Budget(run.time_limit_s, report)))


def _die_with_worker() -> None:
    if worker := multiprocessing.parent_process():
        worker.join()
        os.killpg(0, signal.SIGKILL)


def compute(run: StoredRun, database: Database, budget: Budget) -> Ending:
    kind = KINDS[run.kind]
    try:
        request = kind.request.model_validate_json(run.request)
        outcome = kind.compute(request, Data(database, run.data_revision), budget)
        return Ending(outcome.result.model_dump_json(), list(outcome.warnings))
    except FleetbidError as error:
        return Ending.failure(problem_of(error))
    except UNAVAILABLE:
        return _once_database_is_back(run, database, budget)
    except Exception:
        log("run broke", logging.ERROR, trace=True, run_id=run.public_id)
        return Ending.breakdown(run.public_id)


def _once_database_is_back(run: StoredRun, database: Database, budget: Budget) -> Ending:
    while budget.remaining_s > 1:
        time.sleep(1)
        try:
            database.read().close()
        except UNAVAILABLE:
            continue
        return compute(run, database, budget)
    return Ending.failure(problem(503, "The database could not be read within the time limit."))
