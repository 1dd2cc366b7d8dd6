"""What past sessions say of when a car leaves and what it needs.

Both are a weighted sample of like sessions: its own driver's, and the fleet's that began nearest to
its time of day on the same kind of day. A sample counts only while it is still possible, given how
long the car has stayed and what it has taken.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import DAY, EPOCH_DAY, HOUR, wall_clock

# The figures below are our own choices.
_OWN, _OTHERS = 32, 64
"""How many of the driver's latest sessions are sampled, and how many of the fleet's."""
_OTHERS_WEIGHT = 3.0
"""The fleet's sample counts as so many of the driver's own sessions."""
_CLOCK_SPREAD_H = 3.0
_LONG_SESSION_H = 6.0
"""A longer session ends at a time of day, whenever it began. A shorter one has its length."""


@dataclass(frozen=True)
class Samples:
    """A row for each car and a column for each like session."""

    hours: Floats
    """From arrival to departure."""
    need_kwh: Floats
    """In the battery."""
    weight: Floats

    def possible(self, elapsed_h: Floats, level_kwh: Floats) -> Floats:
        """The weights of those that last longer and need more than this."""
        return self.weight * (
            (self.hours > elapsed_h[:, None]) & (self.need_kwh > level_kwh[:, None])
        )


class Habits:
    """A fleet's past sessions, arranged to find those that are like a car."""

    def __init__(self, history: Fleet, timezone: str) -> None:
        self._past, self._timezone = history, timezone
        self._clock_h, self._kind = _clock_and_kind(history.arrival, timezone)
        self._by_clock = np.lexsort((self._clock_h, self._kind))
        driver, self._drivers = pd.factorize(history.vehicle_id)
        self._by_driver = np.lexsort((history.arrival, driver))
        self._driver_edges = np.searchsorted(
            driver[self._by_driver], np.arange(len(self._drivers) + 1)
        )

    def usual_power_kw(self, drivers: Sequence[str | None], otherwise: float) -> Floats:
        """That of each driver's last session, or the fleet's median."""
        power_kw = self._past.max_charge_kw
        if not len(power_kw):
            return np.full(len(drivers), otherwise)
        driver = pd.Index(self._drivers).get_indexer(pd.Index(np.array(drivers, object)))
        latest = self._by_driver[self._driver_edges[driver + 1] - 1]
        return np.where(driver >= 0, power_kw[latest], np.median(power_kw))

    def like(self, cars: Fleet) -> Samples:
        """It reads only what is known of a car at plug-in. No session is a sample of itself."""
        past = self._past
        if not len(past):
            return Samples(*np.zeros((3, len(cars), 1)))
        clock_h, kind = _clock_and_kind(cars.arrival, self._timezone)
        place = np.searchsorted(
            (48 * self._kind + self._clock_h)[self._by_clock], 48 * kind + clock_h
        )
        first = np.clip(place - _OTHERS // 2, 0, max(len(past) - _OTHERS, 0))
        others = self._by_clock[first[:, None] + np.arange(min(_OTHERS, len(past)))]
        driver = pd.Index(self._drivers).get_indexer(pd.Index(cars.vehicle_id))
        latest = self._driver_edges[driver + 1][:, None] - 1 - np.arange(_OWN)
        is_own = (driver >= 0)[:, None] & (latest >= self._driver_edges[driver][:, None])
        rows = np.hstack([self._by_driver[latest * is_own], others])

        later_h = (self._clock_h[rows] - clock_h[:, None] + 12) % 24 - 12
        weight = np.exp(-0.5 * (later_h / _CLOCK_SPREAD_H) ** 2)
        weight *= np.where(self._kind[rows] == kind[:, None], 1.0, 0.4)
        weight *= np.hstack([is_own, np.full(others.shape, _OTHERS_WEIGHT / _OTHERS)])
        weight *= past.arrival[rows] != cars.arrival[:, None]
        hours = (past.departure - past.arrival)[rows] / HOUR
        hours = np.where(hours > _LONG_SESSION_H, hours + 0.7 * later_h.clip(-4, 4), hours)
        # Where batteries are known, drivers repeat the charge that they leave with, not the energy.
        leaves_with = (past.soc_arrival + past.goal_kwh / past.capacity_kwh)[rows]
        by_charge = (leaves_with - cars.soc_arrival[:, None]) * cars.capacity_kwh[:, None]
        return Samples(hours, np.where(np.isnan(by_charge), past.goal_kwh[rows], by_charge), weight)


def _clock_and_kind(arrival: Ints, timezone: str) -> tuple[Floats, Ints]:
    """The local hour, and whether the next morning to come is a weekend's."""
    clock = wall_clock(arrival, timezone)
    weekday = ((clock + 9 * HOUR) // DAY + EPOCH_DAY.weekday()) % 7
    return clock % DAY / HOUR, (weekday >= 5).astype(np.int64)
