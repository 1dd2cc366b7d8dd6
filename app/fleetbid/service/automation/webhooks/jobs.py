"""Webhooks on DBOS: chores notice events, and each attempt at a call is a job on a queue."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from dbos import DBOS, ScheduleInput, SetWorkflowID

from fleetbid.core.model.timegrid import DAY
from fleetbid.service.automation.webhooks import delivery, events
from fleetbid.settings import Settings
from fleetbid.store import webhooks
from fleetbid.store.database import Database, now_ms

LOG_DAYS = 30
_QUEUE = "webhooks"
_QUEUED_AT_ONCE = 200


def define_webhooks(database: Database, settings: Settings) -> list[ScheduleInput]:
    """Call this before DBOS is launched. After it, call `open_queue` and apply the schedules."""

    @DBOS.workflow(name="call_webhook")
    def call_webhook(call_id: str) -> None:
        DBOS.run_step({"name": "attempt"}, _attempt, database, call_id, settings.webhook_hosts)

    @DBOS.workflow(name="tell_webhooks")
    def tell_webhooks(scheduled: datetime, context: Any) -> None:
        for call_id, due_ms in DBOS.run_step({"name": "notice"}, _due_calls, database):
            # Named for the attempt, so that one still waiting in the queue is not queued again.
            with SetWorkflowID(f"{call_id}-{due_ms}"):
                DBOS.enqueue_workflow(_QUEUE, call_webhook, call_id)

    @DBOS.workflow(name="watch_data")
    def watch_data(scheduled: datetime, context: Any) -> None:
        DBOS.run_step({"name": "watch"}, _watch_data, database)

    return [
        {"schedule_name": "webhooks", "workflow_fn": tell_webhooks, "schedule": "*/5 * * * * *"},
        {"schedule_name": "stale", "workflow_fn": watch_data, "schedule": "33 * * * * *"},
    ]


def open_queue() -> None:
    # Several at a time, so that a receiver that does not answer holds up no other.
    DBOS.register_queue(_QUEUE, worker_concurrency=8, polling_interval_sec=1.0)


def _attempt(database: Database, call_id: str, hosts: Sequence[str]) -> None:
    delivery.attempt(database, call_id, hosts, now_ms())


def _due_calls(database: Database) -> list[tuple[str, int | None]]:
    events.notice(database, [events.ended_runs, events.reserves_at_risk], now_ms())
    with database.read() as connection:
        due = webhooks.due_calls(connection, now_ms(), _QUEUED_AT_ONCE)
    return [(call.public_id, call.due_ms) for call in due]


def _watch_data(database: Database) -> None:
    events.notice(database, [events.stale_data], now_ms())
    with database.write() as connection:
        webhooks.delete_calls_before(connection, now_ms() - LOG_DAYS * DAY * 1000)
