"""From a relaxed plan towards one that chargers can follow.

Each round settles the slots that are at fault, on or off, and the fleet is planned again around
them. So other cars make room, and what one loses in one step it gets back in another.
"""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.physics import levels_kwh, power_along
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.tolerances import NEGLIGIBLE, SOLVER_NOISE


def too_low(chargers: Chargers, power_kw: Floats) -> Bools:
    """The slots that charge under their minimum power, but for an on/off car that is finishing."""
    charges = power_kw > NEGLIGIBLE
    low = charges & (power_kw < chargers.least_kw - NEGLIGIBLE)
    if chargers.taper is not None:
        # A car that takes all that its curve allows is not held back by its charger.
        low &= power_kw < chargers.taper.most_to_reach_kw(chargers.slots, power_kw) - NEGLIGIBLE
    if not low.any():
        return low
    done = levels_kwh(chargers.slots, power_kw) >= chargers.finish_kwh - NEGLIGIBLE
    last = chargers.slots.still_to_come(charges.astype(np.float64)) == 0
    faults: Bools = low & ~(done & last)
    return faults


def too_high(chargers: Chargers, power_kw: Floats) -> Bools:
    """The slots that charge faster than the car's curve allows at the level that it has then."""
    if chargers.taper is None:
        return np.zeros(len(power_kw), bool)
    return power_kw > chargers.taper.most_kw(chargers.slots, power_kw) + NEGLIGIBLE


def unfollowable(chargers: Chargers, power_kw: Floats) -> Bools:
    return too_low(chargers, power_kw) | too_high(chargers, power_kw)


def tapered(chargers: Chargers, power_kw: Floats, whole_cars: bool) -> Chargers:
    """Hold the slots that are too high to their curves.

    `whole_cars` holds all slots of such a car to what the curve allows after full power
    throughout. That ends the matter at once, since no plan has the car any fuller.
    """
    slots, taper, faults = chargers.slots, chargers.taper, too_high(chargers, power_kw)
    assert taper is not None
    most = np.minimum(taper.most_kw(slots, power_kw), taper.most_to_reach_kw(slots, power_kw))
    most = np.where(faults, most, np.inf)
    if whole_cars:
        fullest = power_along(slots, taper.fastest_kwh)
        most = np.minimum(most, np.where(slots.whole_batteries(faults), fullest, np.inf))
    held = chargers.narrowed(np.zeros(len(most)), most, np.zeros(len(most), bool))
    return replace(held, least_kw=np.minimum(held.least_kw, most))


def with_directions(chargers: Chargers, power_kw: Floats, held: Bools) -> Chargers:
    """Hold these slots to the direction in which their level moves."""
    feeds = power_kw < -NEGLIGIBLE
    most = np.where(held & feeds, 0.0, np.inf)
    return chargers.narrowed(np.zeros(len(most)), most, no_discharge=held & ~feeds)


def with_pattern(chargers: Chargers, power_kw: Floats) -> Chargers:
    """Hold every car to the steps in which a plan that can be followed has it on."""
    charges, feeds = power_kw > NEGLIGIBLE, power_kw < -NEGLIGIBLE
    most = np.where(feeds | ((chargers.least_kw > 0) & ~charges), 0.0, np.inf)
    return chargers.narrowed(np.minimum(chargers.least_kw, power_kw) * charges, most, ~feeds)


def rounded(chargers: Chargers, objective: Objective, power_kw: Floats) -> Chargers:
    """Switch on the slots that are too low, as far as site and battery allow, or else off."""
    slots, faults = chargers.slots, too_low(chargers, power_kw)
    rounding = _Round(chargers, objective, power_kw)
    on_off = np.isfinite(chargers.finish_kwh)
    rounding.raise_or_stop(np.flatnonzero(faults & ~on_off))
    for car in np.unique(slots.battery[faults & on_off]):
        first, stop = np.searchsorted(slots.battery, [car, car + 1])
        rounding.fill_steps(car, slice(first, stop))
    rounding.close_the_hopeless(slots.whole_batteries(faults) & ~on_off)
    return chargers.narrowed(rounding.floor, rounding.most, rounding.floor > 0)


class _Round:
    """The floors and limits of one round, and the headroom that they leave at the site and in
    cars."""

    def __init__(self, chargers: Chargers, objective: Objective, power_kw: Floats) -> None:
        slots = self._slots = chargers.slots
        self._least, self._power = chargers.least_kw, power_kw
        self.floor, self.most = chargers.floor_kw.copy(), slots.charge_kw.copy()
        per_kwh = 1 / (slots.efficiency * slots.grid.step_hours)
        self._finish = chargers.finish_kwh * per_kwh
        settled = np.where(power_kw < 0, power_kw, self.floor)
        self._battery = slots.at_close((slots.high_kwh - levels_kwh(slots, settled)) * per_kwh)
        # A car with no time to spare has a claim on a step, as if it had a floor there.
        slack = slots.by_battery(slots.charge_kw) - slots.at_close(slots.low_kwh * per_kwh)
        forced = np.minimum(slots.charge_kw - slack[slots.battery], power_kw)
        self._claim = np.maximum(self.floor, forced)
        self._cell = slots.site * slots.grid.steps + slots.step
        self._site = (objective.sites.headroom_kw - objective.by_site(slots, self._claim)).ravel()
        self._fleet = objective.sites.fleet_headroom_kw - slots.by_step(self._claim)

    def raise_or_stop(self, faults: Ints) -> None:
        """Those nearest to their minimum power first. A car raises only as many as it needs."""
        slots, power = self._slots, self._power
        unplaced = np.bincount(slots.battery[faults], power[faults], slots.batteries)
        for slot in faults[np.argsort(-power[faults] / self._least[faults], kind="stable")]:
            car, least = slots.battery[slot], self._least[slot]
            if unplaced[car] <= NEGLIGIBLE:
                continue
            rise = least - self.floor[slot]
            if NEGLIGIBLE < rise <= self._battery[car] + SOLVER_NOISE and least <= self._reach(
                slot
            ):
                self._hold(slot, least)
                unplaced[car] -= least
            else:
                self._stop(slot)

    def fill_steps(self, car: int, own: slice) -> None:
        """Run an on/off car at full power through the steps that it uses, until it is done."""
        used = own.start + np.flatnonzero(self._power[own] > NEGLIGIBLE)
        finish, total = self._finish[own.start], self._power[own].sum()
        ceiling = self.floor[own].sum() + self._battery[car]
        plan, blocked, given = {}, [], 0.0
        for slot in used:
            ahead = self.floor[slot + 1 : own.stop].sum()
            if given + ahead >= total - NEGLIGIBLE and not self.floor[slot]:
                continue
            power = min(
                self.most[slot], max(finish, total) - given - ahead, ceiling - given - ahead
            )
            cut_short = power < self._least[slot] - NEGLIGIBLE
            if (
                cut_short and (ahead or given + power < finish - NEGLIGIBLE)
            ) or power > self._reach(slot):
                blocked.append(slot)
            else:
                plan[slot] = power
                given += power
        if given < total - NEGLIGIBLE:
            for slot in blocked:
                self._stop(slot)
            return
        if given >= finish - NEGLIGIBLE:
            self.most[own] = 0.0
        for slot in used:
            if slot in plan:
                self._hold(slot, plan[slot])
                self.most[slot] = plan[slot]
            elif slot in blocked:
                self._stop(slot)

    def close_the_hopeless(self, faulty: Bools) -> None:
        """Idle slots that cannot reach their minimum power, which would take a round each."""
        slots, rise = self._slots, self._least - self.floor - NEGLIGIBLE
        stopped = (self.most == 0) & (self._power > NEGLIGIBLE)
        crowded = np.isin(slots.step, slots.step[stopped]) & (
            rise > np.minimum(self._site[self._cell], self._fleet[slots.step])
        )
        overfills = faulty & (rise > self._battery[slots.battery])
        idle = (rise > 0) & (np.abs(self._power) <= NEGLIGIBLE)
        self.most[idle & (crowded | overfills)] = 0.0

    def _reach(self, slot: int) -> float:
        headroom = min(self._site[self._cell[slot]], self._fleet[self._slots.step[slot]])
        return float(self._claim[slot] + headroom + SOLVER_NOISE)

    def _hold(self, slot: int, power_kw: float) -> None:
        self._battery[self._slots.battery[slot]] -= power_kw - self.floor[slot]
        self._site[self._cell[slot]] -= power_kw - self._claim[slot]
        self._fleet[self._slots.step[slot]] -= power_kw - self._claim[slot]
        self.floor[slot] = self._claim[slot] = power_kw

    def _stop(self, slot: int) -> None:
        self._hold(slot, 0.0)
        self.most[slot] = 0.0
