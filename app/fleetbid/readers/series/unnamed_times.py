"""Which columns say when the rows of a series are, going by their values alone."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.model.timegrid import HOUR, MINUTE
from fleetbid.readers.table.proposals import Profile, names_end

_MOST_OF_A_KIND = 6
_NEARLY = 0.9


@dataclass(frozen=True)
class _Way:
    """One column of times, or a date and a part of the day."""

    date: Profile | None
    part: Profile
    wall: Floats

    @property
    def distinct(self) -> int:
        return len(np.unique(self.wall[~np.isnan(self.wall)]))

    def fields(self, name: str) -> dict[str, int]:
        date = {} if self.date is None else {"date": self.date.column}
        return date | {"hour" if self.part.kind == "hours" else name: self.part.column}


def times_by_values(profiles: list[Profile]) -> dict[str, int]:
    """The column of each field of time; none unless the values leave no doubt.

    Times tell the rows apart, so only the ways of reading them that do that best are looked at.
    """
    usable = [each for each in profiles if not each.is_bookkeeping]
    moments, dates, clocks, hours = (
        [each for each in usable if each.kind == kind][:_MOST_OF_A_KIND]
        for kind in ("moment", "date", "clock", "hours")
    )
    ways = [_Way(None, each, each.values) for each in moments]
    # A number goes on counting through a clock change, where a span's label may not.
    numbered = [each for each in hours if not np.isnan(each.values).all()]
    for part in (clocks or numbered or hours) if dates else []:
        date = [dates[0], *(each for each in dates if each.column < part.column)][-1]
        spread = np.arange(len(part.values)) % 100 if part not in clocks + numbered else part.values
        ways.append(_Way(date, part, date.values + spread))
    most = max((way.distinct for way in ways), default=0)
    if most <= max((_Way(None, each, each.values).distinct for each in dates), default=0):
        return {}
    best = [way for way in ways if way.distinct >= min(_NEARLY * most, most - 1)]
    if len(best) == 1:
        return best[0].fields("end" if names_end(best[0].part.heading) else "time")
    return _start_and_end(*best) if len(best) == 2 else {}


def _start_and_end(one: _Way, other: _Way) -> dict[str, int]:
    """Two times a step apart, unless they are one time on two clocks."""
    apart = (other.wall - one.wall)[~np.isnan(other.wall - one.wall)]
    steps = np.diff(np.unique(one.wall[~np.isnan(one.wall)]))
    alike = (one.part.kind, one.part.heading.zone) == (other.part.kind, other.part.heading.zone)
    if not alike or one.part.kind == "hours" or not len(apart) or not len(steps):
        return {}
    length, step = np.median(apart), np.median(steps)
    if not (length and 0 <= step - abs(length) <= MINUTE and step <= HOUR):
        return {}
    start, end = (one, other) if length > 0 else (other, one)
    return end.fields("end") | start.fields("time")
