"""The physics of a battery: what a power at the meter does to its level.

    level gained = hours x power x efficiency    while charging
                   hours x power / efficiency    while discharging

Every method uses this one rule. Loops that Numba compiles restate it for a single number.
"""

import numpy as np

from fleetbid.core.arrays import Floats, Numbers
from fleetbid.core.model.slots import Slots
from fleetbid.core.tolerances import NEGLIGIBLE


def stored(metered: Floats, efficiency: Numbers) -> Floats:
    """Power or energy in the battery, from the same at the meter."""
    return np.where(metered > 0, metered * efficiency, metered / efficiency)


def metered(stored: Floats, efficiency: Numbers) -> Floats:
    """The inverse of `stored`."""
    return np.where(stored > 0, stored / efficiency, stored * efficiency)


def gain_kwh(slots: Slots, power_kw: Floats) -> Floats:
    """By slot: how far the level moves."""
    return stored(power_kw, slots.efficiency) * slots.hours


def levels_kwh(slots: Slots, power_kw: Floats) -> Floats:
    """By slot: the level at the step's end."""
    return slots.running_sum(gain_kwh(slots, power_kw))


def level_before(slots: Slots, level_kwh: Floats) -> Floats:
    """By slot: the level at the step's start, given the level at each step's end."""
    return np.where(slots.opens, 0.0, np.roll(level_kwh, 1))


def power_along(slots: Slots, level_kwh: Floats) -> Floats:
    """By slot: the power that takes each battery through these levels."""
    return metered(level_kwh - level_before(slots, level_kwh), slots.efficiency) / slots.hours


def power_range_kw(slots: Slots, before_kwh: Floats) -> tuple[Floats, Floats]:
    """By slot: the least and the most power, from these levels, that still meets every target."""
    least, most = metered([slots.low_kwh, slots.high_kwh] - before_kwh, slots.efficiency)
    limits = -slots.discharge_kw, slots.charge_kw
    return (least / slots.hours).clip(*limits), (most / slots.hours).clip(*limits)


def one_way(slots: Slots, charge_kw: Floats, discharge_kw: Floats) -> Floats:
    """The power that reaches the same level without charging and discharging at once."""
    return metered(charge_kw * slots.efficiency - discharge_kw / slots.efficiency, slots.efficiency)


def missed_kwh(slots: Slots, power_kw: Floats) -> Floats:
    """By battery: the energy at the meter that was due by its last slot and is not there."""
    missed = slots.at_close((slots.low_kwh - levels_kwh(slots, power_kw)) / slots.efficiency)
    return np.where(missed > NEGLIGIBLE, missed, 0.0)
