"""A country's public holidays, and how far a fleet keeps them."""

from collections.abc import Collection
from datetime import date
from functools import lru_cache

import holidays
import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.forecast.calendar import SUNDAY, Calendar, Days

_DOUBT = 0.25
"""Our choice: one holiday that the fleet kept makes the next a day off in four cases of five."""


def public_holidays(country: str | None, calendar: Calendar) -> frozenset[date]:
    """Those that fall from Monday to Friday, in the years of the calendar's days."""
    if country is None:
        return frozenset()
    return _in_years(country, calendar.date_of(0).year, calendar.day.year)


@lru_cache(maxsize=64)
def _in_years(country: str, first: int, last: int) -> frozenset[date]:
    nation, _, region = country.partition("-")
    try:
        found = holidays.country_holidays(nation, region or None, years=range(first, last + 1))
    except NotImplementedError as error:
        raise InvalidInputError(
            f"country: no holidays are known for {country!r}. Give the market an ISO 3166 code "
            "such as DE or US-TX, or none."
        ) from error
    return frozenset(day for day in found if day.isoweekday() <= 5)


def kept_as_sundays(days: Days, holiday: Bools, distance: Floats) -> Bools:
    """Which past holidays were more like the fleet's Sundays than like their own weekday."""
    weekday, kept = days.weekday[:-1], np.zeros(len(holiday), bool)
    sundays = weekday == SUNDAY
    for day in np.flatnonzero(holiday):
        ordinary = (weekday == weekday[day]) & ~holiday
        if sundays.any() and ordinary.any():
            kept[day] = np.median(distance[day, sundays]) < np.median(distance[day, ordinary])
    return kept


def chance_of_rest(kept: Collection[bool]) -> float:
    """That the fleet keeps the next holiday, given whether it kept each past one."""
    return float(sum(kept)) / (len(kept) + _DOUBT)
