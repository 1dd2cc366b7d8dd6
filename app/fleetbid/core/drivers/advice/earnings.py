"""What a plan earns, replayed on every signal day and settled on every price day."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.drivers.advice.plans import ChargingPlan
from fleetbid.core.drivers.advice.policy import MIN_SCORE, Script, follow_session
from fleetbid.core.drivers.advice.signal import TICKS_PER_HOUR, SignalDays
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.tolerances import ROUNDOFF

_LEAST_EARNED = 0.01
"""Keeps the quote finite for an hour that always scores too little to be paid."""


@dataclass(frozen=True)
class Replay:
    """A plan on some days of signal with every offer cleared: `Response`, by day and period."""

    script: Script
    trace_kwh: Floats
    """If it was `traced`: the last day's level by period and tick, in periods with an offer."""
    level_kwh: Floats
    cost: Floats
    set_point_kw: Floats
    score: Floats
    mileage_kwh: Floats
    cycle_kwh: Floats
    discharged_kwh: Floats

    @classmethod
    def of(cls, plan: ChargingPlan, signal: SignalDays, traced: bool = False) -> "Replay":
        inputs, script = plan.session.inputs, plan.script()
        trace = np.empty((len(script.hours) if traced else 1, TICKS_PER_HOUR))
        responses = follow_session(
            plan.limits, script, signal.values, inputs.clock, inputs.price_by_minute, trace
        )
        return cls(script, trace, *responses)


@dataclass(frozen=True)
class Earnings:
    """Money by signal day and price day; the other arrays are means by hour of the session."""

    plan: ChargingPlan
    weights: Floats
    """Of the price days."""
    capacity_credit: Floats
    mileage_credit: Floats
    charging_cost: Floats
    wear_cost: Floats
    departure_kwh: Floats
    """By signal day."""
    quote: Floats
    clearing_probability: Floats
    score: Floats
    mileage_kwh: Floats

    @property
    def net_revenue(self) -> Floats:
        return self.capacity_credit + self.mileage_credit - self.charging_cost - self.wear_cost

    def expected(self, money: Floats) -> float:
        return float((money @ self.weights).sum()) / len(money)

    @property
    def expected_net(self) -> float:
        return self.expected(self.net_revenue)

    @property
    def expected_wear(self) -> float:
        return self.expected(self.wear_cost)


def settle(
    plan: ChargingPlan, signal: SignalDays, battery_cost_per_kwh: float, quote: Floats | None = None
) -> Earnings:
    """An hour that clears is paid the clearing price times its score, and bears its wear.

    Each hour is quoted at its cost on these days of signal, unless `quote` gives the quotes.
    """
    session, offers, price_days = plan.session, plan.offers, plan.session.inputs.price_days
    if price_days is None or not offers.made.any():
        return _without_offers(plan)
    replay = Replay.of(plan, signal)
    offered = replay.script.band_kwh > 0
    hour, up, down = (
        replay.script.hour[offered],
        offers.up_kw[offers.made],
        offers.down_kw[offers.made],
    )
    score = replay.score[:, offered]
    earned = score * (score >= MIN_SCORE)
    wear = session.wear_per_square_kwh(battery_cost_per_kwh) * replay.cycle_kwh**2
    wear += session.wear_per_kwh_fed * replay.discharged_kwh
    # Energy moved in one hour is made up in others, so its cost is shared out by reserve.
    share, energy_cost = (up + down) / (up + down).sum(), replay.cost.sum(axis=1) - plan.cost
    capacity_pay = up * price_days.up_pay[:, hour] + down * price_days.down_pay[:, hour]
    mileage_pay = (up + down) / 2 * price_days.mileage_pay[:, hour]
    price = price_days.quoted_price[:, hour]
    if quote is None:
        cost = wear[:, offered].mean(axis=0) + energy_cost.mean() * share
        sold_kw = (up + down) / (2 if price_days.symmetric else 1)
        pay = capacity_pay + mileage_pay
        asked = _break_even(cost, sold_kw, earned.mean(axis=0), pay, price, session.inputs.rules)
    else:
        asked = quote[offers.made]
    clears = price >= asked - ROUNDOFF

    def by_hour(values: Floats) -> Floats:
        spread = np.zeros(len(offers.made))
        spread[offers.made] = values
        return spread

    return Earnings(
        plan=plan,
        weights=price_days.weights,
        capacity_credit=earned @ (clears * capacity_pay).T,
        mileage_credit=earned @ (clears * mileage_pay).T,
        charging_cost=plan.cost + np.outer(energy_cost, clears @ share),
        wear_cost=wear[:, offered] @ clears.T,
        departure_kwh=replay.level_kwh[:, -1],
        quote=by_hour(asked),
        clearing_probability=by_hour(price_days.weights @ clears),
        score=by_hour(score.mean(axis=0)),
        mileage_kwh=by_hour(replay.mileage_kwh[:, offered].mean(axis=0)),
    )


def _break_even(
    cost: Floats, sold_kw: Floats, earned: Floats, pay: Floats, price: Floats, rules: MarketRules
) -> Floats:
    """By offer: the lowest quote at which it never loses money. `pay` and `price` are by day too.

    Where the clearing price is paid, no other quote earns more. A few days of signal tell an
    hour's own cost poorly, so none is quoted under the mean of the session.
    """
    per_kw = np.maximum(cost / sold_kw, cost.sum() / sold_kw.sum()).clip(0)
    quote = KW_PER_MW * per_kw / (rules.performance_score * np.maximum(earned, _LEAST_EARNED))
    # Sides of unequal size can lose on a day whose mean price would do.
    losing = np.where(earned * pay < cost - ROUNDOFF, price + rules.price_tick / 2, 0.0)
    ticks = np.ceil(np.maximum(quote, losing.max(axis=0)) / rules.price_tick - ROUNDOFF)
    on_tick: Floats = np.round(ticks * rules.price_tick, 9)
    return on_tick


def _without_offers(plan: ChargingPlan) -> Earnings:
    nothing, idle = np.zeros((1, 1)), np.zeros(len(plan.offers.made))
    cost, level = nothing + plan.cost, plan.gain_kwh.sum(keepdims=True)
    return Earnings(
        plan, np.ones(1), nothing, nothing, cost, nothing, level, idle, idle, idle, idle
    )
