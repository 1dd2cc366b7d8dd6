"""What is known of each plugged-in car, and how a reading changes it.

The driver's word, the charger's rating and the last setpoint are evidence. The meter is the fact.
A car's draw is its `measured_kw`, or else the mean between two readings. It is set against what
the charger offered: `offered_kw`, or else anything between the two ends of its last response.

    more than was offered                    its charger is *ignoring* us
    nothing of what was offered              it is *full*, until it takes more
    less, and less than it has taken before  it is *tapering*
    less, and no less than before            it is *limited* to that power
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, Objects
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import metered, stored
from fleetbid.core.model.readings import impossible_rise
from fleetbid.core.model.timegrid import HOUR, MINUTE

Condition = Literal["following", "limited", "full", "ignoring", "unreachable"]
IDLE_STATUSES = ("suspendedev", "finishing")
DOWN_STATUSES = ("faulted", "unavailable")
OFFLINE = "offline"

# The figures below are our own choices.
_OFF_SHARE, _OFF_KW = 0.12, 0.1
"""How far a draw may be from the offer and still follow it: the voltage alone varies by a tenth."""
_METER_DIGIT_KWH, _CHARGE_DIGIT = 0.02, 0.02
_WAKING_H = 30 / HOUR
_WITNESSES = 3
_DISAGREEING = 0.08
"""Of the battery: how far a state of charge may be from the meter."""


@dataclass(frozen=True)
class CarStates:
    """Arrays by car, with NaN for what is not known. Levels count from the car's arrival."""

    level_kwh: Floats
    read_at: Floats
    """When the last reading that was believed was taken."""
    rated_kw: Floats
    remembered_kw: Floats
    """What it could take on earlier visits."""
    peak_kw: Floats
    """The most that it was seen to take."""
    limit_kw: Floats
    """What it took when it was offered more."""
    limit_sightings: Floats
    """One mean is not proof of that: the car may have filled up meanwhile."""
    taper_kw: Floats
    """What it takes now, if it has slowed."""
    tail_from_kwh: Floats
    """The level at which it was first seen to slow, and `tail_kw` its power since."""
    tail_kw: Floats
    full_kwh: Floats
    """The level at which it stopped taking what it was offered."""
    ignores: Floats
    """1 if its charger ignores setpoints, and 0 if it was seen to obey."""
    faulted: Floats
    offline: Floats
    told_at: Floats
    power_kw: Floats
    """Its last setpoint. `low_kw` and `high_kw` are the ends of its response."""
    low_kw: Floats
    high_kw: Floats
    expected_kw: Floats
    there: Floats
    """The part of that step for which it was known to be there."""

    @classmethod
    def of(cls, count: int, **known: Floats) -> "CarStates":
        return cls(**{field.name: np.full(count, np.nan) for field in fields(cls)} | known)

    @classmethod
    def joined(cls, parts: Sequence["CarStates"]) -> "CarStates":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def take(self, which: Bools | Ints) -> "CarStates":
        return CarStates(*(values[which] for values in vars(self).values()))

    @property
    def full(self) -> Bools:
        return np.isfinite(self.full_kwh)

    @property
    def brimming(self) -> Bools:
        """Full, and nothing has been taken out since."""
        return self.level_kwh > self.full_kwh - _METER_DIGIT_KWH

    @property
    def tapering(self) -> Bools:
        return np.isfinite(self.taper_kw)

    @property
    def likely_kw(self) -> Floats:
        """The most that it is expected to take."""
        before = np.where(np.isnan(self.remembered_kw), np.inf, self.remembered_kw)
        own = np.where(np.isnan(self.limit_kw), np.fmax(before, self.peak_kw), self.limit_kw)
        return np.fmin(np.minimum(own, self.rated_kw), self.taper_kw)

    @property
    def proven_kw(self) -> Floats:
        """Its own power, where this visit has shown it."""
        at_rating = np.where(~is_under(self.peak_kw, self.rated_kw), self.rated_kw, np.nan)
        at_rating[np.isnan(self.peak_kw)] = np.nan
        return np.where(self.limit_sightings > 1, self.limit_kw, at_rating)

    @property
    def conditions(self) -> Objects:
        return np.select(
            [
                (self.faulted > 0) | (self.offline > 0),
                self.brimming,
                self.ignores > 0,
                self.tapering | np.isfinite(self.limit_kw),
            ],
            ["unreachable", "full", "ignoring", "limited"],
            "following",
        )


@dataclass(frozen=True)
class Readings:
    """Arrays by car, with NaN for what was not sent."""

    delivered_kwh: Floats
    soc: Floats
    read_at: Floats
    measured_kw: Floats
    offered_kw: Floats
    status: Objects
    """In lower case, or empty."""

    @classmethod
    def of(cls, count: int, **given: Any) -> "Readings":
        none: dict[str, Any] = {field.name: np.full(count, np.nan) for field in fields(cls)}
        return cls(**none | {"status": np.full(count, "")} | given)


class Observed(NamedTuple):
    """By car."""

    states: CarStates
    mean_kw: Floats
    """Its draw since the last call; NaN where the readings do not tell."""
    impossible: Bools
    """A reading was set aside: past what the charger could have given, or dated ahead."""
    disagreeing: Bools
    """Its meter and its state of charge; the lower counts."""


def is_under(kw: Floats, than_kw: Floats, noise_kw: Floats | float = 0.0) -> Bools:
    return kw < than_kw - _OFF_SHARE * abs(than_kw) - _OFF_KW - noise_kw


def observe(cars: Fleet, before: CarStates, readings: Readings, now: int, step_s: int) -> Observed:
    """The one update of a car's state. `cars` are as they were sent, with their ratings."""
    level, read_at, impossible, disagreeing = _believed(cars, before, readings, now, step_s)
    since = np.maximum(before.told_at, cars.arrival)
    hours = (read_at - before.read_at) / HOUR
    aligned = (abs(read_at - now) <= MINUTE) & (abs(before.read_at - since) <= MINUTE) & (hours > 0)
    hours = np.where(aligned, hours, np.nan)
    mean_kw = metered(level - before.level_kwh, cars.efficiency) / hours
    # Most batteries report whole percents, and less than that tells nothing.
    whole = abs(readings.soc * 100 - np.round(readings.soc * 100)) < 1e-6
    digit_kwh = np.where(whole, _CHARGE_DIGIT * cars.capacity_kwh, _METER_DIGIT_KWH)
    noise_kw = (digit_kwh + _WAKING_H * abs(before.low_kw)) / hours
    states = replace(
        before,
        level_kwh=level,
        read_at=read_at,
        rated_kw=cars.max_charge_kw,
        faulted=np.where(np.isin(readings.status, DOWN_STATUSES), 1.0, np.nan),
        offline=np.where(readings.status == OFFLINE, 1.0, np.nan),
    )
    states = _judged(cars, states, readings, mean_kw, noise_kw)
    return Observed(states, np.where(whole, np.nan, mean_kw), impossible, disagreeing)


def _believed(
    cars: Fleet, before: CarStates, readings: Readings, now: int, step_s: int
) -> tuple[Floats, Floats, Bools, Bools]:
    """Each level and its time. An odd reading never becomes the measure of those that follow."""
    at = np.where(np.isnan(readings.read_at), np.maximum(now, cars.arrival), readings.read_at)
    last_kwh = np.nan_to_num(before.level_kwh)
    known_kwh = np.where(np.isnan(before.read_at), 0, last_kwh)
    hours = (at - np.fmax(before.read_at, cars.arrival)) / HOUR
    sent = np.array(
        [
            (readings.soc - cars.soc_arrival) * cars.capacity_kwh,
            readings.delivered_kwh * cars.efficiency,
        ]
    )
    sent[:, at < before.read_at] = np.nan
    odd = np.array(
        [
            impossible_rise(cars, kwh - known_kwh, hours, np.full(len(cars), is_charge))
            for kwh, is_charge in zip(sent, (True, False), strict=True)
        ]
    )
    odd |= np.isfinite(sent) & (at > np.maximum(now, cars.arrival) + max(step_s, 5 * MINUTE))
    by_charge, by_meter = np.where(odd, np.nan, sent)
    disagreeing = abs(by_charge - by_meter) > _DISAGREEING * cars.capacity_kwh
    reading = np.where(disagreeing | np.isnan(by_charge), np.fmin(by_charge, by_meter), by_charge)
    # Only a car that never reports is taken to have followed its setpoint.
    ran_h = np.nan_to_num(now - np.maximum(before.told_at, cars.arrival)).clip(0, HOUR) / HOUR
    silent = np.isnan(before.read_at) & np.isnan(sent).all(axis=0)
    followed = stored(np.nan_to_num(before.power_kw) * ran_h, cars.efficiency) * silent
    unread = np.minimum(last_kwh + followed, np.maximum(cars.ceiling_kwh, last_kwh))
    read = np.isfinite(reading)
    level, at = np.where(read, reading, unread), np.where(read, at, before.read_at)
    return level, at, odd[0] | odd[1], disagreeing


def _lowest_offer_kw(old: CarStates, mean_kw: Floats, noise_kw: Floats) -> Floats:
    """The least mean that an activation explains. The fleet is its witness: none was under way if
    most cars kept their setpoints, and no car was stopped throughout if most were hardly slowed."""
    witness = np.isfinite(mean_kw) & (old.power_kw - old.low_kw > 4 * noise_kw)
    if witness.sum() < _WITNESSES:
        return old.low_kw
    under_kw = old.power_kw - mean_kw
    quiet = np.mean((abs(under_kw) < noise_kw)[witness]) > 0.5
    slight = np.median(under_kw[witness] / (old.power_kw - old.low_kw)[witness]) < 0.5
    return np.where(quiet | (slight & (abs(mean_kw) < _OFF_KW)), old.power_kw, old.low_kw)


def _judged(
    cars: Fleet, old: CarStates, readings: Readings, mean_kw: Floats, noise_kw: Floats
) -> CarStates:
    level, offered = old.level_kwh, readings.offered_kw
    idle = np.isin(readings.status, IDLE_STATUSES) & np.isnan(readings.measured_kw)
    measured = np.where(idle, 0.0, readings.measured_kw)
    at_once = np.isfinite(measured)
    drawn = np.where(at_once, measured, mean_kw)
    drawn[(old.faulted > 0) | (old.offline > 0) | (drawn > 1.5 * old.rated_kw)] = np.nan
    # A mean may lie anywhere in the response, whatever is offered at this moment.
    exact = at_once & np.isfinite(offered)
    lowest = _lowest_offer_kw(old, mean_kw, noise_kw)
    noise_kw = np.where(at_once, 0.0, noise_kw)
    low = np.where(exact | np.isnan(old.low_kw), offered, np.fmin(lowest, offered))
    high = np.where(exact, np.fmin(offered, old.high_kw), old.high_kw)
    more, less = is_under(high, drawn, noise_kw), is_under(drawn, low, noise_kw) & (low > 0)
    # A car that has what it asked for may stop, and one that an activation paused wakes slowly.
    waking = (old.low_kw == 0) & (drawn <= _OFF_KW) & ~(mean_kw < old.power_kw / 2)
    less &= (level < cars.ceiling_kwh - _METER_DIGIT_KWH) & ~(waking & (old.high_kw > 0))
    # A charger that ignores us offers all, so its car stops only when it is full.
    served = (old.ignores > 0) & (level >= cars.ceiling_kwh - _METER_DIGIT_KWH)
    stopped = (less | served) & (drawn <= _OFF_KW)
    before_kw = np.fmax(old.peak_kw, np.where(level > 1, old.remembered_kw, np.nan))
    slowed = less & ~stopped & is_under(drawn, np.minimum(before_kw, old.rated_kw), noise_kw)
    limited = (less & ~stopped & ~slowed) | (more & (drawn > _OFF_KW))
    obeys = ~more & ~less & np.isfinite(drawn) & is_under(high, old.likely_kw, noise_kw)
    # A car that wants nothing more shows nothing of its charger.
    obeys &= (drawn > _OFF_KW) | ((level < cars.ceiling_kwh - _METER_DIGIT_KWH) & ~old.brimming)

    unproven = stopped & ~(old.limit_sightings > 1)
    limit_kw = np.where(is_under(old.limit_kw, drawn, noise_kw) | unproven, np.nan, old.limit_kw)
    limited &= ~is_under(drawn, before_kw) & is_under(drawn, old.rated_kw)
    woke = (level > old.full_kwh + _METER_DIGIT_KWH) | (old.brimming & (measured > _OFF_KW))
    recovered = stopped | is_under(old.taper_kw, drawn, noise_kw)
    return replace(
        old,
        peak_kw=np.fmax(old.peak_kw, np.minimum(drawn, old.rated_kw)),
        limit_kw=np.where(limited, drawn, limit_kw),
        limit_sightings=np.where(
            limited,
            np.nan_to_num(old.limit_sightings) + 1 + at_once,
            old.limit_sightings + 0 * limit_kw,
        ),
        taper_kw=np.where(slowed, drawn, np.where(recovered, np.nan, old.taper_kw)),
        tail_from_kwh=np.where(slowed, np.fmin(old.tail_from_kwh, level), old.tail_from_kwh),
        tail_kw=np.where(
            slowed & (at_once | old.tapering), np.fmax(old.tail_kw, drawn), old.tail_kw
        ),
        full_kwh=np.where(
            stopped, np.fmax(level, old.full_kwh), np.where(woke, np.nan, old.full_kwh)
        ),
        ignores=np.where(more, 1.0, np.where(obeys, 0.0, old.ignores)),
    )
