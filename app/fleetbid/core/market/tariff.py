"""What a kWh costs a driver or a site, by the local time of day, the weekday and the month."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import time
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.series import grid_pieces
from fleetbid.core.model.timegrid import DAY, MINUTE, TimeGrid, wall_clock

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_MINUTES = DAY // MINUTE
_EPOCH_WEEKDAY = WEEKDAYS.index("thu")


class Period(NamedTuple):
    """`days` and `months` are those of each minute itself, also in a period across midnight."""

    begin: time
    end: time
    price: float
    days: Collection[Weekday] | None = None
    months: Collection[int] | None = None


@dataclass(frozen=True)
class Tariff:
    by_minute: Floats
    """A price per kWh for each minute of the local day; a row for each kind of day, if several."""
    kind_of_day: Ints | None = None
    """By month and weekday: the row of `by_minute`."""

    @classmethod
    def flat(cls, price_per_kwh: float) -> "Tariff":
        return cls(np.full(_MINUTES, float(price_per_kwh)))

    @classmethod
    def from_periods(cls, periods: Sequence[Period | tuple[time, time, float]]) -> "Tariff":
        """Periods may cross midnight, and must cover every day exactly once."""
        given = [Period(*period) for period in periods]
        if not any(period.days or period.months for period in given):
            return cls(_one_day(given, ""))
        kinds: dict[tuple[int, ...], int] = {}
        rows: list[Floats] = []
        kind_of_day = np.zeros((12, 7), np.int64)
        for month in range(1, 13):
            in_month = [n for n, p in enumerate(given) if not p.months or month in p.months]
            for weekday, name in enumerate(WEEKDAYS):
                kind = tuple(n for n in in_month if name in (given[n].days or WEEKDAYS))
                if kind not in kinds:
                    kinds[kind] = len(rows)
                    rows.append(_one_day([given[n] for n in kind], f" on {name} in month {month}"))
                kind_of_day[month - 1, weekday] = kinds[kind]
        return cls(np.array(rows), kind_of_day)

    def mean_on(self, grid: TimeGrid, timezone: str) -> Floats:
        """Each step's mean price per kWh."""
        month, weekday, minute, firsts, share = _minutes_of(grid, timezone)
        if self.kind_of_day is None:
            prices = self.by_minute[minute]
        else:
            prices = self.by_minute[self.kind_of_day[month, weekday], minute]
        # Counted from the step's first price, so that an even price comes back to the last digit.
        opening = prices[firsts]
        above = prices - np.repeat(opening, np.diff(firsts, append=len(prices)))
        means: Floats = opening + np.add.reduceat(above * share, firsts)
        return means


def _one_day(periods: Sequence[Period], which: str) -> Floats:
    prices, covered = np.zeros(_MINUTES), np.zeros(_MINUTES, np.int64)
    for period in periods:
        first, stop = (clock.hour * 60 + clock.minute for clock in (period.begin, period.end))
        minutes = (first + np.arange((stop - first) % _MINUTES or _MINUTES)) % _MINUTES
        prices[minutes] = period.price
        covered[minutes] += 1
    if (covered != 1).any():
        minute = int((covered != 1).argmax())
        fault = "no price" if covered[minute] == 0 else "more than one price"
        raise InvalidInputError(
            f"tariff_per_kwh has {fault} at {minute // 60:02}:{minute % 60:02}{which}. "
            "Its periods must cover the day exactly once."
        )
    return prices


@lru_cache(maxsize=4)
def _minutes_of(grid: TimeGrid, timezone: str) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """The grid cut at every minute, once for all of a fleet's tariffs.

    Each piece's month, weekday and minute; each step's first piece; and each piece's share of it.
    """
    edges, firsts, share = grid_pieces(grid, MINUTE)
    clock = wall_clock(edges[:-1], timezone)
    month = clock.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12
    return month, (clock // DAY + _EPOCH_WEEKDAY) % 7, clock % DAY // MINUTE, firsts, share
