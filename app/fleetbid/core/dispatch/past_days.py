"""What the fleet's history says of today: its drivers' habits, and the cars still to come.

The cars to come are those of a few past days, each with a weight. A day weighs more if it is
recent, is the same weekday, and had about as many cars plugged in at this time as there are now.
So a holiday or a busy day shows itself by the middle of the morning.
"""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from fleetbid.core.arrays import Numbers
from fleetbid.core.forecast.calendar import days_later
from fleetbid.core.forecast.departures import AcceptedRisk, delayed
from fleetbid.core.forecast.experience import Experience
from fleetbid.core.forecast.habits import Habits
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import DAY, HOUR, local_day, local_moment

HISTORY_DAYS = 56
# The figures below are our own choices.
_HALF_LIFE_DAYS = 21.0
_OTHER_WEEKDAY, _OTHER_KIND_OF_DAY = 0.25, 0.02
_DAYS_USED = 5
_MOST_SESSIONS = 400
"""Of each day used. A larger fleet's are sampled evenly, and stand for the rest."""
_FOLLOW = 0.5
"""How far the cars to come are scaled by those that are here, as a power of the ratio."""


class PastDays:
    """It reads only sessions that had ended when `day` began, so it holds for the whole day."""

    def __init__(self, sessions: Fleet, day: date, timezone: str, risk: AcceptedRisk) -> None:
        self.day, self.timezone, self.risk = day, timezone, risk
        midnight = local_moment(day, timezone)
        recent = (sessions.departure <= midnight) & (
            sessions.arrival >= midnight - HISTORY_DAYS * DAY
        )
        recent &= ~sessions.stationary
        history = sessions.take(
            np.flatnonzero(recent)[np.argsort(sessions.arrival[recent], kind="stable")]
        )
        self.habits, self._history = Habits(history, timezone), history
        self._departures = np.sort(history.departure)
        on_record = (day - local_day(history.arrival[0], timezone)).days if len(history) else 0
        self._ages = np.arange(1, on_record + 1)
        weekend = (day.weekday() - np.arange(on_record + 1)) % 7 >= 5
        alike = np.where(weekend[1:] == weekend[0], _OTHER_WEEKDAY, _OTHER_KIND_OF_DAY)
        self._prior = np.where(self._ages % 7, alike, 1.0) * 0.5 ** (self._ages / _HALF_LIFE_DAYS)
        # The last two days lack the sessions that were still open at midnight.
        self._prior[:2] *= _OTHER_KIND_OF_DAY
        self._moved: dict[tuple[int, Experience], Fleet] = {}

    def __len__(self) -> int:
        return len(self._ages)

    def still_to_come(self, after: int, end: int, plugged: int, seen: Experience) -> list[Fleet]:
        """For each day used, its arrivals in [after, end), scaled by that day's weight."""
        if not len(self):
            return []
        then = days_later(np.full(len(self), after), -self._ages, self.timezone)
        counts = np.searchsorted(self._history.arrival, then) - np.searchsorted(
            self._departures, then, "right"
        )
        # On this scale a count's chance swing is about one, whatever the fleet's size.
        apart = 2 * (np.sqrt(counts + 1.0) - np.sqrt(plugged + 1.0))
        weights = self._prior / (1 + apart**2 / (4 + 0.02 * plugged)) ** 3
        used = np.argsort(-weights)[:_DAYS_USED]
        scales = (
            weights[used] / weights[used].sum() * ((plugged + 10) / (counts[used] + 10)) ** _FOLLOW
        )
        days = [self._day(int(age), seen) for age in self._ages[used]]
        return [
            scaled(day.take((day.arrival >= after) & (day.arrival < end)), scale)
            for day, scale in zip(days, scales, strict=True)
        ]

    def _day(self, age: int, seen: Experience) -> Fleet:
        """That day's arrivals and the next day's, moved to today and tomorrow."""
        if (age, seen.rounded) not in self._moved:
            start = local_moment(self.day - timedelta(days=age), self.timezone)
            first, stop = np.searchsorted(self._history.arrival, [start, start + 2 * DAY + HOUR])
            stride = max(-(-int(stop - first) // (2 * _MOST_SESSIONS)), 1)
            cars = self._history.take(np.arange(first, stop, stride))
            cars = cars.take(~cars.on_tours)  # They come by their timetable.
            cars = delayed(cars, self.habits, replace(self.risk, experience=seen.rounded))
            cars = cars.shifted(days_later(cars.arrival, age, self.timezone) - cars.arrival)
            self._moved[age, seen.rounded] = scaled(
                replace(cars, present_kwh=np.full(len(cars), np.nan)), stride
            )
        return self._moved[age, seen.rounded]


def scaled(fleet: Fleet, factor: Numbers) -> Fleet:
    """Cars that each stand for so many of their kind."""
    sizes = (name for name in vars(fleet) if name.endswith(("_kw", "_kwh")))
    changed: dict[str, Any] = {name: getattr(fleet, name) * factor for name in sizes}
    return replace(fleet, **changed, charge_curve=np.full(len(fleet), None))
