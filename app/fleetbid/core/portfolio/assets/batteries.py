"""Batteries in a linear program.

Variables, by slot: charge and discharge (mean kW at the meter), and the level at the step's end.

    0 <= charge <= charge limit        0 <= discharge <= discharge limit
    level = previous level + hours x (efficiency x charge - discharge / efficiency)
    lower limit - missed <= level <= upper limit

These are (2) to (4) of Yang et al., for one car or a pool of like cars. Costs are the caller's.
"""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, Numbers
from fleetbid.core.lp.backends import Solution
from fleetbid.core.lp.program import Program
from fleetbid.core.model.headroom import Endurance, headroom_rates
from fleetbid.core.model.physics import levels_kwh
from fleetbid.core.model.slots import Slots
from fleetbid.core.tolerances import ROUNDOFF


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

    def add_headroom(self, program: Program, rows: Ints, endurance: Endurance) -> None:
        """By the rule of `model.headroom`. Where energy cannot be the limit whatever the plan,
        the headroom is the spare power, and needs no variable of its own."""
        slots, (side, hours) = self.slots, endurance
        up, rates = side == "up", headroom_rates(slots, side, hours)
        sign, spare_kw = (-1.0, slots.discharge_kw) if up else (1.0, slots.charge_kw)
        if up:
            never_feeds = (slots.by_battery(slots.discharge_kw) == 0)[slots.battery]
            given_up = slots.hours * slots.efficiency + rates.power
            plain = never_feeds & (slots.low_kwh <= 0) & (rates.reserve <= given_up + ROUNDOFF)
        else:
            swing_kwh = (slots.charge_kw + slots.discharge_kw) * hours
            plain = levels_kwh(slots, slots.charge_kw) + swing_kwh <= slots.high_kwh
        program.add_constant(rows[slots.site, slots.step], -spare_kw * plain)
        self.only(plain).add_power(program, rows, sign)

        rest = self.only(~plain)
        slots, headroom = rest.slots, program.variables(len(rest.slots))
        program.add(rows[slots.site, slots.step], headroom, -1.0)
        power = program.rows(f"the power for reserve {side}", len(slots), high=spare_kw[~plain])
        program.add(
            power, np.stack([headroom, rest.charge, rest.discharge]), np.c_[[1.0, sign, -sign]]
        )
        low_kwh, high_kwh = slots.reserve_limits_kwh
        limit_kwh = -low_kwh if up else high_kwh
        energy = program.rows(f"the energy for reserve {side}", len(slots), high=limit_kwh)
        program.add(energy, headroom, rates.reserve[~plain])
        program.add(energy, rest.charge, -rates.power[~plain])
        program.add(energy, rest.discharge, (rates.power + rates.discharge)[~plain])
        program.add(energy, rest.level, sign)
        if up and rest.missed_kwh is not None:
            program.add(energy, rest.missed_kwh, -1.0)

    def add_unbroken_footroom(self, program: Program, rows: Ints) -> None:
        own = rows[self.slots.site, self.slots.step]
        program.add(own, self.charge, self.slots.min_share - 1)
        program.add(own, self.discharge)
        program.add_constant(own, -self.slots.discharge_kw)

    def power_kw(self, solution: Solution) -> Floats:
        """By slot."""
        return solution[self.charge] - solution[self.discharge]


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
