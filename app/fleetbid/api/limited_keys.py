"""What a key that is limited to some fleets may do. Whatever no rule here allows is refused.

| The route's path | Allowed |
|---|---|
| `/v1/fleets/{name}...` | For its own fleets |
| `/v1/runs/{id}...`, `/v1/KIND/{id}...` | For the runs of its own fleets |
| `POST /v1/KIND` | If the request names one of its fleets |
| `/v1/standing-orders/{name}` | For the existing orders of its own fleets |
| `/v1/uploads/{id}` | For the uploads of its own fleets; to read, for markets' and stations' |
| `/v1/markets...`, `/v1/stations...` | To read, since all fleets share them |
| Any other | To read, if the route takes `VisibleFleets` and so filters its own answer |

On top of that, a fleet or a run that the query or a JSON body names must be its own. No refusal
depends on whether the thing refused exists.
"""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from fastapi import Request
from fastapi.dependencies.models import Dependant
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.types import Scope

from fleetbid.api.context import caller_fleets
from fleetbid.core.errors import FleetbidError, NotFoundError
from fleetbid.service.runs.registry import KINDS
from fleetbid.store import keys
from fleetbid.store.database import Database

READING = ("GET", "HEAD", "OPTIONS")
LONGEST_IDEMPOTENCY_KEY = 255
_SHARED = ("markets", "stations")
_RUN_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


class LimitedKeyError(FleetbidError):
    """The key does not reach what was asked for."""

    code = "limited-key"
    status = 403

    def __init__(self, fleets: frozenset[str], remedy: str) -> None:
        super().__init__(f"This key is limited to {', '.join(map(repr, sorted(fleets)))}. {remedy}")


def separate_idempotency_keys(scope: Scope, fleets: frozenset[str]) -> None:
    """Give these fleets keys of their own, since a clash with another's would name its run."""
    headers = MutableHeaders(scope=scope)
    if 0 < len(sent := headers.get("idempotency-key", "")) <= LONGEST_IDEMPOTENCY_KEY:
        own = json.dumps([sorted(fleets), sent])
        headers["idempotency-key"] = hashlib.sha256(own.encode()).hexdigest()


async def keep_to_own_fleets(request: Request) -> None:
    """A dependency of the whole application, so it comes before every route and its checks."""
    fleets = await caller_fleets(request)
    if fleets is None:
        return
    try:
        body = await request.json() if request.scope["route"].body_field else {}
    except ValueError:
        body = {}  # The route refuses it.
    await run_in_threadpool(_check, request, body if isinstance(body, dict) else {}, fleets)


def _check(request: Request, body: Mapping[str, Any], fleets: frozenset[str]) -> None:
    database = request.app.state.database
    if not _route_is_allowed(request, body, fleets):
        raise LimitedKeyError(fleets, "That takes a key for all fleets.")
    for field, value in (*request.query_params.multi_items(), *_texts(body)):
        if field == "fleet" and value not in fleets:
            raise LimitedKeyError(fleets, "Name one of them as the fleet.")
        if _RUN_ID.fullmatch(value):
            # Other things have ids of this form too, so only `bid` must be a run.
            _refuse_foreign_run(database, value, fleets, must_exist=field == "bid")


def _route_is_allowed(request: Request, body: Mapping[str, Any], fleets: frozenset[str]) -> bool:
    route, given, database = request.scope["route"], request.path_params, request.app.state.database
    reading = request.method in READING
    match route.path.split("/")[1:]:
        case ["v1", "fleets", "{name}", *_]:
            return given["name"] in fleets
        case ["v1", kind, "{id}", *_] if kind == "runs" or kind in KINDS:
            _refuse_foreign_run(database, given["id"], fleets, must_exist=True)
            return True
        case ["v1", kind] if kind in KINDS and request.method == "POST":
            return isinstance(body.get("fleet"), str)
        case ["v1", "standing-orders", "{name}"]:
            # All fleets share the orders' names, so trying a new one would show which are taken.
            with database.read() as connection:
                return keys.owns_order(connection, fleets, given["name"])
        case ["v1", "uploads", "{id}"]:
            return _filters(route.dependant)
        case ["v1", shared, *_] if shared in _SHARED:
            return reading
    return reading and _filters(route.dependant)


def _filters(dependant: Dependant) -> bool:
    return dependant.call is caller_fleets or any(map(_filters, dependant.dependencies))


def _refuse_foreign_run(
    database: Database, run_id: str, fleets: frozenset[str], must_exist: bool
) -> None:
    with database.read() as connection:
        owned = keys.owns_run(connection, fleets, run_id) if _RUN_ID.fullmatch(run_id) else None
    if owned is False or (owned is None and must_exist):
        raise NotFoundError(f"There is no run {run_id!r}. GET /v1/runs lists them.")


def _texts(body: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The fields that hold text. Lists are rows of data, and name neither fleets nor runs."""
    pending = [body]
    while pending:
        for field, value in pending.pop().items():
            if isinstance(value, dict):
                pending.append(value)
            elif isinstance(value, str):
                yield field, value
