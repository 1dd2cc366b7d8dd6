"""Drivers who state nothing, or are doubted: how far their cars may be delayed, by `habits`.

A sample's *laxity* is its length less the time that its need takes at full power. A car that has
fallen behind charging on arrival by more than its true laxity leaves short. So a further kWh of
delay costs the price of an unserved kWh times the chance of that, and earns what flexibility is
worth in the market. The delay allowed is the quantile of laxity at which the two are equal.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.forecast.experience import Experience
from fleetbid.core.forecast.habits import Habits, Samples, as_stated, has_statement
from fleetbid.core.market.prices import KW_PER_MW, Prices
from fleetbid.core.market.products import RESERVES
from fleetbid.core.market.rules import MarketRules, reserve_pay
from fleetbid.core.model.fleet import DEFAULT_UNSERVED_COST_PER_KWH, Fleet
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from fleetbid.core.tolerances import ROUNDOFF

# The figures below are our own choices.
_DOUBT = 0.03
"""The weight of a session with no laxity, which is always possible. It keeps a thin sample safe."""
_RUSH_H = np.array([0.0, 0.5, 1.0, 2.0, 3.0])
_MOST_DELAY_H = 12.0
_MOST_RISK = 0.055
"""Whatever delay earns. It holds what drivers miss to about a hundredth of their energy."""
_RESERVE_RISK = 3.0
"""Times the risk. Footroom delays a car only while it is activated, a third of the time at most."""
_LONGEST_SUSTAIN_H, _HELD_H = 0.25, 12.0
"""A car is held back only if so many hours of the reserve pay for the energy that it may lack."""
_HELD_RISK = 0.25
"""A car that is held back earns without a delay, so it takes only this share of the risk."""
_BID_DELAY, _BID_MARGIN_H = 0.4, 2.5
"""A bid's program sees each car's need, and a dispatch does not. So a bid counts on this share of
the delay allowed, or on all of it less the margin, if that is more."""
_CHARGING_H = 3
_PRICE_DAYS = 14


@dataclass(frozen=True)
class AcceptedRisk:
    """The chance that is accepted of a driver leaving short."""

    by_hour: tuple[float, ...]
    """Of arrival, in UTC."""
    sustain_h: float = 0.0
    """How long the reserves that pay must last; zero if none does."""
    unserved_per_kwh: float = DEFAULT_UNSERVED_COST_PER_KWH
    experience: Experience = Experience()

    def of(self, cars: Fleet) -> Floats:
        chance: Floats = np.array(self.by_hour)[cars.arrival // HOUR % 24]
        return np.where(self.held_back_kwh(cars) > 0, _HELD_RISK * chance, chance)

    def held_back_kwh(self, cars: Fleet) -> Floats:
        """Enough for a full activation either way."""
        both_kw = cars.gain_kw + cars.max_discharge_kw / cars.efficiency
        return np.where(cars.max_discharge_kw > 0, self.sustain_h * both_kw, 0.0)


NO_RISK = AcceptedRisk((0.0,) * 24)


def accepted_risk(
    rules: MarketRules, prices: Prices, before: int, unserved_per_kwh: float
) -> AcceptedRisk:
    """The chance of leaving short at which a kWh of delay costs what it earns at recent prices.

    It earns the fall from the price at arrival to the lowest ahead, and the pay for reserves.
    """
    grid = TimeGrid(before - before % HOUR - _PRICE_DAYS * DAY, HOUR, _PRICE_DAYS * 24)
    days = np.roll(prices.sample("da_price", grid).reshape(-1, 24), grid.start // HOUR % 24, 1)
    days = days[np.isfinite(days).all(axis=1)]
    if not len(days):
        return NO_RISK
    ahead = days.mean(axis=0)[(np.arange(24)[:, None] + np.arange(int(_MOST_DELAY_H))) % 24]
    swing = float(np.median(days.mean(axis=1) - days.min(axis=1)))
    per_mwh = np.maximum(ahead[:, :_CHARGING_H].mean(axis=1) - ahead.min(axis=1), swing / 2)
    sustain_h = 0.0
    for product in RESERVES:
        pay = reserve_pay(product, rules, prices, grid, Prices.sample)
        if np.nansum(pay) > 0:
            reserve = rules.reserve(product)
            usual = max(float(np.nanmedian(pay)), 0)
            per_mwh += usual / max(reserve.up + reserve.down, 2)
            lasts_h = min(reserve.sustain_minutes / 60, _LONGEST_SUSTAIN_H)
            if usual / KW_PER_MW * _HELD_H > 2 * lasts_h * unserved_per_kwh:
                sustain_h = max(sustain_h, lasts_h)
    chance = per_mwh / KW_PER_MW / max(unserved_per_kwh, ROUNDOFF)
    return AcceptedRisk(tuple(np.minimum(chance, _MOST_RISK).tolist()), sustain_h, unserved_per_kwh)


class Delays(NamedTuple):
    """By car."""

    now_h: Floats
    for_reserve_h: Floats
    """The longer one that an activation may cause."""
    at_once_kwh: Floats
    """For later: a level to reach at once, and `later_h` the delay then."""
    later_h: Floats


def allowed_delays(
    samples: Samples, gain_kw: Floats, elapsed_h: Floats, level_kwh: Floats, risk: Floats
) -> Delays:
    """Short sessions are over within an hour or two. A car that is still there after that is likely
    to stay, so charging at full power until then buys it a far longer delay."""
    gain_kw = np.maximum(gain_kw, ROUNDOFF)
    laxity = samples.hours - samples.need_kwh / gain_kw[:, None]
    order = np.argsort(laxity, axis=1)
    laxity, *ordered = (np.take_along_axis(a, order, 1) for a in (laxity, *vars(samples).values()))
    cars, behind_h = np.arange(len(gain_kw)), elapsed_h - level_kwh / gain_kw
    delays, levels, worth = [], [], []
    for rush_h in _RUSH_H:
        level = level_kwh + rush_h * gain_kw
        weight = Samples(*ordered).possible(elapsed_h + rush_h, level)
        delay = _quantile_h(laxity, weight, risk)
        if not rush_h:
            for_reserve = _quantile_h(laxity, weight, _RESERVE_RISK * risk)
        left_kwh = (weight * (ordered[1] - level[:, None])).sum(axis=1)
        delays.append(delay)
        levels.append(level if rush_h else np.full(len(level), -np.inf))
        worth.append(np.sqrt(np.maximum(delay - behind_h, 0)) * left_kwh)
    best = np.argmax(worth, axis=0)
    return Delays(delays[0], for_reserve, *(np.array(own)[best, cars] for own in (levels, delays)))


def _quantile_h(rising_h: Floats, weight: Floats, risk: Floats) -> Floats:
    below = weight.cumsum(axis=1) + _DOUBT
    accepted = risk * below[:, -1]
    hours = rising_h[np.arange(len(weight)), (below > accepted[:, None]).argmax(axis=1)]
    return np.where(accepted > _DOUBT, hours.clip(0, _MOST_DELAY_H), 0.0)


def safe_delays(
    cars: Fleet,
    samples: Samples,
    stated: Bools,
    elapsed_h: Floats,
    level_kwh: Floats,
    risk: AcceptedRisk,
) -> Delays:
    """`allowed_delays` for real cars. What is owed by a `stated` departure is due by then."""
    stated_h = np.where(stated, (cars.departure - cars.arrival) / HOUR, np.inf)
    due = replace(samples, hours=np.minimum(samples.hours, stated_h[:, None]))
    return allowed_delays(due, cars.gain_kw, elapsed_h, level_kwh, risk.of(cars))


def delayed(sessions: Fleet, habits: Habits, risk: AcceptedRisk) -> Fleet:
    """The sessions as live dispatch would treat them: with time for their tails, and a delay for
    each whose driver states nothing or is doubted. Those are then not `stated`."""
    said = as_stated(sessions)
    doubted = habits.doubted(said, has_statement(sessions))
    unsure = doubted | ~(sessions.stated | has_statement(sessions))
    tail_s = risk.experience.tail_hours(sessions, sessions.goal_kwh) * HOUR * ~unsure
    busy_s = sessions.goal_kwh.clip(0) / np.maximum(sessions.gain_kw, ROUNDOFF) * HOUR
    early_s = np.minimum(tail_s, sessions.departure - sessions.arrival - busy_s - 1).clip(0)
    deaf = np.diff(np.floor(np.arange(len(sessions) + 1) * risk.experience.deaf_share + 0.5)) > 0
    sessions = replace(
        sessions,
        departure=sessions.departure - early_s.astype(np.int64),
        stated=~unsure,
        tail_kwh=risk.experience.tails_of(sessions),
        control=np.where(deaf, "none", sessions.control),
        max_discharge_kw=sessions.max_discharge_kw * ~deaf,
    )
    if not unsure.any():
        return sessions
    cars, told, start = sessions.take(unsure), said.take(unsure), np.zeros(int(unsure.sum()))
    samples = habits.like(told, doubted[unsure])
    *_, at_once_kwh, delay_h = safe_delays(told, samples, doubted[unsure], start, start, risk)
    held_kwh = risk.held_back_kwh(cars)
    return sessions.changed(
        unsure,
        reserve_kwh=np.maximum(cars.reserve_kwh, np.minimum(at_once_kwh, cars.goal_kwh - held_kwh)),
        max_delay_h=delay_h,
        held_back_kwh=held_kwh,
    )


def as_dispatched(sessions: Fleet, habits: Habits, risk: AcceptedRisk) -> Fleet:
    """The sessions that a bid plans with."""
    planned = delayed(sessions, habits, risk)
    delay_h = planned.max_delay_h
    cut_h = np.minimum((1 - _BID_DELAY) * delay_h.clip(0, _MOST_DELAY_H), _BID_MARGIN_H)
    return replace(planned, max_delay_h=delay_h - cut_h)
