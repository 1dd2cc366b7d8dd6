"""A car's plan as an OCPP SetChargingProfile request, for versions 1.6, 2.0.1 and 2.1."""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fleetbid.core.errors import InvalidInputError, TooLargeError
from fleetbid.core.model.timegrid import DAY, TimeGrid, iso

Version = Literal["1.6", "2.0.1", "2.1"]
Unit = Literal["W", "A"]
Payload = dict[str, Any]

MOST_PERIODS = 1024
"""In a schedule of OCPP 2."""
LEAST_AMPERES = 6.0
"""An AC charger cannot signal less (IEC 61851-1)."""
_DEFAULT_CONNECTOR = 1
_LONGEST_TRANSACTION_ID = 36


@dataclass(frozen=True)
class Dialect:
    version: Version = "1.6"
    unit: Unit = "W"
    phases: int = 3
    voltage: float = 230.0
    """Between a phase and neutral."""

    def rate(self, power_kw: float) -> float:
        """Whole watts, or tenths of an ampere rounded towards zero, so that no limit is passed."""
        if self.unit == "W":
            return round(power_kw * 1000)
        tenths = abs(power_kw) * 10_000 / (self.voltage * self.phases)
        return math.copysign(math.floor(tenths + 1e-3) / 10, power_kw) + 0.0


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


@dataclass(frozen=True, kw_only=True)
class CarPlan(Plug):
    """One session of a schedule. `power_kw` is each step's mean."""

    departure: int
    power_kw: Sequence[float]
    on_off_kw: float | None = None
    """The one power of a car that cannot be turned down."""

    @property
    def discharges(self) -> bool:
        return min(self.power_kw, default=0) < 0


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
    now = dialect.rate(power_kw if dialect.version == "2.1" else max(power_kw, 0.0))
    rates = [(start, now)]
    if (then := dialect.rate(max(fallback_kw, 0.0))) != now:
        rates.append((valid_until, then))
    # A transaction's profile ends with it. A default one must lapse, or it would bind later cars.
    end = valid_until + DAY if plug.transaction(dialect.version) is None else None
    return _request(plug, dialect, rates, end)


def charging_profiles(
    plans: Sequence[CarPlan],
    grid: TimeGrid,
    dialect: Dialect,
    site_limit_kw: float | None = None,
    skip_discharging: bool = False,
) -> tuple[list[tuple[CarPlan, Payload]], list[str]]:
    """Each plan with its payload, and warnings."""
    warnings = []
    if dialect.version != "2.1" and (feeding := [plan for plan in plans if plan.discharges]):
        problem = f"OCPP {dialect.version} cannot ask for the discharge of {_named(feeding)}."
        if not skip_discharging:
            raise InvalidInputError(
                f"{problem} Ask for version=2.1, or for the other cars with skip_discharging=true."
            )
        warnings.append(f"{problem} They are left out; get theirs with version=2.1.")
        plans = [plan for plan in plans if not plan.discharges]
    rated = [(plan, _rates(plan, grid, dialect)) for plan in plans]
    warnings += _car_warnings(rated, dialect) + _site_warnings(plans, grid, site_limit_kw)
    return [
        (plan, _request(plan, dialect, rates, min(plan.departure, grid.end)))
        for plan, rates in rated
    ], warnings


def _car_warnings(rated: Sequence[tuple[CarPlan, Rates]], dialect: Dialect) -> list[str]:
    weak = f"Under {LEAST_AMPERES:g} A, at which an AC charger pauses, is planned for"
    faults = {
        f"No transaction_id that OCPP {dialect.version} can carry, so a TxDefaultProfile, for": [
            plan for plan, _ in rated if plan.transaction(dialect.version) is None
        ],
        f"No connector_id above 0, so connector {_DEFAULT_CONNECTOR}, for": [
            plan for plan, _ in rated if not plan.connector_id
        ],
        weak: [
            plan
            for plan, rates in rated
            if dialect.unit == "A" and any(0 < rate < LEAST_AMPERES for _, rate in rates)
        ],
    }
    return [f"{fault} {_named(plans)}." for fault, plans in faults.items() if plans]


def _site_warnings(plans: Sequence[CarPlan], grid: TimeGrid, limit_kw: float | None) -> list[str]:
    """A schedule keeps the limit on each step's mean, which a part of the step can exceed."""
    changes: defaultdict[int, float] = defaultdict(float)
    for plan in plans if limit_kw is not None else ():
        before = 0.0
        for moment, power_kw in (*_settings(plan, grid), (min(plan.departure, grid.end), 0.0)):
            changes[moment] += power_kw - before
            before = power_kw
    moments = sorted(changes)
    total_kw = np.abs(np.cumsum([changes[moment] for moment in moments]))
    if limit_kw is None or total_kw.max(initial=0) <= limit_kw + 0.01:
        return []
    return [
        f"Together the profiles allow {total_kw.max():.6g} kW at "
        f"{iso(moments[total_kw.argmax()])}. site_limit_kw ({limit_kw:g}) holds for each step's "
        "mean; shorter steps keep closer to it."
    ]


def _named(plans: Sequence[CarPlan]) -> str:
    names = [plan.label for plan in plans[:3]]
    return ", ".join(names) + (f" and {len(plans) - 3:,} more" if len(plans) > 3 else "")


def _rates(plan: CarPlan, grid: TimeGrid, dialect: Dialect) -> Rates:
    rates: Rates = []
    for moment, power_kw in _settings(plan, grid):
        rate = dialect.rate(power_kw)
        if not rates or rates[-1][1] != rate:
            rates.append((moment, rate))
    if dialect.version != "1.6" and len(rates) > MOST_PERIODS:
        raise TooLargeError(
            f"The plan of {_named([plan])} has {len(rates):,} periods, and OCPP {dialect.version} "
            f"takes {MOST_PERIODS:,}. Make a schedule with longer step_minutes, or an earlier end."
        )
    return rates


def _settings(plan: CarPlan, grid: TimeGrid) -> Iterator[tuple[int, float]]:
    """A charger is told the power while the car is there, which in a part step exceeds the mean."""
    for step, mean_kw in enumerate(plan.power_kw):
        opens = grid.start + step * grid.step_s
        first, last = max(opens, plan.arrival), min(opens + grid.step_s, plan.departure)
        if last <= first:
            continue
        if plan.on_off_kw and mean_kw > 0:
            stop = first + max(round(mean_kw * grid.step_s / plan.on_off_kw), 1)
            yield first, plan.on_off_kw
            if stop < last:
                yield stop, 0.0
        else:
            yield first, mean_kw * grid.step_s / (last - first)


def _request(plug: Plug, dialect: Dialect, rates: Rates, end: int | None) -> Payload:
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
    connector = plug.outlet(dialect.version) or _DEFAULT_CONNECTOR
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
