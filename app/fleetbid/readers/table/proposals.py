"""Which columns are likely to hold the fields that no heading names, going by their values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Floats, Objects
from fleetbid.core.model.timegrid import DAY
from fleetbid.readers.cells.dates import parse_stamps
from fleetbid.readers.cells.durations import parse_durations
from fleetbid.readers.cells.headings import Heading
from fleetbid.readers.cells.numbers import parse_numbers
from fleetbid.readers.cells.periods import parse_period
from fleetbid.readers.cells.units import Quantity, words_of
from fleetbid.readers.cells.words import BOOKKEEPING, END

Kind = Literal["moment", "date", "clock", "hours", "number", "duration", "text"]
Choice = dict[str, str]
"""A heading for each of some fields."""

SAMPLE_ROWS = 200
_MOST_TIMES = 6
_ID_WORDS = re.compile("id|no|nr|number|zip|code|year|month|lat|lon|latitude|longitude")


@dataclass(frozen=True)
class Profile:
    """What the first rows of a column hold."""

    column: int
    name: str
    """How `columns` can name it."""
    heading: Heading
    is_known: bool
    """Its heading means something else to the reader."""
    kind: Kind
    values: Floats

    @property
    def is_bookkeeping(self) -> bool:
        return bool(re.search(BOOKKEEPING, self.heading.key))


@dataclass(frozen=True)
class Proposal:
    choices: list[Choice]
    """The likeliest first."""
    is_clear: bool


def kind_of(cells: Objects) -> tuple[Kind, Floats]:
    stamps, numbers = parse_stamps(cells), parse_numbers(cells)
    values = np.fmin(numbers.with_point, numbers.with_comma)
    wall = np.fmin(stamps.wall(True), stamps.wall(False))
    # Five digits may be a spreadsheet's count of days, but are as often an id or watt-hours.
    counted = stamps.mostly(~np.isnan(values)) and np.nanmax(values) < 1e5
    if stamps.mostly(stamps.dated) and stamps.dated.sum() >= 0.9 * (~stamps.empty).sum():
        if (stamps.clock > 0).any():
            return "moment", wall
        if not counted:
            return "date", wall
    if stamps.mostly(stamps.timed & ~stamps.dated):
        return "clock", stamps.clock
    if stamps.mostly(~np.isnan(values)):
        whole = np.unique(values[~np.isnan(values)])
        is_count = len(whole) > 2 and whole[0] in (0, 1) and (np.diff(whole) == 1).all()
        return "hours" if is_count and 23 <= whole[-1] <= 100 else "number", values
    if stamps.mostly(~np.isnan(seconds := parse_durations(cells))):
        return "duration", seconds
    ranges = [bool((p := parse_period(cell)) and not np.isnan(p.until)) for cell in cells]
    return "hours" if stamps.mostly(np.array(ranges, bool)) else "text", values


def propose(
    wanted: Sequence[str], given: Choice, quantities: Mapping[str, Quantity], found: list[Profile]
) -> list[Proposal]:
    """Proposals that between them cover the `wanted` fields. `given` are settled already."""
    events = [name for name in wanted if name in ("arrival", "departure")]
    proposals = [_events(events, given, found)] if events else []
    for name in wanted:
        if name == "time":
            proposals.append(_interval_time(found))
        elif name.endswith("date"):
            proposals.append(_any_of(name, [each for each in found if each.kind == "date"]))
        elif name not in events:
            taken = {
                text for each in proposals if each.is_clear for text in each.choices[0].values()
            }
            free = [each for each in found if each.name not in taken]
            proposals.append(_quantity(name, quantities.get(name, "plain"), free))
    return proposals


def _any_of(name: str, profiles: list[Profile]) -> Proposal:
    return Proposal([{name: each.name} for each in profiles], len(profiles) == 1)


def _events(names: list[str], given: Choice, found: list[Profile]) -> Proposal:
    """Of two times in a row, the earlier is the arrival."""
    moments = [each for each in found if each.kind == "moment" and not each.is_known]
    events = [each for each in moments if not each.is_bookkeeping]
    moments = (events if len(events) >= len(names) else moments)[:_MOST_TIMES]
    dates, clocks = ([each for each in found if each.kind == k] for k in ("date", "clock"))
    if f"{names[0]}_date" in given:
        picks = combinations([each.name for each in (*clocks[:_MOST_TIMES], *moments)], len(names))
        choices = [dict(zip(names, pick, strict=True)) for pick in picks]
        return Proposal(choices, len(choices) == 1)
    if len(moments) >= len(names):
        first = moments[0].values
        moments.sort(key=lambda each: np.nansum(np.sign(each.values - first)))
        picks = combinations([each.name for each in moments], len(names))
        choices = [dict(zip(names, pick, strict=True)) for pick in picks]
        return Proposal(choices, len(choices) == 1)
    clocks = [each for each in clocks if not each.is_known]
    if (
        len(clocks) != len(names)
        or len(dates) > len(names)
        or not (dates or names == ["departure"])
    ):
        return Proposal([], False)
    choice = {name: clock.name for name, clock in zip(names, clocks, strict=True)}
    choice |= {f"{name}_date": date.name for name, date in zip(names, dates, strict=False)}
    return Proposal([choice], True)


def runs_to_midnight(wall: Floats) -> bool:
    """Whether clock times run from one step after midnight to a midnight, as intervals' ends do."""
    times = np.unique(wall[~np.isnan(wall)])
    if len(times) < 3:
        return False
    return bool(times[0] % DAY == np.diff(times).min() and times[-1] % DAY == 0)


def names_end(heading: Heading) -> bool:
    return any(re.fullmatch(END, word) for word in words_of(heading.text))


def _roles(moment: Profile) -> list[str]:
    """Times that begin one step after midnight may be ends, even if they stop before the next."""
    if names_end(moment.heading) or runs_to_midnight(moment.values):
        return ["end"]
    times = np.unique(moment.values[~np.isnan(moment.values)])
    return ["end", "time"] if len(times) > 2 and times[0] % DAY == times[1] - times[0] else ["time"]


def _interval_time(found: list[Profile]) -> Proposal:
    moments = [each for each in found if each.kind == "moment" and np.nanstd(each.values) > 0]
    moments = moments or [each for each in found if each.kind == "moment"]
    if moments:
        first = moments[0].values
        moments.sort(key=lambda m: (not m.heading.zone, np.nansum(np.sign(m.values - first))))
        choices = [{name: each.name} for each in moments for name in _roles(each)]
        return Proposal(choices, len(moments) <= 2 and len(_roles(moments[0])) == 1)
    dates = [each for each in found if each.kind == "date"]
    parts = [each for each in found if each.kind in ("clock", "hours")]
    choices = [
        {"date": date.name, "time" if part.kind == "clock" else "hour": part.name}
        for date in dates[:_MOST_TIMES]
        for part in parts[:_MOST_TIMES]
    ]
    return Proposal(choices, len(choices) == 1)


def _quantity(name: str, quantity: Quantity, found: list[Profile]) -> Proposal:
    if name == "duration":  # A bare number could be any count, so only the user can name one.
        timed = [each for each in found if each.kind in ("duration", "clock")]
        return replace(_any_of(name, timed), is_clear=len(timed) == 1 and not timed[0].is_known)
    fitting = [each for each in found if each.kind == "number" and each.heading.unit.fits(quantity)]
    scores = [_likeness(each, quantity) for each in fitting]
    order = sorted(range(len(fitting)), key=lambda at: -scores[at])
    is_clear = bool(scores) and scores.count(max(scores)) == 1 and max(scores) >= 0
    return Proposal([{name: fitting[at].name} for at in order], is_clear)


def _likeness(column: Profile, quantity: Quantity) -> int:
    """Points, of our choosing, for what marks a measured quantity and against what marks an id."""
    values, heading = column.values[~np.isnan(column.values)], column.heading
    whole = not (values % 1).any()
    priced = heading.says_price
    volume = heading.unit.measure and not priced
    return int(
        3 * (priced if quantity == "price" else bool(heading.unit.measure))
        - 4 * bool(volume if quantity == "price" else priced)
        + (not whole)
        - 2 * (len(values) > 2 and np.ptp(values) == 0)
        - 2 * (whole and len(values) > 2 and bool((np.diff(values) == 1).all()))
        - 3 * any(_ID_WORDS.fullmatch(word) for word in words_of(heading.text))
        - 3 * column.is_known
    )
