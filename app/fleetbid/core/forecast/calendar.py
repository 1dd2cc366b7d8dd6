"""The one calendar: past days laid over a day to come, hour for hour on the local clock."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import DAY, EPOCH_DAY, TimeGrid, local_moment, wall_clock

_SATURDAY, SUNDAY = 5, 6


@dataclass(frozen=True)
class Days:
    """Some past days in order and, last, the day to come."""

    number: Ints
    weekday: Ints
    """From 0 for Monday. A holiday counts as a Sunday."""

    @property
    def weekend(self) -> Bools:
        return self.weekday >= _SATURDAY

    @property
    def age(self) -> Ints:
        """Row i, column j: how many days before day i the past day j is."""
        return self.number[:, None] - self.number[:-1]


@dataclass(frozen=True)
class Calendar:
    """The `days` local days before `day`, each cut into the same periods of the clock."""

    day: date
    timezone: str
    days: int
    step_s: int

    @property
    def periods(self) -> int:
        return DAY // self.step_s

    @property
    def grid(self) -> TimeGrid:
        start, end = (local_moment(day, self.timezone) for day in (self.date_of(0), self.day))
        return TimeGrid(start, self.step_s, (end - start) // self.step_s)

    def date_of(self, row: int) -> date:
        return self.day - timedelta(days=int(self.days - row))

    def past_and_next(self, rows: Ints, holidays: Collection[date]) -> Days:
        """The days in these rows, and the bid's own."""
        number = np.append(rows, self.days)
        dates = map(self.date_of, number)
        return Days(number, np.array([SUNDAY if d in holidays else d.weekday() for d in dates]))

    def locate(self, moments: Ints) -> tuple[Ints, Ints]:
        """Each moment's row and period. The bid's own day is row `days`."""
        clock = wall_clock(moments, self.timezone)
        return clock // DAY - (self.date_of(0) - EPOCH_DAY).days, clock % DAY // self.step_s

    def table(self, values: Floats) -> Floats:
        """Values on `grid`, as a row for each day, oldest first.

        A period that a clock change repeats gets its mean, and one that it skips the value before.
        """
        row, period = self.locate(self.grid.times)
        cell, size = row * self.periods + period, self.days * self.periods
        count = np.bincount(cell, minlength=size)
        source = np.maximum.accumulate(np.where(count > 0, np.arange(size), cell[0]))
        return (sum_by(cell, values, size)[source] / count[source]).reshape(self.days, -1)


def days_later(moments: Ints, days: int | Ints, timezone: str) -> Ints:
    """The same times of the local clock, so many days on."""
    shift = np.multiply(days, DAY, dtype=np.int64)
    moved: Ints = moments + shift
    moved += wall_clock(moments, timezone) + shift - wall_clock(moved, timezone)
    return moved


def sessions_moved(fleet: Fleet, source: date, day: date, timezone: str) -> Fleet:
    """The sessions that meet the day `source`, moved to arrive at the same time on `day`."""
    sessions = fleet.during(*(local_moment(source + timedelta(days=n), timezone) for n in (0, 1)))
    arrival = days_later(sessions.arrival, (day - source).days, timezone)
    return sessions.shifted(arrival - sessions.arrival)
