"""A building's load where none was posted, from its own history.

    mean   = weighted mean of the same local time on the last 28 days + carry-over
    margin = MARGIN_SPREADS x the weighted standard deviation of those days

A day's weight halves with every week of age. Days of the other kind, working or weekend, count
only where there are no others. The carry-over is the last reading's distance from its own mean,
which fades. Limits are kept against mean + margin, and money is reckoned on the mean.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.forecast.calendar import days_later
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, HOUR, wall_clock
from fleetbid.core.tolerances import TINY

# The figures below are our own choices.
HISTORY_DAYS = 28
MARGIN_SPREADS = 2.0
_HALF_LIFE_DAYS = 7.0
_OTHER_KIND_WEIGHT = 1e-3
_FADE_S = 6 * HOUR


@dataclass(frozen=True)
class LikeDays:
    """The past that stands for some pieces of time. One serves all of a fleet's sites."""

    edges: Ints
    timezone: str

    @cached_property
    def _past(self) -> tuple[Ints, Floats]:
        """By age and piece: the middle of the same time on that day, and its weight."""
        middle = (self.edges[:-1] + self.edges[1:]) // 2
        return _days_before(middle, self.timezone)

    def usual(self, series: StepSeries) -> tuple[Floats, Floats]:
        """By piece: the mean and the standard deviation. NaN where no day has a value."""
        moments, weight = self._past
        return _weighted(series.at(moments), weight)

    def load_kw(self, load: StepSeries) -> tuple[Floats, Floats]:
        """By piece: the mean and the margin. A time that no day has gets the whole history's."""
        mean, spread = self.usual(load)
        unseen = np.isnan(mean)
        if unseen.any():
            mean[unseen], spread[unseen] = load.values.mean(), load.values.std()
        known = load.ended_by(int(self.edges[0]))
        if len(known):
            moments, weight = _days_before_one(
                int(known.start[-1] + known.end[-1]) // 2, self.timezone
            )
            then = _weighted(known.at(moments), weight)[0]
            fade = np.exp(-(self.edges[:-1] - known.end[-1]) / _FADE_S)
            mean += np.nan_to_num(known.values[-1] - then) * fade
        return np.maximum(mean, min(load.values.min(), 0)), MARGIN_SPREADS * spread


def _days_before(moments: Ints, timezone: str) -> tuple[Ints, Floats]:
    age = np.arange(1, HISTORY_DAYS + 1)
    earlier = days_later(np.tile(moments, HISTORY_DAYS), -np.repeat(age, len(moments)), timezone)
    day = wall_clock(moments, timezone) // DAY
    alike = _is_weekend(day) == _is_weekend(day - age[:, None])
    weight = np.where(alike, 1, _OTHER_KIND_WEIGHT) * 0.5 ** (age[:, None] / _HALF_LIFE_DAYS)
    return earlier.reshape(HISTORY_DAYS, -1), weight


@lru_cache(maxsize=256)
def _days_before_one(moment: int, timezone: str) -> tuple[Ints, Floats]:
    """Kept, since most of a fleet's sites were last read at the same time."""
    return _days_before(np.array([moment]), timezone)


def _is_weekend(day: Ints) -> Ints:
    """Day 0, 1970-01-01, was a Thursday."""
    return (day + 3) % 7 // 5


def _weighted(values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    given = ~np.isnan(values)
    values, weight = np.where(given, values, 0), weight * given
    total = weight.sum(axis=0)
    weight /= np.maximum(total, TINY)
    mean = (weight * values).sum(axis=0)
    spread = np.sqrt((weight * (values - mean) ** 2).sum(axis=0))
    return np.where(total > 0, mean, np.nan), spread
