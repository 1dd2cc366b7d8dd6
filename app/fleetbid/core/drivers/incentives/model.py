"""One day of drivers, stations and prices: the true model on which any offer can be valued."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.choices import Choices
from fleetbid.core.drivers.incentives.modes import DriverTerms, Option, driver_options
from fleetbid.core.drivers.incentives.ramping import Profile, Trade
from fleetbid.core.drivers.incentives.stations import run_stations
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.tolerances import SOLVER_NOISE

LOOK_AHEAD_HOURS = 24
"""Drivers plan their whole session, up to this long after the day."""


@dataclass(frozen=True)
class IncentiveInputs:
    """Everything that the aggregator knows."""

    fleet: Fleet
    day: TimeGrid
    rules: MarketRules
    prices: Prices
    tariff: Tariff
    tariff_timezone: str
    stations: Callable[[TimeGrid], Slots] | None = None
    """The stations' batteries on a grid. They are not behind the fleet's site limit."""
    whole_stays: bool = False
    """Count the profit until the last car leaves, and not only until midnight."""
    site_limit_kw: float | None = None

    @property
    def drivers(self) -> Fleet:
        return self.fleet.during(self.day.start, self.day.end)

    @property
    def planned(self) -> TimeGrid:
        """The day, and the whole hours after it in which any of its cars is still there."""
        late_s = int(self.drivers.departure.max(initial=self.day.end)) - self.day.end
        return self.day.extended(min(-(-late_s // HOUR), LOOK_AHEAD_HOURS))

    def trade(self) -> Trade:
        """Raises if a price is missing."""
        counted = self.planned if self.whole_stays else self.day
        tariff = self.tariff.mean_on(counted, self.tariff_timezone)
        return Trade.on(counted, self.rules, self.prices, tariff)


@dataclass(frozen=True)
class Model:
    """Every driver's options and the stations' plan, worked out once for all offers."""

    inputs: IncentiveInputs
    trade: Trade
    options: list[Option]
    choices: Choices
    stations: Profile

    @classmethod
    def build(cls, inputs: IncentiveInputs, terms: DriverTerms, budget: Budget) -> "Model":
        trade, grid = inputs.trade(), inputs.planned
        tariff = inputs.tariff.mean_on(grid, inputs.tariff_timezone)
        options = driver_options(
            inputs.drivers.leaving_by(grid.end), grid, tariff, trade, terms, budget
        )
        stations, station_profit = Profile.idle(trade.grid.steps), 0.0
        if inputs.stations is not None:
            stations, station_profit = run_stations(inputs.stations(trade.grid), trade, budget)
        choices = Choices(
            np.column_stack([option.driver_cost for option in options]),
            np.column_stack([trade.income_by_battery(o.slots, o.profile) for o in options]),
            station_profit,
        )
        return cls(inputs, trade, options, choices, stations)

    def profile(self, incentives: Floats) -> Profile:
        """By step, for the cars in the modes that they choose, and the stations."""
        cars, limit = self._cars(incentives), self.inputs.site_limit_kw
        if limit is not None:
            cars = cars.within(limit, self.trade.steps_per_interval)
        return cars + self.stations

    def exceeds_site_limit(self, incentives: Floats) -> bool:
        cars, limit = self._cars(incentives), self.inputs.site_limit_kw
        furthest = np.maximum(cars.energy_kw + cars.down_kw, cars.up_kw - cars.energy_kw)
        return limit is not None and bool(furthest.max() > limit + SOLVER_NOISE)

    def _cars(self, incentives: Floats) -> Profile:
        chosen, total = self.choices.chosen(incentives), Profile.idle(self.trade.grid.steps)
        for number, option in enumerate(self.options):
            taken = (chosen == number)[option.slots.battery].astype(np.float64)
            total += option.profile.by_step(option.slots, self.trade.grid.steps, taken)
        return total
