"""Headroom for reserves: how far a battery can leave its planned power, and keep that up.

Up, where it draws less, this is also called footroom.

    up   <= power + discharge limit      h x up x r   <= level - lower limit + forgone
    down <= charge limit - power         h x down x e <= upper limit - level - kept

h is the time for which a reserve must last, and e the efficiency. r is e, or 1 / e for a battery
that can feed, which is its worst case. A kWh that is not fed leaves 1 / e in the battery, not e,
so `kept` is min(h, step) x (1 / e - e) x the planned discharge. To charge less, a car needs time
to spare and no energy in store, so `forgone` is the planned power for the rest of h after the step,
as far as it has that time. A car that slows as it fills must also still lack its tail, so for
headroom down h is longer by the time that the tail would take at full power.

`headroom_kw` measures this for a plan, and `Batteries.add_headroom` puts the same in a program.
"""

from typing import Literal, NamedTuple, get_args

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.physics import levels_kwh
from fleetbid.core.model.slots import Slots
from fleetbid.core.tolerances import SOLVER_NOISE

Side = Literal["up", "down"]
SIDES: tuple[Side, ...] = get_args(Side)


class Endurance(NamedTuple):
    """Headroom on one side that must last so long."""

    side: Side
    hours: float


class Rates(NamedTuple):
    """By slot, in kWh of level for each kW."""

    reserve: Floats
    """What the reserve takes."""
    power: Floats
    """What the planned power gives."""
    discharge: Floats
    """What the planned discharge takes."""


def headroom_rates(slots: Slots, side: Side, sustain_hours: float) -> Rates:
    efficiency, none = slots.efficiency, np.zeros(len(slots))
    if side == "up":
        rate = np.where(slots.discharge_kw > 0, 1 / efficiency, efficiency)
        forgone_h = np.clip(sustain_hours - slots.hours, 0, slots.slack_h)
        return Rates(sustain_hours * rate, forgone_h * rate, none)
    kept = np.minimum(sustain_hours, slots.hours) * (1 / efficiency - efficiency)
    return Rates((sustain_hours + slots.tail_h) * efficiency, none, kept)


def lasting_kw(slots: Slots, power_kw: Floats, side: Side, sustain_hours: float) -> Floats:
    """By slot: the reserve for which a plan leaves the energy, whatever the power limits."""
    if not sustain_hours:
        return np.full(len(slots), np.inf)
    level, rates = levels_kwh(slots, power_kw), headroom_rates(slots, side, sustain_hours)
    low_kwh, high_kwh = slots.reserve_limits_kwh
    energy = level - low_kwh if side == "up" else high_kwh - level
    energy += rates.power * power_kw - rates.discharge * np.maximum(-power_kw, 0)
    return np.maximum(energy / rates.reserve, 0)


def headroom_kw(slots: Slots, power_kw: Floats, side: Side, sustain_hours: float) -> Floats:
    """By slot: the reserve that a plan leaves on one side."""
    power = power_kw + slots.discharge_kw if side == "up" else slots.charge_kw - power_kw
    return np.clip(power, 0, lasting_kw(slots, power_kw, side, sustain_hours))


def settable_headroom_kw(
    headroom: Floats, power_kw: Floats, least_kw: Floats, side: Side
) -> Floats:
    """Cut the headroom where a full activation would ask for less than the minimum power."""
    if side == "up":
        weak = (power_kw - headroom > SOLVER_NOISE) & (power_kw - headroom < least_kw)
        return np.where(weak, power_kw - least_kw, headroom).clip(0)
    weak = (power_kw + headroom > 0) & (power_kw + headroom < least_kw - SOLVER_NOISE)
    return np.where(weak, -power_kw, headroom).clip(0)


def carried_kw(
    sites: Connections, headroom: Floats, drawn_kw: Floats, solar_kw: Floats, side: Side
) -> Floats:
    """By site and step: the batteries' headroom and the sun's, as far as the connection carries it.

    `drawn_kw` is the batteries' power, and `solar_kw` the solar power in use.
    """
    load = drawn_kw - solar_kw
    if side == "up":
        return np.minimum(headroom + sites.solar_kw - solar_kw, load - sites.low_kw)
    return np.minimum(headroom + solar_kw, sites.high_kw - load)
