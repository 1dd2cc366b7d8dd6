"""Computing `swap-plans`: load, solve and answer."""

from fleetbid.core.budget import Budget
from fleetbid.core.swapping.planner import plan_station
from fleetbid.core.swapping.station.plan import StationProblem
from fleetbid.datasets.swapping import warm_up
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.stations import (
    demand_warnings,
    shortfall_warnings,
    station_demand,
    station_settings,
)
from fleetbid.service.runs.fields import rounded
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.swap_plans.request import SwapPlanRequest
from fleetbid.service.runs.kinds.swap_plans.result import SwapPlanResult, plan_fields, time_warnings


def compute(request: SwapPlanRequest, data: Data, budget: Budget) -> Outcome[SwapPlanResult]:
    name, settings = request.station, station_settings(data, request.station)
    grid = request.grid(settings.timezone)
    prices = data.prices(request.market, grid.start, grid.end).require("da_price", grid)
    demand = station_demand(data, name, grid, request.basis, request.service_level)
    problem = StationProblem.of(
        settings.station(), grid, demand.swaps, demand.spare, request.restore
    )
    planned = plan_station(
        problem if request.exchange else problem.without_exchange(), prices, budget
    )
    warnings = demand_warnings(name, demand) + shortfall_warnings(name, planned.plan)
    if request.exchange and not settings.max_discharge_kw:
        warnings.append(f"exchange has no effect: station {name!r} has no max_discharge_kw.")
    result = SwapPlanResult(
        timezone=settings.timezone,
        currency=data.market(request.market).currency,
        basis=demand.basis,
        times=grid.datetimes(),
        da_price=rounded(prices),
        safety_stock=demand.spare.tolist(),
        **plan_fields(planned, prices),
    )
    return Outcome(result, warnings + time_warnings([planned], prices, budget))


SWAP_PLANS = Kind(
    name="swap-plans",
    singular="swap_plan",
    summary="A swap station's cheapest plan: which battery charges when, and for which driver.",
    request=SwapPlanRequest,
    result=SwapPlanResult,
    compute=compute,
    warm_up=warm_up,
)
