"""What workers do on DBOS's scheduler, once among them all: standing orders and tidying."""

import time
from datetime import UTC, datetime, timedelta
from typing import Any

from dbos import DBOS, ScheduleInput

from fleetbid.core.model.timegrid import DAY
from fleetbid.logs import log
from fleetbid.service.runs.engine.queue import RunQueue
from fleetbid.settings import Settings
from fleetbid.store import dispatches, resources, runs, standing_orders
from fleetbid.store.database import Database, now_ms
from fleetbid.store.pruning import prune_sessions

_JOBS_AT_ONCE = 500


def define_chores(database: Database, settings: Settings) -> list[ScheduleInput]:
    """Call this before DBOS is launched, and apply the schedules after.

    Each chore looks at what is due now, not at when it was scheduled. So clock changes and missed
    ticks need no handling here: the first tick after an outage catches up.
    """
    queue = RunQueue(database, settings.max_queued_runs)

    @DBOS.workflow(name="serve_standing_orders")
    def serve_standing_orders(scheduled: datetime, context: Any) -> None:
        DBOS.run_step({"name": "serve"}, _serve_standing_orders, queue)

    @DBOS.workflow(name="tidy")
    def tidy(scheduled: datetime, context: Any) -> None:
        DBOS.run_step({"name": "expire"}, expire_runs, database, settings.retention_days)
        DBOS.run_step({"name": "forget_jobs"}, _forget_ended_jobs)

    @DBOS.workflow(name="prune")
    def prune(scheduled: datetime, context: Any) -> None:
        DBOS.run_step({"name": "prune"}, prune_history, database, settings.withdrawal_days)

    return [
        {
            "schedule_name": "orders",
            "workflow_fn": serve_standing_orders,
            "schedule": "*/10 * * * * *",
        },
        {"schedule_name": "tidy", "workflow_fn": tidy, "schedule": "5 * * * * *"},
        {"schedule_name": "prune", "workflow_fn": prune, "schedule": "35 */10 * * * *"},
    ]


def _serve_standing_orders(queue: RunQueue) -> None:
    with queue.database.read() as connection:
        if not standing_orders.page(connection, limit=1):
            return
    # It loads the solvers, which a worker otherwise leaves to its children.
    from fleetbid.service.automation.standing_orders import serve_due

    serve_due(queue, int(time.time()))


def expire_runs(database: Database, retention_days: float | None) -> None:
    """Delete old runs, and then the deleted markets and stations that no run can read any more."""
    with database.write() as connection:
        if retention_days is not None:
            oldest_kept = now_ms() - int(retention_days * DAY * 1000)
            if count := runs.delete_finished_before(connection, oldest_kept):
                log("old runs deleted", count=count)
        runs.forget_erased_keys(connection)
        resources.purge_retired(connection)


def prune_history(database: Database, withdrawal_days: float) -> None:
    if count := prune_sessions(database, now_ms() - int(withdrawal_days * DAY * 1000)):
        log("replaced sessions deleted", count=count)
    with database.write() as connection:
        dispatches.prune(connection, now_ms() // 1000)


def _forget_ended_jobs() -> None:
    """DBOS keeps a record of every job, but a run's own row has all that matters."""
    ended = DBOS.list_workflows(
        status=["SUCCESS", "ERROR", "CANCELLED"],
        end_time=(datetime.now(UTC) - timedelta(hours=1)).isoformat(),
        limit=_JOBS_AT_ONCE,
        load_input=False,
        load_output=False,
    )
    if ended:
        DBOS.delete_workflows([job.workflow_id for job in ended])
