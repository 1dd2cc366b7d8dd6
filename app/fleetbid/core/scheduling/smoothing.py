"""Fewer stops and starts at the same cost: move a car's power within a stretch of equal prices."""

import numpy as np
from numba import njit

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.slots import Slots
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.tolerances import NEGLIGIBLE

_TO_START, _TO_END, _SPREAD = range(3)


def count_starts(slots: Slots, power_kw: Floats) -> int:
    """How often a car begins to charge or to discharge."""
    way = np.sign(power_kw) * (np.abs(power_kw) > NEGLIGIBLE)
    return int(np.count_nonzero((way != 0) & (slots.opens | (way != np.roll(way, 1)))))


def join_runs(chargers: Chargers, objective: Objective, power_kw: Floats) -> Floats:
    """Where only price counts. The level moves one way in a stretch, so its limits hold."""
    slots, power = chargers.slots, power_kw.copy()
    price = objective.price_by_slot(slots).round(9)
    new_price = slots.opens | slots.after_trip | (price != np.roll(price, 1))
    none = np.zeros(len(slots))
    cell = (slots.site + 1) * slots.grid.steps + slots.step
    for sign, floor, least, most in (
        (1, chargers.floor_kw, chargers.least_kw, slots.charge_kw),
        (-1, none, none, slots.discharge_kw),
    ):
        signed = sign * power
        against = signed < 0
        edges = np.r_[np.flatnonzero(new_price | against | np.roll(against, 1)), len(slots)]
        limits = np.stack([np.minimum(floor, np.maximum(signed, 0)), least, most])
        headroom = np.sort(sign * _room_kw(slots, objective, power), axis=0)
        _join(signed, edges, slots.step, cell, slots.opens, limits, headroom)
        power = sign * signed
    return power


def _room_kw(slots: Slots, objective: Objective, power_kw: Floats) -> Floats:
    """How far the fleet's total in each step, and then each site's, may fall and rise for free."""
    drawn = objective.by_site(slots, power_kw)
    sites = objective.held_to(drawn, tariffs_too=False).sites
    headroom = np.array([sites.low_kw, sites.headroom_kw]) - drawn
    if sites.fees is not None:
        # Under a tariff the price changes where a site turns to export, which a stretch ignores.
        may_export = sites.fees.building_kw < objective.by_site(slots, slots.discharge_kw)
        headroom[:, may_export & (sites.fees.tariff_per_mwh > 0)] = 0.0
    together = [sites.fleet_low_kw, sites.fleet_headroom_kw] - drawn.sum(axis=0)
    return np.hstack([together, headroom.reshape(2, -1)])


@njit(cache=True, nogil=True)
def _join(
    power: Floats,
    edges: Ints,
    step: Ints,
    cell: Ints,
    opens: Bools,
    limits: Floats,
    headroom: Floats,
) -> None:
    """`headroom` holds how far the total of each `step` and `cell` may still fall, and rise."""
    floor, least, most = limits[0], limits[1], limits[2]
    trial, spare = np.empty(len(power)), np.empty(len(power))
    for stretch in range(len(edges) - 1):
        first, stop = edges[stretch], edges[stretch + 1]
        before = not opens[first] and power[first - 1] > NEGLIGIBLE
        after = stop < len(power) and not opens[stop] and power[stop] > NEGLIGIBLE
        for shape in (_TO_START, _TO_END, _SPREAD):
            amount = 0.0
            for slot in range(first, stop):
                fall = max(headroom[0, step[slot]], headroom[0, cell[slot]])
                rise = min(headroom[1, step[slot]], headroom[1, cell[slot]])
                trial[slot] = max(floor[slot], power[slot] + min(fall, 0.0))
                reach = min(most[slot], power[slot] + max(rise, 0.0))
                spare[slot] = max(reach - trial[slot], 0.0)
                amount += power[slot] - trial[slot]
            if amount <= NEGLIGIBLE:
                break
            _lay(trial[first:stop], spare[first:stop], amount, shape)
            now = _faults(power[first:stop], least[first:stop], before, after)
            then = _faults(trial[first:stop], least[first:stop], before, after)
            if then[0] < now[0] and then[1] <= now[1]:
                for slot in range(first, stop):
                    headroom[:, step[slot]] -= trial[slot] - power[slot]
                    headroom[:, cell[slot]] -= trial[slot] - power[slot]
                    power[slot] = trial[slot]


@njit(cache=True)
def _lay(trial: Floats, spare: Floats, amount: float, shape: int) -> None:
    share = amount / max(spare.sum(), amount) if shape == _SPREAD else 1.0
    for count in range(len(trial)):
        slot = len(trial) - 1 - count if shape == _TO_END else count
        added = min(spare[slot] * share, amount)
        trial[slot] += added
        amount -= added


@njit(cache=True)
def _faults(power: Floats, least: Floats, before: bool, after: bool) -> tuple[int, int]:
    """The starts in a stretch and just after it, and a count of steps under their minimum power.

    Such a step counts twice if charging goes on after it, since then it cannot be a finish.
    """
    starts = low = 0
    was_low = False
    for slot in range(len(power)):
        on = power[slot] > NEGLIGIBLE
        starts += on and not before
        if on:
            low += was_low
            was_low = power[slot] < least[slot] - NEGLIGIBLE
            low += was_low
        before = on
    return starts + (after and not before), low
