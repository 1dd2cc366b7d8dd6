"""Following the operator's instructions step by step, and the drivers' rebound afterwards."""

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.drivers import Drivers
from fleetbid.core.model.physics import gain_kwh, power_along, power_range_kw
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import ROUNDOFF


def follow(drivers: Drivers, baseline_kwh: Floats, wanted_kw: Floats, budget: Budget) -> Floats:
    """By slot, the level at the step's end once the fleet has been steered to each wanted power.

    `wanted_kw` is NaN in a step with no instruction. After the last of a run of instructions, the
    drivers who were moved choose anew for the rest of their session.
    """
    slots = drivers.slots
    level, planned_kw = baseline_kwh.copy(), power_along(slots, baseline_kwh)
    opens, moved = slots.opens, np.zeros(slots.batteries, bool)
    instructed = np.append(~np.isnan(wanted_kw), False)
    for step in np.flatnonzero(instructed):
        budget.check()
        budget.progress(step / len(wanted_kw))
        now = np.flatnonzero(slots.step == step)
        before = np.where(opens[now], 0.0, level[now - 1])
        after = _steer(drivers, now, before, planned_kw[now], wanted_kw[step])
        moved[slots.battery[now]] |= np.abs(after - level[now]) > ROUNDOFF
        level[now] = after
        if not instructed[step + 1]:
            _choose_anew(drivers, now[moved[slots.battery[now]]], level, budget)
            planned_kw = power_along(slots, level)
            moved[:] = False
    return level


def _steer(
    drivers: Drivers, now: Ints, before_kwh: Floats, planned_kw: Floats, wanted_kw: float
) -> Floats:
    """The levels after one step in which cars are moved, one by one, until the sum is right."""
    slots = drivers.slots.only(now)
    least, most = power_range_kw(slots, before_kwh)
    power = np.clip(planned_kw, least, most)
    missing = wanted_kw - power.sum()
    more = bool(missing > 0)
    queue = _queue(drivers, now, before_kwh, more)
    room = (most - power if more else power - least)[queue]
    power[queue] += np.sign(missing) * np.clip(abs(missing) - (np.cumsum(room) - room), 0, room)
    return before_kwh + gain_kwh(slots, power)


def _queue(drivers: Drivers, now: Ints, before_kwh: Floats, more: bool) -> Ints:
    """The widest time margin first; then the emptiest to draw more, or the fullest to draw less.

    time margin = time until departure - time to reach the target at full power
    """
    fleet, grid, car = drivers.fleet, drivers.slots.grid, drivers.slots.battery[now]
    level = drivers.start_kwh[car] + before_kwh
    since = np.maximum(grid.times[drivers.slots.step[now]], fleet.arrival[car])
    needed_s = HOUR * (fleet.goal_kwh[car] - level) / np.maximum(fleet.gain_kw[car], ROUNDOFF)
    margin_s = np.rint(fleet.departure[car] - since - needed_s)
    charge = fleet.soc_arrival[car] + level / fleet.capacity_kwh[car]
    # Where the battery is unknown, the share of its need that is met stands for its charge.
    charge = np.where(np.isnan(charge), level / np.maximum(fleet.goal_kwh[car], ROUNDOFF), charge)
    return np.lexsort((charge if more else -charge, -margin_s))


def _choose_anew(drivers: Drivers, last_steered: Ints, level_kwh: Floats, budget: Budget) -> None:
    for slot in last_steered:
        budget.check()
        car = drivers.slots.battery[slot]
        rest = slice(slot + 1, drivers.first_slot[car + 1])
        if rest.start < rest.stop:
            level_kwh[rest] = drivers.plan(car, rest, level_kwh[slot])
