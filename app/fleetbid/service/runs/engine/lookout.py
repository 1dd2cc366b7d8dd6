"""Waking a lane when a run is waiting in it.

DBOS's own poll is a transaction of several statements for each lane. Made often enough for a run to
start at once, it would keep an idle worker busy. So DBOS polls seldom, and this looks often.
"""

import logging
import threading
import time
from typing import get_args

from dbos import DBOS

from fleetbid.logs import log
from fleetbid.service.runs.kind import Lane
from fleetbid.store.database import Database

# Our choices. Runs come in bursts, so it looks more often for a while after each.
_BUSY_LOOK_S, _IDLE_LOOK_S, _BUSY_FOR_S, _POLL_EVERY_S = 0.1, 0.25, 30.0, 30.0
# A run that is marked as running waits too, once its worker has died.
_WAITING = "SELECT DISTINCT lane FROM runs WHERE status IN ('queued', 'running')"


def open_lanes(database: Database, stop: threading.Event) -> None:
    for lane in get_args(Lane):
        DBOS.register_queue(lane, worker_concurrency=1, polling_interval_sec=_POLL_EVERY_S)
    threading.Thread(target=_keep_looking, args=(database, stop), daemon=True).start()


def _keep_looking(database: Database, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            _look(database, stop)
        except Exception as error:
            if not stop.wait(1):
                log("queue not read", logging.WARNING, cause=type(error).__name__)


def _look(database: Database, stop: threading.Event) -> None:
    """On the driver's own cursor, outside any transaction, which is several times cheaper."""
    with database.read().execution_options(isolation_level="AUTOCOMMIT") as connection:
        try:
            cursor, busy_until = connection.connection.cursor(), 0.0
            while not stop.wait(_BUSY_LOOK_S if time.monotonic() < busy_until else _IDLE_LOOK_S):
                cursor.execute(_WAITING)
                for (lane,) in cursor.fetchall():
                    DBOS.wake_queue(lane)
                    busy_until = time.monotonic() + _BUSY_FOR_S
        finally:
            connection.invalidate()
