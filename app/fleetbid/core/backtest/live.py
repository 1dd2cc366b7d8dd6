"""A day run by the live dispatch, which is told at each step only what was known then.

A car that plugs in during a step is shown at the step's start, in place of a call at plug-in.
The cars obey as far as their batteries can. A share of a reserve counts as far as the car could
really have given it and still left charged.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.backtest.settlement import with_meter
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.cars import read_cars
from fleetbid.core.dispatch.horizon import first_step
from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.situation import (
    UNKNOWN_STAY_S,
    Plugged,
    Situation,
    Trading,
    full_level_kwh,
    unknown_need_kwh,
)
from fleetbid.core.dispatch.step import TIME_LIMIT_S, dispatch
from fleetbid.core.forecast.departures import accepted_risk
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.products import Product, Reserves
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import SIDES
from fleetbid.core.model.physics import gain_kwh, metered
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.portfolio.evaluate import Headroom, own_headroom

AUCTION_S = 2 * HOUR
"""Our choice: awards and day-ahead prices are known this long after the gate."""


@dataclass(frozen=True)
class LiveDay:
    """What the cars did, by slot."""

    slots: Slots
    power_kw: Floats
    headroom_kw: Headroom
    solar_kw: Floats
    """By site and step: the most that was to be used."""
    safe_plans: int


class LiveOperator:
    """Remembers from step to step what the service does: each car's setpoint, and if it is full."""

    def __init__(self, inputs: BidInputs) -> None:
        self._inputs = inputs
        self._last_kw = np.full(len(inputs.fleet), np.nan)
        self._full_kwh = np.full(len(inputs.fleet), np.nan)

    def _past(self, day: date, midnight: int) -> PastDays:
        inputs = self._inputs
        risk = accepted_risk(inputs.rules, inputs.prices, midnight, inputs.unserved_cost_per_kwh)
        return PastDays(inputs.fleet, day, inputs.rules.timezone, risk)

    def expected_cars(self, day: date, grid: TimeGrid, cars: Fleet) -> Fleet:
        """At the day's start: those of `cars` that are there, and the usual arrivals."""
        past, there = self._past(day, grid.start), cars.take(cars.arrival < grid.start)
        unknown = np.full(len(there), np.nan)
        plugged = _as_told(there, there.present_kwh, unknown, unknown)
        present = read_cars(plugged, past, first_step(grid.start, grid.step_s)).possible
        return Fleet.joined([present, *past.still_to_come(grid.start, grid.end, len(there))])

    def run_day(
        self,
        day: date,
        grid: TimeGrid,
        near: Ints,
        cars: Fleet,
        sites: Sites,
        awards: Mapping[Product, Awarded],
        budget: Budget,
    ) -> LiveDay:
        """`cars` are the sessions numbered `near`, with their levels at the grid's start."""
        inputs, rules = self._inputs, self._inputs.rules
        past = self._past(day, grid.start)
        slots, level = plug_in(cars, grid), cars.present_kwh.copy()
        power_kw, up_kw, down_kw = np.zeros((3, len(slots)))
        solar_kw, safe_plans = np.zeros((len(sites.each), grid.steps)), 0
        cell = slots.site * grid.steps + slots.step
        for step, now in enumerate(grid.times.tolist()):
            budget.check()
            here = np.flatnonzero(slots.step == step)
            car, own = slots.battery[here], slots.only(here)
            plugged = _as_told(
                cars.take(car), level[car], self._full_kwh[near[car]], self._last_kw[near[car]]
            )
            trading = _published(inputs, awards, day, now)
            known = sites
            if any(site.demand_charge_per_kw for site in sites.each):
                known = with_meter(
                    sites, grid, sum_by(cell, power_kw, solar_kw.size).reshape(-1, grid.steps)
                )
            situation = Situation(now, grid.step_s, plugged, known.known_at(now), past, trading)
            orders = dispatch(situation, Budget(TIME_LIMIT_S))
            share = (
                np.minimum(cars.departure[car], now + grid.step_s)
                - np.maximum(cars.arrival[car], now)
            ) / grid.step_s
            ends = (
                np.minimum(cars.floor_kwh[car] - level[car], 0),
                np.maximum(cars.ceiling_kwh[car] - level[car], 0),
            )
            least, most = metered(np.array(ends), own.efficiency) / grid.step_hours
            offered = orders.setpoint_kw * share
            power_kw[here] = offered.clip(
                np.maximum(least, -own.discharge_kw), np.minimum(most, own.charge_kw)
            )
            up_kw[here], down_kw[here] = orders.up_kw * share, orders.down_kw * share
            level[car] += gain_kwh(own, power_kw[here])
            self._full_kwh[near[car]] = full_level_kwh(
                offered * grid.step_hours,
                power_kw[here] * grid.step_hours,
                level[car],
                plugged.full_kwh,
            )
            self._last_kw[near[car]] = orders.setpoint_kw
            solar_kw[:, step] = orders.solar_kw
            safe_plans += orders.is_safe_plan
        reserves: Reserves = {p: rules.reserve(p) for p in awards if p != "energy"}
        shares = dict(zip(SIDES, (up_kw, down_kw), strict=True))
        own_kw = own_headroom(slots, power_kw, reserves)
        headroom = {need: np.minimum(shares[need.side], kw) for need, kw in own_kw.items()}
        return LiveDay(slots, power_kw, headroom, solar_kw, safe_plans)


def _as_told(cars: Fleet, level_kwh: Floats, full_kwh: Floats, last_kw: Floats) -> Plugged:
    """Of a session that is not `stated`, the departure and the need are taken away."""
    hidden = ~cars.stated
    fleet = replace(
        cars,
        departure=np.where(hidden, cars.arrival + UNKNOWN_STAY_S, cars.departure),
        target_kwh=np.where(hidden, unknown_need_kwh(cars), cars.target_kwh),
        ceiling_kwh=np.where(hidden, unknown_need_kwh(cars), cars.ceiling_kwh),
        present_kwh=level_kwh,
    )
    return Plugged(fleet, cars.stated, cars.stated, np.where(hidden, full_kwh, np.nan), last_kw)


def _published(
    inputs: BidInputs, awards: Mapping[Product, Awarded], day: date, now: int
) -> Trading:
    rules, morrow = inputs.rules, day + timedelta(days=1)
    known_until = rules.intervals(morrow if now >= rules.gate(morrow) + AUCTION_S else day).end
    known = {product: awarded.ended_by(known_until) for product, awarded in awards.items()}
    return Trading(rules, inputs.prices.published(now, known_until), known)
