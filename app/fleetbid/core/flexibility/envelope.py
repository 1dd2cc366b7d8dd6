"""The bounds of a set of batteries, and those of each car added up."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numba import njit

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.fleet import CONTROLS, Fleet
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF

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

    def total(self, axis: int) -> "Envelope":
        """Of tables, whose last axis is the step."""
        return Envelope(*(table.sum(axis=axis) for table in vars(self).values()))

    def rows(self) -> list["Envelope"]:
        return [Envelope(*row) for row in zip(*vars(self).values(), strict=True)]


class Tally:
    """Adds cars up by control and site."""

    def __init__(self, sites: int, grid: TimeGrid) -> None:
        self._sums = np.zeros((len(CONTROLS), sites, grid.steps, len(fields(Envelope))))
        self._hours = grid.step_hours
        self.missed_kwh = 0.0
        """What the baselines leave undone of what is due."""

    def add(self, fleet: Fleet, slots: Slots, least_kw: Floats) -> Floats:
        """Returns the up capacity of each slot."""
        control = np.argmax([fleet.control == name for name in CONTROLS], axis=0)
        up_kw, hours = np.empty(len(slots)), self._hours
        self.missed_kwh += _add_slots(
            slots.battery,
            (control, slots.site * (self._sums.shape[1] > 1)),
            slots.step,
            (slots.charge_kw, slots.discharge_kw, least_kw, slots.baseline_kw),
            (slots.low_kwh, slots.high_kwh),
            slots.efficiency,
            hours,
            self._sums,
            up_kw,
        )
        return up_kw

    def envelope(self) -> Envelope:
        """Each series is a table by control, site and step."""
        sums = np.moveaxis(self._sums, -1, 0).copy()
        sums[2:4] = sums[2:4].cumsum(axis=-1) * self._hours
        return Envelope(*sums)


def add_up(fleet: Fleet, slots: Slots, least_kw: Floats) -> tuple[list[Envelope], Floats]:
    """One envelope for each of `CONTROLS`, whatever the site, and the up capacity of each slot."""
    tally = Tally(1, slots.grid)
    up_kw = tally.add(fleet, slots, least_kw)
    return tally.envelope().total(axis=1).rows(), up_kw


@njit(cache=True, nogil=True)
def _add_slots(
    battery: Ints,
    groups: tuple[Ints, Ints],
    step: Ints,
    power: tuple[Floats, Floats, Floats, Floats],
    levels: tuple[Floats, Floats],
    efficiencies: Floats,
    hours: float,
    sums: Floats,
    up_kw: Floats,
) -> float:
    """Follow each battery's lowest, highest and baseline level, in kW summed over steps.

    `sums` takes the fields of `Envelope` in order, with energy as its rise in each step.
    `groups` has each battery's control and each slot's site. Returns the kWh that baselines miss.
    """
    missed = 0.0
    lowest = highest = level = could_draw = could_feed = least_drawn = most_drawn = 0.0
    for slot in range(len(step)):
        car = battery[slot]
        control, low, high = groups[0][car], levels[0][slot] / hours, levels[1][slot] / hours
        if slot == 0 or battery[slot - 1] != car:
            lowest = highest = level = could_draw = could_feed = least_drawn = most_drawn = 0.0
        charge, discharge, baseline = power[0][slot], power[1][slot], power[3][slot]
        efficiency, total = efficiencies[slot], sums[control, groups[1][slot], step[slot]]
        top = min(high, highest + charge * efficiency)
        bottom = min(max(low, lowest - discharge / efficiency), top)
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
        if over < least and control != _ON_OFF:
            over = 0.0
        up_kw[slot] = max(baseline - under, 0.0)
        total[4] += baseline
        total[5] += up_kw[slot]
        total[6] += max(over - baseline, 0.0)
        level += baseline * efficiency
        if slot + 1 == len(step) or battery[slot + 1] != car:
            short = (low - level) * hours / efficiency
            missed += short if short > NEGLIGIBLE else 0.0
    return missed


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
