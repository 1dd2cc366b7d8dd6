"""Batteries in a linear program.

Variables, by slot: charge and discharge (mean kW at the meter), and the level at the step's end.

    0 <= charge <= charge limit        0 <= discharge <= discharge limit
    level = previous level + hours x (efficiency x charge - discharge / efficiency)
    lower limit - missed <= level <= upper limit

These are (2) to (4) of Yang et al., for one car or a pool of like cars. Costs are the caller's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, Numbers
from fleetbid.core.lp.backends import Solution
from fleetbid.core.lp.program import Program
from fleetbid.core.market.products import NEVER, Activations
from fleetbid.core.model.headroom import SIDES, Endurance, headroom_rates
from fleetbid.core.model.physics import levels_kwh
from fleetbid.core.model.slots import Slots
from fleetbid.core.tolerances import ROUNDOFF

_SLIGHT = 0.2
"""Less is not worth a row for each slot."""


@dataclass(frozen=True)
class Batteries:
    """The variables of each slot: mean power at the meter, and the level at the step's end."""

    slots: Slots
    charge: Ints
    discharge: Ints
    level: Ints
    missed_kwh: Ints | None = None
    """How far the level may be under its lower limit."""

    def only(self, kept: Bools) -> "Batteries":
        missed = None if self.missed_kwh is None else self.missed_kwh[kept]
        charge, discharge, level = self.charge[kept], self.discharge[kept], self.level[kept]
        return Batteries(self.slots.only(kept), charge, discharge, level, missed)

    def add_power(self, program: Program, rows: Ints, factor: float = 1.0) -> None:
        """Add the power drawn in each step to that step's row, or to its site's row there."""
        own = rows[self.slots.step] if rows.ndim == 1 else rows[self.slots.site, self.slots.step]
        program.add(own, self.charge, factor)
        program.add(own, self.discharge, -factor)

    def add_headroom(
        self, program: Program, rows: Mapping[Endurance, Ints], activations: Activations
    ) -> None:
        """By the rule of `model.headroom`, and for a car with a minimum power that of
        `_leaning`."""
        on_charge, on_down = _leaning(self.slots, activations)
        leans, down = on_down > 0, None
        for need in sorted(rows):
            if need.side == "down":
                own, cars = self._add_side(program, rows[need], need, leans)
                if down is None:
                    down = np.zeros(len(leans), np.int64)
                    down[cars] = own
                    drawn = program.rows(
                        "the power that reserve down draws", int(leans.sum()), low=0.0
                    )
                    program.add(drawn, self.charge[leans], on_charge[leans])
                    program.add(drawn, down[leans], -on_down[leans])
            else:
                less = [(self.charge, 1 - on_charge), *([] if down is None else [(down, on_down)])]
                self._add_side(program, rows[need], need, np.zeros_like(leans), less)

    def _add_side(
        self,
        program: Program,
        rows: Ints,
        need: Endurance,
        wanted: Bools,
        less: Sequence[tuple[Ints, Floats]] = (),
    ) -> tuple[Ints, Bools]:
        """The headroom is the spare power, `less` some terms by slot. It gets a variable where
        that is `wanted`, or where energy could be the limit. Returns those, and their slots."""
        slots, (side, hours) = self.slots, need
        up, rates = side == "up", headroom_rates(slots, side, hours)
        sign, spare_kw = (-1.0, slots.discharge_kw) if up else (1.0, slots.charge_kw)
        if up:
            never_feeds = (slots.by_battery(slots.discharge_kw) == 0)[slots.battery]
            given_up = slots.hours * slots.efficiency + rates.power
            plain = never_feeds & (slots.low_kwh <= 0) & (rates.reserve <= given_up + ROUNDOFF)
        else:
            swing_kwh = (slots.charge_kw + slots.discharge_kw) * (hours + slots.tail_h)
            plain = levels_kwh(slots, slots.charge_kw) + swing_kwh <= slots.high_kwh
        own = ~plain | wanted
        rest, power = self.only(own), rows[slots.site, slots.step]
        headroom = program.variables(len(rest.slots))
        program.add(power[own], headroom, -1.0)
        power[own] = program.rows(f"the power for reserve {side}", len(headroom), high=0.0)
        program.add(power[own], headroom)
        program.add_constant(power, -spare_kw)
        program.add(power, np.stack([self.charge, self.discharge]), np.c_[[sign, -sign]])
        for variables, factor in less:
            program.add(power, variables, factor)

        bound, rest = ~plain[own], self.only(~plain)
        low_kwh, high_kwh = rest.slots.reserve_limits_kwh
        limit_kwh = -low_kwh if up else high_kwh
        energy = program.rows(f"the energy for reserve {side}", len(limit_kwh), high=limit_kwh)
        program.add(energy, headroom[bound], rates.reserve[~plain])
        program.add(energy, rest.charge, -rates.power[~plain])
        program.add(energy, rest.discharge, (rates.power + rates.discharge)[~plain])
        program.add(energy, rest.level, sign)
        if up and rest.missed_kwh is not None:
            program.add(energy, rest.missed_kwh, -1.0)
        return headroom, own

    def power_kw(self, solution: Solution) -> Floats:
        """By slot."""
        return solution[self.charge] - solution[self.discharge]


def _leaning(slots: Slots, activations: Activations) -> tuple[Floats, Floats]:
    """By slot, c and d in: footroom + d x headroom down <= c x mean power.

    With a share m of their most as a minimum, cars that are set to S and can rise by D have a most
    of S + D. So they can fall by U without a pause if U + m x D <= (1 - m) x S. That is asked of
    the frequent part of U and D. And S is their mean power, plus what activations up take of it,
    less what activations down add.
    """
    up, down = (activations.get(side, NEVER) for side in SIDES)
    unbroken = 1 - slots.min_share
    on_up = np.maximum(up.frequent - up.each_way * unbroken, unbroken) + ROUNDOFF
    on_down = down.frequent * slots.min_share + down.each_way * unbroken
    counts = (slots.discharge_kw == 0) & (on_down > _SLIGHT * unbroken)
    return np.where(slots.min_share > 0, unbroken / on_up, 1.0), counts * on_down / on_up


def add_batteries(program: Program, slots: Slots, missed_kwh: Ints | None = None) -> Batteries:
    """`missed_kwh`, a variable for each slot, makes the lower limit soft, as a site limit needs."""
    count, hours, later = len(slots), slots.hours, np.flatnonzero(~slots.opens)
    charge = program.variables(count, high=slots.charge_kw)
    discharge = program.variables(count, high=slots.discharge_kw)
    hard_low = slots.low_kwh if missed_kwh is None else np.minimum(slots.low_kwh, 0)
    level = program.variables(count, hard_low, slots.high_kwh)
    balance = program.equations("a battery's energy balance", count)
    program.add(balance, level)
    program.add(balance[later], level[later - 1], -1.0)
    program.add(balance, charge, -hours * slots.efficiency)
    program.add(balance, discharge, hours / slots.efficiency)
    if missed_kwh is not None:
        enough = program.rows("a driver's target", count, low=slots.low_kwh)
        program.add(enough, level)
        program.add(enough, missed_kwh)
        # What a tour lacks is made up on the road, so the next stay does not lack it again.
        back = np.flatnonzero(slots.after_trip)
        program.add(balance[back], missed_kwh[back - 1], -1.0)
    return Batteries(slots, charge, discharge, level, missed_kwh)


def missed_energy(program: Program, slots: Slots, cost: Numbers = 0.0) -> Ints:
    """By slot, a variable for each stay: the most by which it is ever under its lower limit."""
    begins = slots.opens | slots.after_trip
    missed: Ints = program.variables(int(begins.sum()), cost=cost)[np.cumsum(begins) - 1]
    return missed
