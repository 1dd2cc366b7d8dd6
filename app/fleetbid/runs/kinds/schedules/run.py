"""Computing `schedules`: load, solve and answer."""

from typing import Any

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.errors import TooLargeError
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, TimeGrid, to_datetime
from fleetbid.core.scheduling.objective import cheapest, nearest
from fleetbid.core.scheduling.schedule import Schedule, make_schedule
from fleetbid.datasets.overnight import sample_fleet, sample_prices
from fleetbid.runs.data import Data
from fleetbid.runs.fields import rounded
from fleetbid.runs.kind import Kind, Outcome
from fleetbid.runs.kinds.schedules.awards import Purpose, awards_purpose
from fleetbid.runs.kinds.schedules.request import ScheduleRequest
from fleetbid.runs.kinds.schedules.result import DeliveredReserve, ScheduleResult, VehicleSchedule
from fleetbid.runs.kinds.schedules.warnings import schedule_warnings

MAX_VALUES = 8_000_000
"""Stays times steps, which is the size of the result."""


def compute(request: ScheduleRequest, data: Data, budget: Budget) -> Outcome[ScheduleResult]:
    settings = data.fleet(request.fleet)
    grid = request.grid(settings.timezone)
    purpose, fleet = (
        _purpose(request, data, grid),
        data.sessions(request.fleet, grid.start, grid.end),
    )
    if len(fleet) * grid.steps > MAX_VALUES:
        raise TooLargeError(
            f"{len(fleet):,} stays times {grid.steps:,} steps is over the {MAX_VALUES:,} that a "
            "schedule takes. Choose longer step_minutes, or an earlier end."
        )
    schedule = make_schedule(fleet, grid, purpose.objective, budget)
    result = ScheduleResult(
        times=grid.datetimes(),
        timezone=settings.timezone,
        site_limit_kw=settings.site_limit_kw,
        power_kw=rounded(schedule.total_kw),
        baseline_kw=rounded(schedule.baseline_kw),
        shortfall_kwh=round(float(schedule.shortfall_kwh.sum()), 6),
        solver=schedule.solver,
        gap=None if schedule.gap is None else round(schedule.gap, 6),
        vehicles=_vehicles(fleet, schedule),
        **_costs(schedule, purpose.currency),
        **_delivery(schedule),
    )
    return Outcome(result, [*purpose.warnings, *schedule_warnings(fleet, schedule)])


def _purpose(request: ScheduleRequest, data: Data, grid: TimeGrid) -> Purpose:
    limit_kw = data.fleet(request.fleet).site_limit_kw
    if request.target_kw is not None:
        return Purpose(nearest(np.array(request.target_kw), limit_kw))
    if request.awards or request.market is None:
        return awards_purpose(request, data, grid)
    price = data.prices(request.market, grid.start, grid.end).require("da_price", grid)
    return Purpose(cheapest(price, limit_kw), data.market(request.market).currency)


def _vehicles(fleet: Fleet, schedule: Schedule) -> list[VehicleSchedule]:
    power_kw = rounded(schedule.slots.table(schedule.power_kw))
    shortfall_kwh = rounded(schedule.shortfall_kwh)
    return [
        VehicleSchedule(
            vehicle_id=fleet.vehicle_id[session],
            arrival=to_datetime(fleet.arrival[session]),
            departure=to_datetime(fleet.departure[session]),
            control=fleet.control[session].item(),
            max_charge_kw=fleet.max_charge_kw[session],
            connector_id=fleet.connector_id[session],
            transaction_id=fleet.transaction_id[session],
            shortfall_kwh=shortfall_kwh[session],
            power_kw=power_kw[session],
        )
        for session in range(len(fleet))
    ]


def _costs(schedule: Schedule, currency: str | None) -> dict[str, Any]:
    if currency is None:
        return {}
    bound = schedule.cost_bound
    return {
        "currency": currency,
        "price": rounded(schedule.objective.price),
        "cost": round(schedule.cost, 6),
        "wear_cost": round(schedule.wear_cost, 6),
        "cost_bound": None if bound is None else round(bound, 6),
    }


def _delivery(schedule: Schedule) -> dict[str, Any]:
    objective = schedule.objective
    if not objective.fee:
        return {}
    fields = {
        "target_kw": [kw if np.isfinite(kw) else None for kw in rounded(objective.target_kw)],
        "deliverable": schedule.deliverable,
        "deviation_kwh": round(schedule.deviation_kwh, 6),
    }
    if objective.commitment is None:
        return fields
    short_kw = schedule.delivered.short_kw
    reserves = [
        DeliveredReserve(product=product, award_kw=rounded(kw), short_kw=rounded(short_kw[product]))
        for product, kw in objective.commitment.reserves_kw.items()
    ]
    solar_kw = rounded(schedule.delivered.solar_kw) if objective.solar_kw.any() else None
    return fields | {"reserves": reserves, "solar_kw": solar_kw}


def _warm_up() -> None:
    grid = TimeGrid(0, HOUR, 24)
    make_schedule(sample_fleet(2, grid), grid, cheapest(sample_prices(grid), None), Budget())


SCHEDULES = Kind(
    name="schedules",
    singular="schedule",
    summary="Each car's plan: the cheapest, the nearest to a target, or one that delivers a bid.",
    request=ScheduleRequest,
    result=ScheduleResult,
    compute=compute,
    warm_up=_warm_up,
)
