"""One day of drivers, stations and prices: the true model on which any offer can be valued.

Every session is planned whole, from its arrival. One that began the day before is *carried over*:
its energy on this day is bought on this day, but its driver was paid the day before.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.choices import OPTIONS, Choices
from fleetbid.core.drivers.incentives.modes import (
    DriverTerms,
    Option,
    Steering,
    driver_options,
    steering_price,
)
from fleetbid.core.drivers.incentives.ramping import Profile, Trade, sustained_profile
from fleetbid.core.drivers.incentives.stations import run_stations
from fleetbid.core.drivers.sessions import at_steady_power, begun_anew, fixed_order, held_to
from fleetbid.core.drivers.site_limits import SiteLimits
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.prices import KW_PER_MW, Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import CONTROLS, Control, Fleet
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid

LOOK_AHEAD_HOURS = 24
"""Sessions are planned up to this long after the day, and from as long before it."""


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
    """The stations' batteries on a grid. They are not behind the fleet's sites."""
    whole_stays: bool = False
    """Count the profit of the day's arrivals until they leave, and not that of the day's hours."""
    sites: Sites | None = None
    stored_modes: Mapping[str, Control] = field(default_factory=dict)
    """By vehicle. A session that is carried over is in this mode, whatever is offered now."""

    @cached_property
    def drivers(self) -> Fleet:
        return self.fleet.take(fixed_order(self.fleet)).during(self.day.start, self.day.end)

    @property
    def carried_over(self) -> Bools:
        return self.drivers.arrival < self.day.start

    @cached_property
    def cars(self) -> Fleet:
        """The drivers' sessions as they are planned. A charge that was posted begins one anew."""
        fleet, start = self.drivers, self.day.start
        read = (
            ~np.isnan(fleet.present_kwh) & (fleet.arrival <= start) & ~(fleet.measured_at > start)
        )
        fleet = at_steady_power(begun_anew(fleet, read, np.full(len(fleet), start)))
        return fleet.leaving_by(self.day.end + LOOK_AHEAD_HOURS * HOUR)

    @cached_property
    def planned(self) -> TimeGrid:
        """The day, and the whole hours around it in which any of its cars is there."""
        day, cars = self.day, self.cars
        early_h = -((int(cars.arrival.min(initial=day.start)) - day.start) // HOUR)
        late_h = -((day.end - int(cars.departure.max(initial=day.end))) // HOUR)
        early_h = min(early_h, LOOK_AHEAD_HOURS)
        return replace(day, start=day.start - early_h * HOUR).extended(early_h + late_h)

    @cached_property
    def tariff_per_kwh(self) -> Floats:
        """By planned step."""
        return self.tariff.mean_on(self.planned, self.tariff_timezone)

    def trade(self) -> Trade:
        """Raises if a price is missing."""
        late_h = (self.planned.end - self.day.end) // HOUR
        counted = self.day.extended(late_h * self.whole_stays)
        tariff = self.tariff.mean_on(counted, self.tariff_timezone)
        return Trade.on(counted, self.rules, self.prices, tariff)

    def energy_per_kwh(self, warnings: list[str]) -> Floats:
        """By planned step. An hour outside the day only steers, so the day's own may stand in."""
        day, times = self.day, self.planned.times
        posted = self.prices.sample("da_price", self.planned)
        if np.isnan(posted).any():
            warnings.append(
                "Some stays reach into hours outside the day that have no da_price. They are "
                "scheduled as if those hours cost what the same hours of this day do."
            )
        like = day.step_of(np.where(times < day.start, times + DAY, times - DAY))
        own = self.prices.require("da_price", day)[like.clip(0, day.steps - 1)]
        return np.where(np.isnan(posted), own, posted) / KW_PER_MW


@dataclass(frozen=True)
class Model:
    """Every driver's options and the stations' plan, worked out once for all offers."""

    inputs: IncentiveInputs
    terms: DriverTerms
    trade: Trade
    energy_per_kwh: Floats
    connections: Connections
    stations: Profile
    station_profit: float
    warnings: list[str]
    steering: Steering
    options: list[Option]

    @classmethod
    def build(
        cls,
        inputs: IncentiveInputs,
        terms: DriverTerms,
        budget: Budget,
        steering: Steering = "tariff",
    ) -> "Model":
        trade, notes = inputs.trade(), list[str]()
        sites = inputs.sites or Sites(inputs.tariff_timezone)
        # Grid fees are no part of this profit, so they must not move a schedule either.
        connections = replace(connections_on(sites, inputs.planned, None, notes), fees=None)
        stations = Profile.idle(trade.grid.steps), 0.0
        if inputs.stations is not None:
            stations = run_stations(inputs.stations(trade.grid), trade, budget)
        energy = inputs.energy_per_kwh(notes)
        model = cls(inputs, terms, trade, energy, connections, *stations, notes, steering, [])
        return model.steered_for(steering, budget)

    def steered_for(self, steering: Steering, budget: Budget) -> "Model":
        model, inputs = replace(self, steering=steering), self.inputs
        prices = inputs.tariff_per_kwh, model.price_per_kwh
        options = driver_options(inputs.cars, inputs.planned, *prices, self.terms, budget)
        if self.options:
            # The slots do not depend on the price, and are most of the memory.
            options = [
                replace(new, slots=old.slots)
                for new, old in zip(options, self.options, strict=True)
            ]
        return replace(model, options=options)

    @property
    def price_per_kwh(self) -> Floats:
        """What controlled cars are scheduled for."""
        return steering_price(self.steering, self.inputs.tariff_per_kwh, self.energy_per_kwh)

    @cached_property
    def profiles(self) -> list[Profile]:
        """By option and slot, for cars that have their site to themselves."""
        cars = self.inputs.cars
        return [
            sustained_profile(held_to(cars, np.full(len(cars), c)), o.slots, o.power_kw, self.trade)
            for c, o in zip(CONTROLS, self.options, strict=True)
        ]

    @property
    def counted(self) -> Bools:
        """By driver: whether their income is this day's."""
        return ~(self.inputs.carried_over & self.inputs.whole_stays)

    @cached_property
    def choices(self) -> Choices:
        inputs, slots = self.inputs, self.options[0].slots
        cost = np.column_stack([option.driver_cost for option in self.options])
        for driver in np.flatnonzero(inputs.carried_over):
            if mode := inputs.stored_modes.get(inputs.drivers.vehicle_id[driver]):
                kept = min(map(CONTROLS.index, (mode, inputs.cars.control[driver])))
                cost[driver] = np.where(np.arange(OPTIONS) == kept, 0.0, np.inf)
        income = [self.trade.income_by_battery(slots, p) * self.counted for p in self.profiles]
        return Choices(cost, np.column_stack(income), self.station_profit, inputs.carried_over)

    @cached_property
    def limits(self) -> SiteLimits:
        return SiteLimits.of(self.connections)

    @cached_property
    def is_crowded(self) -> bool:
        """Whether any choice of modes could take a site to its limit."""
        slots, limits = self.options[0].slots, self.limits
        is_open = np.isfinite(self.choices.driver_cost)[slots.battery].T
        least = np.where(is_open, [p.energy_kw - p.up_kw for p in self.profiles], np.inf).min(
            axis=0
        )
        most = np.where(is_open, [p.energy_kw + p.down_kw for p in self.profiles], -np.inf).max(
            axis=0
        )
        return bool(
            limits.overloaded(limits.by_site(slots, least), limits.by_site(slots, most)).any()
        )
