"""What a dispatch is asked, and what it answers."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)
from typing_extensions import TypedDict

from fleetbid.core.dispatch.state import Condition
from fleetbid.core.market.products import Product
from fleetbid.readers.records import Label, Session
from fleetbid.schema import Model, Moment, Name, described
from fleetbid.service.problems import reason
from fleetbid.service.runs.fields import Times, series
from fleetbid.service.runs.tours import TourAtRisk

MAX_CARS = 100_000
_STATUSES = {
    *("available", "preparing", "charging", "suspendedevse", "suspendedev", "finishing"),
    *("reserved", "unavailable", "faulted", "occupied", "evconnected", "idle", "offline"),
}
"""In lower case: a connector's statuses, the charging states of 2.x, and our own for no link."""


class PluggedSession(Session):
    """A plugged-in car. It needs only its `arrival`, and a `vehicle_id` or `transaction_id`."""

    departure: Moment | None = described(  # type: ignore[assignment]
        "When the driver said that it will leave.", "2026-06-02T07:00:00Z", default=None
    )

    @field_validator("status")
    @classmethod
    def _is_of_ocpp(cls, status: str | None) -> str | None:
        if status and status.lower() not in _STATUSES:
            raise ValueError("give a status of OCPP 1.6 or 2.x, such as Charging, or Offline")
        return status


class FaultySession(PluggedSession):
    """The fields of a session that could be read, and what is wrong with each of the others."""

    arrival: Moment | None = None  # type: ignore[assignment]
    faults: dict[str, str] = Field(default_factory=dict)


def _even_if_faulty(sent: Any, read: ValidatorFunctionWrapHandler) -> Any:
    try:
        return read(sent)
    except ValidationError as error:
        findings = error.errors()
    if not isinstance(sent, dict):
        return FaultySession(faults={"arrival": "a session must be a JSON object that gives it"})
    faults, known = {}, PluggedSession.model_fields
    for finding in findings:
        field = str(finding["loc"][0]) if finding["loc"] else "session"
        faults[field[:100].encode(errors="replace").decode()] = reason(finding["msg"])
    # A name that is not text keeps the others from being judged.
    fields = {name: value for name, value in sent.items() if name in known and name not in faults}
    if "session" in faults and fields.keys() != sent.keys():
        session = _even_if_faulty(fields, read)
        faults |= getattr(session, "faults", {})
        fields = {name: value for name, value in fields.items() if name not in faults}
    session = FaultySession.model_validate(fields)
    return session.model_copy(update={"faults": faults})


class BatteryReading(Model):
    site: Label = described("A site that has a battery.", "north")
    soc_now: float = described("The battery's charge.", 0.6, "share", ge=0, le=1)


BatteryReadings = Annotated[
    list[BatteryReading],
    described(
        "The sites' batteries. One that is left out is taken to have followed its last setpoint.",
        [],
        max_length=MAX_CARS,
    ),
]


class DispatchRequest(Model):
    market: Name | None = described(
        "By default the one market in which the fleet has awards now.", "day-ahead", default=None
    )
    time: Moment | None = described("By default now.", "2026-06-01T18:00:00Z", default=None)
    step_minutes: Literal[1, 2, 3, 5, 10, 15, 20, 30, 60] = described(
        "The answer holds until the clock's next multiple of this.", 15, "min", default=15
    )
    schedule: Name | None = described(
        "The id of a schedule with stations. The cars deliver what those leave of the awards.",
        None,
        default=None,
    )
    sessions: list[Annotated[PluggedSession, WrapValidator(_even_if_faulty)]] = described(
        "All the cars that are plugged in, perhaps none. One that is missing has left. One that "
        "is faulty is answered as `invalid`.",
        [{"vehicle_id": "van-12", "arrival": "2026-06-01T17:40:00Z", "delivered_kwh": 3.5}],
        max_length=MAX_CARS,
    )
    batteries: BatteryReadings = Field(default_factory=list)

    @field_validator("batteries", mode="wrap")
    @classmethod
    def _without_faulty(cls, sent: Any, read: ValidatorFunctionWrapHandler) -> Any:
        """A faulty reading counts as none, of which the answer warns."""
        try:
            return read(sent)
        except ValidationError as error:
            if not isinstance(sent, list):
                raise
            faulty = {finding["loc"][0] for finding in error.errors() if finding["loc"]}
            return read([reading for number, reading in enumerate(sent) if number not in faulty])


class ResponsePoint(TypedDict):
    call_kw: Annotated[float, described("The fleet's activation, positive for up.", 20.0, "kW")]
    power_kw: Annotated[float, described("The charger's setpoint at that.", 4.14, "kW")]


class Setpoint(Model):
    vehicle_id: str | None = described("Null if the session has none.", "van-12")
    transaction_id: str | None = described("As in the session.", "42")
    site: str | None = described("Where it charges.", "north")
    power_kw: float = described("The charger's setpoint.", 7.4, "kW")
    up_kw: float = described("How far a full activation of the reserves up lowers it.", 3.0, "kW")
    down_kw: float = described("How far a full activation down raises it.", 3.0, "kW")
    state: Literal[Condition, "invalid"] = described(
        "`limited` takes less than it is offered, and `ignoring` more.",
        "following",
        default="following",
    )
    fault: str | None = described("Why it is `invalid`, by field.", None, default=None)
    response: list[ResponsePoint] = described(
        "From the full activation down to the full one up. Between points, the setpoint is read "
        "off the line and rounded down to what the charger can offer.",
        [{"call_kw": 0, "power_kw": 7.4}],
        default_factory=list,
    )
    expected_departure: datetime = described(
        "As stated if that is trusted, or else the median of like sessions.", "2026-06-02T07:00:00Z"
    )
    expected_shortfall_kwh: float = described("What it is expected to leave without.", 0.0, "kWh")
    request: dict[str, Any] | None = described(
        "With `ocpp`: its SetChargingProfile payload.", None, default=None
    )


class BatterySetpoint(Model):
    site: str = described("Where it stands.", "north")
    soc: float = described("Its charge, as sent or as reckoned.", 0.6, "share")
    power_kw: float = described("Its setpoint; negative to feed.", -50.0, "kW")
    up_kw: float = described("How far a full activation of the reserves up lowers it.", 30.0, "kW")
    down_kw: float = described("How far a full activation down raises it.", 30.0, "kW")
    response: list[ResponsePoint] = described("As a car's.", [{"call_kw": 0, "power_kw": -50}])


class SiteSetpoint(Model):
    site: str | None = described("Null for the cars that name none.", "north")
    power_kw: float = described("The sum of its cars' and its battery's setpoints.", 42.0, "kW")
    battery_kw: float | None = described(
        "Its battery's part; null if it has none.", -50.0, "kW", default=None
    )
    drawn_kw: float | None = described(
        "What they are counted to draw, with the chargers that cannot be steered.",
        42.0,
        "kW",
        default=None,
    )
    available_kw: float | None = described(
        "What its limit leaves for cars, after the building and with solar power.", 80.0, "kW"
    )
    solar_kw: float = described(
        "The solar power counted on. Any more is to be curtailed.", 0.0, "kW"
    )


class HeldReserve(Model):
    product: Product = described("The reserve.", "regulation")
    award_kw: float = described("What was sold for this step.", 100.0, "kW")
    held_kw: float = described("The part of it that the cars are expected to give.", 100.0, "kW")


class ReserveOutlook(Model):
    product: Product = described("The reserve.", "regulation")
    award_kw: list[float] = series("What was sold.")
    shortfall_kw: list[float] = series("The part of it that is expected to be missing.")


class DispatchOutlook(Model):
    """The coming hours, with the cars still expected. Steps lengthen with distance."""

    times: Times
    end: datetime = described("Of the last step.", "2026-06-02T18:00:00Z")
    power_kw: list[float] = series("What the cars are expected to draw.")
    price_is_forecast: list[bool] = described(
        "Where no day-ahead price is published yet.", [False, True]
    )
    reserves: list[ReserveOutlook] = described("Each reserve that is sold in these hours.", [])


class BrokenCharger(Model):
    site: str | None = described("Where it stands.", "north")
    charge_point_id: str | None = described("As in the session.", "CP-7")
    evse_id: int | None = described("As in the session.", 1, "whole number")
    connector_id: int | None = described("As in the session.", 1, "whole number")
    vehicle_id: str | None = described(
        "The car at it, if it has no `charge_point_id`.", None, default=None
    )
    transaction_id: str | None = described("Likewise.", None, default=None)
    fault: Literal["ignoring", "faulted", "unreachable"] = described(
        "It gives more than it is told, reports Faulted or Unavailable, or is Offline.", "ignoring"
    )
    since: datetime = described("The first call that showed it.", "2026-06-01T09:15:00Z")
    last_seen: datetime = described("The last.", "2026-06-01T18:00:00Z")


class DispatchSummary(Model):
    time: datetime = described("From when the setpoints hold.", "2026-06-01T18:00:00Z")
    valid_until: datetime = described("When to call again at the latest.", "2026-06-01T18:15:00Z")
    market: str | None = described("The market planned for.", "day-ahead")
    fallback: bool = described(
        "Whether this is the safe plan, which charges the cars at once.", False
    )
    power_kw: float = described("The sum of the setpoints.", 120.0, "kW")
    expected_power_kw: float = described(
        "The mean that the cars are expected to draw: some come, go or fill up.", 118.0, "kW"
    )
    cars: int = described("How many are plugged in.", 40, "count")
    cars_at_risk: int = described(
        "How many are expected to leave half a kWh or more short.", 0, "count"
    )
    at_risk: list[Setpoint] = described("The twenty of those that lack the most.", [])
    tours_at_risk: list[TourAtRisk] = described(
        "The tours of the coming day that are expected to leave short, the soonest first.",
        [],
        default_factory=list,
    )
    sites: list[SiteSetpoint] = described("Each site; empty for a fleet that has none.", [])
    batteries: list[BatterySetpoint] = described("Each site's battery.", [], default=[])
    reserves: list[HeldReserve] = described("Each reserve that is sold in the coming hours.", [])
    outlook: DispatchOutlook = described("What the plan expects.", {"times": []})
    warnings: list[str] = described("Doubtful readings, a site that is too small, a fallback.", [])
    chargers_to_visit: list[BrokenCharger] = described(
        "Up to 200, the oldest fault first.", [], default_factory=list
    )


class DispatchAnswer(DispatchSummary):
    recorded: bool = described(
        "False for a dry run, and if it could not be stored. The setpoints hold all the same.",
        True,
        default=False,
    )
    vehicles: list[Setpoint] = described("In the order sent.", [])
