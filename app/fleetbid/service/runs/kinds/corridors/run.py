"""Computing `corridors`: load, solve and answer."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.model.timegrid import TimeGrid, to_datetime
from fleetbid.core.swapping.corridor.plan import Corridor, plan_corridor
from fleetbid.core.swapping.corridor.road import LOCAL, Road
from fleetbid.core.swapping.corridor.routing import Reason
from fleetbid.core.swapping.station.plan import StationProblem
from fleetbid.datasets.swapping import warm_up
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.stations import refuse_too_large, shortfall_warnings, station_demand
from fleetbid.service.runs.fields import rounded
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.corridors.request import CorridorRequest
from fleetbid.service.runs.kinds.corridors.result import (
    CorridorCost,
    CorridorResult,
    CorridorStationPlan,
    CorridorStop,
    StrandedTrip,
)
from fleetbid.service.runs.kinds.swap_plans.result import plan_fields, time_warnings

_STRANDED: dict[Reason, str] = {
    "range": "a gap on the way is longer than the car's range",
    "stock": "no station within range can have a battery ready",
    "end": "a stop would fall after end; move end later",
}


def compute(request: CorridorRequest, data: Data, budget: Budget) -> Outcome[CorridorResult]:
    timezone = request.settings(data)[0].timezone
    grid = request.grid(timezone)
    prices = data.prices(request.market, grid.start, grid.end).require("da_price", grid)
    road, trips = _road(request, data, grid), request.read_trips(grid, timezone)
    refuse_too_large(sum(d.station.bays + len(d.swaps) for d in road.problems) + len(trips), grid)
    corridor = plan_corridor(road, trips, prices, request.reward_share, budget)
    stops, times = sorted(_stops(request, corridor), key=lambda s: s.time), grid.datetimes()
    stranded = [
        StrandedTrip(vehicle_id=request.trips[trip].vehicle_id, trip=trip, reason=reason)
        for trip, reason in corridor.stranded.items()
    ]
    result = CorridorResult(
        timezone=timezone,
        currency=data.market(request.market).currency,
        cost=CorridorCost(
            swap_only=round(corridor.swap_only.cost, 6),
            with_exchange=round(corridor.with_exchange.cost, 6),
            with_release=round(corridor.with_release.cost, 6),
        ),
        rewards=round(sum(stop.reward for stop in stops), 6),
        stranded=list(dict.fromkeys(trip.vehicle_id for trip in stranded)),
        stranded_trips=stranded,
        stops=stops,
        times=times,
        da_price=rounded(prices),
        stations=[
            CorridorStationPlan(
                name=at.name,
                km=at.km,
                times=times,
                own_swaps=len(alone.swaps),
                **plan_fields(own, prices),
            )
            for at, own, alone in zip(
                request.stations, corridor.stations, road.problems, strict=True
            )
        ],
    )
    warnings = [*_warnings(request, corridor), *time_warnings(corridor.stations, prices, budget)]
    return Outcome(result, warnings)


def _road(request: CorridorRequest, data: Data, grid: TimeGrid) -> Road:
    settings = request.settings(data)
    own_swaps = [
        station_demand(data, at.name, grid, request.basis).swaps for at in request.stations
    ]
    usual_reserve = max(own.soc_min for own in settings)
    return Road(
        problems=[
            StationProblem.of(own.station(), grid, swaps, restore=request.restore)
            for own, swaps in zip(settings, own_swaps, strict=True)
        ],
        km=[station.km for station in request.stations],
        kwh_per_km=request.kwh_per_km,
        speed_kmh=request.speed_kmh,
        soc_reserve=usual_reserve if request.soc_reserve is None else request.soc_reserve,
    )


def _stops(request: CorridorRequest, corridor: Corridor) -> Iterator[CorridorStop]:
    stage = corridor.with_release
    for at, stops, plan in zip(request.stations, stage.bookings.stops, stage.plans, strict=True):
        soc_out = plan.handed_out_kwh / plan.problem.station.capacity_kwh
        charges = rounded(np.column_stack([plan.problem.swaps.soc, soc_out]))
        for stop, (came_with, left_with) in zip(stops, charges, strict=True):
            if stop.trip != LOCAL:
                reward = corridor.rewards[stop.trip] if stop.releases else 0.0
                yield CorridorStop(
                    vehicle_id=request.trips[stop.trip].vehicle_id,
                    trip=stop.trip,
                    station=at.name,
                    time=to_datetime(stop.time),
                    soc_in=came_with,
                    soc_out=left_with,
                    release=stop.releases,
                    # Rounded down, so that the rewards never add up to more than the saving.
                    reward=math.floor(reward * 1e5) / 1e5,
                )


def _warnings(request: CorridorRequest, corridor: Corridor) -> Iterator[str]:
    for reason, count in Counter(corridor.stranded.values()).items():
        yield f"{count} of {len(request.trips)} trips cannot be served: {_STRANDED[reason]}."
    for station, planned in zip(request.stations, corridor.stations, strict=True):
        yield from shortfall_warnings(station.name, planned.plan)


CORRIDORS = Kind(
    name="corridors",
    singular="corridor",
    summary="Where cars swap along a road, each station's plan, and what spare charge saves.",
    request=CorridorRequest,
    result=CorridorResult,
    compute=compute,
    lane="studies",
    time_limit_s=900,
    warm_up=warm_up,
)
