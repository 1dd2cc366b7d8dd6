"""A fleet's response to an offer: its baseline, its capability and what it does when instructed."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.drivers import Behaviour, CarType, Drivers
from fleetbid.core.drivers.response.instructions import follow
from fleetbid.core.drivers.response.retail_prices import RetailPrices
from fleetbid.core.errors import TooLargeError
from fleetbid.core.flexibility.envelope import Envelope, add_up
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import level_before, power_along, power_range_kw
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import HOUR, TimeGrid

LOOK_AHEAD_HOURS = 48
"""Drivers plan their whole session, up to this long after the grid's end."""
MOST_CAR_STEPS = 8_000_000


@dataclass(frozen=True)
class Capability:
    """By step: a baseline, and how far below and above it the power can go for that one step."""

    baseline_kw: Floats
    up_kw: Floats
    down_kw: Floats

    @classmethod
    def between(cls, least_kw: Floats, baseline_kw: Floats, most_kw: Floats) -> "Capability":
        return cls(baseline_kw, (baseline_kw - least_kw).clip(0), (most_kw - baseline_kw).clip(0))

    def within(self, limit_kw: float) -> "Capability":
        return replace(
            self,
            up_kw=np.minimum(self.up_kw, limit_kw + self.baseline_kw).clip(0),
            down_kw=np.minimum(self.down_kw, limit_kw - self.baseline_kw).clip(0),
        )


@dataclass(frozen=True)
class Study:
    """Drivers at their equilibrium. Each series that it gives is by step of `grid`."""

    grid: TimeGrid
    drivers: Drivers
    baseline_kwh: Floats
    """By slot: the level at the step's end."""
    site_limit_kw: float = np.inf

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        grid: TimeGrid,
        offer: RetailPrices,
        behaviour: Behaviour,
        budget: Budget,
        site_limit_kw: float | None = None,
    ) -> "Study":
        fleet = fleet.during(grid.start, grid.end)
        planned = _whole_sessions(fleet, grid)
        slots = plug_in(fleet.leaving_by(planned.end), planned)
        drivers = Drivers(fleet, slots, offer.prices_on(planned), behaviour)
        limit = np.inf if site_limit_kw is None else site_limit_kw
        return cls(grid, drivers, drivers.equilibrium(budget), limit)

    def instructed(self, instructions_kw: Floats, budget: Budget) -> Floats:
        """By slot, the levels once these changes to the baseline have been followed."""
        wanted = self.power_kw(self.baseline_kwh) + instructions_kw
        wanted = wanted.clip(-self.site_limit_kw, self.site_limit_kw)
        wanted = np.where(instructions_kw != 0, wanted, np.nan)
        return follow(self.drivers, self.baseline_kwh, wanted, budget)

    def power_kw(self, level_kwh: Floats) -> Floats:
        return self._by_step(power_along(self.drivers.slots, level_kwh))

    def power_by_car_kw(self, level_kwh: Floats) -> Floats:
        slots = self.drivers.slots
        return slots.table(power_along(slots, level_kwh))[:, : self.grid.steps]

    def energy_after_end_kwh(self, level_kwh: Floats) -> float:
        slots = self.drivers.slots
        late = power_along(slots, level_kwh)[slots.step >= self.grid.steps]
        return float(late.sum()) * self.grid.step_hours

    def capability(self, level_kwh: Floats) -> Capability:
        """From where the batteries are at each step's start."""
        return self._of_cars(level_kwh, 1.0).within(self.site_limit_kw)

    def capability_by_type(self, level_kwh: Floats) -> dict[CarType, Capability]:
        """What the cars could do, whatever the site's limit."""
        kinds = self.drivers.types[self.drivers.slots.battery]
        return {
            kind: self._of_cars(level_kwh, (kinds == kind).astype(np.float64))
            for kind in get_args(CarType)
        }

    def direct_control(self) -> Capability:
        """If the aggregator ran every car, and could prepare the batteries for that one step."""
        slots, steps = self.drivers.slots, self.grid.steps
        bounds = Envelope.summed(add_up(self.drivers.fleet, slots, np.zeros(len(slots)))[0])
        least, most = bounds.min_power_kw[:steps], bounds.max_power_kw[:steps]
        baseline = self.power_kw(self.baseline_kwh)
        return Capability.between(least, baseline, most).within(self.site_limit_kw)

    def _of_cars(self, level_kwh: Floats, counted: Floats | float) -> Capability:
        slots = self.drivers.slots
        least, most = power_range_kw(slots, level_before(slots, level_kwh))
        by_slot = least, power_along(slots, self.baseline_kwh), most
        return Capability.between(*(self._by_step(counted * power) for power in by_slot))

    def _by_step(self, by_slot: Floats) -> Floats:
        return self.drivers.slots.by_step(by_slot)[: self.grid.steps]


def _whole_sessions(fleet: Fleet, grid: TimeGrid) -> TimeGrid:
    """The grid, and the steps after it in which any of its cars is still there."""
    late_s = min(int(fleet.departure.max(initial=grid.end)) - grid.end, LOOK_AHEAD_HOURS * HOUR)
    planned = replace(grid, steps=grid.steps - (-late_s // grid.step_s))
    if len(fleet) * planned.steps > MOST_CAR_STEPS:
        raise TooLargeError(
            f"{len(fleet):,} stays over {planned.steps:,} steps are more than the limit of "
            f"{MOST_CAR_STEPS:,} in all. Raise step_minutes, or bring start and end closer."
        )
    return planned
