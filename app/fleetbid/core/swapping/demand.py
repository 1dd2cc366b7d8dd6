"""The swaps that a station plans for: those that were posted, a forecast, or a blend."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
from scipy.optimize import linear_sum_assignment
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

DemandBasis = Literal["auto", "planned", "history", "blended"]
# The figures below are our own choices.
DEFAULT_SERVICE_LEVEL = 0.95
HISTORY_DAYS = 28
_FEWEST_LIKE_DAYS = 2
_ABOUT_ALL = 0.8
"""Bookings that make up this share of the swaps expected are taken to be all that will come."""


@dataclass(frozen=True)
class Demand:
    swaps: Swaps
    spare: Ints
    """By step: the safety stock of ready batteries."""
    basis: Literal["planned", "history", "blended"]


def expect_demand(
    station: Station,
    timezone: str,
    posted: Swaps,
    grid: TimeGrid,
    basis: DemandBasis = "auto",
    service_level: float = DEFAULT_SERVICE_LEVEL,
    known_until: int | None = None,
) -> Demand:
    """`auto` forecasts what the bookings leave open. No swap after `known_until` is read."""
    if known_until is not None:
        posted = posted.take(posted.time < known_until)
    booked, no_stock = posted.during(grid.start, grid.end), np.zeros(grid.steps, np.int64)
    if basis == "history":
        booked = booked.take(np.empty(0, np.int64))
    today = local_day(min(grid.start, known_until or grid.start), timezone)
    history = posted.take(posted.time < local_moment(today, timezone))
    if basis == "planned" or not len(history):
        return Demand(booked, no_stock, "planned" if basis == "planned" or booked else "history")
    first, last = (local_day(moment, timezone) for moment in (grid.start, grid.end - 1))
    dates = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    days = [_like_days(history, day, timezone) for day in dates]
    parts, expected = [booked], 0
    for day, like in zip(dates, days, strict=True):
        midnights = [local_moment(day + timedelta(days=n), timezone) for n in (0, 1)]
        usual, known = like.typical().during(grid.start, grid.end), booked.during(*midnights)
        expected += len(usual)
        if basis != "auto" or len(known) < _ABOUT_ALL * len(usual):
            parts.append(_not_booked(usual, known))
    swaps = Swaps.joined(parts)
    if basis == "auto" and len(swaps) == len(booked) > 0:
        return Demand(booked, no_stock, "planned")
    # Booked drivers are certain, so the stock is for the others alone.
    unbooked = Swaps.joined([booked.take(np.empty(0, np.int64)), *parts[1:]])
    share = len(unbooked) / expected if expected else 1.0
    spare = _safety_stock(station, grid, unbooked, days, share, service_level)
    return Demand(swaps, spare, "blended" if booked else "history")


def _not_booked(usual: Swaps, booked: Swaps) -> Swaps:
    """Each booking takes the place of a forecast swap, the nearest in time."""
    taken = linear_sum_assignment(np.abs(booked.time[:, None] - usual.time))[1]
    return usual.take(np.delete(np.arange(len(usual)), taken))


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
    station: Station,
    grid: TimeGrid,
    swaps: Swaps,
    days: list[_LikeDays],
    share: float,
    service_level: float,
) -> Ints:
    """Enough for the drivers who come, with this chance, in the time it takes to recharge.

    They are this `share` of the past days' drivers. Their number is negative binomial: Poisson,
    widened by the swings from day to day.
    """
    socs = np.concatenate([day.swaps.soc for day in days])
    if not len(socs):
        return np.zeros(grid.steps, np.int64)
    refill_kwh = max(station.soc_ready - socs.mean(), 0) * station.capacity_kwh
    step_kwh = station.max_charge_kw * station.efficiency * grid.step_hours
    lead = np.ones(min(int(np.ceil(refill_kwh / step_kwh)) + 1, grid.steps))
    rate = share * np.sum([day.rate(grid) for day in days], axis=0)
    planned = np.bincount(grid.step_of(swaps.time), minlength=grid.steps)
    mean, covered = (np.convolve(counts, lead)[: grid.steps] for counts in (rate, planned))
    volatility = max(*(day.volatility for day in days), SOLVER_NOISE)
    drivers = covered[:, None] + np.arange(station.bays)
    no_more = betainc(1 / volatility, drivers + 1, 1 / (1 + volatility * mean[:, None]))
    spare: Ints = (no_more < service_level).sum(axis=1)
    return spare
