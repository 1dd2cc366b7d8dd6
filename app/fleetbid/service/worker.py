"""A worker: takes jobs from the DBOS queues until it is told to stop, and then drains."""

import contextlib
import os
import signal
import sys
import threading
import uuid
from typing import NoReturn, get_args

import sqlalchemy as sa
from dbos import DBOS, DBOSConfig, ScheduleInput

from fleetbid.logs import log
from fleetbid.service.automation.chores import define_chores
from fleetbid.service.automation.rounds import Rounds
from fleetbid.service.runs.engine.child import Child
from fleetbid.service.runs.engine.failover import Heart
from fleetbid.service.runs.engine.lookout import open_lanes
from fleetbid.service.runs.engine.queue import JOB_VERSION, WORKFLOW
from fleetbid.service.runs.engine.supervise import Supervisor
from fleetbid.service.runs.kind import Lane
from fleetbid.settings import Settings
from fleetbid.store import runs, workers
from fleetbid.store.database import UNAVAILABLE, Database, standby_as_outage

_HOUSEKEEPING_EVERY_S = 10.0  # Well under the minute after which DBOS's lock on it would lapse.


def work(database: Database, settings: Settings, until_input_ends: bool = False) -> NoReturn:
    """`until_input_ends` ties the worker's life to the process that holds its standard input."""
    worker_id, stop = str(uuid.uuid4()), threading.Event()
    for signal_number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signal_number, lambda *_: stop.set())
    if until_input_ends:
        threading.Thread(target=_stop_when_input_ends, args=(stop,), daemon=True).start()
    _define_jobs(worker_id, database, settings)
    # The first beat comes before the first job, or a job could be lost with nobody to miss it.
    with database.write() as connection:
        workers.beat(connection, worker_id)
    rounds = Rounds(database, settings, stop)
    _launch(worker_id, database, define_chores(database, settings))
    open_lanes(database, stop)
    rounds.start()
    heart = Heart(worker_id, database, settings.worker_timeout_s)
    heart.start()
    log("worker ready", worker_id=worker_id, pid=os.getpid())
    stop.wait()
    log("worker draining", worker_id=worker_id)
    heart.watches_others = False
    DBOS.destroy(workflow_completion_timeout_sec=settings.drain_s)
    heart.stop()
    _leave(worker_id, database)


def _stop_when_input_ends(stop: threading.Event) -> None:
    os.read(0, 1)
    stop.set()


def _define_jobs(worker_id: str, database: Database, settings: Settings) -> None:
    supervisors = {
        lane: Supervisor(worker_id, database, Child(lane, settings), settings.memory_limit_mb)
        for lane in get_args(Lane)
    }

    @DBOS.step(name="see_through", retries_allowed=True)
    def see_through(run_id: str, lane: str) -> None:
        supervisors[lane].see_through(run_id)

    # The supervisor gives up on a run long before this, and can then say why in the run.
    @DBOS.workflow(name=WORKFLOW, max_recovery_attempts=100)
    def run(run_id: str, lane: str) -> None:
        see_through(run_id, lane)


def dbos_config(worker_id: str, database: Database) -> DBOSConfig:
    return {
        "name": "fleetbid",
        "system_database_url": database.url,
        "executor_id": worker_id,
        "application_version": JOB_VERSION,
        "enable_otlp": False,
        "run_migrations": False,
        "log_level": "WARNING",
        "sys_db_pool_size": 8,
    }


def _launch(worker_id: str, database: Database, chores: list[ScheduleInput]) -> None:
    # For DBOS's own connections, so that its jobs wait as they do in any outage.
    sa.event.listen(sa.Engine, "handle_error", standby_as_outage)
    _slow_housekeeping(DBOS(config=dbos_config(worker_id, database)))
    DBOS.launch()
    DBOS.apply_schedules(chores)


def _slow_housekeeping(dbos: DBOS) -> None:
    """Each second DBOS looks for delayed and timed-out jobs, which we have none of, and for chores.

    That is half of an idle worker's time, and DBOS has no setting for it. Should a release of it
    rename these two, the worker only idles less cheaply.
    """
    with contextlib.suppress(AttributeError, ImportError):
        from dbos import _workflow_commands

        _workflow_commands._BACKGROUND_JOBS_INTERVAL_SEC = _HOUSEKEEPING_EVERY_S
        dbos._registry.get_internal_queue()._polling_interval_sec = _HOUSEKEEPING_EVERY_S


def _leave(worker_id: str, database: Database) -> NoReturn:
    """Exit at once, so that DBOS never sees a job end that another worker must still do."""
    log("worker stopped", worker_id=worker_id)
    sys.stderr.flush()
    Supervisor.leaving.set()
    with contextlib.suppress(*UNAVAILABLE), database.write() as connection:
        runs.hand_back(connection, worker_id)
        workers.beat(connection, worker_id, stopped=True)
    os._exit(0)
