"""A fleet at a glance, or every fleet, and the details behind that."""

import math
import time
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from fleetbid.api.context import NamePath, Store, VisibleFleets
from fleetbid.api.resource_routes import After, page_of
from fleetbid.api.responses import next_page
from fleetbid.api.routes.sites import SitePath
from fleetbid.core.model.timegrid import DAY, TimeGrid, local_day, to_datetime, to_seconds
from fleetbid.schema import Day, Model, Moment, Name, described
from fleetbid.service.desk.document import Today
from fleetbid.service.desk.month import Month, month_so_far
from fleetbid.service.desk.sites import site_day
from fleetbid.service.desk.state import fleet_today
from fleetbid.service.live.documents import DispatchSummary, ResponsePoint
from fleetbid.service.runs.fields import Timezone
from fleetbid.store import dispatches, resources
from fleetbid.store.resources import Resource

router = APIRouter(prefix="/v1", tags=["today"])

Market = Annotated[Name | None, Query(description="By default where the fleet last traded.")]
At = Annotated[
    Moment | None,
    Query(alias="time", description="The moment to describe; by default now."),
]
MostSites = Annotated[
    int, Query(alias="sites", description="How many of the fullest to list.", ge=0, le=100_000)
]


class SiteStep(Model):
    """Means over a quarter-hour; null where not all of it is known."""

    time: datetime = described("Its start.", "2026-06-01T22:00:00Z")
    cars_kw: float | None = described("As metered, or else as dispatched.", 80, "kW")
    load_kw: float | None = described("The building's.", 35, "kW")
    pv_kw: float | None = described("The solar power available.", 0, "kW")
    total_kw: float | None = described("The cars and the building, less solar power.", 115, "kW")
    limit_kw: float | None = described("The most that the site may draw.", 150, "kW")


class SiteDay(Model):
    timezone: Timezone
    rows: list[SiteStep] = described("One for each quarter-hour of the day.", [])


class SetCar(Model):
    vehicle_id: str | None = described("Null if the session has none.", "van-12")
    transaction_id: str | None = described("As in the session.", "42")
    site: str | None = described("Where it charges.", "north")
    arrival: datetime = described("When it plugged in.", "2026-06-01T17:40:00Z")
    departure: datetime | None = described("As stated.", "2026-06-02T07:00:00Z")
    charged_kwh: float = described("What its battery had gained since then.", 3.5, "kWh")
    power_kw: float = described("The charger's setpoint.", 7.4, "kW")
    state: str | None = described(
        "As in the dispatch's answer. Null in older records.", "following", default=None
    )
    response: list[ResponsePoint] = described("As in that answer.", [], default_factory=list)


class Setpoints(Model):
    call: DispatchSummary | None = described("Null if there was none in the last day.", None)
    vehicles: list[SetCar] = described("In the order sent. Empty once they have expired.", [])


def _moment(at: datetime | None, fleet: Resource) -> int:
    return to_seconds(at, fleet.settings["timezone"]) if at else int(time.time())


@router.get("/today", response_model=page_of(Today))
def list_today(
    request: Request,
    database: Store,
    visible: VisibleFleets,
    after: After = "",
    limit: Annotated[int, Query(description="The most fleets on a page.", ge=1, le=100)] = 25,
    most_sites: MostSites = 1,
) -> Any:
    """Every fleet's state, in order of name."""
    with database.read() as connection:
        if visible is None:
            fleets = resources.page(connection, "fleet", after, limit + 1)
        else:
            named = (resources.find(connection, "fleet", name) for name in sorted(visible))
            fleets = [fleet for fleet in named if fleet and fleet.name > after]
    now = int(time.time())
    items = [fleet_today(database, fleet, None, now, most_sites) for fleet in fleets[:limit]]
    more = next_page(request, after=items[-1].fleet) if len(fleets) > limit else None
    return {"items": items, "next": more}


@router.get("/fleets/{name}/today")
def get_today(
    name: NamePath,
    database: Store,
    market: Market = None,
    at: At = None,
    most_sites: MostSites = 20,
) -> Today:
    """What needs doing, the bids and awards in hand, the last setpoints, and each site's load."""
    with database.read() as connection:
        fleet = resources.get(connection, "fleet", name)
    return fleet_today(database, fleet, market, _moment(at, fleet), most_sites)


@router.get("/fleets/{name}/month")
def get_month(name: NamePath, database: Store, market: Market = None, at: At = None) -> Month:
    """The money of the month's days that are over and can be settled."""
    with database.read() as connection:
        fleet = resources.get(connection, "fleet", name)
    return month_so_far(database, fleet, market, _moment(at, fleet))


@router.get("/fleets/{name}/setpoints", tags=["trading"])
def get_setpoints(name: NamePath, database: Store, at: At = None) -> Setpoints:
    """What each charger was last told."""
    with database.read() as connection:
        fleet = resources.get(connection, "fleet", name)
        now = _moment(at, fleet)
        record = dispatches.latest(connection, fleet.id, now)
    if record is None or record.start < now - DAY:
        return Setpoints(call=None, vehicles=[])
    vehicles = [
        SetCar(
            **{field: car.get(field) for field in ("vehicle_id", "transaction_id", "site")},
            arrival=to_datetime(car["arrival"]),
            departure=to_datetime(car["departure"]) if "departure" in car else None,
            charged_kwh=round(car["level_kwh"], 3),
            power_kw=round(car["power_kw"], 3),
            state=car.get("state"),
            response=[{"call_kw": call, "power_kw": kw} for call, kw in car.get("response") or ()],
        )
        for car in record.cars
    ]
    return Setpoints(call=DispatchSummary.model_validate(record.summary), vehicles=vehicles)


@router.get("/fleets/{name}/sites/{site}/series", tags=["sites"])
def get_site_series(
    name: NamePath,
    site: SitePath,
    database: Store,
    day: Annotated[
        Day | None, Query(description="The fleet's local day; by default today.")
    ] = None,
) -> SiteDay:
    """One site's load and limit through a day."""
    with database.read() as connection:
        fleet = resources.get(connection, "fleet", name)
        zone = fleet.settings["timezone"]
        grid = TimeGrid.for_day(day or local_day(int(time.time()), zone), zone, 15)
        columns = site_day(connection, fleet, site, grid)
    known = {
        column: [None if math.isnan(kw) else kw for kw in values.round(3).tolist()]
        for column, values in columns.items()
    }
    rows = [
        SiteStep(time=moment, **dict(zip(known, values, strict=True)))
        for moment, *values in zip(grid.datetimes(), *known.values(), strict=True)
    ]
    return SiteDay(timezone=zone, rows=rows)
