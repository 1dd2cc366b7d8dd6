"""What `simulations` can be asked, and what it answers."""

from datetime import datetime
from typing import Literal

from fleetbid.schema import Day, Model, Name, described
from fleetbid.service.runs.fields import Currency, FleetName, MarketName, Times, Timezone, series
from fleetbid.service.runs.kind import RunRequest
from fleetbid.service.runs.kinds.settlements.result import StatementTotals, VehicleStatement


class SimulationRequest(RunRequest):
    fleet: FleetName
    market: MarketName
    day: Day = described("A local day of the market.", "2026-06-01")
    bid: Name | None = described(
        "Deliver what this bid wins at the stored prices. By default the stored awards.",
        None,
        default=None,
    )
    step_minutes: Literal[5, 15, 30, 60] = described(
        "How often the chargers ask.", 15, "min", default=15
    )


class SimulatedCar(Model):
    """One stay."""

    vehicle_id: str | None = described("Null if the session has none.", "van-12")
    site: str | None = described("Where it charges.", "north")
    arrival: datetime = described("When it plugs in.", "2026-06-01T16:00:00Z")
    departure: datetime = described("When it unplugs.", "2026-06-02T05:00:00Z")
    shortfall_kwh: float = described(
        "What it left without. If that is not known, what its last call expected.", 0, "kWh"
    )
    power_kw: list[float | None] = described(
        "Its charger's setpoint in each step; null while it is away.", [None, 7.4], "kW"
    )


class SimulationResult(Model):
    timezone: Timezone
    currency: Currency
    times: Times
    power_kw: list[float] = series("What the cars draw together.")
    awarded_kw: list[float] = series("The energy award.")
    totals: StatementTotals | None = described(
        "The day's bill. Null if it cannot be settled; a warning says why.", {"bill": 29.9}
    )
    shares: list[VehicleStatement] = described("Each vehicle's part of the saving.", [])
    vehicles: list[SimulatedCar] = described("In order of arrival.", [])
