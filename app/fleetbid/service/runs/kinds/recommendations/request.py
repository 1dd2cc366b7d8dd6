"""What `recommendations` can be asked."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from pydantic import model_validator

from fleetbid.core.arrays import Bools
from fleetbid.core.drivers.advice.choice import (
    DEFAULT_BATTERY_COST_PER_KWH,
    DEFAULT_MIN_GAIN,
    Preference,
    Wishes,
)
from fleetbid.core.drivers.advice.inputs import AdviceInputs
from fleetbid.core.drivers.advice.price_days import LOOKBACK_DAYS
from fleetbid.core.drivers.advice.signal import MOST_DAYS, SignalDays
from fleetbid.core.errors import InvalidInputError, TooLargeError
from fleetbid.core.market.prices import Prices
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import DAY, HOUR, local_day, local_moment
from fleetbid.readers.records import Session
from fleetbid.readers.sessions.read import complete_sessions, sessions_from_records
from fleetbid.schema import Day, Name, described
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import (
    MAX_HORIZON_DAYS,
    MarketName,
    Seed,
    TariffField,
    read_tariff,
)
from fleetbid.service.runs.kind import RunRequest

MAX_PLUGGED_HOURS = 150_000
_REGULATION_COLUMNS = ("reg_capacity_price", "reg_up_price", "reg_down_price")


@dataclass(frozen=True)
class Cars:
    """The stays to advise, which all begin on `day`."""

    fleet: Fleet
    day: date
    timezone: str
    """Of the tariff."""
    warnings: list[str]


class RecommendationRequest(RunRequest):
    """Give `vehicle`, or else `fleet` and `day`."""

    vehicle: Session | None = described(
        "One stay. Its times and the tariff are read in the market's zone.",
        {"arrival": "2026-06-01T18:00:00Z", "departure": "2026-06-02T07:00:00Z", "energy_kwh": 18},
        default=None,
    )
    fleet: Name | None = described(
        "A stored fleet. The tariff is read in its zone.", "depot", default=None
    )
    day: Day | None = described(
        "The fleet's stays that begin on this day of the market.", "2026-06-01", default=None
    )
    market: MarketName
    tariff_per_kwh: TariffField
    battery_cost_per_kwh: float = described(
        "The price of a new battery, which sets what a deep cycle costs.",
        130,
        "currency per kWh of capacity",
        default=DEFAULT_BATTERY_COST_PER_KWH,
        ge=0,
        le=1e9,
    )
    preference: Preference = described(
        "battery_care counts wear three times; no_discharge rules out the bidirectional mode.",
        "battery_care",
        default="best_revenue",
    )
    min_gain: float = described(
        "A mode must beat the base mode by this much to be recommended.",
        0.05,
        "currency per stay",
        default=DEFAULT_MIN_GAIN,
        ge=0,
        le=1e9,
    )
    seed: Seed = 0

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if (self.vehicle is None) == (self.fleet is None):
            raise ValueError("give either vehicle, or fleet and day")
        if (self.fleet is None) != (self.day is None):
            raise ValueError("day is needed with fleet, and must be left out with vehicle")
        return self

    def check(self, data: Data) -> None:
        read_tariff(self.tariff_per_kwh)
        if self.vehicle:
            self.cars(data)

    def wishes(self) -> Wishes:
        return Wishes(self.battery_cost_per_kwh, self.preference, self.min_gain)

    def cars(self, data: Data) -> Cars:
        timezone = data.market(self.market).timezone
        if self.fleet and self.day:
            return _stored_cars(data, self.fleet, self.day, timezone)
        return _given_car([self.vehicle] if self.vehicle else [], timezone)

    def sites(self, data: Data, inputs: AdviceInputs) -> Sites:
        if self.fleet is None:
            return Sites(inputs.rules.timezone)
        return data.sites(self.fleet, inputs.hours.start, inputs.hours.end)

    def inputs(self, data: Data, cars: Cars) -> AdviceInputs:
        rules, tariff = data.market(self.market), read_tariff(self.tariff_per_kwh)
        start = local_moment(cars.day, rules.timezone)
        prices = _prices(data, self.market, start, int(cars.fleet.departure.max(initial=start)))
        if recordings := data.signal(self.market, MOST_DAYS):
            signal = SignalDays.recorded(recordings, rules.timezone)
        else:
            signal = SignalDays.generated(self.seed)
        return AdviceInputs.for_fleet(
            cars.fleet, cars.day, rules, prices, tariff, cars.timezone, signal
        )


def _too_long(fleet: Fleet) -> Bools:
    return fleet.departure - fleet.arrival > MAX_HORIZON_DAYS * DAY


def _given_car(sessions: list[Session], timezone: str) -> Cars:
    reading = sessions_from_records(sessions, timezone, {})
    fleet = Fleet.from_table(complete_sessions(reading.table, {}))
    if _too_long(fleet).any():
        raise InvalidInputError(
            f"vehicle.departure may be at most {MAX_HORIZON_DAYS} days after its arrival."
        )
    return Cars(fleet, local_day(fleet.arrival[0], timezone), timezone, list(reading.warnings))


def _stored_cars(data: Data, name: str, day: date, market_timezone: str) -> Cars:
    start, end = (local_moment(day + timedelta(days=n), market_timezone) for n in (0, 1))
    fleet = data.sessions(name, start, end, modes=False)
    fleet = fleet.take(fleet.arrival >= start)
    warnings = [
        f"The stay of {fleet.label(session)} lasts over {MAX_HORIZON_DAYS} days, and is left out."
        for session in np.flatnonzero(_too_long(fleet)).tolist()
    ]
    fleet = fleet.take(~_too_long(fleet))
    if not len(fleet):
        warnings.append(f"No stay of the fleet begins on {day}, so there is nobody to advise.")
    if (hours := int((fleet.departure - fleet.arrival).sum()) // HOUR) > MAX_PLUGGED_HOURS:
        raise TooLargeError(
            f"The stays of {day} last {hours:,} hours in all, and one run takes at most "
            f"{MAX_PLUGGED_HOURS:,}. Split the fleet."
        )
    return Cars(fleet, day, data.fleet(name).timezone, warnings)


def _prices(data: Data, market: str, start: int, end: int) -> Prices:
    """Recent prices; or all earlier ones, if none of the recent ones is for regulation."""
    recent = data.prices(market, start - LOOKBACK_DAYS * DAY, end)
    if any(recent.has(column) for column in _REGULATION_COLUMNS):
        return recent
    return data.prices(market, 0, end)
