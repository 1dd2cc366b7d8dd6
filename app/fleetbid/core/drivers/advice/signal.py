"""The regulation signal as whole days. It runs from -1 to 1, and is positive for up."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats
from fleetbid.core.model.series import Recording
from fleetbid.core.model.timegrid import DAY, HOUR, local_day, wall_clock

TICK_S = 2
TICKS_PER_HOUR = HOUR // TICK_S
TICKS_PER_DAY = DAY // TICK_S
MOST_DAYS = 5
"""Each day adds to the time that every car takes."""
GENERATED_DAYS = 3


@dataclass(frozen=True)
class SignalDays:
    """Equally likely days of signal."""

    values: Floats
    """By day, hour of the local clock and tick."""
    days: tuple[date, ...] = ()
    """When each was recorded. Empty if they were generated."""
    repeated: bool = False
    """Whether recordings shorter than a day were repeated to fill one."""

    @classmethod
    def generated(cls, seed: int = 0, days: int = GENERATED_DAYS) -> "SignalDays":
        """Smoothed noise with its slow part taken out, about as wide and quick as PJM's RegD."""
        noise = np.random.default_rng(seed).standard_normal(days * TICKS_PER_DAY)
        noise[0] = 0  # The smoothing starts from it.
        quick = _smoothed(_smoothed(noise, 240.0), 10.0)
        neutral = quick - 0.6 * _smoothed(quick, 1200.0)
        return cls(np.clip(0.72 * neutral / neutral.std(), -1, 1).reshape(days, 24, -1))

    @classmethod
    def recorded(
        cls, recordings: Sequence[Recording], timezone: str, most_days: int = MOST_DAYS
    ) -> "SignalDays":
        """The newest unbroken 24 hours. Shorter pieces are used only if there is no whole day."""
        pieces = [piece for each in recordings for piece in _cut_into_days(each, most_days)]
        whole = [piece for piece in pieces if len(piece[1]) == TICKS_PER_DAY]
        kept = sorted(whole or pieces, key=lambda piece: piece[0])[-most_days:]
        return cls(
            np.array([_on_the_clock(start, ticks, timezone) for start, ticks in kept]),
            tuple(local_day(start + len(ticks) * TICK_S // 2, timezone) for start, ticks in kept),
            repeated=not whole,
        )

    def day(self, index: int) -> "SignalDays":
        return SignalDays(self.values[[index]], self.days[index:][:1], self.repeated)

    @cached_property
    def mean_up(self) -> float:
        """The mean share of the up reserve that is called."""
        return float(np.maximum(self.values, 0).mean())

    @cached_property
    def mean_down(self) -> float:
        return float(np.maximum(-self.values, 0).mean())

    def mean_above(self, thresholds: Floats) -> Floats:
        """The mean of what the signal exceeds each threshold by, for thresholds from 0 to 1."""
        return np.interp(thresholds, *self._excess)

    @cached_property
    def _excess(self) -> tuple[Floats, Floats]:
        knots = np.linspace(0, 1, 11)
        return knots, np.array([np.maximum(self.values - knot, 0).mean() for knot in knots])


def _smoothed(values: Floats, time_constant_s: float) -> Floats:
    weight = 1 - np.exp(-TICK_S / time_constant_s)
    return pd.Series(values).ewm(alpha=weight, adjust=False).mean().to_numpy(np.float64)


def _cut_into_days(recording: Recording, most_days: int) -> list[tuple[int, Floats]]:
    """(start, one value a tick), counted back from the end. A value holds until the next."""
    length_s = len(recording.values) * recording.period_s
    moments = np.arange(max(length_s - most_days * DAY, 0), length_s, TICK_S)
    ticks = recording.values[moments // recording.period_s]
    spans = [(max(stop - TICKS_PER_DAY, 0), stop) for stop in range(len(ticks), 0, -TICKS_PER_DAY)]
    return [(recording.start + int(moments[first]), ticks[first:stop]) for first, stop in spans]


def _on_the_clock(start: int, ticks: Floats, timezone: str) -> Floats:
    since_midnight = int(wall_clock(np.array([start]), timezone)[0]) % DAY
    return np.roll(np.resize(ticks, TICKS_PER_DAY), since_midnight // TICK_S).reshape(24, -1)
