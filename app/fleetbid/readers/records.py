"""Uploads in our own JSON. The bounds stated here hold for the rows of files too."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from fleetbid.core.market.prices import PRICE_COLUMNS
from fleetbid.core.model.fleet import Control
from fleetbid.core.model.ids import normal_id
from fleetbid.schema import Model, Moment, Text, described

MAX_KW = 100_000
MAX_KWH = 100_000
MAX_PRICE = 10_000_000


def _as_id(value: Any) -> Any:
    return normal_id(str(value)) if type(value) in (int, str) else value


Label = Annotated[Text, BeforeValidator(_as_id, json_schema_input_type=Text | int)]


def optional(description: str, example: Any, unit: str | None = None, **bounds: float) -> Any:
    # Strict, so that `true` is not taken for 1 kW. A whole number may still be written as 60.0.
    strict = {"strict": True} if unit and unit != "minutes" else {}
    return described(description, example, unit, default=None, **bounds, **strict)


def _charge(description: str, example: float) -> Any:
    return optional(description, example, "share of the capacity", ge=0, le=1)


def _price(description: str, example: float, unit: str = "currency per MW per hour") -> Any:
    return optional(description, example, unit, ge=-MAX_PRICE, le=MAX_PRICE)


class SessionDefaults(Model):
    """The fields that a fleet may fill in for sessions that leave them out."""

    energy_kwh: float | None = optional(
        "Energy needed, at the meter. It wins over soc_target.", 18.5, "kWh", ge=0, le=MAX_KWH
    )
    capacity_kwh: float | None = optional("The battery's size.", 60, "kWh", gt=0, le=MAX_KWH)
    soc_arrival: float | None = _charge("State of charge on arrival.", 0.4)
    soc_target: float | None = _charge("State of charge wanted at departure.", 0.8)
    max_charge_kw: float | None = optional(
        "Most charging power. Inferred if nothing gives it.", 11, "kW", gt=0, le=MAX_KW
    )
    min_charge_kw: float | None = optional(
        "Minimum power while charging; it holds for a whole step. 6 A if phases is given.",
        1.4,
        "kW",
        ge=0,
        le=MAX_KW,
    )
    charge_step_kw: float | None = optional(
        "The charger's setpoints are whole multiples of this: one ampere, on most.",
        0.69,
        "kW",
        ge=0,
        le=MAX_KW,
    )
    max_discharge_kw: float | None = optional(
        "Most power fed back. Needs capacity_kwh and soc_arrival.", 11, "kW", ge=0, le=MAX_KW
    )
    efficiency: float | None = optional(
        "One way, between meter and battery; 0.95 if not given.", 0.95, "share", ge=0.01, le=1
    )
    soc_min: float | None = _charge("No discharge below this.", 0.2)
    soc_max: float | None = _charge("No charging above this; the target if not given.", 0.9)
    soc_reserve: float | None = _charge("Reached first, before any flexibility is used.", 0.3)
    wear_cost_per_mwh: float | None = optional(
        "Battery wear; 30 if not given.", 30, "currency per MWh discharged", ge=0, le=MAX_PRICE
    )
    control: Control | None = optional(
        "What may be done with the car; v2g if it can discharge, else adjust.", "adjust"
    )
    connector_id: int | None = optional(
        "The charger's connector, for OCPP.", 1, "whole number", ge=0, lt=2**31
    )
    evse_id: int | None = optional(
        "The EVSE within its charging station, for OCPP 2.", 1, "whole number", ge=1, lt=2**31
    )
    phases: int | None = optional(
        "The phases that it charges on; 0 for DC.", 3, "count", ge=0, le=3
    )
    site: Label | None = optional("The fleet's site at which it charges.", "depot-north")
    stated: bool | None = optional(
        "False if the driver gives no departure or need at plug-in, so that they are known only "
        "afterwards. True if not given.",
        False,
    )
    firm: bool | None = optional(
        "The departure and the need are certain, as from a timetable. Otherwise they are trusted "
        "as far as like statements came true.",
        False,
    )


class FleetDefaults(SessionDefaults):
    """The fields that a fleet may fill in for sessions and tours that leave them out."""

    kwh_per_km: float | None = optional(
        "For tours given in km. It is applied as they are posted.", 1.2, "kWh per km", gt=0, le=100
    )


class ChargeStep(Model):
    soc: float = described(
        "From this state of charge up.", 0.8, "share of the capacity", ge=0, le=1
    )
    max_charge_kw: float = described("The most power.", 5, "kW", gt=0, le=MAX_KW)


class Session(SessionDefaults):
    """One stay at a charger."""

    vehicle_id: Label | None = optional("The vehicle, or its driver.", "van-12")
    arrival: Moment = described("When it plugs in.", "2026-06-01T18:00:00Z")
    departure: Moment = described("When it unplugs.", "2026-06-02T07:00:00Z")
    transaction_id: Label | None = optional("The charger's transaction, for OCPP.", "42")
    charge_point_id: Label | None = optional("The charging station, for OCPP.", "CP-7")
    charge_curve: list[ChargeStep] | None = described(
        "How the car's power falls as it fills. Needs capacity_kwh and soc_arrival.",
        [{"soc": 0.8, "max_charge_kw": 5}],
        default=None,
        max_length=50,
    )
    trip_kwh: float | None = optional(
        "What the vehicle takes from its battery before its next arrival. Needs capacity_kwh. This "
        "stay may then leave out its need, and the next its charge and its need.",
        120,
        "kWh",
        ge=0,
        le=MAX_KWH,
    )
    stated_departure: Moment | None = optional(
        "In history: when the driver said that it would leave.", "2026-06-02T08:00:00Z"
    )
    stated_energy_kwh: float | None = optional(
        "In history: what the driver asked for.", 30, "kWh", ge=0, le=MAX_KWH
    )
    measured_kw: float | None = optional("What it draws now.", 3.7, "kW", ge=-MAX_KW, le=MAX_KW)
    offered_kw: float | None = optional(
        "The limit that its charger has in force now; what it was last told if not given.",
        11,
        "kW",
        ge=-MAX_KW,
        le=MAX_KW,
    )
    status: Text | None = optional(
        "The connector's OCPP 1.6 or 2.x status, or Offline, in any letter case.", "Charging"
    )
    soc_now: float | None = _charge("State of charge as measured during the stay.", 0.55)
    delivered_kwh: float | None = optional(
        "Energy drawn so far in this stay, at the meter.", 6.2, "kWh", ge=-MAX_KWH, le=MAX_KWH
    )
    measured_at: Moment | None = optional(
        "When soc_now or delivered_kwh was measured; a run's start if not given.",
        "2026-06-01T21:00:00Z",
    )


class PriceRow(Model):
    """The prices of one interval."""

    time: Moment = described("The interval's start.", "2026-06-01T18:00:00Z")
    interval_minutes: int | None = optional(
        "How long the prices last; the upload's spacing if not given.", 60, "minutes", ge=1, le=1500
    )
    da_price: float | None = _price("Day-ahead energy.", 42.5, "currency per MWh")
    rt_price: float | None = _price("Real-time energy.", 39.1, "currency per MWh")
    reg_capacity_price: float | None = _price("Symmetric regulation: capacity.", 21.0)
    reg_performance_price: float | None = _price("Symmetric regulation: performance.", 1.2)
    mileage_ratio: float | None = optional(
        "Multiplies the performance price; overrides the market's rule.", 3, "ratio", ge=0, le=1e4
    )
    reg_up_price: float | None = _price("Regulation up.", 6.0)
    reg_down_price: float | None = _price("Regulation down.", 3.0)
    ramp_up_price: float | None = _price("Ramping up.", 4.0)
    ramp_down_price: float | None = _price("Ramping down.", 2.0)
    fcr_price: float | None = _price("Frequency containment reserve, both ways.", 16.2)
    fcr_n_price: float | None = _price("Nordic FCR for normal operation.", 30.0)
    fcr_d_up_price: float | None = _price("Nordic FCR for disturbances, up.", 9.5)
    fcr_d_down_price: float | None = _price("Nordic FCR for disturbances, down.", 12.0)
    afrr_up_price: float | None = _price("Automatic frequency restoration reserve, up.", 6.1)
    afrr_down_price: float | None = _price("The same, down.", 14.8)
    id_price: float | None = _price("Intraday energy.", 44.3, "currency per MWh")
    longer_minutes: dict[str, Annotated[int, Field(ge=1, le=1500)]] | None = described(
        "The columns of this row that last longer than its interval_minutes.",
        {"da_price": 60},
        "min",
        default=None,
    )

    @field_validator("longer_minutes")
    @classmethod
    def _of_prices(cls, minutes: dict[str, int] | None) -> dict[str, int] | None:
        if not set(minutes or ()) <= set(PRICE_COLUMNS):
            raise ValueError("its keys must be price columns, such as da_price")
        return minutes


class SolarRow(Model):
    """The site's solar power in one interval."""

    time: Moment = described("The interval's start.", "2026-06-01T12:00:00Z")
    pv_kw: float | None = described(
        "Mean power generated; null where unknown.", 64.2, "kW", ge=0, le=100 * MAX_KW, strict=True
    )


class SignalRow(Model):
    """One sample of the regulation signal."""

    time: Moment = described("When it was sent.", "2026-06-01T12:00:02Z")
    value: float = described(
        "Positive for up.", -0.28, "share of the award", ge=-1, le=1, strict=True
    )


class SwapRow(Model):
    """One past or expected battery swap."""

    time: Moment = described("When the driver comes.", "2026-06-01T08:20:00Z")
    soc: float = described(
        "State of charge of the battery handed in.",
        0.2,
        "share of the capacity",
        ge=0,
        le=1,
        strict=True,
    )


_TIME = "2026-06-01T18:00:00Z"


class SessionsBody(Model):
    """A snapshot of a fleet."""

    sessions: list[Session] = described(
        "Stays at chargers.",
        [{"arrival": _TIME, "departure": "2026-06-02T07:00:00Z", "energy_kwh": 18.5}],
    )


class PricesBody(Model):
    """Prices of a market."""

    prices: list[PriceRow] = described("One row an interval.", [{"time": _TIME, "da_price": 42.5}])


class SolarBody(Model):
    """Solar power at a fleet's site."""

    solar: list[SolarRow] = described("One row an interval.", [{"time": _TIME, "pv_kw": 64.2}])


class SignalBody(Model):
    """A recorded regulation signal."""

    signal: list[SignalRow] = described("One row a sample.", [{"time": _TIME, "value": -0.28}])


class SwapsBody(Model):
    """Swaps at a station."""

    swaps: list[SwapRow] = described("One row a swap.", [{"time": _TIME, "soc": 0.2}])
