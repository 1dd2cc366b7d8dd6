"""The payload of an OCPP SetChargingProfile request, for versions 1.6, 2.0.1 and 2.1."""

import math
import zlib
from dataclasses import dataclass, replace
from typing import Any, Literal

from fleetbid.core.model.timegrid import DAY, iso
from fleetbid.core.tolerances import NOTICEABLE

Version = Literal["1.6", "2.0.1", "2.1"]
Unit = Literal["W", "A"]
Payload = dict[str, Any]

MOST_PERIODS = 1024
"""In a schedule of OCPP 2."""
LEAST_AMPERES = 6.0
"""An AC charger cannot signal less (IEC 61851-1)."""
DEFAULT_OUTLET = 1
_LONGEST_TRANSACTION_ID = 36
_SLACK_TENTHS = 1e-3
"""So that floating point does not turn 16 A into 15.9."""


@dataclass(frozen=True)
class Dialect:
    version: Version = "1.6"
    unit: Unit = "W"
    phases: int = 3
    voltage: float = 230.0
    """Between a phase and neutral."""

    @property
    def least_kw(self) -> float:
        """Under this, an AC charger pauses."""
        return LEAST_AMPERES * self.voltage * self.phases / 1000

    def rate(self, power_kw: float, least_kw: float = 0.0) -> float:
        """Whole watts, or tenths of an ampere rounded towards zero, so that no limit is passed.

        But a car that charges is never rounded to under its minimum power, where it would pause.
        """
        if self.unit == "W":
            return round(power_kw * 1000)
        tenths_per_kw = 10_000 / (self.voltage * self.phases)
        tenths = math.floor(abs(power_kw) * tenths_per_kw + _SLACK_TENTHS)
        if power_kw > 0 and power_kw >= least_kw - NOTICEABLE:
            tenths = max(tenths, math.ceil(least_kw * tenths_per_kw - _SLACK_TENTHS))
        return math.copysign(tenths / 10, power_kw) + 0.0


@dataclass(frozen=True, kw_only=True)
class Plug:
    """Who is plugged in, and where."""

    arrival: int
    vehicle_id: str | None = None
    transaction_id: str | None = None
    charge_point_id: str | None = None
    connector_id: int | None = None
    evse_id: int | None = None
    phases: int | None = None
    least_kw: float = 0.0
    """The minimum power at which it charges; zero if that is not stated."""

    @property
    def label(self) -> str:
        who = "the vehicle" if self.vehicle_id is None else f"vehicle {self.vehicle_id}"
        return f"{who} arriving at {iso(self.arrival)}"

    def transaction(self, version: Version) -> int | str | None:
        """The transaction's id, if it has one that this version can carry."""
        text = self.transaction_id
        if not text or version != "1.6":
            return text if text and len(text) <= _LONGEST_TRANSACTION_ID else None
        whole = text.isascii() and text.removeprefix("-").isdigit()
        return int(text) if whole and abs(int(text)) < 2**31 else None

    def outlet(self, version: Version) -> int | None:
        """What a profile is addressed to: a connector in 1.6, an EVSE in 2.x.

        Each stands in for the other, since a connector of 1.6 serves one car as an EVSE does.
        Number 0 is the whole charger, which would hand one car's plan to its neighbours.
        """
        if version == "1.6":
            return self.connector_id or self.evse_id or None
        return self.evse_id or self.connector_id or None

    @property
    def profile_id(self) -> int:
        """The same on every replan, so that the new profile replaces the old one.

        OCPP 2.x rejects a second id at one stack level. So the arrival, which a later report may
        correct, counts only where nothing else tells sessions apart.
        """
        place = self.charge_point_id, self.evse_id, self.connector_id
        # An outlet holds one default profile, whichever car it was made for.
        who = self.transaction_id or self.charge_point_id or self.vehicle_id or self.arrival
        return zlib.crc32(" ".join(map(str, (*place, who))).encode()) % (2**31 - 1) + 1


Rates = list[tuple[int, float]]
"""Moments, and the rate that holds from each on."""


def setpoint_profile(
    plug: Plug, dialect: Dialect, start: int, valid_until: int, power_kw: float, fallback_kw: float
) -> Payload:
    """One setpoint, and then `fallback_kw` for as long as no newer profile comes.

    A profile that just ended would release every charger to full power at once. Only 2.1 can ask
    for discharge, so earlier versions are told to pause instead.
    """
    dialect = replace(dialect, phases=plug.phases or dialect.phases)
    now = dialect.rate(power_kw if dialect.version == "2.1" else max(power_kw, 0.0), plug.least_kw)
    rates = [(start, now)]
    if (then := dialect.rate(max(fallback_kw, 0.0), plug.least_kw)) != now:
        rates.append((valid_until, then))
    # A transaction's profile ends with it. A default one must lapse, or it would bind later cars.
    end = valid_until + DAY if plug.transaction(dialect.version) is None else None
    return profile_request(plug, dialect, rates, end)


def profile_request(plug: Plug, dialect: Dialect, rates: Rates, end: int | None) -> Payload:
    """An absolute profile of `rates`: for the transaction if it is known, or else a default one."""
    begin, transaction, number = rates[0][0], plug.transaction(dialect.version), plug.profile_id
    schedule = {
        "startSchedule": iso(begin),
        **({} if end is None else {"duration": end - begin}),
        "chargingRateUnit": dialect.unit,
        "chargingSchedulePeriod": [_period(at - begin, rate, dialect) for at, rate in rates],
    }
    profile: Payload = {"stackLevel": 0, "chargingProfileKind": "Absolute"}
    if transaction is None:
        profile |= {"chargingProfilePurpose": "TxDefaultProfile"}
        profile |= {"validFrom": iso(begin)} | ({} if end is None else {"validTo": iso(end)})
    else:
        profile |= {"chargingProfilePurpose": "TxProfile", "transactionId": transaction}
    connector = plug.outlet(dialect.version) or DEFAULT_OUTLET
    if dialect.version == "1.6":
        profile = {"chargingProfileId": number, **profile, "chargingSchedule": schedule}
        return {"connectorId": connector, "csChargingProfiles": profile}
    profile = {"id": number, **profile, "chargingSchedule": [{"id": number, **schedule}]}
    return {"evseId": connector, "chargingProfile": profile}


def _period(second: int, rate: float, dialect: Dialect) -> Payload:
    period: Payload = {"startPeriod": second}
    if rate < 0:
        period |= {"operationMode": "CentralSetpoint", "setpoint": rate, "dischargeLimit": rate}
    else:
        period["limit"] = rate
    return period | {"numberPhases": dialect.phases}
