"""What workers do on DBOS's scheduler, once among them all: tidying and pruning."""

from datetime import UTC, datetime, timedelta
from typing import Any

from dbos import DBOS, ScheduleInput

from fleetbid.core.model.timegrid import DAY
from fleetbid.logs import log
from fleetbid.settings import Settings
from fleetbid.store import calls, dispatches, resources, runs
from fleetbid.store.database import Database, now_ms
from fleetbid.store.pruning import prune_sessions
from fleetbid.store.sweeping import sweep_uploads

_JOBS_AT_ONCE = 500


def define_chores(database: Database, settings: Settings) -> list[ScheduleInput]:
    """Call this before DBOS is launched, and apply the schedules after.

    Each chore looks at what is due now, not at when it was scheduled. So clock changes and missed
    ticks need no handling here: the first tick after an outage catches up.
    """

    @DBOS.workflow(name="tidy")
    def tidy(scheduled: datetime, context: Any) -> None:
        DBOS.run_step({"name": "expire"}, expire_runs, database, settings.retention_days)
        DBOS.run_step({"name": "forget_jobs"}, _forget_ended_jobs)

    @DBOS.workflow(name="prune")
    def prune(scheduled: datetime, context: Any) -> None:
        DBOS.run_step({"name": "prune"}, prune_history, database, settings.withdrawal_days)

    return [
        {"schedule_name": "tidy", "workflow_fn": tidy, "schedule": "5 * * * * *"},
        {"schedule_name": "prune", "workflow_fn": prune, "schedule": "35 */10 * * * *"},
    ]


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
    before_ms = now_ms() - int(withdrawal_days * DAY * 1000)
    if count := prune_sessions(database, before_ms):
        log("replaced sessions deleted", count=count)
    if count := sweep_uploads(database, before_ms):
        log("replaced rows deleted", count=count)
    with database.write() as connection:
        dispatches.prune(connection, now_ms() // 1000)
        calls.prune(connection, now_ms() // 1000)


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
