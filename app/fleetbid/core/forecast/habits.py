"""What past sessions say of when a car leaves and what it needs.

Both are a weighted sample of like sessions: its own driver's, and others of the fleet. Where the
driver states nothing, the others are those that began nearest to its time of day on the same kind
of day. Where the driver states a departure and a need, they are those that stated most nearly the
same, and each gives the statement as it came true for that session. A sample counts only while it
is still possible, given how long the car has stayed and what it has taken.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from fleetbid.core.arrays import Bools, Floats, Ints, Objects
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import DAY, EPOCH_DAY, HOUR, wall_clock
from fleetbid.core.tolerances import TINY

# The figures below are our own choices.
_OWN, _OTHERS = 32, 64
"""How many of the driver's latest sessions are sampled, and how many of the fleet's."""
_OTHERS_WEIGHT = 3.0
"""The fleet's sample counts as so many of the driver's own sessions."""
_CLOCK_SPREAD_H = 3.0
_LONG_SESSION_H = 6.0
"""A longer session ends at a time of day, whenever it began. A shorter one has its length."""
_STATEMENT_SPREADS = np.array([0.1, 0.1, 1.5])
"""Statements are alike within these: the logarithms of the stay and the need, and the hour."""
_EARLY_H, _TRUE_SHARE = 0.3, 0.85
"""A statement proved untrue if the car left so much earlier, or took under this share."""
_SELDOM, _GOOD_FAITH = 0.08, 1.0
"""One is taken as given if under this share of its like did, with this weight of true ones."""


@dataclass(frozen=True)
class Samples:
    """A row for each car and a column for each like session."""

    hours: Floats
    """From arrival to departure."""
    need_kwh: Floats
    """In the battery."""
    weight: Floats

    def possible(self, elapsed_h: Floats, level_kwh: Floats) -> Floats:
        """The weights of those that last longer and need more than this."""
        return self.weight * (
            (self.hours > elapsed_h[:, None]) & (self.need_kwh > level_kwh[:, None])
        )


class _Drivers:
    """Finds each driver's latest sessions."""

    def __init__(self, past: Fleet) -> None:
        driver, names = pd.factorize(past.vehicle_id)
        self._names, self._order = pd.Index(names), np.lexsort((past.arrival, driver))
        self._edges = np.searchsorted(driver[self._order], np.arange(len(names) + 1))

    def latest(self, vehicle_id: Objects) -> tuple[Ints, Bools]:
        """A row of sessions for each, and whether they are its own."""
        driver = self._names.get_indexer(pd.Index(vehicle_id, dtype=object))
        latest = self._edges[driver + 1][:, None] - 1 - np.arange(_OWN)
        is_own = (driver >= 0)[:, None] & (latest >= self._edges[driver][:, None])
        return self._order[latest * is_own], is_own


class Habits:
    """A fleet's past sessions, arranged to find those that are like a car.

    It reads only what is known of a car at plug-in. No session is a sample of itself.
    """

    def __init__(self, history: Fleet, timezone: str) -> None:
        self._past, self._timezone = history, timezone
        self._clock_h, self._kind = _clock_and_kind(history.arrival, timezone)
        self._by_clock, self._drivers = np.lexsort((self._clock_h, self._kind)), _Drivers(history)
        self._said = said = history.take(has_statement(history))
        self._said_by, stated = _Drivers(said), as_stated(said)
        hours, stated_h = ((cars.departure - cars.arrival) / HOUR for cars in (said, stated))
        self._came_to = hours / stated_h, said.goal_kwh / stated.goal_kwh
        # A car that had no time for what was asked says nothing against the statement.
        wanted_kwh = np.minimum(stated.goal_kwh, said.gain_kw * hours)
        self._untrue = (hours < stated_h - _EARLY_H) | (said.goal_kwh < _TRUE_SHARE * wanted_kwh)
        self._alike = scipy.spatial.KDTree(self._traits(stated)) if self._untrue.any() else None

    def own_power_kw(self, vehicle_id: Objects) -> Floats:
        """The most that each vehicle could take on its latest visits; NaN for a stranger."""
        if not len(self._past):
            return np.full(len(vehicle_id), np.nan)
        rows, is_own = self._drivers.latest(vehicle_id)
        return np.where(is_own[:, 0], (self._past.max_charge_kw[rows] * is_own).max(axis=1), np.nan)

    def usual_power_kw(self, vehicle_id: Objects, otherwise: float) -> Floats:
        """Each vehicle's own, or the fleet's median."""
        usual = np.median(self._past.max_charge_kw) if len(self._past) else otherwise
        return np.nan_to_num(self.own_power_kw(vehicle_id), nan=usual)

    def doubted(self, cars: Fleet, stated: Bools) -> Bools:
        """Of the cars that stated both, those whose like statements too often proved untrue."""
        doubted: Bools = stated & ~cars.firm & (cars.goal_kwh > 0) & (self._alike is not None)
        if doubted.any():
            rows, weight = self._like_statements(cars.take(doubted))
            untrue = (weight * self._untrue[rows]).sum(axis=1)
            doubted[doubted.copy()] = untrue > _SELDOM * (weight.sum(axis=1) + _GOOD_FAITH)
        return doubted

    def like(self, cars: Fleet, doubted: Bools) -> Samples:
        """The `doubted` cars have their statements as their departure and their goal."""
        found = np.zeros((3, len(cars), _OWN + _OTHERS))
        for which, sampled in (doubted, self._as_it_came_true), (~doubted, self._by_habit):
            if which.any() and len(self._past):
                own = np.array(sampled(cars.take(which)))
                found[:, which, : own.shape[2]] = own
        return Samples(*found)

    def _traits(self, stated: Fleet) -> Floats:
        clock_h = _clock_and_kind(stated.arrival, self._timezone)[0]
        hours = np.maximum(stated.departure - stated.arrival, 1) / HOUR
        traits: Floats = np.column_stack([np.log(hours), np.log(stated.goal_kwh), clock_h])
        traits /= _STATEMENT_SPREADS
        return traits

    def _like_statements(self, cars: Fleet) -> tuple[Ints, Floats]:
        assert self._alike is not None
        traits, count = self._traits(cars), min(_OTHERS, len(self._said))
        others = self._alike.query(traits, np.arange(1, count + 1))[1]
        own, is_own = self._said_by.latest(cars.vehicle_id)
        rows = np.hstack([own, others])
        weight = 1 / (1 + ((self._alike.data[rows] - traits[:, None]) ** 2).sum(axis=2))
        weight *= self._said.arrival[rows] != cars.arrival[:, None]
        weight[:, :_OWN] = is_own * np.sqrt(weight[:, :_OWN])
        theirs = weight[:, _OWN:]
        theirs *= _OTHERS_WEIGHT * count / _OTHERS / (theirs.sum(axis=1, keepdims=True) + TINY)
        return rows, weight

    def _as_it_came_true(self, cars: Fleet) -> tuple[Floats, Floats, Floats]:
        rows, weight = self._like_statements(cars)
        hours, need = (cars.departure - cars.arrival)[:, None] / HOUR, cars.goal_kwh[:, None]
        return hours * self._came_to[0][rows], need * self._came_to[1][rows].clip(0, 1), weight

    def _by_habit(self, cars: Fleet) -> tuple[Floats, Floats, Floats]:
        past = self._past
        clock_h, kind = _clock_and_kind(cars.arrival, self._timezone)
        place = np.searchsorted(
            (48 * self._kind + self._clock_h)[self._by_clock], 48 * kind + clock_h
        )
        first = np.clip(place - _OTHERS // 2, 0, max(len(past) - _OTHERS, 0))
        others = self._by_clock[first[:, None] + np.arange(min(_OTHERS, len(past)))]
        own, is_own = self._drivers.latest(cars.vehicle_id)
        rows = np.hstack([own, others])

        later_h = (self._clock_h[rows] - clock_h[:, None] + 12) % 24 - 12
        weight = np.exp(-0.5 * (later_h / _CLOCK_SPREAD_H) ** 2)
        weight *= np.where(self._kind[rows] == kind[:, None], 1.0, 0.4)
        weight *= np.hstack([is_own, np.full(others.shape, _OTHERS_WEIGHT / _OTHERS)])
        weight *= past.arrival[rows] != cars.arrival[:, None]
        hours = (past.departure - past.arrival)[rows] / HOUR
        hours = np.where(hours > _LONG_SESSION_H, hours + 0.7 * later_h.clip(-4, 4), hours)
        # Where batteries are known, drivers repeat the charge that they leave with, not the energy.
        leaves_with = (past.soc_arrival + past.goal_kwh / past.capacity_kwh)[rows]
        by_charge = (leaves_with - cars.soc_arrival[:, None]) * cars.capacity_kwh[:, None]
        return hours, np.where(np.isnan(by_charge), past.goal_kwh[rows], by_charge), weight


def has_statement(sessions: Fleet) -> Bools:
    """Whether something that the driver said is on record, beside what happened."""
    said = as_stated(sessions)
    on_record = np.isfinite(sessions.stated_departure) | np.isfinite(sessions.stated_kwh)
    usable: Bools = on_record & (said.departure > said.arrival) & (said.goal_kwh > 0)
    return usable & ~sessions.firm


def as_stated(sessions: Fleet) -> Fleet:
    """With the departure and the need that were known at plug-in."""
    departure, need = sessions.stated_departure, sessions.stated_kwh
    return replace(
        sessions,
        departure=np.where(np.isnan(departure), sessions.departure, departure).astype(np.int64),
        target_kwh=np.where(np.isnan(need), sessions.target_kwh, need),
        ceiling_kwh=np.fmax(sessions.ceiling_kwh, need),
    )


def _clock_and_kind(arrival: Ints, timezone: str) -> tuple[Floats, Ints]:
    """The local hour, and whether the next morning to come is a weekend's."""
    clock = wall_clock(arrival, timezone)
    weekday = ((clock + 9 * HOUR) // DAY + EPOCH_DAY.weekday()) % 7
    return clock % DAY / HOUR, (weekday >= 5).astype(np.int64)
