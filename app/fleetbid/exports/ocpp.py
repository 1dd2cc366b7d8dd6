"""The payload of an OCPP SetChargingProfile request, for versions 1.6, 2.0.1 and 2.1."""

import math
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from fleetbid.core.model.fleet import MOST_AC_KW
from fleetbid.core.model.timegrid import DAY, iso
from fleetbid.core.model.turns import Limits
from fleetbid.core.tolerances import NOTICEABLE

Version = Literal["1.6", "2.0.1", "2.1"]
Unit = Literal["W", "A"]
Payload = dict[str, Any]

MOST_PERIODS = 1024
"""In a schedule of OCPP 2."""
LEAST_AMPERES = 6.0
"""An AC charger cannot signal less (IEC 61851-1)."""
DC = 0
"""The phases of a DC charger, as OCPP's `SupplyPhases` counts them."""
DEFAULT_OUTLET = 1
_LONGEST_TRANSACTION_ID = 36
_SLACK_TENTHS = 1e-3
"""So that floating point does not turn 16 A into 15.9."""


@dataclass(frozen=True)
class Dialect:
    version: Version = "1.6"
    unit: Unit = "W"
    phases: int | None = None
    """For the sessions that state none."""
    voltage: float = 230.0
    """Between a phase and neutral."""
    stack_level: int = 0

    def spoken_to(self, plug: "Plug") -> "Dialect":
        """With that charger's phases. DC goes in watts, as its amperes depend on the battery."""
        phases = self.phases_of(plug.phases, plug.max_kw, plug.step_kw)
        unit = "W" if phases == DC else self.unit
        return Dialect(self.version, unit, phases, self.voltage, self.stack_level)

    def phases_of(self, stated: int | None, max_kw: float, step_kw: float) -> int:
        """Where nobody says, a step of one ampere tells, or too little power for three."""
        if max_kw > MOST_AC_KW:
            return DC
        if (given := self.phases if stated is None else stated) is not None:
            return given
        for phases in 1, 2, 3:
            if math.isclose(step_kw * 1000, phases * self.voltage, rel_tol=0.05):
                return phases
        return 1 if 0 < max_kw < 3 * LEAST_AMPERES * self.voltage / 1000 - NOTICEABLE else 3

    @property
    def least_kw(self) -> float:
        """Under this, an AC charger pauses."""
        return LEAST_AMPERES * self.voltage * (self.phases or 0) / 1000

    def rate(self, power_kw: float, least_kw: float = 0.0) -> float:
        """Whole watts, or tenths of an ampere rounded towards zero, so that no limit is passed.

        But a car that charges is never rounded to under its minimum power, where it would pause.
        """
        if self.unit == "W" or not self.phases:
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
    max_kw: float = 0.0
    step_kw: float = 0.0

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


def profile_ids(plugs: Sequence[Plug], version: Version) -> list[int]:
    """Each is the same on every replan, so that the new profile replaces the old one.

    OCPP 2.x rejects a second id at one stack level, and an id need only be unique within its
    station. So it comes from the transaction alone, whose outlet may be reported late. Without
    one it comes from the outlet, which holds one default profile, whichever car that was made for.
    """
    outlets = defaultdict(set)
    for plug in plugs:
        outlets[plug.charge_point_id, plug.transaction(version)].add(plug.outlet(version))
    ids = []
    for plug in plugs:
        transaction, outlet = plug.transaction(version), plug.outlet(version) or DEFAULT_OUTLET
        # Stations of 2.x number their own transactions, so unnamed ones may well repeat an id.
        repeated = len(outlets[plug.charge_point_id, transaction]) > 1 and bool(
            plug.charge_point_id or version == "1.6"
        )
        key = transaction, outlet if transaction is None or repeated else None
        ids.append(zlib.crc32(repr(key).encode()) % (2**31 - 1) + 1)
    return ids


def profile_request(
    plug: Plug,
    number: int,
    dialect: Dialect,
    limits: Limits,
    needed_until: int,
    curves: Payload | None = None,
) -> Payload:
    """An absolute profile: for the transaction if that is known, or else a default one.

    A charger goes to full power when its profile ends, so a transaction's has no end. A default
    one would bind later cars, and lapses a day after `needed_until`. `curves` take the place of
    the first limit.
    """
    dialect, transaction = dialect.spoken_to(plug), plug.transaction(dialect.version)
    begin, end = limits[0][0], needed_until + DAY
    periods: list[Payload] = []
    last = None
    for at, power_kw in limits:
        order = curves if curves and at == begin else _order(dialect.rate(power_kw, plug.least_kw))
        if order != last and (transaction is not None or at < end):
            phases = {} if dialect.phases == DC else {"numberPhases": dialect.phases}
            periods.append({"startPeriod": at - begin, **order, **phases})
        last = order
    schedule = {
        "startSchedule": iso(begin),
        **({"duration": end - begin} if transaction is None else {}),
        "chargingRateUnit": dialect.unit,
        "chargingSchedulePeriod": periods,
    }
    profile: Payload = {"stackLevel": dialect.stack_level, "chargingProfileKind": "Absolute"}
    if transaction is None:
        profile |= {"chargingProfilePurpose": "TxDefaultProfile"}
        profile |= {"validFrom": iso(begin), "validTo": iso(end)}
    else:
        profile |= {"chargingProfilePurpose": "TxProfile", "transactionId": transaction}
    connector = plug.outlet(dialect.version) or DEFAULT_OUTLET
    if dialect.version == "1.6":
        profile = {"chargingProfileId": number, **profile, "chargingSchedule": schedule}
        return {"connectorId": connector, "csChargingProfiles": profile}
    profile = {"id": number, **profile, "chargingSchedule": [{"id": number, **schedule}]}
    return {"evseId": connector, "chargingProfile": profile}


def _order(rate: float) -> Payload:
    if rate < 0:
        return {"operationMode": "CentralSetpoint", "setpoint": rate, "dischargeLimit": rate}
    return {"limit": rate}
