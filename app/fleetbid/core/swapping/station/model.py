"""A swap station, the wear of its batteries, and the swaps asked of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.fleet import DEFAULT_EFFICIENCY, DEFAULT_WEAR_COST_PER_MWH
from fleetbid.core.model.physics import metered, stored

DEFAULT_SOC_READY = 0.9
DEFAULT_SOC_MIN = 0.1
WEAR_EXPONENT = 5

# Table 2 of Zeng et al. (2023), doi:10.3389/fenrg.2023.1213883.
_REFERENCE_CAPACITY_KWH = 80.0
_REFERENCE_POWER_COEFFICIENT = 0.2336e-8
_REFERENCE_DEPTH_COEFFICIENT = 0.1024e-1


@dataclass(frozen=True)
class Wear:
    """What an hour costs one battery. It is convex in power and in charge.

    power_coefficient x |kW|^5 + depth_coefficient x (1 - state of charge)^5, and a price on
    each MWh that is discharged, or charged above the rated power.
    """

    power_coefficient: float = 0.0
    depth_coefficient: float = 0.0
    discharge_cost_per_mwh: float = 0.0
    fast_cost_per_mwh: float = 0.0

    @classmethod
    def typical(cls, capacity_kwh: float) -> "Wear":
        """The published coefficients, scaled so that a kWh of any battery wears alike."""
        size = capacity_kwh / _REFERENCE_CAPACITY_KWH
        return cls(
            power_coefficient=_REFERENCE_POWER_COEFFICIENT * size ** (1 - WEAR_EXPONENT),
            depth_coefficient=_REFERENCE_DEPTH_COEFFICIENT * size,
            discharge_cost_per_mwh=DEFAULT_WEAR_COST_PER_MWH,
            fast_cost_per_mwh=DEFAULT_WEAR_COST_PER_MWH,
        )


@dataclass(frozen=True)
class Station:
    """Bays that each hold one battery. Power is at the meter, levels are kWh in a battery."""

    soc: Floats
    """Of the battery in each bay, when a run starts."""
    capacity_kwh: float
    chargers: int
    """Each serves one battery for a whole step, in either direction."""
    max_charge_kw: float
    """A charger's rated power."""
    fast_charge_kw: float = 0.0
    """What a charger can give at a higher wear; 0 if no more than its rated power."""
    max_discharge_kw: float = 0.0
    grid_limit_kw: float = np.inf
    """On the station's net power, both ways."""
    efficiency: float = DEFAULT_EFFICIENCY
    soc_ready: float = DEFAULT_SOC_READY
    soc_min: float = DEFAULT_SOC_MIN
    soc_max: float = 1.0
    wear: Wear = field(default_factory=Wear)

    @property
    def bays(self) -> int:
        return len(self.soc)

    @property
    def start_kwh(self) -> Floats:
        return self.soc * self.capacity_kwh

    @property
    def ready_kwh(self) -> float:
        return self.soc_ready * self.capacity_kwh

    @property
    def floor_kwh(self) -> float:
        return self.soc_min * self.capacity_kwh

    @property
    def ceiling_kwh(self) -> float:
        return self.soc_max * self.capacity_kwh

    @property
    def top_kw(self) -> float:
        return max(self.max_charge_kw, self.fast_charge_kw)

    def without_exchange(self) -> "Station":
        return replace(self, max_discharge_kw=0.0)

    def stored_kwh(self, power_kw: Floats, hours: float) -> Floats:
        """How far a level moves at this power."""
        return hours * stored(power_kw, self.efficiency)

    def power_kw(self, stored_kwh: Floats, hours: float) -> Floats:
        """The power that moves a level this far."""
        return metered(stored_kwh, self.efficiency) / hours

    def strain_per_hour(self, power_kw: Floats) -> Floats:
        """The wear that grows with the fifth power of power."""
        wear: Floats = self.wear.power_coefficient * np.abs(power_kw) ** WEAR_EXPONENT
        return wear

    def power_wear_per_hour(self, power_kw: Floats) -> Floats:
        """The strain, and the prices on discharge and on fast charging."""
        discharge = self.wear.discharge_cost_per_mwh * np.maximum(-power_kw, 0)
        fast = self.wear.fast_cost_per_mwh * np.maximum(power_kw - self.max_charge_kw, 0)
        return self.strain_per_hour(power_kw) + (discharge + fast) / KW_PER_MW

    def depth_per_hour(self, level_kwh: Floats) -> Floats:
        """The wear of standing at a low charge."""
        depth = np.maximum(1 - level_kwh / self.capacity_kwh, 0)
        wear: Floats = self.wear.depth_coefficient * depth**WEAR_EXPONENT
        return wear


@dataclass(frozen=True)
class Swaps:
    """Drivers' visits, in time order."""

    time: Ints
    soc: Floats
    """Of the battery handed in."""
    soc_wanted: Floats
    """The least that the driver takes away; NaN for a ready battery."""

    @classmethod
    def of(cls, time: Ints, soc: Floats) -> "Swaps":
        order = np.argsort(time, kind="stable")
        times, charges = np.asarray(time, np.int64), np.asarray(soc, np.float64)
        return cls(times[order], charges[order], np.full(len(order), np.nan))

    @classmethod
    def joined(cls, parts: Sequence["Swaps"]) -> "Swaps":
        swaps = cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))
        return swaps.take(np.argsort(swaps.time, kind="stable"))

    def __len__(self) -> int:
        return len(self.time)

    def take(self, which: Bools | Ints) -> "Swaps":
        return Swaps(self.time[which], self.soc[which], self.soc_wanted[which])

    def during(self, start: int, end: int) -> "Swaps":
        return self.take((self.time >= start) & (self.time < end))
