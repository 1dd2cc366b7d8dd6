"""Pools of vehicles on tours.

Such a vehicle has no one arrival and departure to be sorted by. So the vehicles of a pool are those
that are plugged in, have room and have energy due at like times all through the plan.
"""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, expand_ranges, sum_by
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.model.tours.chains import Chains
from fleetbid.core.portfolio.aggregate.pools import group_alike
from fleetbid.core.tolerances import ROUNDOFF

_BLOCK_S = 3 * HOUR
"""Our choice: how finely in time vehicles are compared."""


def chained(stays: Fleet, slots: Slots) -> Slots:
    """The slots of `trips.carried` stays as their vehicles', ready to be pooled.

    A pool stands behind one site, so a vehicle that moves to another begins anew there.
    """
    return step_by_step(Chains.of(stays, slots, within_site=True).joined_slots())


def step_by_step(slots: Slots) -> Slots:
    """With one slot for every step from a battery's first to its last, as pools need them."""
    if not np.any(slots.after_trip):
        return replace(slots, after_trip=False)
    steps = slots.grid.steps
    owner, step = expand_ranges(slots.step[slots.opens], slots.step[slots.closes] + 1)
    cells, own = (
        slots.battery[slots.opens][owner] * steps + step,
        slots.battery * steps + slots.step,
    )
    latest = slots.only(np.searchsorted(own, cells, "right") - 1)
    place = np.searchsorted(cells, own)
    away: Bools = latest.step != step
    return replace(
        latest,
        step=step,
        charge_kw=sum_by(place, slots.charge_kw, len(cells)),
        discharge_kw=sum_by(place, slots.discharge_kw, len(cells)),
        baseline_kw=sum_by(place, slots.baseline_kw, len(cells)),
        slack_h=latest.slack_h * ~away,
        after_trip=False,
    )


def group_vehicles(slots: Slots, which: Bools, kind: Ints, pools: int) -> Ints:
    """A pool for each of the batteries in `which`. Those of another `kind` are kept apart."""
    block = (slots.grid.times[slots.step] - slots.grid.start) // _BLOCK_S
    blocks = int(block.max(initial=0)) + 1
    most_kw = np.full(slots.batteries, ROUNDOFF)
    np.maximum.at(most_kw, slots.battery, slots.charge_kw)

    def hours_by_block(kwh: Floats) -> Floats:
        table = sum_by(slots.battery * blocks + block, kwh, slots.batteries * blocks)
        hours: Floats = table.reshape(-1, blocks) / most_kw[:, None]
        return hours

    plugged_kwh = slots.charge_kw * slots.hours
    weight = plugged_kwh / most_kw[slots.battery] * HOUR / _BLOCK_S
    traits = np.hstack(
        [
            hours_by_block(kwh)
            for kwh in (plugged_kwh, slots.low_kwh * weight, slots.high_kwh * weight)
        ]
    )
    feeds = slots.by_battery(slots.discharge_kw) > 0
    there = np.bincount(slots.battery, minlength=slots.batteries) > 0
    pool = np.zeros(slots.batteries, np.int64)
    own = which & there
    pool[own] = group_alike(traits[own], most_kw[own], (2 * kind + feeds)[own], pools)
    return pool[which]


def while_plugged(pools: Slots) -> Slots:
    """Without the steps in which a whole pool is away, which would only slow a program."""
    return pools.only((pools.charge_kw + pools.discharge_kw > 0) | pools.opens | pools.closes)
