"""A fleet's response to an offer: its baseline, its capability and what it does when instructed."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.drivers import Behaviour, CarType, Drivers
from fleetbid.core.drivers.response.instructions import follow
from fleetbid.core.drivers.response.retail_prices import RetailPrices
from fleetbid.core.drivers.sessions import at_steady_power, fixed_order
from fleetbid.core.drivers.site_limits import (
    SiteLimits,
    managed_levels,
    with_shared_room,
)
from fleetbid.core.errors import TooLargeError
from fleetbid.core.flexibility.envelope import Envelope, add_up
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import level_before, missed_kwh, power_along, power_range_kw
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import Slots, plug_in, unreachable_kwh
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.tolerances import NOTICEABLE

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


@dataclass(frozen=True)
class Study:
    """Drivers at their equilibrium, within their sites' limits. Series are by step of `grid`."""

    grid: TimeGrid
    drivers: Drivers
    limits: SiteLimits
    slots: Slots
    """The drivers', with lower limits that leave room at the site for everyone's deadline."""
    baseline_kwh: Floats
    """By slot: the level at the step's end."""
    is_held_back: bool
    """Whether a site's limit keeps any driver from their own choice."""

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        grid: TimeGrid,
        offer: RetailPrices,
        behaviour: Behaviour,
        budget: Budget,
        sites: Sites | None = None,
        warnings: list[str] | None = None,
    ) -> "Study":
        fleet = fleet.take(fixed_order(fleet)).during(grid.start, grid.end)
        planned = _whole_sessions(fleet, grid)
        fleet = at_steady_power(fleet).leaving_by(grid.end + LOOK_AHEAD_HOURS * HOUR)
        last = int(fleet.departure.max(initial=grid.end))
        prices = offer.prices_on(offer.decision_grid(grid.start, last))
        notes = [] if warnings is None else warnings
        limits = SiteLimits.of(connections_on(sites or Sites(offer.timezone), planned, None, notes))
        return cls.at_equilibrium(
            grid, Drivers(fleet, plug_in(fleet, planned), prices, behaviour), limits, budget
        )

    @classmethod
    def at_equilibrium(
        cls, grid: TimeGrid, drivers: Drivers, limits: SiteLimits, budget: Budget
    ) -> "Study":
        wished = drivers.equilibrium(budget)
        level = managed_levels(drivers.slots, wished, limits, budget)
        slots = with_shared_room(drivers.slots, level, limits)
        return cls(
            grid, drivers, limits, slots, level, bool((abs(level - wished) > NOTICEABLE).any())
        )

    def instructed(self, instructions_kw: Floats, budget: Budget) -> Floats:
        """By slot, the levels once these changes to the baseline have been followed."""
        wanted = self.power_kw(self.baseline_kwh) + instructions_kw
        wanted = np.where(instructions_kw != 0, wanted, np.nan)
        return follow(self.drivers, self.slots, self.limits, self.baseline_kwh, wanted, budget)

    def power_kw(self, level_kwh: Floats) -> Floats:
        return self._by_step(power_along(self.drivers.slots, level_kwh))

    def power_by_car_kw(self, level_kwh: Floats) -> Floats:
        slots = self.drivers.slots
        return slots.table(power_along(slots, level_kwh))[:, : self.grid.steps]

    def energy_after_end_kwh(self, level_kwh: Floats) -> float:
        slots = self.drivers.slots
        late = power_along(slots, level_kwh)[slots.step >= self.grid.steps]
        return float(late.sum()) * self.grid.step_hours

    def power_by_site_kw(self, level_kwh: Floats) -> Floats:
        by_site = self.limits.by_site(self.slots, power_along(self.slots, level_kwh))
        return by_site[:, : self.grid.steps]

    def shortfall_kwh(self, level_kwh: Floats) -> Floats:
        """By session, at the meter: what full power or the site could not deliver."""
        slots = self.drivers.slots
        missed = missed_kwh(slots, power_along(slots, level_kwh))
        return unreachable_kwh(self.drivers.fleet, self.grid.start) + missed

    def range_kw(self, level_kwh: Floats) -> tuple[Floats, Floats]:
        """The least and the most power in every step that is planned, from these levels."""
        slots, limits = self.slots, self.limits
        least, most = power_range_kw(slots, level_before(slots, level_kwh))
        return limits.carried_kw(limits.by_site(slots, least)), limits.carried_kw(
            limits.by_site(slots, most)
        )

    def capability(self, level_kwh: Floats) -> Capability:
        """From where the batteries are at each step's start."""
        return self._around_baseline(*self.range_kw(level_kwh))

    def capability_by_type(self, level_kwh: Floats) -> dict[CarType, Capability]:
        """What the cars of each type could do, if their sites could carry it."""
        slots = self.slots
        least, most = power_range_kw(slots, level_before(slots, level_kwh))
        by_slot = least, power_along(slots, self.baseline_kwh), most
        kinds = self.drivers.types[slots.battery]
        return {
            kind: Capability.between(*(self._by_step((kinds == kind) * kw) for kw in by_slot))
            for kind in get_args(CarType)
        }

    def direct_control(self) -> Capability:
        """If the aggregator ran every car, and could prepare the batteries for that one step."""
        least, most = np.zeros((2, *self.limits.draw_kw.shape))
        for site in np.unique(self.slots.site):
            slots = self.slots.only(self.slots.site == site)
            bounds = Envelope.summed(add_up(self.drivers.fleet, slots, np.zeros(len(slots)))[0])
            least[site], most[site] = bounds.min_power_kw, bounds.max_power_kw
        return self._around_baseline(self.limits.carried_kw(least), self.limits.carried_kw(most))

    def _around_baseline(self, least_kw: Floats, most_kw: Floats) -> Capability:
        steps = self.grid.steps
        return Capability.between(
            least_kw[:steps], self.power_kw(self.baseline_kwh), most_kw[:steps]
        )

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
