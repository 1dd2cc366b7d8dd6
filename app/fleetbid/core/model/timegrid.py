"""The one time grid. A moment is a whole number of seconds since 1970-01-01 UTC."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints, Numbers, expand_ranges
from fleetbid.core.errors import InvalidInputError

MINUTE = 60
HOUR = 3600
DAY = 86400
EPOCH_DAY = date(1970, 1, 1)
"""The date that `wall_clock(...) // DAY` counts from."""


def to_seconds(moment: datetime, timezone: str = "UTC", field: str = "time") -> int:
    """A moment in seconds. One without an offset is read in `timezone`, if that is unambiguous."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InvalidInputError(
                f"{field}: a clock change skips or repeats {moment:%Y-%m-%d %H:%M} in {timezone}. "
                "Give the time with its offset."
            )
    return int(moment.timestamp() // 1)


def to_datetime(seconds: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=int(seconds))


def iso(seconds: int) -> str:
    """A moment as users see it: `2026-03-29T01:00:00Z`."""
    return f"{np.datetime64(int(seconds), 's')}Z"


def local_moment(day: date, timezone: str, clock: time = time(0)) -> int:
    """When the local clock first shows `clock` on `day`; if it skips that time, as much later."""
    return int(datetime.combine(day, clock, ZoneInfo(timezone)).timestamp())


def local_day(seconds: int, timezone: str) -> date:
    return to_datetime(seconds).astimezone(ZoneInfo(timezone)).date()


def wall_clock(seconds: Ints, timezone: str) -> Ints:
    """What the local clock shows, in seconds since its 1970-01-01: `% DAY` is the time of day."""
    moments = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")
    return moments.tz_convert(timezone).tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)


@dataclass(frozen=True)
class TimeGrid:
    """Equal steps of real time, so a local day has 23, 24 or 25 hours of them."""

    start: int
    step_s: int
    steps: int

    @classmethod
    def between(cls, start: int, end: int, step_minutes: int) -> "TimeGrid":
        if end <= start:
            raise InvalidInputError(f"end ({iso(end)}) must be after start ({iso(start)}).")
        steps, rest = divmod(end - start, step_minutes * MINUTE)
        if rest:
            raise InvalidInputError(
                f"From start ({iso(start)}) to end ({iso(end)}) is not a whole number of "
                f"{step_minutes}-minute steps. Move end, or choose other step_minutes."
            )
        return cls(start, step_minutes * MINUTE, steps)

    @classmethod
    def for_day(cls, day: date, timezone: str, step_minutes: int) -> "TimeGrid":
        start, end = (local_moment(day + timedelta(days=n), timezone) for n in (0, 1))
        return cls.between(start, end, step_minutes)

    @property
    def end(self) -> int:
        return self.start + self.steps * self.step_s

    @property
    def step_hours(self) -> float:
        return self.step_s / HOUR

    def hours_of(self, steps: Ints) -> Numbers:
        """The length of these steps."""
        return self.step_hours

    @property
    def edges(self) -> Ints:
        return self.start + self.step_s * np.arange(self.steps + 1, dtype=np.int64)

    @property
    def times(self) -> Ints:
        """The start of each step."""
        return self.edges[:-1]

    def datetimes(self) -> list[datetime]:
        return [to_datetime(moment) for moment in self.times]

    def extended(self, hours: int) -> "TimeGrid":
        return TimeGrid(self.start, self.step_s, self.steps + hours * HOUR // self.step_s)

    def with_step(self, step_minutes: int) -> "TimeGrid":
        return TimeGrid.between(self.start, self.end, step_minutes)

    def step_of(self, moments: Ints) -> Ints:
        """The step that holds each moment; outside the grid, what it would be."""
        return (moments - self.start) // self.step_s

    def overlaps(self, begin: Ints, end: Ints) -> tuple[Ints, Ints, Floats]:
        """Every meeting of an interval with a step, as (interval, step, hours shared)."""
        first = np.clip(self.step_of(begin), 0, self.steps)
        stop = np.clip(self.step_of(end - 1) + 1, 0, self.steps)
        interval, step = expand_ranges(first, np.where(end > begin, stop, first))
        edges = self.edges
        shared = np.minimum(end[interval], edges[1:][step]) - np.maximum(
            begin[interval], edges[step]
        )
        return interval, step, shared / HOUR


@dataclass(frozen=True)
class UnevenGrid(TimeGrid):
    """Steps that lengthen with distance, for a plan that is made again at every step.

    `step_s` is the usual length of the first ones. Ask `hours_of` for any step's own.
    """

    ends: tuple[int, ...]

    @classmethod
    def through(cls, edges: Sequence[int], step_s: int) -> "UnevenGrid":
        return cls(edges[0], step_s, len(edges) - 1, tuple(edges[1:]))

    @property
    def end(self) -> int:
        return self.ends[-1]

    @cached_property
    def edges(self) -> Ints:
        return np.array([self.start, *self.ends], np.int64)

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges) / HOUR

    def hours_of(self, steps: Ints) -> Numbers:
        return self.hours[steps]

    def step_of(self, moments: Ints) -> Ints:
        """Before the grid -1, and after it the number of steps."""
        return np.searchsorted(self.edges, moments, "right") - 1
