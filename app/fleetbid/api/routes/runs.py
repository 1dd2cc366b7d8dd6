"""Runs of any kind: list, follow, cancel, repeat, delete, and read as flat rows."""

import json
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from fleetbid.api.context import Queue, RunId, Store, VisibleFleets
from fleetbid.api.resource_routes import page_of
from fleetbid.api.responses import CSV_ANSWER, Limit, csv_response, json_response, next_page
from fleetbid.api.run_documents import (
    MAX_WAIT_S,
    Prefer,
    Run,
    RunSummary,
    answer_submission,
    follow,
    read_run,
    summary_of,
    wait_for,
)
from fleetbid.core.errors import NotFoundError
from fleetbid.schema import TEXT_PATTERN, Day, Name
from fleetbid.service.resources.data import finished_run
from fleetbid.service.runs.tables import Row, flat_tables
from fleetbid.store import resources, runs
from fleetbid.store.database import Database
from fleetbid.store.runs import Status

router = APIRouter(prefix="/v1/runs", tags=["runs"])
RunPage = page_of(RunSummary)
_KEEP_ALIVE_LOOKS = 40
IdempotencyKey = Annotated[
    str | None,
    Header(
        description="A retry with the same key and request gets the same run.",
        examples=["depot-2026-06-02"],
        min_length=1,
        max_length=255,
        pattern=TEXT_PATTERN,
    ),
]


@dataclass(frozen=True)
class RunFilter:
    fleets: VisibleFleets
    status: Annotated[Status | None, Query(description="Only runs in this state.")] = None
    fleet: Annotated[Name | None, Query(description="Only this fleet's runs.")] = None
    market: Annotated[Name | None, Query(description="Only this market's runs.")] = None
    day: Annotated[Day | None, Query(description="Only runs that ask about this day.")] = None
    before: Annotated[int | None, Query(description="Set by `next`.", ge=0, lt=2**53)] = None
    limit: Limit = 100


def page_of_runs(request: Request, database: Database, only: RunFilter, kind: str | None) -> Any:
    with database.read() as connection:
        found = runs.newest(
            connection,
            only.limit + 1,
            only.before,
            only.fleets,
            kind=kind,
            status=only.status,
            fleet_id=only.fleet and resources.get(connection, "fleet", only.fleet).id,
            market=only.market,
            day=only.day and only.day.isoformat(),
        )
    shown = found[: only.limit]
    more = next_page(request, before=shown[-1].id) if len(found) > only.limit else None
    return {"items": [summary_of(run) for run in shown], "next": more}


@router.get("", response_model=RunPage)
def list_runs(
    request: Request,
    database: Store,
    only: Annotated[RunFilter, Depends()],
    kind: Annotated[Name | None, Query(description="Only runs of this kind.")] = None,
) -> Any:
    """Newest first, without their results."""
    return page_of_runs(request, database, only, kind)


@router.get("/{id}", response_model=Run)
async def get_run(run_id: RunId, database: Store, prefer: Prefer = "") -> Response:
    return json_response((await wait_for(database, run_id, prefer))[1])


@router.post("/{id}/cancel", response_model=Run)
def cancel_run(run_id: RunId, database: Store) -> Response:
    """Stops the run. One that has ended stays as it is."""
    with database.write() as connection:
        runs.cancel(connection, run_id)
    return json_response(read_run(database, run_id)[1])


@router.post("/{id}/repeat", status_code=202, response_model=Run, responses={200: {"model": Run}})
async def repeat_run(
    run_id: RunId, queue: Queue, prefer: Prefer = "", idempotency_key: IdempotencyKey = None
) -> Response:
    """Runs the same request again, on the data as it stood the first time."""
    run = await run_in_threadpool(queue.repeat, run_id, idempotency_key)
    return await answer_submission(queue.database, run, prefer)


@router.delete("/{id}", status_code=204)
def delete_run(run_id: RunId, database: Store) -> None:
    """Stops the run if it is under way, and removes its request and result."""
    with database.write() as connection:
        runs.delete(connection, run_id)
    database.forget_erased()


@router.get("/{id}/series", response_model=list[Row], responses=CSV_ANSWER)
def get_run_series(
    run_id: RunId,
    database: Store,
    table: Annotated[Name | None, Query(description="By default the first of `tables`.")] = None,
    format: Annotated[Literal["json", "csv"], Query(description="The rows' format.")] = "json",
) -> Response:
    """One table of the result as flat rows, for a spreadsheet, Grafana or pandas."""
    tables = _tables(database, run_id)
    table = table or next(iter(tables))
    if table not in tables:
        raise NotFoundError(f"This run has no table {table!r}. It has: {', '.join(tables)}.")
    if format == "csv":
        return csv_response(tables[table], f"{table}-{run_id}")
    return json_response(json.dumps(tables[table]))


@router.get("/{id}/tables")
def list_run_tables(run_id: RunId, database: Store) -> list[str]:
    """The names of the tables that `series` can give."""
    return list(_tables(database, run_id))


def _tables(database: Database, run_id: str) -> dict[str, list[Row]]:
    with database.read() as connection:
        return flat_tables(json.loads(finished_run(connection, None, run_id)[1]))


@router.get(
    "/{id}/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
)
def follow_run(run_id: RunId, database: Store) -> StreamingResponse:
    """Server-sent events: the run, without its result, at each change until it ends."""
    with database.read() as connection:
        runs.get(connection, run_id)
    unbuffered = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(_events(database, run_id), 200, unbuffered, "text/event-stream")


async def _events(database: Database, run_id: str) -> AsyncIterator[str]:
    last, quiet = None, 0
    async for run in follow(database, run_id, MAX_WAIT_S):
        quiet += 1
        if run != last:
            yield f"data: {summary_of(run).model_dump_json()}\n\n"
        elif quiet % _KEEP_ALIVE_LOOKS == 0:
            yield ":\n\n"  # A comment, so that a proxy does not close an idle stream.
        last = run
