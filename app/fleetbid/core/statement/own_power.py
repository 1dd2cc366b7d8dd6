"""Each session's own power, where only the fleet or its sites are metered.

It is the power nearest to what the dispatch saw, or else to an even rate, that adds up to the meter
in each step and to the session's energy over its stay, within its charger's limits.

Like cars get like power. Where the sums cannot both hold, the meter is the fact: sessions fall
short of it, and what no session can have drawn is nobody's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.statement.balancing import Cells, Sums, balanced
from fleetbid.core.statement.meters import Readings
from fleetbid.core.statement.traded import Setpoints
from fleetbid.core.tolerances import TINY

# Our choices. A price of 1 moves a power by its whole leeway.
_MISS, _OVERDRAW = 20.0, 60.0
_LEAST_LEEWAY = 0.1


class Seen(NamedTuple):
    """What the dispatch recorded, as means by slot."""

    share: Floats
    """Of the step."""
    power_kw: Floats
    up_kw: Floats
    down_kw: Floats
    read: Floats
    """The share of the step that the next call bore out."""


def seen_in(slots: Slots, sessions: Ints, setpoints: Sequence[Setpoints]) -> Seen:
    """`sessions` are the numbers of the slots' batteries, in rising order."""
    rows = Setpoints(*map(np.concatenate, zip(*(vars(s).values() for s in setpoints), strict=True)))
    row, step, hours = slots.grid.overlaps(rows.start, rows.end)
    own = np.append(sessions[slots.battery] * slots.grid.steps + slots.step, -1)
    wanted = rows.session[row] * slots.grid.steps + step
    slot = np.searchsorted(own[:-1], wanted)
    found = own[slot] == wanted
    row, slot, share = row[found], slot[found], hours[found] / slots.grid.step_hours
    values = np.ones(len(rows.start)), rows.power_kw, rows.up_kw, rows.down_kw, rows.read
    return Seen(*(sum_by(slot, kw[row] * share, len(slots)) for kw in values))


def own_power_kw(
    cars: Fleet,
    slots: Slots,
    level_kwh: Floats,
    doubtful_kwh: Floats,
    spare_kwh: Floats,
    seen: Seen,
    days: Sequence[Readings],
) -> tuple[Floats, Floats]:
    """By slot, and by car how much of `doubtful_kwh` it turns out not to have had.

    The slots run on past the first of `days`, since a night's cars are told apart by the morning.
    `doubtful_kwh` is the part of their levels that was only assumed, and `spare_kwh` the part of
    their goals that may have been left to a later stay.
    """
    grid, hours, car = slots.grid, slots.grid.step_hours, np.arange(len(cars))
    need_kwh = (cars.goal_kwh - level_kwh) / cars.efficiency
    stay_h = (cars.departure - np.maximum(cars.arrival, grid.start)) / HOUR
    even = (need_kwh / np.maximum(stay_h * cars.max_charge_kw, TINY)).clip(0, 1)
    meter, metered_kw, price = _meters(slots, days)
    fixed, is_seen = (cars.control == "none")[slots.battery], seen.share > 0
    guess = seen.power_kw + even[slots.battery] * slots.charge_kw * (1 - seen.share).clip(0)
    guess = np.where(fixed & ~is_seen, slots.baseline_kw, guess)
    leeway = np.where(
        (seen.read > 0) | fixed, abs(guess) + _LEAST_LEEWAY * slots.charge_kw, slots.charge_kw
    )
    # Unless the dispatch saw it, no car feeds another.
    feeds = (seen.power_kw < 0) | (metered_kw[meter] < 0) | cars.stationary[slots.battery]
    lost = slots.by_battery((-seen.power_kw).clip(0) * (slots.efficiency**-2 - 1))

    # What a car drew before the grid, and will draw after it, are two more powers with no meter.
    before = doubtful_kwh / cars.efficiency / hours
    after = cars.max_charge_kw * (cars.departure - grid.end).clip(0) / HOUR / hours
    after += spare_kwh / cars.efficiency / hours
    need_kw = need_kwh / hours + lost
    # No call follows a session's last steps, but its whole energy tells what came in them.
    unread_kw = slots.charge_kw * (is_seen & (seen.read == 0) & (after == 0)[slots.battery])
    rest = (need_kw - slots.by_battery(guess)) / np.maximum(slots.by_battery(unread_kw), TINY)
    guess = np.clip(
        guess + rest[slots.battery] * unread_kw,
        np.minimum(guess, 0),
        np.maximum(guess, slots.charge_kw),
    )
    unmetered, none = np.full(2 * len(cars), len(metered_kw) - 1), np.zeros(len(cars))
    cells = Cells(
        np.r_[guess, none, np.clip(need_kw - slots.by_battery(guess), 0, after)],
        np.r_[leeway, before, after] + TINY,
        np.r_[-slots.discharge_kw * feeds, -before, none],
        np.r_[slots.charge_kw, none, after],
    )
    power = balanced(
        cells,
        Sums(np.r_[slots.battery, car, car], need_kw, none + _OVERDRAW, none + _MISS),
        Sums(np.r_[meter, unmetered], metered_kw, np.where(price < _MISS, price, _OVERDRAW), price),
    )
    return power[: len(slots)], -power[len(slots) :][car] * hours * cars.efficiency


def _meters(slots: Slots, days: Sequence[Readings]) -> tuple[Ints, Floats, Floats]:
    """Each slot's reading, and each reading's power and the price of missing it.

    The last reading stands for none. The next day's count for less: its sessions may not be in yet.
    """
    cars_kw = np.hstack([day.cars_kw for day in days])
    each_own, steps = np.concatenate([day.each_own for day in days]), cars_kw.shape[1]
    table = np.where(each_own, cars_kw, 0.0)
    table[0] = np.where(each_own, cars_kw[0], cars_kw.sum(axis=0))
    step = np.minimum(slots.step, steps - 1)
    meter = np.where(slots.step < steps, slots.site * each_own[step] * steps + step, table.size)
    price = np.tile(np.where(np.arange(steps) < days[0].grid.steps, _MISS, _MISS / 2), len(table))
    used, meter = np.unique(np.append(meter, table.size), return_inverse=True)
    return meter[:-1], np.append(table, 0.0)[used], np.append(price, 0.0)[used]
