"""The fleet of a day to come, as past days that are scaled to the fleet's present size."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from scipy.spatial.distance import cdist

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.bookings import with_bookings
from fleetbid.core.forecast.calendar import Calendar, Days, sessions_moved
from fleetbid.core.forecast.known import Known
from fleetbid.core.forecast.public_holidays import chance_of_rest, kept_as_sundays, public_holidays
from fleetbid.core.forecast.similar_days import fit_chances, representatives
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import DAY, HOUR, iso, local_day, local_moment
from fleetbid.core.tolerances import ROUNDOFF, TINY

# The figures below are our own choices.
LEAST_DAYS = 3
ENOUGH_DAYS = 14
# Same weekday, both weekend or neither, same day of the fortnight, recent, like that day's others.
_USUAL_STRENGTHS = np.array([1.0, 0.5, 0.0, 0.5, 2.0])
_STIFFNESS = 0.1
_TREND_HALF_LIFE_DAYS = 12.0
_TREND_DAMPING = 100.0
_MOST_SCALE = 3.0
_RECORD_DAYS = 28
_STEP_DAYS, _LEAST_STEP, _TELLING_DAY = 35, 1.35, 0.4
"""A step is sought over so many days, is at least this factor, and shows only on days that are
usually this share of the busiest."""


@dataclass(frozen=True)
class FleetDay:
    """A past day's sessions, and the factor that brings them to the size expected."""

    source: date
    scale: float = 1.0

    def sessions(self, known: Known) -> Fleet:
        """Those of the day to come, to be multiplied by `scale_left`."""
        moved = sessions_moved(known.fleet, self.source, known.day, known.rules.timezone)
        if known.basis != "blended":
            return moved
        day_start = known.rules.intervals(known.day).start
        return with_bookings(moved, self.scale, known.booked, day_start)

    def scale_left(self, known: Known) -> float:
        """Bookings keep their size, so a blended day's other sessions are already scaled."""
        return 1.0 if known.basis == "blended" else self.scale


def forecast_fleet(
    known: Known,
    history_days: int,
    holidays: Collection[date],
    count: int,
    warnings: list[str],
    unseen: int = 0,
) -> list[FleetDay]:
    """`count` equally likely days, the most typical first, and then `unseen` more.

    The latter are for testing a bid that was fitted to the former. They are other days as far as
    the history has any that are likely, and are off in size as past forecasts were.
    """
    calendar, rows = _usable_days(known, history_days, warnings)
    load = _even_load_kw(known.fleet, calendar)[rows]
    public = public_holidays(known.rules.country, calendar) - set(holidays)
    dates = np.array([calendar.date_of(row) for row in rows])
    holiday = np.array([day in public for day in dates])
    stated = calendar.past_and_next(rows, holidays)
    kept = kept_as_sundays(stated, holiday, cdist(load, load, "cityblock"))
    days_off = {*holidays, *dates[kept]}
    days = calendar.past_and_next(rows, days_off)
    size, surprises = _fleet_size(load.sum(axis=1), days)
    resized = load / size[:-1, None]
    distance = cdist(resized, resized, "cityblock")
    chances = _chances(days, distance)
    if known.day in public:
        rest = chance_of_rest(kept[holiday])
        as_sunday = _chances(calendar.past_and_next(rows, {*days_off, known.day}), distance)
        chances = (1 - rest) * chances + rest * as_sunday
        if not holiday.any():
            warnings.append(
                f"{known.day} is a public holiday in {known.rules.country}, but the fleet's "
                "history has none to learn from, so it is forecast as an ordinary day. If the "
                "fleet will rest, give the day in holidays."
            )
    picks = representatives(chances, distance, count)
    scale = size[-1] / size[picks]
    if unseen:
        others = representatives(chances, distance, unseen, avoided=picks)
        surprise = np.quantile(surprises, (np.arange(unseen) + 0.5) / unseen)
        # The largest surprises must not all go to the most typical days.
        surprise = np.random.default_rng(0).permutation(surprise)
        picks, scale = np.r_[picks, others], np.r_[scale, surprise * size[-1] / size[others]]
    scale = np.clip(scale, 1 / _MOST_SCALE, _MOST_SCALE)
    return [FleetDay(*day) for day in zip(dates[picks], scale.tolist(), strict=True)]


def _chances(days: Days, distance: Floats) -> Floats:
    # A day is never taught by its neighbours, which the day to come does not have either.
    allowed = abs(days.age) >= min(days.age[-1, -1], 3)
    return fit_chances(_traits(days, distance), allowed, distance, _USUAL_STRENGTHS, _STIFFNESS)


def _usable_days(known: Known, history_days: int, warnings: list[str]) -> tuple[Calendar, Ints]:
    """The past days whose sessions are on record, and had all but a few ended by the gate."""
    zone, fleet = known.rules.timezone, known.fleet
    calendar = Calendar(known.day, zone, history_days + 3, HOUR)
    recent = fleet.during(calendar.grid.start, known.gate)
    rows = np.empty(0, np.int64)
    if len(recent):
        midnights = [local_moment(calendar.date_of(n + 1), zone) for n in range(calendar.days)]
        ends = np.array(midnights)
        arrived = np.searchsorted(ends, recent.arrival, "right")
        overhang = max(np.quantile(recent.departure - ends[arrived], 0.93), 0)
        complete = (ends + min(overhang, 3 * DAY) <= known.gate) & (ends > fleet.arrival.min())
        rows = np.flatnonzero(complete & _on_record(known, recent, ends, warnings))
        # The first day on record lacks the cars that came the evening before.
        first_is_partial = overhang > 0 and len(rows) > LEAST_DAYS
        rows = rows[int(first_is_partial) :][-history_days:]
    if len(rows) < LEAST_DAYS:
        raise MissingDataError(
            f"Too little history: the fleet has stays for {len(rows)} whole days of the "
            f"{history_days} (history_days) before the gate at {iso(known.gate)}, and a forecast "
            f"needs {LEAST_DAYS}. Post earlier sessions, or post the stays planned for {known.day}."
        )
    if len(rows) < ENOUGH_DAYS:
        warnings.append(
            f"The fleet's history is only {len(rows)} days long, so its weekly pattern is "
            "uncertain. Four weeks or more give a better bid."
        )
    return calendar, rows


def _on_record(known: Known, recent: Fleet, day_ends: Ints, warnings: list[str]) -> Bools:
    """Leave out a silence far longer than the fleet's others: its sessions were not posted."""
    begins = np.sort(recent.arrival)
    silence = np.diff(begins, append=known.gate)
    usual = np.sort(np.r_[0, 0, silence])[-3]
    kept = np.ones(len(day_ends), bool)
    for gap in np.flatnonzero(silence > max(2 * usual, 4 * DAY)):
        start, end = begins[gap], begins[gap] + silence[gap]
        kept &= (day_ends - DAY <= start) | (day_ends > end)
        first = local_day(start, known.rules.timezone) + timedelta(days=1)
        warnings.append(
            f"No stay is on record from {first} until {iso(end)}, so those days are left out of "
            "the forecast. Post their sessions if there were any."
        )
    return kept


def _even_load_kw(fleet: Fleet, calendar: Calendar) -> Floats:
    """Each past day's load, with every session's energy spread evenly over it."""
    grid = calendar.grid
    session, step, hours = grid.overlaps(fleet.arrival, fleet.departure)
    even = np.maximum(fleet.goal_kwh, 0) * HOUR / np.maximum(fleet.departure - fleet.arrival, 1)
    return calendar.table(
        sum_by(step, np.minimum(even, fleet.gain_kw)[session] * hours, grid.steps)
    )


def _fleet_size(energy: Floats, days: Days) -> tuple[Floats, Floats]:
    """The fleet's relative size on each past day and the day to come: a damped local trend.

    It is fitted twice, the second time with little weight on days like holidays that defy it.
    Also returned: each recent day's size, over what the days before its gate would have foretold.
    """
    size, weekday = np.ones(len(days.number)), days.weekday[:-1]
    if len(energy) < ENOUGH_DAYS:
        return size, np.ones(1)
    steps = _sudden_steps(energy, weekday)
    energy = energy / steps[:-1]
    for robust in (False, True):
        medians = {day: np.median((energy / size[:-1])[weekday == day]) for day in set(weekday)}
        usual = np.array([medians[day] for day in weekday])
        if not usual.any():
            return size, np.ones(1)
        ratio, weight = energy / np.maximum(usual, ROUNDOFF), usual
        if robust:
            surprise = ratio / size[:-1] - 1
            typical = max(np.average(abs(surprise), weights=usual), 0.02)
            weight = usual / (1 + (surprise / (1.5 * typical)) ** 2)
        size = _local_trend(days.number, ratio, weight)
    before_gate = weight * (days.age >= days.age[-1, -1])
    tested = np.flatnonzero((before_gate[:-1] > 0).sum(axis=1) >= ENOUGH_DAYS / 2)[-_RECORD_DAYS:]
    foretold = _local_trend(days.number, ratio, before_gate)
    return size * steps, (size / foretold)[tested] if len(tested) else np.ones(1)


def _sudden_steps(energy: Floats, weekday: Ints) -> Floats:
    """By day, and for the day to come: 1, but for the days since the fleet lately changed at once.

    A trend takes weeks to follow a fleet that has doubled. Two days in a row far over the usual
    show that, and three far under it, since a holiday can be two days long.
    """
    steps = np.ones(len(energy) + 1)
    for count in range(min(_STEP_DAYS, len(energy) - 7), 1, -1):
        first = len(energy) - count
        before = slice(max(first - _RECORD_DAYS, 0), first)
        usual = np.array(
            [
                np.median(energy[before][weekday[before] == day]) if day in weekday[before] else 0
                for day in range(7)
            ]
        )[weekday]
        telling = usual > _TELLING_DAY * usual.max()
        ratio = np.log((energy + TINY) / (usual + TINY))
        since, noise = ratio[first:][telling[first:]], abs(ratio[before][telling[before]])
        if not (telling[first] and len(since) > 1):
            continue
        least = max(np.log(_LEAST_STEP), 3 * np.quantile(noise, 0.7))
        if since.min() > least or (since.max() < -least and len(since) > 2):
            steps[first:] = np.exp(np.median(since)).clip(1 / _MOST_SCALE, _MOST_SCALE)
            break
    return steps


def _local_trend(days: Ints, values: Floats, weight: Floats) -> Floats:
    """A weighted line through the past days near each day, read at that day."""
    past, here, values = days[:-1], days, np.minimum(values, 10)
    kernel = weight * 0.5 ** (abs(here[:, None] - past) / _TREND_HALF_LIFE_DAYS)
    kernel /= kernel.sum(axis=1, keepdims=True) + TINY
    centre = kernel @ past
    offset = past - centre[:, None]
    slope = (kernel * offset) @ values / ((kernel * offset**2).sum(axis=1) + _TREND_DAMPING)
    trend: Floats = kernel @ values + slope * np.minimum(here - centre, 28)
    return np.maximum(trend, 0.05)


def _traits(days: Days, distance: Floats) -> Floats:
    """How each day, and last the day to come, is like each past day."""
    age, weekend = days.age, days.weekend
    weekly = (days.weekday[:, None] == days.weekday[:-1]) & (age != 0)
    fortnightly = weekly & (age % 14 == 0)
    # A day's distance from the others of a weekday tells which weekdays are alike, and marks
    # holidays as unlike any. The days of the same fortnight count most.
    from_weekday = weekly @ distance / np.maximum(weekly.sum(axis=1, keepdims=True) - weekly, 1)
    others = fortnightly.sum(axis=1, keepdims=True) - fortnightly
    unlike = (fortnightly @ distance + from_weekday / 2) / (others + 0.5)
    within_weekday = distance[weekly[:-1]]
    noise = 0.7 * (within_weekday if within_weekday.size else distance).mean() + ROUNDOFF
    alike = weekend[:, None] == weekend[:-1]
    return np.stack([weekly, alike, fortnightly, -np.log1p(abs(age) / 7), -unlike / noise], axis=-1)
