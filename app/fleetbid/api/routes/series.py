"""A fleet's series at one address, for Grafana or a spreadsheet."""

import json
import math
import time
from datetime import datetime, timedelta
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from fleetbid.api.context import NamePath, Store
from fleetbid.api.responses import CSV_ANSWER, ShownZone, csv_response, json_response, shown_time
from fleetbid.core.errors import InvalidInputError, TooLargeError
from fleetbid.core.model.timegrid import MINUTE, TimeGrid, local_day, local_moment, to_seconds
from fleetbid.schema import Moment, Name
from fleetbid.service.desk.fleet_series import fleet_columns
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.tables import Row
from fleetbid.store.fleet_series import markets_traded

MOST_ROWS = 40_000
"""Our choice: a year of quarter-hours fits."""
_DAYS_BACK, _DAYS_AHEAD = 7, 2

router = APIRouter(prefix="/v1", tags=["fleets"])


@router.get("/fleets/{name}/series", response_model=list[Row], responses=CSV_ANSWER)
def get_fleet_series(
    name: NamePath,
    database: Store,
    market: Annotated[
        Name | None, Query(description="By default the one market that the fleet trades in.")
    ] = None,
    start: Annotated[Moment | None, Query(description="By default nine days before `end`.")] = None,
    end: Annotated[Moment | None, Query(description="By default the end of tomorrow.")] = None,
    step_minutes: Annotated[
        int | None,
        Query(description="A divisor of 60; by default the market's interval.", ge=1, le=60),
    ] = None,
    timezone: ShownZone = None,
    format: Annotated[Literal["json", "csv"], Query(description="The rows' format.")] = "json",
) -> Response:
    """One row an interval: `time`, `bid_kw`, `awarded_kw`, `dispatched_kw`, `metered_kw`,
    `da_price` and `rt_price`. Each reserve adds its price, and `PRODUCT_bid_kw`,
    `PRODUCT_awarded_kw` and `PRODUCT_held_kw`. What is not known is null. Where the whole
    fleet's meter overrules its sites', their sum is in `sites_metered_kw`.
    """
    data = Data.as_of_now(database)
    zone = data.fleet(name).timezone
    market = market or _only_market(data, name)
    rules = data.market(market) if market else None
    grid = _grid(start, end, step_minutes or (rules.interval_minutes if rules else 15), zone)
    columns = {
        column: [None if math.isnan(value) else value for value in values.round(6).tolist()]
        for column, values in fleet_columns(data, name, market, grid).items()
    }
    rows = [
        {"time": shown_time(moment, timezone), **dict(zip(columns, values, strict=True))}
        for moment, *values in zip(grid.datetimes(), *columns.values(), strict=True)
    ]
    if format == "csv":
        return csv_response(rows, f"series-{name}")
    return json_response(json.dumps(rows))


def _only_market(data: Data, fleet: str) -> str | None:
    fleet_id = data.resource("fleet", fleet).id
    with data.database.read() as connection:
        traded = markets_traded(connection, fleet_id)
    if len(traded) > 1:
        raise InvalidInputError(f"market: the fleet trades in {', '.join(traded)}. Name one.")
    return traded[0] if traded else None


def _grid(start: datetime | None, end: datetime | None, step_minutes: int, zone: str) -> TimeGrid:
    """The whole steps that meet the span, since a chart's range begins at any second."""
    if 60 % step_minutes:
        raise InvalidInputError("step_minutes must divide an hour, as 5, 15, 30 and 60 do.")
    tomorrow_ends = local_day(int(time.time()), zone) + timedelta(days=_DAYS_AHEAD)
    last = to_seconds(end, zone, "end") if end else local_moment(tomorrow_ends, zone)
    first_day = local_day(last, zone) - timedelta(days=_DAYS_BACK + _DAYS_AHEAD)
    first = to_seconds(start, zone, "start") if start else local_moment(first_day, zone)
    if last <= first:
        raise InvalidInputError("end must be after start. By default it is the end of tomorrow.")
    step_s = step_minutes * MINUTE
    # Steps count from local midnight, which in some zones is not on a whole hour of UTC.
    first -= (first - local_moment(local_day(first, zone), zone)) % step_s
    steps = math.ceil((last - first) / step_s)
    if steps > MOST_ROWS:
        raise TooLargeError(
            f"From start to end are {steps:,} rows, and an answer holds {MOST_ROWS:,}. "
            "Give a shorter span, or longer step_minutes."
        )
    return TimeGrid(first, step_s, steps)
