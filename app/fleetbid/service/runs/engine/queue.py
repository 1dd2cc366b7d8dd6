"""Submitting runs: each is stored and queued on DBOS in one transaction."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, EnqueueOptions

from fleetbid.core.errors import BusyError, ConflictError, NotFoundError
from fleetbid.logs import log
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.kind import Kind, RunRequest
from fleetbid.store import runs
from fleetbid.store.database import Database
from fleetbid.store.migrate import migrate
from fleetbid.store.runs import StoredRun

WORKFLOW = "run"
# DBOS leaves jobs of another version queued for ever. A job holds only its run's id, which every
# release understands, so this never changes.
JOB_VERSION = "1"


def prepare(database: Database) -> None:
    """Migrate our tables and those of DBOS."""
    migrate(database)
    DBOS.migrate(database.url)


class ErasedError(NotFoundError):
    """What a retry asks for was there, and has been erased."""

    code = "erased"
    status = 410


@dataclass(frozen=True)
class Submission:
    """A request that has been checked against the data that it will use."""

    columns: dict[str, Any]

    @classmethod
    def of(cls, kind: Kind[Any, Any], request: RunRequest, data: Data) -> "Submission":
        named = {kind: data.resource(kind, name) for kind, name in request.references()}
        request.check(data)
        day = getattr(request, "day", None)
        return cls(
            {
                "kind": kind.name,
                "lane": kind.lane,
                "request": request.model_dump_json(exclude_unset=True),
                "data_revision": data.revision,
                "time_limit_s": request.time_limit_s or kind.time_limit_s,
                "fleet_id": named["fleet"].id if "fleet" in named else None,
                "market": named["market"].name if "market" in named else None,
                "day": day and day.isoformat(),
            }
        )


class RunQueue:
    def __init__(self, database: Database, max_queued: int) -> None:
        self.database = database
        self.max_queued = max_queued
        self._client = DBOSClient(
            system_database_engine=database.engine, lazy=True, retry_connection_errors=False
        )

    def submit_request(
        self, kind: Kind[Any, Any], request: RunRequest, key: str | None = None
    ) -> StoredRun:
        asked = {"kind": kind.name, "request": request.model_dump_json(exclude_unset=True)}
        return self._once(
            asked, key, lambda: Submission.of(kind, request, Data.as_of_now(self.database))
        )

    def repeat(self, run_id: str, key: str | None = None) -> StoredRun:
        asked = {"repeat_of": run_id}

        def as_before() -> Submission:
            with self.database.read() as connection:
                return Submission(runs.as_submitted(connection, run_id) | asked)

        return self._once(asked, key, as_before)

    def _once(
        self, asked: dict[str, Any], key: str | None, check: Callable[[], Submission]
    ) -> StoredRun:
        """A retry is answered before any check, which the data may no longer pass."""
        with self.database.read() as connection:
            if earlier := _earlier(connection, asked, key):
                return earlier
        try:
            return self.submit(check(), key)
        except NotFoundError:
            with self.database.read() as connection:
                if key and runs.was_erased(connection, key):
                    raise ErasedError(
                        "The run with this Idempotency-Key was accepted, and then erased with its "
                        "fleet. Do not send it again."
                    ) from None
            raise

    def submit(self, submission: Submission, idempotency_key: str | None = None) -> StoredRun:
        try:
            return self._submit(submission, idempotency_key)
        except sa.exc.IntegrityError:
            # Another request with this key was stored first, or the fleet has just been deleted.
            with self.database.read() as connection:
                if earlier := _earlier(connection, submission.columns, idempotency_key):
                    return earlier
            raise ConflictError("The fleet was deleted while the run was submitted.") from None

    def _submit(self, submission: Submission, key: str | None) -> StoredRun:
        with self.database.write() as connection:
            if earlier := _earlier(connection, submission.columns, key):
                return earlier
            # Each lane has its own limit, so that a heap of backtests cannot shut out a bid.
            if runs.count_queued(connection, submission.columns["lane"]) >= self.max_queued:
                raise BusyError(
                    f"{self.max_queued} runs are waiting already. Try again soon, or add workers."
                )
            run = self.add(connection, submission, key)
        log("run queued", run_id=run.public_id, kind=run.kind)
        return run

    def add(
        self, connection: sa.Connection, submission: Submission, key: str | None = None
    ) -> StoredRun:
        """Store and queue a run in the caller's transaction, however long the queue is."""
        run = runs.insert(connection, idempotency_key=key, **submission.columns)
        self.enqueue(connection, run)
        return run

    def enqueue(self, connection: sa.Connection, run: StoredRun) -> None:
        options: EnqueueOptions = {
            "workflow_name": WORKFLOW,
            "queue_name": run.lane,
            "workflow_id": run.public_id,
            "app_version": JOB_VERSION,
        }
        self._client.enqueue_in_transaction(connection, options, run.public_id, run.lane)


def _earlier(connection: sa.Connection, asked: dict[str, Any], key: str | None) -> StoredRun | None:
    found = runs.newest(connection, 1, idempotency_key=key) if key else []
    if not found:
        return None
    run = found[0]
    same = run.repeat_of == asked.get("repeat_of")
    if same and not run.repeat_of:
        same = (run.kind, json.loads(run.request)) == (asked["kind"], json.loads(asked["request"]))
    if not same:
        raise ConflictError(
            f"This Idempotency-Key was used for a different request, run {run.public_id}. "
            "Send a new key."
        )
    return run
