"""A day run by the live dispatch, which is told at each step only what was known then.

A car that plugs in during a step is shown at the step's start, in place of a call at plug-in.
What the cars do is for `world` to say. A share of a reserve counts as far as the car could
really have given it and still left charged.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.backtest.intraday import Trader
from fleetbid.core.backtest.report import Following
from fleetbid.core.backtest.settlement import with_meter
from fleetbid.core.backtest.world import SAMPLE_S, Effects, Played, play
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.cars import read_cars
from fleetbid.core.dispatch.controller import Controller
from fleetbid.core.dispatch.horizon import first_step
from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.situation import Plugged, Situation, Trading
from fleetbid.core.dispatch.state import CarStates, Readings
from fleetbid.core.dispatch.step import TIME_LIMIT_S, Dispatch, dispatch
from fleetbid.core.forecast.departures import accepted_risk
from fleetbid.core.forecast.experience import Evidence
from fleetbid.core.market.awards import Awarded, Trades, with_trades
from fleetbid.core.market.products import Product, Reserves, endurances
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import SIDES, lasting_kw
from fleetbid.core.model.physics import gain_kwh
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.model.tours.chains import Chains
from fleetbid.core.model.tours.trips import after_charging, carried, fullest_kwh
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
    moved_kw: Floats
    """By step: how far activations moved the fleet, positive for up."""
    trades: Trades


class LiveOperator:
    """Plays the cars, and remembers from step to step what the service does."""

    def __init__(
        self, inputs: BidInputs, effects: Effects | None = None, trader: Trader | None = None
    ) -> None:
        self._trader = trader
        self._inputs, self.effects, self._controller = inputs, effects or Effects(), Controller()
        count = len(inputs.fleet)
        self._deaf = self.effects.deaf(count) & ~inputs.fleet.stationary
        self._measured_kw, self._offered_kw = np.full((2, count), np.nan)
        self._asleep_s, self.pauses = np.zeros((2, count))
        self.lacked_kwh = np.zeros(count)
        """By session: what it lacked at the time that its driver had stated."""
        self.safe_plans, self.called_kwh, self.missed_call_kwh = 0, 0.0, 0.0

    @property
    def evidence(self) -> Evidence:
        return replace(self._inputs.evidence, experience=self._controller.experience)

    def following(self, start: int, end: int) -> Following:
        fleet, called = self._inputs.fleet, self.called_kwh
        pauses = self.pauses[(fleet.departure > start) & (fleet.departure <= end)]
        precision = 1 - self.missed_call_kwh / called if called else None
        return Following(float(pauses.mean()) if len(pauses) else 0.0, precision)

    def _past(self, day: date, midnight: int) -> PastDays:
        inputs = self._inputs
        risk = accepted_risk(inputs.rules, inputs.prices, midnight, inputs.unserved_cost_per_kwh)
        return PastDays(inputs.fleet, day, inputs.rules.timezone, risk)

    def expected_cars(self, day: date, grid: TimeGrid, cars: Fleet) -> Fleet:
        """At the day's start: those of `cars` that are there, and the usual arrivals."""
        past = self._past(day, grid.start)
        there = self.effects.as_told(cars.take(cars.arrival < grid.start))
        states = CarStates.of(len(there), level_kwh=there.present_kwh, rated_kw=there.max_charge_kw)
        plugged, step = (
            Plugged(there, there.stated, there.stated, states),
            first_step(grid.start, grid.step_s),
        )
        present = read_cars(plugged, past, self._controller.experience, step).possible
        return Fleet.joined(
            [
                present,
                *past.still_to_come(grid.start, grid.end, len(there), self._controller.experience),
            ]
        )

    def run_day(
        self,
        day: date,
        grid: TimeGrid,
        near: Ints,
        cars: Fleet,
        sites: Sites,
        awards: Mapping[Product, Awarded],
        budget: Budget,
        later: Fleet | None = None,
    ) -> LiveDay:
        """`cars` are the sessions numbered `near`, with their levels at the grid's start. `later`
        are the next day's stays of vehicles on tours, whose timetable is known."""
        inputs, effects, past = self._inputs, self.effects, self._past(day, grid.start)
        slots, level, told = plug_in(cars, grid), cars.present_kwh.copy(), effects.as_told(cars)
        power_kw, reach_kw = np.zeros(len(slots)), {side: np.zeros(len(slots)) for side in SIDES}
        solar_kw, moved_kw = np.zeros((len(sites.each), grid.steps)), np.zeros(grid.steps)
        cell, due_kwh = (
            slots.site * grid.steps + slots.step,
            effects.at_once_kwh(cars, told.departure),
        )
        for step, now in enumerate(grid.times.tolist()):
            budget.check()
            here = np.flatnonzero(slots.step == step)
            car, known = slots.battery[here], sites
            if any(site.demand_charge_per_kw for site in sites.each):
                metered_kw = sum_by(cell, power_kw, solar_kw.size).reshape(-1, grid.steps)
                known = with_meter(sites, grid, metered_kw)
            booked = None
            if later is not None and (cars.has_trips or len(later)):
                cars, booked = _on_tours(cars, later, level, now, grid.step_s)
                told = effects.as_told(cars)
            true = replace(cars.take(car), present_kwh=level[car])
            own = car[~true.stationary]
            plugged = self._follow(near[own], told.take(own), level[own], past, now, grid.step_s)
            if len(own) < len(car):
                plugged = plugged.with_batteries(true.take(true.stationary))
            trading = _published(inputs, awards, day, now)
            situation = Situation(
                now, grid.step_s, plugged, known.known_at(now), past, trading, booked, self.evidence
            )
            if self._trader is not None:
                trades = self._trader.trades(situation, grid.end, budget)
                awards = {**awards, "energy": with_trades(awards["energy"], trades)}
                situation = replace(situation, trading=_published(inputs, awards, day, now))
            orders = dispatch(situation, Budget(TIME_LIMIT_S))
            played = self._play(near[car], true, TimeGrid(now, grid.step_s, 1), orders)
            power_kw[here], moved_kw[step] = played.mean_kw, played.moved_kw.mean()
            for side in SIDES:
                reach_kw[side][here] = played.reach_kw[side]
            gained = gain_kwh(slots.only(here), played.mean_kw)
            into = (told.departure[car] - now) / grid.step_s
            due = (into > 0) & (into <= 1) & (told.departure[car] < true.departure)
            self.lacked_kwh[near[car[due]]] = (due_kwh[car] - level[car] - into * gained)[due]
            level[car] += gained
            solar_kw[:, step] = orders.solar_kw
        if cars.has_trips:
            stays = carried(cars, grid.start)
            slots = Chains.of(stays, plug_in(stays, grid)).as_planned(power_kw)[1]
        reserves: Reserves = {p: inputs.rules.reserve(p) for p in awards if p != "energy"}
        if effects.needs_samples:
            lasting = {need: lasting_kw(slots, power_kw, *need) for need in endurances(reserves)}
        else:
            lasting = own_headroom(slots, power_kw, reserves)
        held = {need: np.minimum(reach_kw[need.side], kw) for need, kw in lasting.items()}
        trades = awards["energy"].trades if self._trader else Trades.of([])
        return LiveDay(slots, power_kw, held, solar_kw, moved_kw, trades)

    def _follow(
        self, sessions: Ints, told: Fleet, level_kwh: Floats, past: PastDays, now: int, step_s: int
    ) -> Plugged:
        """A car that knows its battery reports its charge, and any other its meter."""
        soc = told.soc_arrival + level_kwh / told.capacity_kwh
        readings = Readings.of(
            len(told),
            soc=soc,
            delivered_kwh=np.where(np.isnan(soc), level_kwh / told.efficiency, np.nan),
            measured_kw=self._measured_kw[sessions],
            offered_kw=self._offered_kw[sessions],
        )
        knows = told.stated, told.stated
        return self._controller.follow(sessions, told, knows, readings, past, now, step_s)

    def _play(self, sessions: Ints, cars: Fleet, step: TimeGrid, orders: Dispatch) -> Played:
        self._controller.told(orders)
        effects = self.effects
        times = np.arange(step.start, step.end, SAMPLE_S if effects.needs_samples else step.step_s)
        call_kw = np.zeros(len(times))
        for product, kw in orders.award_kw.items():
            call_kw += kw * effects.shares(product, times)
        last = self._measured_kw[sessions], self._asleep_s[sessions]
        played = play(cars, step, orders.response, call_kw, self._deaf[sessions], last, effects)
        self._measured_kw[sessions], self._offered_kw[sessions] = played[1:3]
        self._asleep_s[sessions] = played.asleep_s
        self.pauses[sessions] += played.pauses
        self.safe_plans += orders.is_safe_plan
        self.called_kwh += float(abs(call_kw).mean()) * step.step_hours
        self.missed_call_kwh += float(abs(played.moved_kw - call_kw).mean()) * step.step_hours
        return played


def _on_tours(
    cars: Fleet, later: Fleet, level_kwh: Floats, now: int, step_s: int
) -> tuple[Fleet, Fleet]:
    """The cars with the charge that each arrives with, and the stays that begin after this step.

    A vehicle that leaves and is back within the step is taken to leave as full as it can, so that
    it is never overfilled. The next step mends that.
    """
    stays = Fleet.joined([cars, later])
    stays = after_charging(stays, fullest_kwh(stays, now, np.r_[level_kwh, np.zeros(len(later))]))
    booked = stays.take(stays.on_tours & (stays.arrival >= now + step_s))
    return stays.take(np.arange(len(cars))), booked


def _published(
    inputs: BidInputs, awards: Mapping[Product, Awarded], day: date, now: int
) -> Trading:
    rules, morrow = inputs.rules, day + timedelta(days=1)
    known_until = rules.intervals(morrow if now >= rules.gate(morrow) + AUCTION_S else day).end
    known = {product: awarded.ended_by(known_until) for product, awarded in awards.items()}
    return Trading(rules, inputs.prices.published(now, known_until), known)
