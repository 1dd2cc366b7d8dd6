"""A schedule as OCPP charging profiles."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from fleetbid.api.context import RunId, Store
from fleetbid.exports.ocpp import Dialect, Unit, Version
from fleetbid.exports.profiles.export import ExportOptions
from fleetbid.schema import Model, described
from fleetbid.service.runs.schedule_profiles import schedule_profiles

router = APIRouter(prefix="/v1", tags=["schedules"])

RateUnit = Annotated[Unit, Query(description="Watts in all, or amperes on each phase.")]
Voltage = Annotated[
    float, Query(description="For amperes: volts from a phase to neutral.", ge=50, le=1500)
]
StackLevel = Annotated[
    int, Query(description="The profiles' stackLevel. A higher one wins.", ge=0, le=1000)
]
MaxPeriods = Annotated[
    int | None, Query(description="The most periods that the chargers take.", ge=1, le=100_000)
]


class Profile(Model):
    vehicle_id: str | None = described("Null if the session has none.", "van-7")
    charge_point_id: str | None = described("The charger to send it to, if known.", "cp-3")
    request: dict[str, Any] = described(
        "The payload of a SetChargingProfile call.", {"connectorId": 1, "csChargingProfiles": {}}
    )


class Profiles(Model):
    profiles: list[Profile] = described("One for each session, in the schedule's order.", [])
    warnings: list[str] = described("What to know before sending them.", [])


@router.get("/schedules/{id}/ocpp")
def get_charging_profiles(
    request: Request,
    run_id: RunId,
    database: Store,
    version: Annotated[Version, Query(description="Discharge needs 2.1.")] = "1.6",
    unit: RateUnit = "W",
    phases: Annotated[
        int, Query(description="For sessions that state none; 0 for DC.", ge=0, le=3)
    ] = 3,
    voltage: Voltage = 230,
    stack_level: StackLevel = 0,
    skip_discharging: Annotated[
        bool, Query(description="Before 2.1, leave out the cars that discharge instead of failing.")
    ] = False,
    max_periods: MaxPeriods = None,
) -> Profiles:
    """The SetChargingProfile payloads of a schedule that has succeeded."""
    given = phases if "phases" in request.query_params else None
    dialect = Dialect(version, unit, given, voltage, stack_level)
    options = ExportOptions(dialect, skip_discharging, max_periods)
    made, warnings = schedule_profiles(database, run_id, options)
    known = [parameter.alias for parameter in request.scope["route"].dependant.query_params]
    if unknown := [repr(name) for name in request.query_params if name not in known]:
        warnings.append(f"Ignored: {', '.join(unknown)}. The parameters are {', '.join(known)}.")
    profiles = [
        Profile(vehicle_id=plan.vehicle_id, charge_point_id=plan.charge_point_id, request=payload)
        for plan, payload in made
    ]
    return Profiles(profiles=profiles, warnings=warnings)
