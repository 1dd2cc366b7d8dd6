"""Pools of like cars.

One summed battery promises profiles that no set of cars can follow. The sum is exact for cars
that share their window and the hours of charging they need, so pools gather cars alike in those.
"""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints, Numbers, expand_ranges, sum_by
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.tolerances import ROUNDOFF, SOLVER_NOISE

# The figures below are our own choices.
# How much an hour's difference in arrival, in departure and in charging time sets cars apart.
_TRAIT_WEIGHTS, _NEAR_WEIGHTS = np.array([[0.7, 1.0, 2.0], [1.0, 1.0, 1.2]])
_RIGID_HOURS = 0.15


def due(fleet: Fleet) -> Ints:
    """When each car has no more to offer: as it leaves, or full after its longest wait."""
    charging_h = np.maximum(fleet.goal_kwh, 0) / np.maximum(fleet.gain_kw, ROUNDOFF)
    hours = np.where(fleet.held_back_kwh > 0, np.inf, charging_h + fleet.max_delay_h)
    full = np.ceil(fleet.arrival + np.maximum(hours * HOUR, 1))
    moment: Ints = np.minimum(fleet.departure, full).astype(np.int64)
    return moment


def session_hours(fleet: Fleet, grid: TimeGrid) -> Floats:
    """A row for each session: the hours until it begins, until it is due, and that it charges."""
    begins = (np.maximum(fleet.arrival, grid.start) - grid.start) / HOUR
    ends = (np.minimum(due(fleet), grid.end) - grid.start) / HOUR
    charging = np.maximum(fleet.goal_kwh, 0) / np.maximum(fleet.gain_kw, ROUNDOFF)
    return np.column_stack([begins, ends, np.minimum(charging, ends - begins)])


def group_sessions(fleet: Fleet, hours: Floats, pools: int, near_first: bool = False) -> Ints:
    """Each session's pool, by its `session_hours`. With `near_first`, an hour matters the more the
    nearer it is, as in a plan of which only the first step is carried out.

    Sites, their batteries, rigid sessions, those held back and those that can feed are kept apart.
    A rigid one, which cannot be steered or has almost no time to spare, would otherwise offer its
    power as reserve on the spare time of the others. So there may be more than `pools`.
    """
    feeds, held = fleet.max_discharge_kw > 0, fleet.held_back_kwh > 0
    hurried = (hours @ [-1, 1, -1] < _RIGID_HOURS) & (hours[:, 2] > 0) & ~held
    rigid = hurried | (fleet.control == "none")
    kind = np.select([fleet.stationary, rigid, held], [4, 2, 3], feeds) + 5 * fleet.site
    traits = np.sqrt(hours.clip(0)) * _NEAR_WEIGHTS if near_first else hours * _TRAIT_WEIGHTS
    size = fleet.max_charge_kw * (1.0 if near_first else hours[:, 2]) + fleet.max_discharge_kw
    return group_alike(traits * ~(rigid & near_first)[:, None], size + SOLVER_NOISE, kind, pools)


def group_alike(traits: Floats, size: Floats, kind: Ints, pools: int) -> Ints:
    """Start with a group of each kind, and keep cutting the most varied group in two."""
    kinds, pool = np.unique(kind, return_inverse=True)
    if not 0 < len(kinds) < pools:
        return pool
    groups = [np.flatnonzero(kind == one) for one in kinds]
    cuts = [_best_cut(traits, size, members) for members in groups]
    while len(groups) < pools:
        widest = max(range(len(groups)), key=lambda group: cuts[group][0])
        if cuts[widest][0] <= ROUNDOFF:
            break
        groups.pop(widest)
        halves = cuts.pop(widest)[1]
        groups += halves
        cuts += [_best_cut(traits, size, half) for half in halves]
    for number, members in enumerate(groups):
        pool[members] = number
    return pool


def _best_cut(traits: Floats, size: Floats, members: Ints) -> tuple[float, list[Ints]]:
    """A group's spread in its most varied trait, and its halves either side of that one's mean."""
    weight = size[members]
    centred = traits[members] - weight @ traits[members] / weight.sum()
    spread = weight @ centred**2
    above = centred[:, spread.argmax()] > 0
    divides = 0 < above.sum() < len(members)
    return float(spread.max()) * divides, [members[above], members[~above]]


def pool_slots(slots: Slots, pool_of_battery: Ints, lasting_h: float = 0.0) -> Slots:
    """Sum the batteries of each pool. One that has left stays in the sum at its last level.

    `lasting_h` is the longest that a reserve must last, where that may be over a step.
    """
    if not len(slots):
        return slots
    _, first, pool = np.unique(pool_of_battery[slots.battery], True, True)
    pools, steps = int(pool.max()) + 1, slots.grid.steps
    cell, closes = pool * steps + slots.step, slots.closes

    def summed(values: Floats) -> Floats:
        return sum_by(cell, values, pools * steps).reshape(pools, steps)

    def departed(values: Floats) -> Floats:
        last = summed(values * closes)
        return np.cumsum(last, axis=1) - last

    def mean(values: Floats) -> Floats:
        weight = slots.charge_kw + slots.discharge_kw + ROUNDOFF
        return sum_by(pool, weight * values, pools) / sum_by(pool, weight, pools)

    def by_power(values: Floats) -> Floats:
        return (summed(values * slots.charge_kw) / (summed(slots.charge_kw) + ROUNDOFF))[kept]

    def spare(kwh: Numbers) -> Numbers:
        return summed(kwh * restate)[kept] if np.ndim(kwh) else 0.0

    present = summed(np.ones(len(slots))) > 0
    kept = expand_ranges(present.argmax(axis=1), steps - present[:, ::-1].argmax(axis=1))
    efficiency = mean(slots.efficiency)
    # Levels are restated at the pool's efficiency, so each car's energy at the meter is kept.
    restate = efficiency[pool] / slots.efficiency
    slots = _within_reach(slots, lasting_h)
    low, high = slots.low_kwh * restate, slots.high_kwh * restate
    return Slots(
        grid=slots.grid,
        batteries=pools,
        battery=kept[0],
        step=kept[1],
        charge_kw=summed(slots.charge_kw)[kept],
        discharge_kw=summed(slots.discharge_kw)[kept],
        low_kwh=(summed(low) + departed(low))[kept],
        high_kwh=(summed(high) + departed(high))[kept],
        baseline_kw=summed(slots.baseline_kw)[kept],
        efficiency=efficiency[kept[0]],
        wear_cost_per_mwh=mean(slots.wear_cost_per_mwh)[kept[0]],
        site=slots.site[first][kept[0]],
        slack_h=by_power(slots.slack_h),
        min_share=by_power(slots.min_share),
        below_kwh=spare(slots.below_kwh),
        above_kwh=spare(slots.above_kwh),
        tail_h=by_power(slots.tail_h) if isinstance(slots.tail_h, np.ndarray) else 0.0,
    )


def _within_reach(slots: Slots, lasting_h: float) -> Slots:
    """Without what a car could never use itself, and would only lend to the others in its pool.

    Its level limits are held to what it can have drawn or fed by the end of the next step, which
    leaves room for a reserve that it must sustain. A car that is full for good has no power.
    """
    steps = np.maximum((lasting_h + slots.tail_h) / slots.hours, 1)
    gain = slots.charge_kw * slots.efficiency * slots.hours
    loss = slots.discharge_kw / slots.efficiency * slots.hours
    high = np.minimum(
        slots.high_kwh, np.maximum(slots.running_sum(gain) + gain * steps, slots.low_kwh)
    )
    low = np.maximum(slots.low_kwh, np.minimum(-slots.running_sum(loss) - loss * steps, high))
    takes = high > np.where(slots.opens, 0.0, np.roll(low, 1)) + ROUNDOFF
    charge_kw = slots.charge_kw * (takes | (slots.discharge_kw > 0))
    return replace(slots, charge_kw=charge_kw, low_kwh=low, high_kwh=high)
