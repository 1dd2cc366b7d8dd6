"""Each driver's own best schedule when opting out and in each mode, and what it is worth."""

from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.choices import MODES
from fleetbid.core.drivers.incentives.ramping import (
    Profile,
    Trade,
    held_for_intervals,
    sustained_profile,
)
from fleetbid.core.drivers.incentives.schedules import Switching, cheapest_levels
from fleetbid.core.drivers.step_limits import StepLimits
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.fleet import CONTROLS, Control, Fleet
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.tolerances import ROUNDOFF

_SWITCHING = Switching()


@dataclass(frozen=True)
class DriverTerms:
    """What drivers agree to."""

    wear_per_mwh: tuple[float, ...] = (2.0, 3.0, 5.0)
    """By mode: what a driver counts for each MWh through the meter, either way."""
    switching: Switching = _SWITCHING
    opt_out: bool = True


@dataclass(frozen=True)
class Option:
    """One way of charging, for every driver. All of a fleet's options have the same slots."""

    slots: Slots
    profile: Profile
    driver_cost: Floats
    """By driver; infinite where the car cannot do it."""


def driver_options(
    fleet: Fleet, grid: TimeGrid, tariff: Floats, trade: Trade, terms: DriverTerms, budget: Budget
) -> list[Option]:
    """Opting out, and then each mode. `tariff` is per kWh, in each step of `grid`."""
    options = [_opting_out(fleet, grid, tariff, terms)]
    for number, (mode, wear) in enumerate(zip(MODES, terms.wear_per_mwh, strict=True)):
        able = np.isin(fleet.control, CONTROLS[CONTROLS.index(mode) :])
        driving = _Mode(_limited_to(fleet, mode), able, tariff, wear / KW_PER_MW)
        slots = plug_in(driving.fleet, grid, fleet.level_at(grid.start))
        stage = budget.part(number / len(MODES), (number + 1) / len(MODES))
        options.append(driving.option(slots, trade, terms.switching, stage))
    return options


def _limited_to(fleet: Fleet, mode: Control) -> Fleet:
    if mode == "v2g":
        return fleet
    nothing = np.zeros(len(fleet))
    least = fleet.max_charge_kw if mode == "delay" else fleet.min_charge_kw
    return replace(fleet, max_discharge_kw=nothing, floor_kwh=nothing, min_charge_kw=least)


def _opting_out(fleet: Fleet, grid: TimeGrid, tariff: Floats, terms: DriverTerms) -> Option:
    slots = plug_in(_limited_to(fleet, "none"), grid, fleet.level_at(grid.start))
    bill = slots.by_battery(slots.baseline_kw * grid.step_hours * tariff[slots.step])
    nothing = np.zeros(len(slots))
    may = terms.opt_out | (fleet.control == "none")
    return Option(slots, Profile(slots.baseline_kw, nothing, nothing), np.where(may, bill, np.inf))


@dataclass(frozen=True)
class _Mode:
    fleet: Fleet
    able: Bools
    tariff: Floats
    wear_per_kwh: float

    def option(self, slots: Slots, trade: Trade, switching: Switching, budget: Budget) -> Option:
        fleet, hours = self.fleet, slots.grid.step_hours
        present = slots.grid.overlaps(fleet.arrival, fleet.departure)[2] / hours
        level = self._levels(slots, switching, budget)
        profile = sustained_profile(slots, level, fleet.min_charge_kw[slots.battery], trade)
        charging, feeding = self._prices(slots)
        price = np.where(profile.energy_kw > 0, charging, feeding)
        cost = slots.by_battery(profile.energy_kw * hours * price)
        return Option(
            slots,
            held_for_intervals(slots, profile, present, trade),
            np.where(self.able, cost, np.inf),
        )

    def _prices(self, slots: Slots) -> tuple[Floats, Floats]:
        """By slot and per kWh at the meter: what charging costs the driver, and feeding earns."""
        tariff, battery_wear = self.tariff[slots.step], slots.wear_cost_per_mwh / KW_PER_MW
        return tariff + self.wear_per_kwh, tariff - self.wear_per_kwh - battery_wear

    def _levels(self, slots: Slots, switching: Switching, budget: Budget) -> Floats:
        fleet, efficiency, hours = self.fleet, slots.efficiency, slots.grid.step_hours
        charging, feeding = self._prices(slots)
        by_slot = (
            slots.charge_kw * efficiency * hours,
            slots.discharge_kw / efficiency * hours,
            slots.low_kwh,
            slots.high_kwh,
            charging / efficiency,
            feeding * efficiency,
        )
        goal = fleet.goal_kwh - fleet.level_at(slots.grid.start)
        least_share = fleet.min_charge_kw / np.maximum(fleet.max_charge_kw, ROUNDOFF)
        first = np.searchsorted(slots.battery, np.arange(len(fleet) + 1))
        level = np.zeros(len(slots))
        for car in np.flatnonzero(self.able):
            span = slice(first[car], first[car + 1])
            session = StepLimits._make([*(values[span] for values in by_slot), goal[car]])
            level[span] = cheapest_levels(session, least_share[car], switching)
            budget.check()
        return level
