"""Heartbeats, and queueing again the jobs of workers that have none."""

import logging
import threading

from dbos import DBOS

from fleetbid.logs import log
from fleetbid.store import workers
from fleetbid.store.database import Database

_BEATS_TO_DEATH = 10


class Heart(threading.Thread):
    """A worker is dead once it has missed ten of this one's beats.

    Counting beats instead of seconds needs no agreement between machines' clocks, and a database
    outage, which stops all hearts alike, makes nobody look dead.
    """

    def __init__(self, worker_id: str, database: Database, timeout_s: float) -> None:
        super().__init__(daemon=True)
        self.worker_id, self.database = worker_id, database
        self.watches_others = True
        self._period_s = timeout_s / _BEATS_TO_DEATH
        self._stopping = threading.Event()
        self._seen: dict[str, int | None] = {}
        self._missed: dict[str, int] = {}

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._beat()
            except Exception as error:
                log("heartbeat failed", logging.WARNING, cause=type(error).__name__)
            self._stopping.wait(self._period_s)

    def stop(self) -> None:
        self._stopping.set()
        self.join(5)

    def _beat(self) -> None:
        with self.database.write() as connection:
            workers.beat(connection, self.worker_id)
            seen = workers.last_beats(connection)
        del seen[self.worker_id]
        self._missed = {
            worker: self._missed.get(worker, 0) + 1 if last == self._seen.get(worker) else 0
            for worker, last in seen.items()
        }
        self._seen = seen
        dead = [w for w, last in seen.items() if last is None or self._missed[w] >= _BEATS_TO_DEATH]
        if dead and self.watches_others:
            self._bury(dead)

    def _bury(self, dead: list[str]) -> None:
        for job in DBOS.recover_workflows(dead):
            log("run recovered", logging.WARNING, run_id=job.get_workflow_id())
        with self.database.write() as connection:
            workers.forget(connection, dead)
