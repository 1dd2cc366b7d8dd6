"""What the cars do once every driver has a mode, within the sites' limits, and what that earns."""

from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.model import Model
from fleetbid.core.drivers.incentives.ramping import Profile, sustained_profile
from fleetbid.core.drivers.sessions import held_to
from fleetbid.core.drivers.site_limits import with_shared_room
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.chargers import connect
from fleetbid.core.model.fleet import CONTROLS, Fleet
from fleetbid.core.model.physics import levels_kwh, missed_kwh
from fleetbid.core.model.slots import Slots, plug_in, unreachable_kwh
from fleetbid.core.scheduling.delivered import on_own_sites
from fleetbid.core.scheduling.objective import cheapest
from fleetbid.core.scheduling.repair import best_plan


@dataclass(frozen=True)
class DayPlan:
    model: Model
    chosen: Ints
    """Each driver's option."""
    slots: Slots
    cars: Profile
    """By slot."""
    is_rescheduled: bool
    """Whether the cars' own schedules would have passed a limit."""

    @classmethod
    def of(cls, model: Model, chosen: Ints, budget: Budget) -> "DayPlan":
        grid, limits = model.inputs.planned, model.limits
        fleet = held_to(model.inputs.cars, np.array(CONTROLS)[chosen])
        slots = plug_in(fleet, grid, model.inputs.cars.level_at(grid.start))
        power = np.choose(chosen[slots.battery], [option.power_kw for option in model.options])
        if not model.is_crowded:
            return cls(
                model, chosen, slots, sustained_profile(fleet, slots, power, model.trade), False
            )
        site_kw = limits.by_site(slots, power)
        crowded = limits.overloaded(site_kw, site_kw)[fleet.site]
        if crowded.any():
            power[crowded[slots.battery]] = _together(model, fleet.take(crowded), budget)
        sharing = with_shared_room(slots, levels_kwh(slots, power), limits)
        free = sustained_profile(fleet, sharing, power, model.trade)
        cars = free.within(slots, limits, model.trade.steps_per_interval)
        return cls(model, chosen, slots, cars, bool(crowded.any()))

    @property
    def income(self) -> Floats:
        """By driver: the retail margin and the ramping income in the steps that are traded."""
        return self.model.trade.income_by_battery(self.slots, self.cars)

    def profit(self, incentives: Floats) -> float:
        model = self.model
        paid = model.choices.payments(incentives, self.chosen).sum()
        return float(self.income @ model.counted - paid) + model.station_profit

    @property
    def profile(self) -> Profile:
        """By traded step, for the cars and the stations."""
        traded = self.model.trade.steps_on(self.slots.grid)
        return self.cars.by_step(self.slots, traded) + self.model.stations

    @property
    def shortfall_kwh(self) -> Floats:
        unreachable = unreachable_kwh(self.model.inputs.cars, self.slots.grid.start)
        return unreachable + missed_kwh(self.slots, self.cars.energy_kw)


def _together(model: Model, fleet: Fleet, budget: Budget) -> Floats:
    """By slot: the cheapest schedule that shares the sites. Cars with no control go first."""
    # A kWh that is fed passes the meter twice.
    wear = fleet.wear_cost_per_mwh + 2 * model.terms.wear_per_mwh[-1]
    objective = cheapest(KW_PER_MW * model.price_per_kwh, model.connections)
    cars = replace(fleet, wear_cost_per_mwh=wear)
    chargers = connect(cars, model.inputs.planned, objective.sites)
    # A search plans many times, so the integer program's last cents are not waited for.
    return best_plan(*on_own_sites(chargers, objective), budget, thorough=False).power_kw
