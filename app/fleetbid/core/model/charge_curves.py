"""Cars whose most power depends on how full they are.

A curve is a list of stretches of level, each with its own power. All that is asked of it goes
through its *clock*: the hours that full power takes from level zero to a given level. So the
level after some hours at full power is `level(clock(start) + hours)`, and hours may be negative.
"""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, Numbers, Objects
from fleetbid.core.tolerances import ROUNDOFF, TINY


@dataclass(frozen=True)
class ChargeCurves:
    """A row for each car and a column for each stretch. The first stretch has no lower end."""

    knee_kwh: Floats
    """The level at which each later stretch begins; infinite where a car has fewer."""
    gain_kw: Floats
    """How fast the level rises in each stretch."""

    @classmethod
    def of(cls, curves: Objects, max_charge_kw: Floats, efficiency: Floats) -> "ChargeCurves":
        """From `Fleet.charge_curve`. No stretch is faster than `max_charge_kw`."""
        curved = np.flatnonzero(curves.astype(bool))
        knees = max(map(len, curves[curved]), default=0)
        table = np.full((len(curves), knees, 2), np.inf)
        for car in curved:
            table[car, : len(curves[car])] = curves[car]
        most = max_charge_kw[:, None]
        power = np.hstack([most, np.minimum(table[:, :, 1], most)])
        return cls(table[:, :, 0], np.maximum(power * efficiency[:, None], TINY))

    def take(self, cars: Bools | Ints) -> "ChargeCurves":
        return ChargeCurves(self.knee_kwh[cars], self.gain_kw[cars])

    def counted_from(self, level_kwh: Floats) -> "ChargeCurves":
        return ChargeCurves(self.knee_kwh - level_kwh[:, None], self.gain_kw)

    def gain_at(self, level_kwh: Floats) -> Floats:
        stretch = (self.knee_kwh <= level_kwh[:, None] + ROUNDOFF).sum(axis=1)
        gain: Floats = self.gain_kw[np.arange(len(stretch)), stretch]
        return gain

    def clock(self, level_kwh: Floats) -> Floats:
        hours: Floats = level_kwh / self.gain_kw[:, 0]
        for knee, slower in zip(self.knee_kwh.T, np.diff(1 / self.gain_kw).T, strict=True):
            hours = hours + slower * (np.maximum(level_kwh - knee, 0) - np.maximum(-knee, 0))
        return hours

    def after(self, level_kwh: Floats, hours: Numbers) -> Floats:
        """The level that full power leads to in these hours, with no regard for any ceiling."""
        begin = self.clock(level_kwh)
        end = begin + hours
        level: Floats = level_kwh + self.gain_kw[:, 0] * hours
        for knee, faster in zip(self.knee_kwh.T, np.diff(self.gain_kw).T, strict=True):
            real = np.isfinite(knee)
            reached = self.clock(np.where(real, knee, 0))
            beyond = np.maximum(end - reached, 0) - np.maximum(begin - reached, 0)
            level = level + np.where(real, faster * beyond, 0)
        return level
