"""Seeing one run through: claim it, watch the child that solves it, and store how it ended."""

import contextlib
import logging
import threading
import time
import uuid
from collections.abc import Callable
from typing import Any, TypeVar

from fleetbid.core.budget import Budget
from fleetbid.logs import log
from fleetbid.service.problems import problem, problem_of
from fleetbid.service.runs.engine.child import Child
from fleetbid.service.runs.engine.messages import Ending, Interrupted
from fleetbid.store import runs
from fleetbid.store.database import UNAVAILABLE, Database
from fleetbid.store.runs import StoredRun

MAX_ATTEMPTS = 4
_CHECK_EVERY_S = 0.25
# Times the attempt's number: a machine that is short of memory or processes may soon have some.
_START_AGAIN_S = 2.0
# A solve stops itself at its time limit. This is how much longer it gets to write its answer.
_GRACE_S, _GRACE_SHARE = 5.0, 0.1

T = TypeVar("T")


class Supervisor:
    """Runs the jobs of one lane, one at a time."""

    leaving = threading.Event()
    """Set once this process is about to exit: it must then claim nothing more."""

    def __init__(self, worker_id: str, database: Database, child: Child, memory_mb: int) -> None:
        self.worker_id, self.database, self.child = worker_id, database, child
        self.memory_mb = memory_mb

    def see_through(self, run_id: str) -> None:
        token, take_over = f"{self.worker_id}/{uuid.uuid4()}", True
        while run := self._write(runs.claim, run_id, token, take_over):
            log("run started", run_id=run_id, attempt=run.attempts, worker_id=self.worker_id)
            try:
                self._attempt_and_store(run)
            except Exception:
                # Whatever broke, nobody else would ever end this run.
                log("run broke", logging.ERROR, trace=True, run_id=run_id)
                self.child.stop()
                self._store(run, Ending.breakdown(run_id))
            # The next claim finds nothing to do, unless the child died or the run was restarted.
            take_over = False

    def _attempt_and_store(self, run: StoredRun) -> None:
        ending = self._attempt(run) if run.attempts <= MAX_ATTEMPTS else _given_up()
        if isinstance(ending, Ending):
            self._store(run, ending)
        else:
            log("run interrupted", logging.WARNING, run_id=run.public_id, kind=run.kind)

    def _store(self, run: StoredRun, ending: Ending) -> None:
        self._write(runs.finish, run, ending.result, ending.warnings, ending.error)
        log("run ended", run_id=run.public_id, kind=run.kind, failed=ending.error is not None)

    def _attempt(self, run: StoredRun) -> Ending | Interrupted:
        if not self.child.begin(run):
            if run.attempts == MAX_ATTEMPTS:
                return _not_started()
            time.sleep(_START_AGAIN_S * run.attempts)
            return Interrupted()
        clock = Budget(run.time_limit_s)
        progress = stored = checked = 0.0
        while True:
            heard = self.child.listen(_CHECK_EVERY_S)
            if isinstance(heard, Ending):
                return heard
            if isinstance(heard, float):
                progress, heard = min(max(heard, progress), 1.0), None
            if heard is None and time.monotonic() - checked >= _CHECK_EVERY_S:
                heard = self._reason_to_stop(run, clock, progress if progress > stored else None)
                stored, checked = progress, time.monotonic()
            if heard is not None:
                self.child.replace()
                return heard

    def _reason_to_stop(
        self, run: StoredRun, clock: Budget, progress: float | None
    ) -> Ending | Interrupted | None:
        if clock.remaining_s < -_GRACE_S - _GRACE_SHARE * clock.limit_s:
            return Ending.failure(problem_of(clock.exceeded()))
        if self.child.memory_mb() > self.memory_mb:
            detail = (
                f"The run needed more than its {self.memory_mb} MB of memory. "
                "Ask for less, or raise FLEETBID_MEMORY_LIMIT_MB."
            )
            return Ending.failure(problem(422, detail, "memory-limit"))
        with contextlib.suppress(*UNAVAILABLE):  # The solve goes on through an outage.
            if progress is not None:
                with self.database.write() as connection:
                    runs.set_progress(connection, run, progress)
            with self.database.read() as connection:
                return None if runs.is_held(connection, run) else Interrupted()
        return None

    def _write(self, change: Callable[..., T], *arguments: Any) -> T:
        """Make a change, waiting for as long as the database is down."""
        while True:
            try:
                if not self.leaving.is_set():
                    with self.database.write() as connection:
                        return change(connection, *arguments)
            except UNAVAILABLE:
                log("run waits", logging.WARNING, cause="database unavailable")
            time.sleep(1)


def _not_started() -> Ending:
    detail = (
        "The worker could not start a process to solve this run. Its log has the cause: the "
        "machine may be out of memory, processes or open files. Then send the run again."
    )
    return Ending.failure(problem(503, detail, "solver-unavailable"))


def _given_up() -> Ending:
    detail = (
        f"The process that was solving this run died {MAX_ATTEMPTS} times, so it is not tried "
        "again. The workers' logs, or the machine's, have the cause."
    )
    return Ending.failure(problem(500, detail, "worker-died"))
