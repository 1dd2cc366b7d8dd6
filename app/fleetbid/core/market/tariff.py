"""What a driver pays for a kWh, by the local time of day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import DAY, MINUTE, TimeGrid, wall_clock

_MINUTES = DAY // MINUTE


@dataclass(frozen=True)
class Tariff:
    """A price per kWh for each minute of the local day."""

    by_minute: Floats

    @classmethod
    def flat(cls, price_per_kwh: float) -> "Tariff":
        return cls(np.full(_MINUTES, float(price_per_kwh)))

    @classmethod
    def from_periods(cls, periods: Sequence[tuple[time, time, float]]) -> "Tariff":
        """From (from, to, price). Periods may cross midnight, and must cover the day once."""
        prices, covered = np.zeros(_MINUTES), np.zeros(_MINUTES, np.int64)
        for begin, end, price in periods:
            first, stop = (clock.hour * 60 + clock.minute for clock in (begin, end))
            minutes = (first + np.arange((stop - first) % _MINUTES or _MINUTES)) % _MINUTES
            prices[minutes] = price
            covered[minutes] += 1
        if (covered != 1).any():
            minute = int((covered != 1).argmax())
            fault = "no price" if covered[minute] == 0 else "more than one price"
            raise InvalidInputError(
                f"tariff_per_kwh has {fault} at {minute // 60:02}:{minute % 60:02}. "
                "Its periods must cover the day exactly once."
            )
        return cls(prices)

    def mean_on(self, grid: TimeGrid, timezone: str) -> Floats:
        """Each step's mean price per kWh."""
        minutes = wall_clock(grid.with_step(1).times, timezone) % DAY // MINUTE
        prices: Floats = self.by_minute[minutes].reshape(grid.steps, -1).mean(axis=1)
        return prices
