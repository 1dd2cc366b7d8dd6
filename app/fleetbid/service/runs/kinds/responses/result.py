"""What `responses` answers."""

from datetime import datetime

from pydantic import Field

from fleetbid.core.drivers.response.drivers import CarType
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import (
    Times,
    Timezone,
    series,
)
from fleetbid.service.runs.kinds.responses.request import PER_KWH
from fleetbid.service.runs.site_power import SitePowers


class Headroom(Model):
    up_kw: list[float] = series("How far below the baseline the fleet can go for one step.")
    down_kw: list[float] = series("How far above the baseline the fleet can go for one step.")


class TypeResponse(Headroom):
    count: int = described("The stays of this type.", 500, "count")
    baseline_kw: list[float] = series("Their part of the baseline.")


class ResponseByType(Model):
    inflexible: TypeResponse = described("Cars with no time to spare, or no control.", None)
    charge_only: TypeResponse = described("Cars that can shift their charging.", None)
    v2g: TypeResponse = described("Cars that can also feed the grid.", None)


class VehicleResponse(Model):
    vehicle_id: str | None = described("As posted.", "car-1")
    arrival: datetime = described("Tells a vehicle's stays apart.", "2026-06-01T17:30:00Z")
    type: CarType = described("How the car can respond.", "v2g")
    power_kw: list[float] = series("The power to expect, after any instructions.")
    shortfall_kwh: float = described("What full power or its site could not deliver.", 0.0, "kWh")


class SupplyCurvePoint(Model):
    """Each power is a mean over the swept windows, with no instructions."""

    incentive_per_kwh: float = described("The reward for each kWh moved.", 0.1, PER_KWH)
    response_kw: float = described("How far it moves the baseline to its side.", 310.0, "kW")
    baseline_kw: float = described("The baseline at this reward.", 420.0, "kW")
    up_kw: float = described("The capability that remains below that baseline.", 800.0, "kW")
    down_kw: float = described("The capability that remains above it.", 950.0, "kW")


class ResponseResult(Model):
    timezone: Timezone
    times: Times
    baseline_kw: list[float] = series("What drivers choose to draw at these prices.")
    up_kw: list[float] = series("How far below the baseline it can go, after earlier instructions.")
    down_kw: list[float] = series("How far above it the fleet can go, after earlier instructions.")
    before_instructions: Headroom = described("The capability with no instruction.", None)
    direct_control: Headroom = described(
        "The capability from the same baseline, if the aggregator ran every car.", None
    )
    by_type: ResponseByType = described("The baseline and capability of each type of car.", None)
    power_kw: list[float] = series("The fleet's power, after any instructions.")
    delivered_kw: list[float] = series("The change to the baseline, signed like instructions_kw.")
    undelivered_kw: list[float] = series("The part of each instruction that was out of reach.")
    rebound_kw: list[float] = series("delivered_kw in the steps that have no instruction.")
    rebound_after_end_kwh: float = described("The rebound that falls after end.", 0.0, "kWh")
    vehicles: list[VehicleResponse] = described("One for each stay, in order of arrival.", [])
    supply_curve: list[SupplyCurvePoint] = described("In rising order; empty with no sweep.", [])
    sites: SitePowers = Field(default_factory=list)
