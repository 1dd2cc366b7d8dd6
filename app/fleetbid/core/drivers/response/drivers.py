"""A fleet's drivers, each choosing among the strategies of their own session."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, Objects
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.logit import mean_levels, sampled_mean_levels
from fleetbid.core.drivers.response.retail_prices import StepPrices
from fleetbid.core.drivers.response.strategies import feasible_strategies
from fleetbid.core.drivers.step_limits import StepLimits
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots
from fleetbid.core.tolerances import ROUNDOFF

CarType = Literal["inflexible", "charge_only", "v2g"]
Method = Literal["recursion", "sampled"]


@dataclass(frozen=True)
class Behaviour:
    """How drivers choose. The defaults are those of Xu et al., section 6."""

    rationality: float = 50.0
    """Per unit of money: one over the noise level."""
    power_levels: tuple[float, ...] = (3 / 7, 5 / 7, 1.0)
    """Shares of a car's greatest power, each way."""
    method: Method = "recursion"
    strategies: int = 2000
    """How many `sampled` draws for each car."""
    seed: int = 0


@dataclass(frozen=True)
class Drivers:
    """Cars on a grid, with the prices that they see. Levels count from the grid's start."""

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

    def cycling_pays(self) -> Bools:
        """By slot: whether charging and feeding back at the step's own prices makes a profit."""
        slots, prices = self.slots, self.prices
        earned = prices.discharge[slots.step] - slots.wear_cost_per_mwh / KW_PER_MW
        gains: Bools = earned * slots.efficiency**2 > prices.v2g_charge[slots.step] + ROUNDOFF
        feeds: Bools = self.types[slots.battery] == "v2g"
        return gains & feeds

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
        how, session = self.behaviour, self._session(car, span, from_kwh)
        least = self.fleet.min_charge_kw[car] / max(self.fleet.max_charge_kw[car], ROUNDOFF)
        strategies = feasible_strategies(
            session,
            tuple(share for share in how.power_levels if share >= least - ROUNDOFF) or (1.0,),
            how.power_levels if self.types[car] == "v2g" else (),
        )
        if how.method == "recursion":
            return from_kwh + mean_levels(strategies, how.rationality)
        random = np.random.default_rng([how.seed, car])
        return from_kwh + sampled_mean_levels(strategies, how.rationality, how.strategies, random)

    def _session(self, car: int, span: slice, from_kwh: float) -> StepLimits:
        steps, efficiency = self.slots.step[span], self.fleet.efficiency[car]
        charge = self.prices.v2g_charge if self.types[car] == "v2g" else self.prices.charge
        wear = self.fleet.wear_cost_per_mwh[car] / KW_PER_MW
        return StepLimits(
            rise_kwh=self.rise_kwh[span],
            fall_kwh=self.fall_kwh[span],
            low_kwh=self.slots.low_kwh[span] - from_kwh,
            high_kwh=np.maximum(self.slots.high_kwh[span] - from_kwh, 0.0),
            rise_price=charge[steps] / efficiency,
            fall_price=(self.prices.discharge[steps] - wear) * efficiency,
            goal_kwh=float(self.goal_kwh[car] - from_kwh),
        )
