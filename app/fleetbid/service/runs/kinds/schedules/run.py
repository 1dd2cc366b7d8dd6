"""Computing `schedules`: load, solve and answer."""

import math
from typing import Any

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.errors import TooLargeError
from fleetbid.core.model.chargers import connect
from fleetbid.core.model.physics import levels_kwh
from fleetbid.core.model.timegrid import HOUR, TimeGrid, to_datetime
from fleetbid.core.model.tours.chains import final_kwh
from fleetbid.core.model.turns import Queue, take_turns
from fleetbid.core.scheduling.objective import cheapest
from fleetbid.core.scheduling.schedule import Schedule, make_schedule
from fleetbid.core.scheduling.solvers.per_vehicle import Arbitrage
from fleetbid.datasets.overnight import sample_fleet, sample_prices
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.stations import station_slots
from fleetbid.service.runs.fields import rounded
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.schedules.awards import purpose_of
from fleetbid.service.runs.kinds.schedules.request import ScheduleRequest
from fleetbid.service.runs.kinds.schedules.result import (
    DeliveredReserve,
    ScheduleResult,
    SiteSchedule,
    StationsSchedule,
    VehicleSchedule,
)
from fleetbid.service.runs.kinds.schedules.tours import taken_over
from fleetbid.service.runs.kinds.schedules.warnings import schedule_warnings
from fleetbid.service.runs.tours import listed
from fleetbid.service.runs.windows import Standing, Window, load_standing

MAX_VALUES = 8_000_000
"""Stays times steps, which is the size of the result."""


def compute(request: ScheduleRequest, data: Data, budget: Budget) -> Outcome[ScheduleResult]:
    settings = data.fleet(request.fleet)
    window = Window.of(request, settings.timezone)
    warnings: list[str] = []
    standing, grid = load_standing(data, request.fleet, window, warnings), window.grid
    purpose = purpose_of(request, data, window, standing.connections, warnings)
    if len(standing.fleet) * grid.steps > MAX_VALUES:
        raise TooLargeError(
            f"{len(standing.fleet):,} stays times {grid.steps:,} steps is over the {MAX_VALUES:,} "
            "that a schedule takes. Choose longer step_minutes, or an earlier end."
        )
    stations = None
    if standing.fleet.has_trips and purpose.objective.commitment and not purpose.stations:
        standing = taken_over(request, data, window, standing, budget)
    if purpose.stations:
        window.require_whole_steps()
        price = purpose.objective.price
        stations = station_slots(data, purpose.stations, grid, budget, warnings, prices=price)
    schedule = make_schedule(standing.fleet, grid, purpose.objective, budget, stations)
    result = ScheduleResult(
        times=window.steps.datetimes(),
        timezone=settings.timezone,
        end=to_datetime(grid.end),
        step_minutes=request.step_minutes,
        site_limit_kw=settings.site_limit_kw,
        power_kw=window.shown(schedule.total_kw),
        baseline_kw=window.shown(schedule.baseline_kw),
        shortfall_kwh=round(float(schedule.shortfall_kwh.sum()), 6),
        solver=schedule.solver,
        gap=None if schedule.gap is None else round(schedule.gap, 6),
        sites=_sites(standing, window, schedule, priced=purpose.currency is not None),
        tours_at_risk=listed(schedule.tours_at_risk),
        vehicles=_vehicles(standing, window, schedule),
        **_costs(schedule, purpose.currency),
        **_delivery(schedule, window, purpose.stations),
    )
    return Outcome(result, [*warnings, *schedule_warnings(standing, schedule)])


def _vehicles(standing: Standing, window: Window, schedule: Schedule) -> list[VehicleSchedule]:
    fleet, slots, names = schedule.fleet, schedule.slots, standing.sites.names
    power_kw = window.shown(slots.table(schedule.power_kw))
    shortfall_kwh = rounded(schedule.shortfall_kwh)
    level, charges = final_kwh(fleet, slots, schedule.power_kw), _charges(schedule)
    owed = np.maximum(fleet.goal_kwh - level, 0) / fleet.efficiency
    remaining_kwh = rounded(owed * (fleet.departure > slots.grid.end))
    return [
        VehicleSchedule(
            vehicle_id=fleet.vehicle_id[session],
            arrival=to_datetime(standing.arrival[session]),
            departure=to_datetime(fleet.departure[session]),
            control=fleet.control[session].item(),
            max_charge_kw=fleet.max_charge_kw[session],
            connector_id=fleet.connector_id[session],
            transaction_id=fleet.transaction_id[session],
            shortfall_kwh=shortfall_kwh[session],
            power_kw=power_kw[session],
            site=names[fleet.site[session]],
            charge_point_id=fleet.charge_point_id[session],
            evse_id=fleet.evse_id[session],
            phases=fleet.phases[session],
            min_charge_kw=fleet.min_charge_kw[session],
            charge_step_kw=fleet.charge_step_kw[session],
            remaining_kwh=remaining_kwh[session],
            **charges.get(session, {}),
        )
        for session in np.flatnonzero(~fleet.stationary).tolist()
    ]


def _charges(schedule: Schedule) -> dict[int, dict[str, Any]]:
    """By session, for those on tours."""
    fleet, slots = schedule.fleet, schedule.slots
    if not fleet.has_trips:
        return {}
    begins = fleet.soc_arrival + fleet.level_at(slots.grid.start) / fleet.capacity_kwh
    gained = levels_kwh(slots, schedule.power_kw) / fleet.capacity_kwh[slots.battery]
    soc = np.full((len(fleet), slots.grid.steps), np.nan)
    soc[slots.battery, slots.step] = begins[slots.battery] + gained
    return {
        session: {"soc_arrival": round(begins[session], 6), "soc": _finite(rounded(soc[session]))}
        for session in np.flatnonzero(fleet.on_tours).tolist()
    }


def _sites(
    standing: Standing, window: Window, schedule: Schedule, priced: bool
) -> list[SiteSchedule]:
    if not standing.shown_sites:
        return []
    sites, each = standing.connections, standing.sites.each
    drawn, baseline = schedule.site_kw[: len(sites)], schedule.site_baseline_kw[: len(sites)]
    solar = sites.solar_kw
    if schedule.objective.commitment is not None:
        solar = schedule.delivered.site_solar_kw[: len(sites)]
    building = np.zeros(drawn.shape) if sites.building_kw is None else sites.building_kw
    peak_kw = rounded(((drawn + building - solar) / window.share).max(axis=1).clip(0))
    cost, saving = rounded(np.array([schedule.site_cost, schedule.site_saving]))
    stored_kw = schedule.power_kw * standing.fleet.stationary[schedule.slots.battery]
    battery_kw = schedule.objective.by_site(schedule.slots, stored_kw)
    return [
        SiteSchedule(
            site=each[row].name,
            power_kw=window.shown(drawn[row]),
            battery_kw=window.shown(battery_kw[row]) if each[row].battery else None,
            baseline_kw=window.shown(baseline[row]),
            limit_kw=each[row].limit_kw if np.isfinite(each[row].limit_kw) else None,
            room_kw=_finite(window.shown(room)) if np.isfinite(room).any() else None,
            load_kw=window.shown(building[row]) if len(each[row].load) else None,
            peak_kw=peak_kw[row],
            cost=cost[row] if priced else None,
            saving=saving[row] if priced else None,
        )
        for row, room in zip(
            standing.shown_sites, sites.headroom_kw[standing.shown_sites], strict=True
        )
    ]


def _costs(schedule: Schedule, currency: str | None) -> dict[str, Any]:
    if currency is None:
        return {}
    bound, fees = schedule.cost_bound, schedule.grid_bill(schedule.site_kw)
    return {
        "currency": currency,
        "price": rounded(schedule.objective.price),
        "cost": round(schedule.cost, 6),
        "wear_cost": round(schedule.wear_cost, 6),
        "tariff_cost": rounded(fees.tariff.sum()),
        "demand_charge": rounded(fees.demand_charge.sum()),
        "cost_bound": None if bound is None else round(bound, 6),
    }


def _delivery(schedule: Schedule, window: Window, stations: tuple[str, ...]) -> dict[str, Any]:
    objective, shown = schedule.objective, window.shown
    if not objective.fee:
        return {}
    fields = {
        "target_kw": _finite(shown(objective.target_kw)),
        "deliverable": schedule.deliverable,
        "deviation_kwh": round(schedule.deviation_kwh, 6),
    }
    if objective.commitment is None:
        return fields
    short_kw = schedule.delivered.short_kw
    fields["reserves"] = [
        DeliveredReserve(product=product, award_kw=shown(kw), short_kw=shown(short_kw[product]))
        for product, kw in objective.commitment.reserves_kw.items()
    ]
    if objective.solar_kw.any():
        fields["solar_kw"] = shown(schedule.delivered.solar_kw)
    if (part := schedule.stations) is not None:
        power_kw = shown(part.slots.by_step(part.power_kw))
        room = part.headroom_kw(objective.terms.reserves)
        fields["stations"] = StationsSchedule(
            names=list(stations),
            power_kw=power_kw,
            up_kw=shown(room["up"]),
            down_kw=shown(room["down"]),
        )
    return fields


def _finite(values: list[float]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values]


def _warm_up() -> None:
    grid = TimeGrid(0, HOUR, 24)
    fleet, objective = sample_fleet(2, grid), cheapest(sample_prices(grid), None)
    plan = make_schedule(fleet, grid, objective, Budget())
    cars = Arbitrage(connect(fleet, grid, objective.sites), objective.missed_price)
    cars.track(objective, plan.power_kw)
    # The server makes the profiles, and finds this loop in Numba's cache.
    take_turns(
        Queue(*np.zeros((len(Queue._fields), 1))), grid.times[:1], np.ones((1, 1)), np.ones(1)
    )


SCHEDULES = Kind(
    name="schedules",
    singular="schedule",
    summary="Each car's plan: the cheapest, the nearest to a target, or one that delivers a bid.",
    request=ScheduleRequest,
    result=ScheduleResult,
    compute=compute,
    warm_up=_warm_up,
)
