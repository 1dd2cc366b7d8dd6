"""A fleet's drivers, each choosing among the strategies of their own session."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Floats, Ints, Objects
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.logit import mean_levels, sampled_mean_levels
from fleetbid.core.drivers.response.retail_prices import StepPrices
from fleetbid.core.drivers.response.strategies import feasible_strategies, one_way_in_windows
from fleetbid.core.drivers.step_limits import StepLimits
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import ROUNDOFF

CarType = Literal["inflexible", "charge_only", "v2g"]
Method = Literal["recursion", "sampled"]


@dataclass(frozen=True)
class Behaviour:
    """How drivers choose. The defaults are those of Xu et al., section 6."""

    rationality: float = 50.0
    """Per unit of money: one over the noise level, for choices that are made once an hour."""
    power_levels: tuple[float, ...] = (3 / 7, 5 / 7, 1.0)
    """Shares of a car's greatest power, each way."""
    method: Method = "recursion"
    strategies: int = 2000
    """How many `sampled` draws for each session."""
    seed: int = 0


@dataclass(frozen=True)
class Drivers:
    """Cars on a grid, with the prices that they see. Levels count from the grid's start.

    Drivers choose a power for each *period*: a step of the prices' grid, which covers the slots'.
    """

    fleet: Fleet
    slots: Slots
    prices: StepPrices
    behaviour: Behaviour

    @cached_property
    def start_kwh(self) -> Floats:
        return self.fleet.level_at(self.slots.grid.start)

    @cached_property
    def goal_kwh(self) -> Floats:
        return self.fleet.goal_kwh - self.start_kwh

    @cached_property
    def rise_kwh(self) -> Floats:
        """By slot, the most that the level can rise."""
        return self.slots.charge_kw * self.slots.efficiency * self.slots.grid.step_hours

    @cached_property
    def fall_kwh(self) -> Floats:
        return self.slots.discharge_kw / self.slots.efficiency * self.slots.grid.step_hours

    @cached_property
    def first_slot(self) -> Ints:
        """Of each car, and then the number of slots."""
        return np.searchsorted(self.slots.battery, np.arange(len(self.fleet) + 1))

    @cached_property
    def types(self) -> Objects:
        """A car is inflexible if it refuses control, or needs its whole session at full power."""
        hurried = self.goal_kwh >= self.slots.by_battery(self.rise_kwh) - ROUNDOFF
        feeds = self.slots.by_battery(self.fall_kwh) > 0
        stuck = ~feeds & (self.slots.by_battery(self.rise_kwh) == 0)
        fixed = hurried | stuck | (self.fleet.control == "none")
        return np.where(fixed, "inflexible", np.where(feeds, "v2g", "charge_only"))

    @cached_property
    def _periods(self) -> Slots:
        since = np.maximum(self.fleet.arrival, self.slots.grid.start)
        return plug_in(replace(self.fleet, arrival=since), self.prices.grid, self.start_kwh)

    @cached_property
    def _first_period(self) -> Ints:
        return np.searchsorted(self._periods.battery, np.arange(len(self.fleet) + 1))

    def equilibrium(self, budget: Budget) -> Floats:
        """By slot, the mean level at the step's end."""
        level = self.slots.low_kwh.copy()
        choosing = np.flatnonzero(self.types != "inflexible").tolist()
        for done, car in enumerate(choosing):
            if done % 64 == 0:
                budget.progress(done / len(choosing))
            budget.check()
            span = slice(self.first_slot[car], self.first_slot[car + 1])
            level[span] = self.plan(car, span, 0.0)
        return level

    def plan(self, car: int, span: slice, from_kwh: float) -> Floats:
        """One car's mean levels over the last slots of its session, entered at `from_kwh`."""
        fleet, grid, periods = self.fleet, self.slots.grid, self.prices.grid
        step_starts, departure = (
            grid.start + grid.step_s * self.slots.step[span],
            fleet.departure[car],
        )
        since = max(step_starts[0], fleet.arrival[car])
        first = self._first_period[car]
        rest = slice(
            first + periods.step_of(since) - self._periods.step[first], self._first_period[car + 1]
        )
        ends = periods.start + periods.step_s * (self._periods.step[rest] + 1)
        edges = np.append(since, np.minimum(ends, departure))
        session = self._session(car, rest, np.diff(edges) / HOUR, from_kwh)
        gained = np.append(0.0, self._choose(car, session, self._periods.step[rest]))
        level = from_kwh + np.interp(
            np.minimum(step_starts + grid.step_s, departure), edges, gained
        )
        # A reserve is charged at once, and not evenly over its period.
        urgent = np.minimum(self.slots.low_kwh[span], from_kwh + self.rise_kwh[span].cumsum())
        chosen: Floats = np.maximum(level, urgent)
        return chosen

    def _choose(self, car: int, session: StepLimits, steps: Ints) -> Floats:
        how, fleet, feeds = self.behaviour, self.fleet, self.types[car] == "v2g"
        least = fleet.min_charge_kw[car] / max(fleet.max_charge_kw[car], ROUNDOFF)
        strategies = feasible_strategies(
            session,
            tuple(share for share in how.power_levels if share >= least - ROUNDOFF) or (1.0,),
            how.power_levels if feeds else (),
        )
        if feeds:
            strategies = one_way_in_windows(strategies, self.prices.window[steps])
        # A shorter period has less money at stake, and must be chosen with as much care.
        rationality = how.rationality / self.prices.grid.step_hours
        if how.method == "recursion":
            return mean_levels(strategies, rationality)
        random = np.random.default_rng([how.seed, car])
        return sampled_mean_levels(strategies, rationality, how.strategies, random)

    def _session(self, car: int, rest: slice, hours: Floats, from_kwh: float) -> StepLimits:
        fleet, periods = self.fleet, self._periods
        steps, efficiency = periods.step[rest], fleet.efficiency[car]
        charge = self.prices.v2g_charge if self.types[car] == "v2g" else self.prices.charge
        wear = fleet.wear_cost_per_mwh[car] / KW_PER_MW
        rise_kwh = fleet.max_charge_kw[car] * efficiency * hours * (periods.charge_kw[rest] > 0)
        return StepLimits(
            rise_kwh=rise_kwh,
            fall_kwh=fleet.max_discharge_kw[car] / efficiency * hours,
            low_kwh=np.minimum(periods.low_kwh[rest] - from_kwh, rise_kwh.cumsum()),
            high_kwh=np.maximum(periods.high_kwh[rest] - from_kwh, 0.0),
            rise_price=charge[steps] / efficiency,
            fall_price=(self.prices.discharge[steps] - wear) * efficiency,
            goal_kwh=float(self.goal_kwh[car] - from_kwh),
        )
