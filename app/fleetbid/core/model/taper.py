"""What charge curves allow in each slot, given a plan."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.model.charge_curves import ChargeCurves
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import level_before, levels_kwh
from fleetbid.core.model.slots import Slots


@dataclass(frozen=True)
class Taper:
    """Every array is by slot, and levels are those of the slots."""

    curves: ChargeCurves
    hours: Floats
    """For which the car is plugged in."""
    fastest_kwh: Floats
    """The level at the step's end after full power throughout, with no regard for the ceiling."""

    @classmethod
    def of(cls, fleet: Fleet, slots: Slots) -> "Taper":
        curves = fleet.curves.counted_from(fleet.level_at(slots.grid.start)).take(slots.battery)
        hours = slots.grid.overlaps(fleet.arrival, fleet.departure)[2]
        return cls(curves, hours, curves.after(np.zeros(len(slots)), slots.running_sum(hours)))

    def only(self, kept: Bools | Ints) -> "Taper":
        return Taper(self.curves.take(kept), self.hours[kept], self.fastest_kwh[kept])

    def most_kw(self, slots: Slots, power_kw: Floats) -> Floats:
        """The most mean power, from the level at which the plan begins each step."""
        before = level_before(slots, np.minimum(levels_kwh(slots, power_kw), self.fastest_kwh))
        return (self.curves.after(before, self.hours) - before) / slots.efficiency / slots.hours

    def most_to_reach_kw(self, slots: Slots, power_kw: Floats) -> Floats:
        """The most mean power that ends each step at the plan's level."""
        level = np.minimum(levels_kwh(slots, power_kw), self.fastest_kwh)
        return (level - self.curves.after(level, -self.hours)) / slots.efficiency / slots.hours
