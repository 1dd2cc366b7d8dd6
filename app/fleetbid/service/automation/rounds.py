"""A worker's rounds: frequent looks for what is due, which cost a read or two while nothing is.

Every worker makes them. That is safe, since each change that they lead to is conditional. Calls to
other systems become jobs on a queue, one for each receiver or source, so none waits for another.
"""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from dbos import DBOS, SetEnqueueOptions

from fleetbid.core.model.timegrid import DAY, MINUTE
from fleetbid.logs import log
from fleetbid.service.automation.webhooks import delivery, events
from fleetbid.service.ingest.feeds.fetching import due_feeds, fetch_next
from fleetbid.service.runs.engine.queue import RunQueue
from fleetbid.settings import Settings
from fleetbid.store import standing_orders, webhooks
from fleetbid.store.database import UNAVAILABLE, Database, now_ms

LOG_DAYS = 30
_QUEUE = "calls"
_FETCH_AGAIN_S = 1.1
"""A source whose pause is this short gets its next request from the same job."""
_LOST_AFTER_S = 10 * MINUTE
"""A job that is still there after so long no longer keeps another from being queued."""


class Rounds:
    def __init__(self, database: Database, settings: Settings, stop: threading.Event) -> None:
        """Make it before DBOS is launched, and start it after."""
        self.database, self.settings, self.stop = database, settings, stop
        self._runs = RunQueue(database, settings.max_queued_runs)

        @DBOS.workflow(name="deliver_calls")
        def deliver_calls(webhook: str) -> None:
            DBOS.run_step({"name": "deliver"}, _guarded, self._deliver, webhook)

        @DBOS.workflow(name="fetch_prices")
        def fetch_prices(source: str) -> None:
            DBOS.run_step({"name": "fetch"}, _guarded, self._fetch, source)

        self._deliver_calls, self._fetch_prices = deliver_calls, fetch_prices

    def start(self) -> None:
        _forget_scheduled_rounds()
        DBOS.register_queue(_QUEUE, polling_interval_sec=30.0)
        for seconds, looks in (
            (5, [self.look_for_calls, self._look_for_feeds]),
            (10, [self._serve_standing_orders]),
            (MINUTE, [self._watch_data]),
        ):
            threading.Thread(target=self._repeat, args=(seconds, looks), daemon=True).start()

    def _repeat(self, seconds: float, looks: list[Callable[[], None]]) -> None:
        """Each look is at what is due now, so the first after an outage catches up."""
        while not self.stop.is_set():
            for look in looks:
                _guarded(look)
            self.stop.wait(seconds)

    def look_for_calls(self) -> None:
        watches = [events.ended_runs, events.reserves_at_risk, events.broken_chargers]
        events.notice(self.database, watches, now_ms())
        with self.database.read() as connection:
            names = webhooks.with_due_calls(connection, now_ms())
        for name in names:
            _enqueue(self._deliver_calls, name)

    def _deliver(self, webhook: str) -> None:
        hosts = self.settings.webhook_hosts
        while not self.stop.is_set():
            if not delivery.attempt_next(self.database, webhook, hosts, now_ms()):
                return

    def _look_for_feeds(self) -> None:
        if self.settings.fetch_feeds:
            for source in {feed.source.name for feed in due_feeds(self.database, int(time.time()))}:
                _enqueue(self._fetch_prices, source)

    def _fetch(self, source: str) -> None:
        while fetch_next(self.database, self.settings, source, int(time.time())):
            if self.stop.wait(_FETCH_AGAIN_S):
                return

    def _serve_standing_orders(self) -> None:
        with self.database.read() as connection:
            if not standing_orders.page(connection, limit=1):
                return
        # It loads the solvers, which a worker otherwise leaves to its children.
        from fleetbid.service.automation.standing_orders import serve_due

        serve_due(self._runs, int(time.time()))

    def _watch_data(self) -> None:
        events.notice(self.database, [events.stale_data, events.troubled_feeds], now_ms())
        with self.database.write() as connection:
            webhooks.delete_calls_before(connection, now_ms() - LOG_DAYS * DAY * 1000)


def _guarded(work: Callable[..., None], *arguments: Any) -> None:
    """What it leaves undone is still due at the next look."""
    try:
        work(*arguments)
    except UNAVAILABLE:
        log("database unavailable", logging.WARNING)
    except Exception:
        log("round broke", logging.ERROR, trace=True, work=work.__name__)


def _enqueue(job: Callable[[str], None], name: str) -> None:
    """Unless one is under way. Its id is new each time, since DBOS never reruns an ended id."""
    key = f"{job.__name__} {int(time.time()) // _LOST_AFTER_S} {name}"
    with SetEnqueueOptions(deduplication_id=key, duplication_policy="return-existing"):
        DBOS.enqueue_workflow(_QUEUE, job, name)
    DBOS.wake_queue(_QUEUE)


def _forget_scheduled_rounds() -> None:
    """An earlier release left these in the database. Their work is still due, and is found."""
    for schedule in ("orders", "webhooks", "stale"):
        DBOS.delete_schedule(schedule)
    jobs = DBOS.list_workflows(
        name=["serve_standing_orders", "tell_webhooks", "watch_data", "call_webhook"],
        status=["ENQUEUED", "PENDING"],
        load_input=False,
        load_output=False,
    )
    if jobs:
        DBOS.delete_workflows([job.workflow_id for job in jobs])
    DBOS.delete_queue("webhooks")
