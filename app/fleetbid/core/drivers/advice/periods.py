"""One session of a fleet, cut into the stretches of time that its plans are made of."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.drivers.advice.inputs import AdviceInputs
from fleetbid.core.drivers.advice.policy import Limits
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import unreachable_kwh
from fleetbid.core.model.timegrid import HOUR, MINUTE
from fleetbid.core.tolerances import ROUNDOFF

Mode = Literal["base", "unidirectional", "bidirectional"]
MODES: tuple[Mode, ...] = get_args(Mode)
ASSUMED_CAPACITY_KWH = 60.0
WEAR_PER_FULL_CYCLE = 0.097 * 0.03
"""The share of a battery's price that one full cycle uses up: Decision Aid Model, (12)."""


@dataclass(frozen=True)
class SessionPeriods:
    """Levels count from the plan's start: arrival, or when the charge was last measured.

    A *period* lies within one hour and has one price. The first ones are *urgent* while a
    car under its floor or reserve charges at full power.
    """

    car: Fleet
    inputs: AdviceInputs
    start_kwh: float
    limits: Limits
    shortfall_kwh: float
    edges: Floats
    """Of the periods, in seconds from the start of the inputs' hours."""
    hours: Floats
    hour: Ints
    price: Floats
    urgent: Bools

    @classmethod
    def of(cls, car: Fleet, inputs: AdviceInputs) -> "SessionPeriods":
        """`car` is a fleet of one session."""
        start = int(np.clip(np.fmax(car.measured_at, car.arrival), None, car.departure - 1)[0])
        start_kwh = float(car.level_at(start)[0])
        limits = _limits(car, start_kwh)
        first, last = start - inputs.hours.start, int(car.departure[0]) - inputs.hours.start
        urgent_end = first + HOUR * max(limits.floor_kwh, 0) / max(float(car.gain_kw[0]), ROUNDOFF)
        edges = _edges(inputs, first, min(urgent_end, last), last)
        minute = (edges[:-1] // MINUTE).astype(np.int64)
        return cls(
            car=car,
            inputs=inputs,
            start_kwh=start_kwh,
            limits=limits,
            shortfall_kwh=float(unreachable_kwh(car, start)[0]),
            edges=edges,
            hours=np.diff(edges) / HOUR,
            hour=minute // 60,
            price=inputs.price_by_minute.ravel()[minute],
            urgent=edges[:-1] < urgent_end,
        )

    @property
    def gain_kw(self) -> float:
        return self.limits.highest_kw * self.limits.efficiency

    @property
    def capacity_kwh(self) -> float:
        return float(np.nan_to_num(self.car.capacity_kwh[0], nan=ASSUMED_CAPACITY_KWH))

    @property
    def wear_per_kwh_fed(self) -> float:
        return float(self.car.wear_cost_per_mwh[0]) / KW_PER_MW

    def wear_per_square_kwh(self, battery_cost_per_kwh: float) -> float:
        """A cycle costs the battery's price x `WEAR_PER_FULL_CYCLE` x (its kWh / capacity)²."""
        return battery_cost_per_kwh * WEAR_PER_FULL_CYCLE / self.capacity_kwh

    @property
    def can_adjust(self) -> bool:
        car = self.car
        return bool(car.control[0] != "none" and car.min_charge_kw[0] < car.max_charge_kw[0])

    @property
    def modes(self) -> tuple[Mode, ...]:
        """Those that the car can do."""
        if self.inputs.price_days is None or self.shortfall_kwh or not self.can_adjust:
            return MODES[:1]
        return MODES if self.car.control[0] == "v2g" else MODES[:2]

    def limits_in(self, mode: Mode) -> Limits:
        """A car with a least charging power cannot pass smoothly through zero, so never feeds."""
        if mode != "bidirectional" or self.limits.lowest_kw > 0:
            return self.limits
        return self.limits._replace(lowest_kw=-float(self.car.max_discharge_kw[0]))

    def soc(self, level_kwh: Floats) -> Floats:
        """NaN where the battery is unknown."""
        soc: Floats = self.car.soc_arrival + (self.start_kwh + level_kwh) / self.car.capacity_kwh
        return soc


def _limits(car: Fleet, start_kwh: float) -> Limits:
    return Limits(
        lowest_kw=float(car.min_charge_kw[0]),
        highest_kw=float(car.max_charge_kw[0]),
        efficiency=float(car.efficiency[0]),
        floor_kwh=float(car.kept_kwh[0]) - start_kwh,
        ceiling_kwh=max(float(car.ceiling_kwh[0]) - start_kwh, 0.0),
        goal_kwh=float(car.goal_kwh[0]) - start_kwh,
    )


def _edges(inputs: AdviceInputs, first: int, urgent_end: float, last: int) -> Floats:
    minutes = np.arange(first // MINUTE + 1, -(-last // MINUTE))
    prices = inputs.price_by_minute.ravel()
    cuts = minutes[(minutes % 60 == 0) | (prices[minutes] != prices[minutes - 1])]
    return np.unique(np.concatenate([[first, urgent_end, last], cuts * float(MINUTE)]))
