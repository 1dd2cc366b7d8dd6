"""POST, GET and list for every kind of run."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Request, Response
from pydantic import create_model
from starlette.concurrency import run_in_threadpool

from fleetbid.api.context import Queue, RunId, Store
from fleetbid.api.responses import json_response
from fleetbid.api.routes.runs import IdempotencyKey, RunFilter, RunPage, page_of_runs
from fleetbid.api.run_documents import Prefer, Run, answer_submission, wait_for
from fleetbid.core.errors import NotFoundError
from fleetbid.schema import described
from fleetbid.service.runs.kind import Kind
from fleetbid.service.runs.registry import KINDS

router = APIRouter(prefix="/v1")


def _run_model(kind: Kind[Any, Any]) -> type[Run]:
    name = kind.singular.title().replace("_", "")
    result: Any = (kind.result | None, described("The answer, once it has succeeded.", None))
    return create_model(f"{name}Run", __base__=Run, result=result)


def _add_routes(kind: Kind[Any, Any]) -> None:
    async def submit(
        request: Any, queue: Queue, prefer: Prefer = "", idempotency_key: IdempotencyKey = None
    ) -> Response:
        run = await run_in_threadpool(queue.submit_request, kind, request, idempotency_key)
        return await answer_submission(queue.database, run, prefer)

    async def get(run_id: RunId, database: Store, prefer: Prefer = "") -> Response:
        run, document = await wait_for(database, run_id, prefer)
        if run.kind != kind.name:
            raise NotFoundError(f"Run {run_id} is one of {run.kind}: GET /v1/{run.kind}/{run_id}.")
        return json_response(document)

    def listed(request: Request, database: Store, only: Annotated[RunFilter, Depends()]) -> Any:
        return page_of_runs(request, database, only, kind.name)

    submit.__annotations__["request"] = Annotated[kind.request, Body()]
    model, path = _run_model(kind), f"/{kind.name}"
    tagged: dict[str, Any] = {"tags": [kind.name]}
    router.post(
        path,
        name=f"create_{kind.singular}",
        description=kind.summary,
        status_code=202,
        response_model=model,
        response_description="The run is queued or running.",
        responses={200: {"model": model, "description": "The run ended within the wait."}},
        **tagged,
    )(submit)
    router.get(path, name=f"list_{kind.singular}_runs", response_model=RunPage, **tagged)(listed)
    router.get(path + "/{id}", name=f"get_{kind.singular}", response_model=model, **tagged)(get)


for _kind in KINDS.values():
    _add_routes(_kind)
