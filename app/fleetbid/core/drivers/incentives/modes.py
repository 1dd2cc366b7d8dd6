"""Each driver's schedule when opting out and in each mode, and what it costs the driver."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.choices import MODES
from fleetbid.core.drivers.incentives.schedules import Switching, cheapest_levels
from fleetbid.core.drivers.sessions import held_to
from fleetbid.core.drivers.step_limits import StepLimits
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.fleet import CONTROLS, Fleet
from fleetbid.core.model.physics import power_along
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.tolerances import ROUNDOFF

Steering = Literal["tariff", "market"]
"""Whose price a controlled car is scheduled for. The other price only breaks ties."""
_TIE_WEIGHT = 1e-3
"""Our choice: small beside any step of a tariff, and large beside rounding."""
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
    power_kw: Floats
    driver_cost: Floats
    """By driver; infinite where the car cannot do it."""


def steering_price(steering: Steering, tariff: Floats, market: Floats) -> Floats:
    first, second = (tariff, market) if steering == "tariff" else (market, tariff)
    return first + _TIE_WEIGHT * (second - first)


def driver_options(
    fleet: Fleet, grid: TimeGrid, tariff: Floats, price: Floats, terms: DriverTerms, budget: Budget
) -> list[Option]:
    """Opting out, and then each mode. Cars are scheduled for `price` and billed at `tariff`.

    Both are per kWh, in each step of `grid`.
    """
    start_kwh = fleet.level_at(grid.start)
    slots = plug_in(held_to(fleet, np.full(len(fleet), "none")), grid, start_kwh)
    may = terms.opt_out | (fleet.control == "none")
    options = [
        Option(
            slots, slots.baseline_kw, np.where(may, bill(slots, slots.baseline_kw, tariff), np.inf)
        )
    ]
    for number, (mode, wear) in enumerate(zip(MODES, terms.wear_per_mwh, strict=True)):
        able = np.isin(fleet.control, CONTROLS[CONTROLS.index(mode) :])
        cars = held_to(fleet, np.full(len(fleet), mode))
        slots = plug_in(cars, grid, start_kwh)
        stage = budget.part(number / len(MODES), (number + 1) / len(MODES))
        level = _levels(cars, able, slots, _with_wear(slots, price, wear), terms.switching, stage)
        power = power_along(slots, level)
        paid = np.where(power > 0, *_with_wear(slots, tariff, wear))
        cost = slots.by_battery(power * grid.step_hours * paid)
        options.append(Option(slots, power, np.where(able, cost, np.inf)))
    return options


def bill(slots: Slots, power_kw: Floats, tariff: Floats) -> Floats:
    """By driver. Feeding is credited at the tariff."""
    return slots.by_battery(power_kw * slots.grid.step_hours * tariff[slots.step])


def _with_wear(slots: Slots, price: Floats, mode_wear_per_mwh: float) -> tuple[Floats, Floats]:
    """By slot and per kWh at the meter: what charging costs, and what feeding earns."""
    price, wear = price[slots.step], mode_wear_per_mwh / KW_PER_MW
    return price + wear, price - wear - slots.wear_cost_per_mwh / KW_PER_MW


def _levels(
    fleet: Fleet,
    able: Bools,
    slots: Slots,
    prices: tuple[Floats, Floats],
    switching: Switching,
    budget: Budget,
) -> Floats:
    efficiency, hours, (charging, feeding) = slots.efficiency, slots.grid.step_hours, prices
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
    for car in np.flatnonzero(able):
        span = slice(first[car], first[car + 1])
        session = StepLimits._make([*(values[span] for values in by_slot), goal[car]])
        level[span] = cheapest_levels(session, least_share[car], switching)
        budget.check()
    return level
