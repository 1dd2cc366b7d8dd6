"""The swaps that a station plans for: those that were posted, or a forecast from their history."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
from scipy.special import betainc

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.forecast.calendar import Calendar, days_later
from fleetbid.core.model.timegrid import (
    DAY,
    TimeGrid,
    local_day,
    local_moment,
)
from fleetbid.core.swapping.station.model import Station, Swaps
from fleetbid.core.tolerances import SOLVER_NOISE

DemandBasis = Literal["auto", "planned", "history"]
# The figures below are our own choices.
DEFAULT_SERVICE_LEVEL = 0.95
HISTORY_DAYS = 28
_FEWEST_LIKE_DAYS = 2


@dataclass(frozen=True)
class Demand:
    swaps: Swaps
    spare: Ints
    """By step: the safety stock of ready batteries."""
    basis: Literal["planned", "history"]


def expect_demand(
    station: Station,
    timezone: str,
    posted: Swaps,
    grid: TimeGrid,
    basis: DemandBasis = "auto",
    service_level: float = DEFAULT_SERVICE_LEVEL,
    known_until: int | None = None,
) -> Demand:
    """`auto` forecasts unless a swap is posted on the grid. None after `known_until` is read."""
    if known_until is not None:
        posted = posted.take(posted.time < known_until)
    planned = posted.during(grid.start, grid.end)
    if basis == "planned" or (basis == "auto" and len(planned)):
        return Demand(planned, np.zeros(grid.steps, np.int64), "planned")
    today = local_day(min(grid.start, known_until or grid.start), timezone)
    history = posted.take(posted.time < local_moment(today, timezone))
    if not len(history):
        return Demand(history, np.zeros(grid.steps, np.int64), "history")
    first, last = (local_day(moment, timezone) for moment in (grid.start, grid.end - 1))
    days = [
        _like_days(history, first + timedelta(days=n), timezone)
        for n in range((last - first).days + 1)
    ]
    swaps = Swaps.joined([day.typical() for day in days]).during(grid.start, grid.end)
    return Demand(swaps, _safety_stock(station, grid, swaps, days, service_level), "history")


@dataclass(frozen=True)
class _LikeDays:
    """The swaps of several past days, all moved to one day, hour for hour on the local clock."""

    swaps: Swaps
    totals: Ints
    """How many each past day had."""

    def typical(self) -> Swaps:
        """The mean number of swaps, each standing for an equal run of the past ones."""
        count = int(self.totals.mean() + 0.5)
        if not count:
            return self.swaps.take(np.empty(0, np.int64))
        runs = np.arange(len(self.swaps)) * count // len(self.swaps)
        first, sizes = np.searchsorted(runs, np.arange(count)), np.bincount(runs)
        return Swaps.of(
            self.swaps.time[first + sizes // 2], np.bincount(runs, self.swaps.soc) / sizes
        )

    def rate(self, grid: TimeGrid) -> Floats:
        """The mean number of swaps in each step."""
        step = grid.step_of(self.swaps.during(grid.start, grid.end).time)
        return np.bincount(step, minlength=grid.steps) / len(self.totals)

    @property
    def volatility(self) -> float:
        """The relative variance of a day's total, beyond that of independent arrivals."""
        mean = self.totals.mean()
        if len(self.totals) < 2 or not mean:
            return 0.0
        return float(max(self.totals.var(ddof=1) - mean, 0) / mean**2)


def _like_days(history: Swaps, day: date, timezone: str) -> _LikeDays:
    """The same weekday in the last four weeks on record, or all their days if that is too few."""
    number = Calendar(day, timezone, 0, DAY).locate(history.time)[0]
    recent = np.arange(max(number[0], number[-1] + 1 - HISTORY_DAYS), number[-1] + 1)
    weekdays = recent[recent % 7 == 0]
    like = weekdays if len(weekdays) >= _FEWEST_LIKE_DAYS else recent
    used = np.isin(number, like)
    moved = days_later(history.time[used], -number[used], timezone)
    totals = np.bincount(np.searchsorted(like, number[used]), minlength=len(like))
    return _LikeDays(Swaps.of(moved, history.soc[used]), totals)


def _safety_stock(
    station: Station, grid: TimeGrid, swaps: Swaps, days: list[_LikeDays], service_level: float
) -> Ints:
    """Enough for the drivers who come, with this chance, in the time it takes to recharge.

    Their number is negative binomial: Poisson, widened by the swings from day to day.
    """
    socs = np.concatenate([day.swaps.soc for day in days])
    if not len(socs):
        return np.zeros(grid.steps, np.int64)
    refill_kwh = max(station.soc_ready - socs.mean(), 0) * station.capacity_kwh
    step_kwh = station.max_charge_kw * station.efficiency * grid.step_hours
    lead = np.ones(min(int(np.ceil(refill_kwh / step_kwh)) + 1, grid.steps))
    rate = np.sum([day.rate(grid) for day in days], axis=0)
    planned = np.bincount(grid.step_of(swaps.time), minlength=grid.steps)
    mean, covered = (np.convolve(counts, lead)[: grid.steps] for counts in (rate, planned))
    volatility = max(*(day.volatility for day in days), SOLVER_NOISE)
    drivers = covered[:, None] + np.arange(station.bays)
    no_more = betainc(1 / volatility, drivers + 1, 1 / (1 + volatility * mean[:, None]))
    spare: Ints = (no_more < service_level).sum(axis=1)
    return spare
