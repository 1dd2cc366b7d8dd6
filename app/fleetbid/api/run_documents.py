"""A run as clients see it, and waiting for one to end."""

import asyncio
import json
import re
import time
from collections.abc import AsyncIterator
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

from fastapi import Header, Response
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from fleetbid.api.responses import json_response
from fleetbid.schema import Model, described
from fleetbid.service.problems import Problem
from fleetbid.service.runs.kinds.settlements.changes import Change, changes_since
from fleetbid.store import runs
from fleetbid.store.database import Database
from fleetbid.store.runs import Status, StoredRun

MAX_WAIT_S = 3600
Prefer = Annotated[
    str,
    Header(description="`wait=SECONDS` waits that long for the run to end.", examples=["wait=60"]),
]
_TIME = "2026-06-01T08:30:00Z"


class RunSummary(Model):
    id: str = described("The run's id.", "0b9c6a52-8d0e-4b7a-9a51-3f1f0c7c2f10")
    kind: str = described("What it computes.", "bids")
    status: Status = described("Where it stands.", "succeeded")
    progress: float = described("How much is done.", 1.0, "share, 0 to 1")
    request: dict[str, Any] = described("What was asked.", {"fleet": "depot"})
    warnings: list[str] = described("What was assumed, left out or missed.", [])
    error: Problem | None = described("Why it failed, if it did.", None)
    data_revision: int = described("The version of the stored data that it uses.", 12, "count")
    created_at: datetime = described("When it was submitted.", _TIME)
    started_at: datetime | None = described("When a worker last began it.", _TIME)
    finished_at: datetime | None = described("When it ended.", _TIME)


class Run(RunSummary):
    changed_since: list[Change] = described(
        "Of a settlement: what has changed in its days since it was made. If anything has, it is "
        "out of date.",
        [{"what": "awards", "days": ["2026-06-02"]}],
        default_factory=list,
    )
    result: dict[str, Any] | None = described("The answer, once it has succeeded.", None)


def _moment(milliseconds: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=milliseconds)


def summary_of(run: StoredRun) -> RunSummary:
    return RunSummary(
        id=run.public_id,
        kind=run.kind,
        status=run.status,
        progress=run.progress,
        request=json.loads(run.request),
        warnings=json.loads(run.warnings),
        error=json.loads(run.error or "null"),
        data_revision=run.data_revision,
        created_at=_moment(run.created_ms),
        started_at=_moment(run.started_ms) if run.started_ms else None,
        finished_at=_moment(run.finished_ms) if run.finished_ms else None,
    )


def read_run(database: Database, run_id: str) -> tuple[StoredRun, str]:
    """The run and its JSON. The result is spliced in as stored, so its size costs no parsing."""
    with database.read() as connection:
        run, result = runs.get_with_result(connection, run_id)
    head = summary_of(run).model_dump_json()[:-1]
    if result and run.kind == "settlements":
        head += f',"changed_since":{to_json(changes_since(database, run)).decode()}'
    return run, f'{head},"result":{result or "null"}}}'


async def follow(database: Database, run_id: str, seconds: float) -> AsyncIterator[StoredRun]:
    """The run as it stands, again and again, until it ends or the time is up."""

    def look() -> StoredRun:
        with database.read() as connection:
            return runs.get(connection, run_id)

    began = time.monotonic()
    while True:
        run = await run_in_threadpool(look)
        yield run
        waited = time.monotonic() - began
        if run.finished or waited >= seconds:
            return
        # Look often at first, so that a quick run is not kept waiting by its own poll.
        await asyncio.sleep(min(0.01 + waited / 50, 0.25, seconds - waited))


def wait_asked(prefer: str) -> float:
    asked = re.search(r'(?:^|[,;\s])wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', prefer, re.IGNORECASE)
    return min(float(asked[1]), MAX_WAIT_S) if asked else 0.0


async def wait_for(database: Database, run_id: str, prefer: str) -> tuple[StoredRun, str]:
    if seconds := wait_asked(prefer):
        async for _ in follow(database, run_id, seconds):
            pass
    return await run_in_threadpool(read_run, database, run_id)


async def answer_submission(database: Database, submitted: StoredRun, prefer: str) -> Response:
    """200 if the client waited and the run has ended, else 202."""
    run, document = await wait_for(database, submitted.public_id, prefer)
    status = 200 if run.finished and wait_asked(prefer) else 202
    return json_response(document, status, {"Location": f"/v1/{run.kind}/{run.public_id}"})
