"""Following reserves from one place: a frequency, a signal or kW in, and setpoints out."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic_core import to_json

from fleetbid.api.context import NamePath, Store
from fleetbid.api.responses import NextPage, json_response, next_page
from fleetbid.api.spans import End, Start, span_of
from fleetbid.core.model.timegrid import HOUR, iso
from fleetbid.schema import Model, Name, described
from fleetbid.service.live.calls import Call, CallAnswer, CallRequest, answer_call, recorded_calls
from fleetbid.service.resources.data import Data
from fleetbid.store.calls import first_time

router = APIRouter(prefix="/v1/fleets/{name}", tags=["trading"])
_PAGE_S = 6 * HOUR


class CallPage(Model):
    calls: list[Call] = described("In time order.", [])
    next: NextPage


@router.post("/calls", response_model=CallAnswer)
def call(
    name: NamePath,
    body: CallRequest,
    database: Store,
    dry_run: Annotated[bool, Query(description="Answer, but record nothing.")] = False,
) -> Response:
    """Each car's setpoint for what is activated now, from the dispatch in force."""
    return json_response(to_json(answer_call(database, name, body, dry_run)).decode())


@router.get("/calls")
def list_calls(
    request: Request,
    name: NamePath,
    database: Store,
    market: Annotated[Name, Query(description="The market that called.")],
    start: Start = None,
    end: End = None,
) -> CallPage:
    """The recorded calls, without their vehicles. A page is six hours."""
    data = Data.as_of_now(database)
    first, last = span_of(start, end, data.fleet(name).timezone)
    owner = data.resource("fleet", name).id, data.resource("market", market).name
    with database.read() as connection:
        first = first_time(connection, *owner, first) or first
        stop = min(first + _PAGE_S, last)
        more = (first_time(connection, *owner, stop) or last) < last
    return CallPage(
        calls=recorded_calls(data, name, market, first, stop),
        next=next_page(request, start=iso(stop)) if more else None,
    )
