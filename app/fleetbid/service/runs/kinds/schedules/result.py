"""What `schedules` answers."""

from datetime import datetime

from fleetbid.core.market.products import Product
from fleetbid.core.model.fleet import Control
from fleetbid.core.scheduling.solvers.linear import SolverName
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import Times, Timezone, series
from fleetbid.service.runs.site_power import BatteryPower
from fleetbid.service.runs.tours import TourAtRisk


class VehicleSchedule(Model):
    """One stay. A vehicle that comes twice has two."""

    vehicle_id: str | None = described("Null if the session has none.", "van-7")
    arrival: datetime = described("When it plugs in.", "2026-06-01T16:00:00Z")
    departure: datetime = described("When it unplugs.", "2026-06-02T05:00:00Z")
    control: Control = described("What its charger allows.", "adjust")
    max_charge_kw: float = described("Its full power.", 11.0, "kW")
    connector_id: int | None = described("As in the session.", 1, "whole number")
    transaction_id: str | None = described("As in the session.", "42")
    shortfall_kwh: float = described("What it misses of its target.", 0.0, "kWh")
    power_kw: list[float] = series("Its mean power in each step.")
    site: str | None = described("As in the session.", "north", default=None)
    charge_point_id: str | None = described("As in the session.", "CP-7", default=None)
    evse_id: int | None = described("As in the session.", 1, "whole number", default=None)
    phases: int | None = described("As in the session.", 3, "count", default=None)
    min_charge_kw: float = described("Its minimum power while it charges.", 1.4, "kW", default=0.0)
    charge_step_kw: float = described("As in the session.", 0.69, "kW", default=0.0)
    remaining_kwh: float | None = described(
        "What it still needs at the meter after `end`, if it stays on.", 0.0, "kWh", default=None
    )
    soc_arrival: float | None = described(
        "On tours: its charge as the plan takes it over.",
        0.35,
        "share of the capacity",
        default=None,
    )
    soc: list[float | None] | None = described(
        "On tours: its charge at the end of each step in which it is plugged in.",
        [0.4, None],
        "share of the capacity",
        default=None,
    )


class SiteSchedule(Model):
    site: str | None = described("Null for the cars and solar power that name none.", "north")
    power_kw: list[float] = series("What its cars and its battery draw together.")
    battery_kw: BatteryPower = None
    baseline_kw: list[float] = series("Charging on arrival, as far as the limits allow.")
    limit_kw: float | None = described("Its own setting.", 200.0, "kW")
    room_kw: list[float | None] | None = described(
        "What its cars may draw beside its building and with its sun; null where unlimited.",
        [180.0, 175.5],
        "kW",
    )
    load_kw: list[float] | None = described(
        "Its building's load, as posted or forecast.", [20.0, 24.5], "kW"
    )
    peak_kw: float = described(
        "The most that it imports in any step, with its building and sun.", 190.0, "kW"
    )
    cost: float | None = described("Its part of the schedule's cost.", 9.2, "currency")
    saving: float | None = described(
        "What charging on arrival would cost it, less that.", 3.1, "currency"
    )


class StationsSchedule(Model):
    names: list[str] = described("The stations that share in the awards.", ["east"])
    power_kw: list[float] = series("What they draw together.")
    up_kw: list[float] = series("The room that they keep for reserves up.")
    down_kw: list[float] = series("The room that they keep for reserves down.")


class DeliveredReserve(Model):
    product: Product = described("The reserve.", "regulation")
    award_kw: list[float] = series("What was sold.")
    short_kw: list[float] = series("The part of it that could not be kept free.")


class ScheduleResult(Model):
    """A field that does not apply to the form asked for is null."""

    times: Times
    timezone: Timezone
    end: datetime | None = described("The last step's end.", "2026-06-02T06:00:00Z", default=None)
    step_minutes: int | None = described(
        "The length of a step. The first may be shorter.", 15, "min", default=None
    )
    site_limit_kw: float | None = described("The fleet's limit, if it has one.", 250.0, "kW")
    power_kw: list[float] = series("What the cars and the sites' batteries draw together.")
    baseline_kw: list[float] = series("Charging on arrival, as far as the site limit allows.")
    shortfall_kwh: float = described("What all drivers miss together.", 0.0, "kWh")
    solver: SolverName | None = described(
        "The method that made the plan. Null in runs of release 0.1.0.", "flow", default=None
    )
    gap: float | None = described(
        "Proven: no plan is better by more than this. Null where no bound was proven.",
        0.0,
        "share of the objective",
        default=None,
    )
    currency: str | None = described("Of the prices and costs.", "EUR", default=None)
    price: list[float] | None = described(
        "The day-ahead price of each step.", [42.5, 38.0], "currency per MWh", default=None
    )
    cost: float | None = described(
        "The cars' energy at day-ahead prices, their wear, and their grid fees.",
        18.4,
        "currency",
        default=None,
    )
    wear_cost: float | None = described(
        "The part of the cost that is wear.", 0.6, "currency", default=None
    )
    tariff_cost: float | None = described(
        "The part of the cost that is the sites' tariffs.", 4.0, "currency", default=None
    )
    demand_charge: float | None = described(
        "The part of the cost that comes of raising the sites' peaks.",
        0.0,
        "currency",
        default=None,
    )
    cost_bound: float | None = described(
        "Proven: no schedule that serves every driver costs less.", 18.4, "currency", default=None
    )
    target_kw: list[float | None] | None = described(
        "The target, or the energy award; null in a step with none.", [0, 11], "kW", default=None
    )
    deliverable: bool | None = described(
        "Whether the target, or every award, is met to a watt on average.", True, default=None
    )
    deviation_kwh: float | None = described(
        "The summed absolute distance from the target or energy award.", 0.0, "kWh", default=None
    )
    solar_kw: list[float] | None = described(
        "The solar power in use. An award is the cars' and stations' power less this.",
        None,
        "kW",
        default=None,
    )
    reserves: list[DeliveredReserve] | None = described("Each reserve awarded.", [], default=None)
    sites: list[SiteSchedule] = described("Empty if the fleet has no sites.", [], default=[])
    stations: StationsSchedule | None = described("Their share of the awards.", None, default=None)
    tours_at_risk: list[TourAtRisk] = described(
        "The tours that this plan leaves short, the soonest first.", [], default=[]
    )
    vehicles: list[VehicleSchedule] = described("Each stay, in order of arrival.", [])
