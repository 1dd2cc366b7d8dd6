"""Room for reserves: how far a battery can leave its planned power, and keep that up.

    room up   <= power + discharge limit      h x room up x r   <= level - lower limit
    room down <= charge limit - power         h x room down x e <= upper limit - level - kept

h is the time for which a reserve must last, and e the efficiency. r is e, or 1 / e for a battery
that can feed, which is its worst case. A kWh that is not fed leaves 1 / e in the battery, not e,
so `kept` is min(h, step) x (1 / e - e) x the planned discharge.

`room_kw` measures this for a plan, and `lp.batteries.add_room` puts the same rows in a program.
"""

from typing import Literal, get_args

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.physics import levels_kwh
from fleetbid.core.model.slots import Slots
from fleetbid.core.tolerances import SOLVER_NOISE

Side = Literal["up", "down"]
SIDES: tuple[Side, ...] = get_args(Side)


def room_rates(slots: Slots, side: Side, sustain_hours: float) -> tuple[Floats, Floats]:
    """By slot: the kWh of level that a kW of reserve takes, and that a kW of discharge takes."""
    efficiency = slots.efficiency
    if side == "up":
        rate = np.where(slots.discharge_kw > 0, 1 / efficiency, efficiency)
        return sustain_hours * rate, np.zeros(len(slots))
    kept = np.minimum(sustain_hours, slots.hours) * (1 / efficiency - efficiency)
    return sustain_hours * efficiency, kept


def room_kw(slots: Slots, power_kw: Floats, side: Side, sustain_hours: float) -> Floats:
    """By slot: the reserve that a plan leaves on one side."""
    level = levels_kwh(slots, power_kw)
    per_reserve, per_discharge = room_rates(slots, side, sustain_hours)
    if side == "up":
        power, energy = power_kw + slots.discharge_kw, level - slots.low_kwh
    else:
        power, energy = slots.charge_kw - power_kw, slots.high_kwh - level
    if sustain_hours:
        power = np.minimum(power, (energy - per_discharge * np.maximum(-power_kw, 0)) / per_reserve)
    return np.maximum(power, 0)


def settable_room_kw(room: Floats, power_kw: Floats, least_kw: Floats, side: Side) -> Floats:
    """Cut the room where a full call would ask for a power between zero and the least one."""
    if side == "up":
        weak = (power_kw - room > SOLVER_NOISE) & (power_kw - room < least_kw)
        return np.where(weak, power_kw - least_kw, room).clip(0)
    weak = (power_kw + room > 0) & (power_kw + room < least_kw - SOLVER_NOISE)
    return np.where(weak, -power_kw, room).clip(0)


def carried_kw(
    sites: Connections, room: Floats, drawn_kw: Floats, solar_kw: Floats, side: Side
) -> Floats:
    """By site and step: the batteries' room and the sun's, as far as the connection carries it.

    `drawn_kw` is the batteries' power, and `solar_kw` the solar power in use.
    """
    load = drawn_kw - solar_kw
    if side == "up":
        return np.minimum(room + sites.solar_kw - solar_kw, load - sites.low_kw)
    return np.minimum(room + solar_kw, sites.high_kw - load)
