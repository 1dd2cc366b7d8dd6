"""A schedule as OCPP charging profiles."""

from typing import Annotated, Any

from fastapi import APIRouter, Query

from fleetbid.api.context import RunId, Store
from fleetbid.core.model.timegrid import MINUTE, TimeGrid, to_seconds
from fleetbid.exports.ocpp import CarPlan, Dialect, Unit, Version, charging_profiles
from fleetbid.runs.data import finished_run
from fleetbid.runs.kinds.schedules.request import ScheduleRequest
from fleetbid.runs.kinds.schedules.result import ScheduleResult, VehicleSchedule
from fleetbid.schema import Model, described

router = APIRouter(prefix="/v1", tags=["schedules"])


class Profile(Model):
    vehicle_id: str | None = described("Null if the session has none.", "van-7")
    request: dict[str, Any] = described(
        "The payload of a SetChargingProfile call.", {"connectorId": 1, "csChargingProfiles": {}}
    )


class Profiles(Model):
    profiles: list[Profile] = described("One for each stay, in the schedule's order.", [])
    warnings: list[str] = described("What to know before sending them.", [])


@router.get("/schedules/{id}/ocpp")
def get_charging_profiles(
    run_id: RunId,
    database: Store,
    version: Annotated[Version, Query(description="Discharge needs 2.1.")] = "1.6",
    unit: Annotated[Unit, Query(description="Watts in all, or amperes on each phase.")] = "W",
    phases: Annotated[int, Query(description="For amperes.", ge=1, le=3)] = 3,
    voltage: Annotated[
        float, Query(description="For amperes: volts from a phase to neutral.", ge=50, le=1500)
    ] = 230,
    skip_discharging: Annotated[
        bool, Query(description="Before 2.1, leave out the cars that discharge instead of failing.")
    ] = False,
) -> Profiles:
    """The SetChargingProfile payloads of a schedule that has succeeded."""
    with database.read() as connection:
        request, stored = finished_run(connection, "schedules", run_id)
    result = ScheduleResult.model_validate_json(stored)
    step_s = ScheduleRequest.model_validate_json(request).step_minutes * MINUTE
    grid = TimeGrid(to_seconds(result.times[0]), step_s, len(result.times))
    plans = [_plan(vehicle) for vehicle in result.vehicles]
    dialect = Dialect(version, unit, phases, voltage)
    made, warnings = charging_profiles(plans, grid, dialect, result.site_limit_kw, skip_discharging)
    profiles = [Profile(vehicle_id=plan.vehicle_id, request=payload) for plan, payload in made]
    return Profiles(profiles=profiles, warnings=warnings)


def _plan(vehicle: VehicleSchedule) -> CarPlan:
    return CarPlan(
        vehicle_id=vehicle.vehicle_id,
        arrival=to_seconds(vehicle.arrival),
        departure=to_seconds(vehicle.departure),
        power_kw=vehicle.power_kw,
        on_off_kw=vehicle.max_charge_kw if vehicle.control == "delay" else None,
        connector_id=vehicle.connector_id,
        transaction_id=vehicle.transaction_id,
    )
