"""The bounds of a set of batteries, and those of each car added up."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numba import njit

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.model.fleet import CONTROLS, Fleet
from fleetbid.core.model.slots import Slots
from fleetbid.core.tolerances import ROUNDOFF

_ON_OFF = CONTROLS.index("delay")


@dataclass(frozen=True)
class Envelope:
    """By step. Energy is at the meter and cumulative, at each step's end."""

    min_power_kw: Floats
    max_power_kw: Floats
    min_energy_kwh: Floats
    max_energy_kwh: Floats
    baseline_kw: Floats
    up_kw: Floats
    down_kw: Floats

    @classmethod
    def summed(cls, parts: Sequence["Envelope"]) -> "Envelope":
        return cls(*(np.sum([getattr(p, f.name) for p in parts], axis=0) for f in fields(cls)))


def add_up(fleet: Fleet, slots: Slots, least_kw: Floats) -> tuple[list[Envelope], Floats]:
    """One envelope for each of `CONTROLS`, and the up capacity of each slot."""
    control = np.argmax([fleet.control == name for name in CONTROLS], axis=0)[slots.battery]
    sums, up_kw = np.zeros((len(CONTROLS), slots.grid.steps, 7)), np.empty(len(slots))
    power = (slots.charge_kw, slots.discharge_kw, least_kw, slots.baseline_kw)
    hours = slots.grid.step_hours
    levels = (slots.low_kwh / hours, slots.high_kwh / hours)
    _add_slots(slots.opens, control, slots.step, power, levels, slots.efficiency, sums, up_kw)
    sums[:, :, 2:4] = sums[:, :, 2:4].cumsum(axis=1) * hours
    return [Envelope(*table.T) for table in sums], up_kw


@njit(cache=True, nogil=True)
def _add_slots(
    opens: Bools,
    control: Ints,
    step: Ints,
    power: tuple[Floats, Floats, Floats, Floats],
    levels: tuple[Floats, Floats],
    efficiencies: Floats,
    sums: Floats,
    up_kw: Floats,
) -> None:
    """Follow each battery's lowest, highest and baseline level, in kW summed over steps.

    `sums` takes the fields of `Envelope` in order, with energy as its rise in each step.
    """
    lowest = highest = level = could_draw = could_feed = least_drawn = most_drawn = 0.0
    for slot in range(len(step)):
        if opens[slot]:
            lowest = highest = level = could_draw = could_feed = least_drawn = most_drawn = 0.0
        charge, discharge, baseline = power[0][slot], power[1][slot], power[3][slot]
        efficiency, total = efficiencies[slot], sums[control[slot], step[slot]]
        top = min(levels[1][slot], highest + charge * efficiency)
        bottom = min(max(levels[0][slot], lowest - discharge / efficiency), top)
        total[0] += max(_metered(bottom - highest, efficiency), -discharge)
        total[1] += min(_metered(top - lowest, efficiency), charge)
        lowest, highest = bottom, top

        could_draw, could_feed = could_draw + charge, could_feed + discharge
        least_now = _metered(lowest, efficiency)
        most_now = _most_drawn(highest, could_draw, could_feed, efficiency)
        total[2] += least_now - least_drawn
        total[3] += most_now - most_drawn
        least_drawn, most_drawn = least_now, most_now

        under = max(_metered(bottom - level, efficiency), -discharge)
        over = min(_metered(top - level, efficiency), charge)
        least = power[2][slot] - ROUNDOFF
        if ROUNDOFF < under < least:
            under = least
        if over < least and control[slot] != _ON_OFF:
            over = 0.0
        up_kw[slot] = max(baseline - under, 0.0)
        total[4] += baseline
        total[5] += up_kw[slot]
        total[6] += max(over - baseline, 0.0)
        level += baseline * efficiency


@njit(cache=True)
def _metered(gain: float, efficiency: float) -> float:
    return gain / efficiency if gain > 0 else gain * efficiency


@njit(cache=True)
def _most_drawn(level: float, could_draw: float, could_feed: float, efficiency: float) -> float:
    """The energy that reaches `level`, and what a V2G car loses if it cycles for the other time."""
    needed, round_trip = level / efficiency, efficiency * efficiency
    if could_feed <= 0 or could_draw <= needed:
        return needed
    fed = (could_draw - needed) / (1 / round_trip + could_draw / could_feed)
    return needed + fed * (1 / round_trip - 1)
