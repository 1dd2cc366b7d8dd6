"""A stored schedule as OCPP profiles, within its sites' limits as they stood when it was made."""

import numpy as np

from fleetbid.core.forecast.sites import QUARTER, connections_on
from fleetbid.core.model.timegrid import DAY, MINUTE, UnevenGrid, to_seconds
from fleetbid.core.tolerances import NEGLIGIBLE
from fleetbid.exports.ocpp import Payload
from fleetbid.exports.profiles.export import ExportOptions, charging_profiles
from fleetbid.exports.profiles.plans import CarPlan, Room
from fleetbid.service.resources.data import Data, finished_run
from fleetbid.service.runs.kinds.schedules.request import ScheduleRequest
from fleetbid.service.runs.kinds.schedules.result import ScheduleResult, VehicleSchedule
from fleetbid.store import runs
from fleetbid.store.database import Database

_TURNS_S = 3 * DAY
"""How far past its end cars take turns. Our choice: a weekend fits."""


def schedule_profiles(
    database: Database, run_id: str, options: ExportOptions
) -> tuple[list[tuple[CarPlan, Payload]], list[str]]:
    with database.read() as connection:
        asked, stored = finished_run(connection, "schedules", run_id)
        data = Data(database, runs.get(connection, run_id).data_revision)
    request = ScheduleRequest.model_validate_json(asked)
    result = ScheduleResult.model_validate_json(stored)
    step_s = request.step_minutes * MINUTE
    edges = [to_seconds(time) for time in result.times]
    edges.append(to_seconds(result.end) if result.end else edges[-1] + step_s)

    last_departure = max((to_seconds(v.departure) for v in result.vehicles), default=0)
    later = range(edges[-1], min(last_departure, edges[-1] + _TURNS_S), QUARTER)
    grid = UnevenGrid.through([*edges, *(start + QUARTER for start in later)], step_s)
    sites = data.sites(request.fleet, grid.start, grid.end)
    connections = connections_on(sites, grid, None, [])
    room = Room(grid.edges, sites.names, connections.headroom_kw, connections.fleet_headroom_kw)
    rows = sites.numbers(np.array([vehicle.site for vehicle in result.vehicles], object))
    plans = [_plan(*each) for each in zip(result.vehicles, rows.tolist(), strict=True)]
    return charging_profiles(plans, edges, room, options)


def _plan(vehicle: VehicleSchedule, site: int) -> CarPlan:
    on_off = vehicle.control == "delay"
    most_kw, step_kw = vehicle.max_charge_kw, vehicle.charge_step_kw
    most_kw = (most_kw + NEGLIGIBLE) // step_kw * step_kw if step_kw else most_kw
    return CarPlan(
        vehicle_id=vehicle.vehicle_id,
        transaction_id=vehicle.transaction_id,
        charge_point_id=vehicle.charge_point_id,
        connector_id=vehicle.connector_id,
        evse_id=vehicle.evse_id,
        phases=vehicle.phases,
        site=site,
        arrival=to_seconds(vehicle.arrival),
        departure=to_seconds(vehicle.departure),
        power_kw=vehicle.power_kw,
        least_kw=min(vehicle.max_charge_kw if on_off else vehicle.min_charge_kw, most_kw),
        max_kw=vehicle.max_charge_kw,
        step_kw=step_kw,
        remaining_kwh=vehicle.remaining_kwh,
    )
