"""Following the operator's instructions step by step, and the drivers' rebound afterwards."""

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.drivers import Drivers
from fleetbid.core.drivers.site_limits import SiteLimits, slowed
from fleetbid.core.model.physics import gain_kwh, power_along, power_range_kw
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import ROUNDOFF


def follow(
    drivers: Drivers,
    slots: Slots,
    limits: SiteLimits,
    baseline_kwh: Floats,
    wanted_kw: Floats,
    budget: Budget,
) -> Floats:
    """By slot, the level at the step's end once the fleet has been steered to each wanted power.

    `slots` are the drivers', with the lower limits that their sites call for. `wanted_kw` is NaN in
    a step with no instruction. After the last of a run of instructions, the drivers who were moved
    choose anew for the rest of their session.
    """
    level, planned_kw = baseline_kwh.copy(), power_along(slots, baseline_kwh)
    opens, moved = slots.opens, np.zeros(slots.batteries, bool)
    instructed = np.append(~np.isnan(wanted_kw), False)
    for step in np.flatnonzero(instructed).tolist():
        budget.check()
        budget.progress(step / len(wanted_kw))
        now = np.flatnonzero(slots.step == step)
        here, before = slots.only(now), np.where(opens[now], 0.0, level[now - 1])
        least, most = power_range_kw(here, before)
        power = limits.cut(step, here.site, np.clip(planned_kw[now], least, most), least)
        wanted = np.clip(wanted_kw[step], -limits.fleet_feed_kw[step], limits.fleet_draw_kw[step])
        missing, site_kw = wanted - power.sum(), sum_by(here.site, power, len(limits.draw_kw))
        queue = _queue(drivers, now, before, more := bool(missing > 0))
        room = most - power if more else power - least
        site_room = limits.draw_kw[:, step] - site_kw if more else limits.feed_kw[:, step] + site_kw
        moves = _in_turn(room[queue].clip(0), here.site[queue], site_room, abs(missing))
        power[queue] += np.sign(missing) * moves
        after = before + gain_kwh(here, power)
        moved[here.battery] |= np.abs(after - level[now]) > ROUNDOFF
        level[now] = after
        if not instructed[step + 1]:
            _choose_anew(drivers, now[moved[here.battery]], level, budget)
            level = slowed(slots, level, limits, step + 1)
            planned_kw = power_along(slots, level)
            moved[:] = False
    return level


def _in_turn(room_kw: Floats, site: Ints, site_room_kw: Floats, missing_kw: float) -> Floats:
    """Each car gives all that it can, until its site is full or nothing more is missing."""
    ahead_at_site = pd.Series(room_kw).groupby(site).cumsum().to_numpy() - room_kw
    room_kw = np.clip(site_room_kw[site] - ahead_at_site, 0, room_kw)
    return np.clip(missing_kw - (np.cumsum(room_kw) - room_kw), 0, room_kw)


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
        if drivers.types[car] == "inflexible":
            level_kwh[rest] = drivers.slots.low_kwh[rest]
        elif rest.start < rest.stop:
            level_kwh[rest] = drivers.plan(car, rest, level_kwh[slot])
