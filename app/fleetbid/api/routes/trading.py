"""The trading day: awards and meter data in, and setpoints out."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Request, Response

from fleetbid.api.context import NamePath, Store
from fleetbid.api.openapi import upload_body
from fleetbid.api.responses import NextPage, next_page
from fleetbid.api.routes.ocpp import RateUnit, StackLevel, Voltage
from fleetbid.api.routes.uploads import Content, Options
from fleetbid.api.spans import End, Start, span_of
from fleetbid.core.errors import NotFoundError
from fleetbid.core.market.awards import Awarded
from fleetbid.core.model.timegrid import MINUTE, iso, to_datetime, to_seconds
from fleetbid.exports.ocpp import Dialect, Version
from fleetbid.exports.profiles.live import LiveOptions
from fleetbid.readers.series.trading import AwardRow, MeterBody, MeterRow
from fleetbid.schema import Model, Moment, Name, described
from fleetbid.service.ingest import trading as uploads
from fleetbid.service.ingest.trading import AwardOptions, AwardsBody
from fleetbid.service.ingest.uploads import Receipt
from fleetbid.service.live.dispatch import answer_dispatch, slip_warnings
from fleetbid.service.live.documents import DispatchAnswer, DispatchRequest, DispatchSummary
from fleetbid.service.resources.data import Data
from fleetbid.store import dispatches, trading

router = APIRouter(prefix="/v1/fleets/{name}", tags=["trading"])
_DRY_RUN: dict[int | str, dict[str, Any]] = {
    200: {"model": Receipt, "description": "A dry run: nothing was stored."}
}
_MOST_METER_ROWS = 100_000


class StoredAwards(Model):
    market: str | None = described("Null if the fleet has no award in the span.", "day-ahead")
    awards: list[AwardRow] = described("In time order, as later ones have left them.", [])


class MeterPage(Model):
    meter: list[MeterRow] = described("In time order.", [])
    next: NextPage


@router.post("/awards", status_code=201, responses=_DRY_RUN, openapi_extra=upload_body(AwardsBody))
def upload_awards(
    name: NamePath,
    content: Content,
    options: Annotated[AwardOptions, Query()],
    database: Store,
    response: Response,
) -> Receipt:
    """What the market gave: as JSON, as a file with `market` in the query, or by clearing a bid."""
    response.status_code = 200 if options.dry_run else 201
    return uploads.upload_awards(database, name, content, options)


@router.get("/awards")
def list_awards(
    name: NamePath,
    database: Store,
    market: Annotated[Name | None, Query(description="Needed if there are several.")] = None,
    start: Start = None,
    end: End = None,
    net: Annotated[
        bool, Query(description="Give the position, which is the sum of awards and trades.")
    ] = False,
) -> StoredAwards:
    """The awards and trades that meet the span. Unless it is `net`, it can be posted back."""
    data = Data.as_of_now(database)
    span = span_of(
        start, end, data.market(market).timezone if market else data.fleet(name).timezone
    )
    market = market or uploads.only_market(data, name, *span)
    awards = data.awards(name, market, *span) if market else {}
    if net:
        awards = {p: Awarded(a.quantity_kw, np.nan * a.price) for p, a in awards.items()}
    return StoredAwards(market=market, awards=uploads.award_rows(awards))


@router.post("/dispatch")
def dispatch(
    name: NamePath,
    body: DispatchRequest,
    database: Store,
    ocpp: Annotated[
        Version | None, Query(description="Add each car's profile in this version.")
    ] = None,
    unit: RateUnit = "W",
    voltage: Voltage = 230,
    stack_level: StackLevel = 0,
    max_periods: Annotated[
        int | None, Query(description="The most periods that the chargers take.", ge=2, le=1024)
    ] = None,
    curves: Annotated[
        bool, Query(description="In OCPP 2.1, let the chargers follow the reserves by themselves.")
    ] = True,
    dry_run: Annotated[bool, Query(description="Answer, but record nothing.")] = False,
) -> DispatchAnswer:
    """Each plugged-in car's setpoint and share of the reserves. It answers at once."""
    dialect = Dialect(ocpp or "1.6", unit, None, voltage, stack_level)
    profiles = LiveOptions(dialect, max_periods, curves) if ocpp else None
    answer = answer_dispatch(database, name, body, profiles, dry_run)
    answer.warnings += slip_warnings(answer)
    return answer


@router.delete("/dispatch", status_code=204)
def withdraw_dispatch(
    name: NamePath,
    database: Store,
    time: Annotated[Moment, Query(description="The `time` of the call.")],
) -> None:
    """Forget one call, such as one with a wrong date. The stays that it ended remain history."""
    data = Data.as_of_now(database)
    fleet_id, start = data.resource("fleet", name).id, to_seconds(time, data.fleet(name).timezone)
    with database.write() as connection:
        if not dispatches.withdraw(connection, fleet_id, start):
            raise NotFoundError(f"time: fleet {name!r} has no dispatch on record at {iso(start)}.")


@router.get("/dispatch")
def get_dispatch(
    name: NamePath,
    database: Store,
    time: Annotated[Moment | None, Query(description="By default the latest.")] = None,
) -> DispatchSummary:
    """The last recorded answer at or before `time`, without its vehicles."""
    data = Data.as_of_now(database)
    by = to_seconds(time, data.fleet(name).timezone) if time else None
    with database.read() as connection:
        record = dispatches.latest(connection, data.resource("fleet", name).id, by)
    if record is None:
        raise NotFoundError(f"Fleet {name!r} has no dispatch on record by then.")
    return DispatchSummary.model_validate(record.summary)


@router.post("/meter", status_code=201, responses=_DRY_RUN, openapi_extra=upload_body(MeterBody))
def upload_meter(
    name: NamePath, content: Content, options: Options, database: Store, response: Response
) -> Receipt:
    """What the cars really drew. Later readings replace those that they cover."""
    response.status_code = 200 if options.dry_run else 201
    return uploads.upload_meter(database, name, content, options)


@router.get("/meter")
def list_meter(
    request: Request, name: NamePath, database: Store, start: Start = None, end: End = None
) -> MeterPage:
    """The readings that begin in the span."""
    data = Data.as_of_now(database)
    first, last = span_of(start, end, data.fleet(name).timezone)
    with database.read() as connection:
        stop = trading.meter_page_end(
            connection, data.resource("fleet", name).id, first, last, _MOST_METER_ROWS
        )
    rows = [
        MeterRow.model_construct(
            time=to_datetime(begin),
            interval_minutes=max((until - begin) // MINUTE, 1),
            site=site,
            power_kw=kw,
        )
        for site, series in data.meter(name, first, stop).items()
        for begin, until, kw in zip(
            *(values.tolist() for values in vars(series).values()), strict=True
        )
        if begin >= first
    ]
    more = next_page(request, start=iso(stop)) if stop < last else None
    return MeterPage(meter=sorted(rows, key=lambda row: row.time), next=more)
