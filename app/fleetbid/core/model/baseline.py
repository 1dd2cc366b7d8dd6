"""Charging at once, as a load manager does it when the site has too little for everyone.

The cars with the least laxity go first: the time left, less the time needed at full power.
Slowing all cars alike would leave a hurried one short while the site could have served it.
"""

import numpy as np
from scipy.optimize import brentq

from fleetbid.core.arrays import Floats
from fleetbid.core.model.slots import Slots
from fleetbid.core.tolerances import NEGLIGIBLE, SOLVER_NOISE


def charge_at_once(
    slots: Slots, wanted_kwh: Floats, room_kw: Floats, least_kw: Floats, taken_kw: Floats
) -> Floats:
    """The power, on top of `taken_kw`, that draws each battery's `wanted_kwh` as soon as may be.

    Where `room_kw` runs out, the cars with the least time to spare go first.
    """
    spare, left = slots.charge_kw - taken_kw, np.maximum(wanted_kwh, 0) / slots.grid.step_hours
    power: Floats = np.clip(left[slots.battery] - slots.running_sum(spare) + spare, 0, spare)
    power[power < SOLVER_NOISE] = 0
    room = np.maximum(room_kw - slots.by_step(taken_kw), 0)
    if (slots.by_step(power) <= room + SOLVER_NOISE).all():
        return power
    ahead = slots.still_to_come(spare) + spare
    waiting = np.flatnonzero(left[slots.battery] > SOLVER_NOISE)
    waiting = waiting[np.argsort(slots.step[waiting].astype(np.uint16), kind="stable")]
    edges = np.searchsorted(slots.step[waiting], np.arange(1, slots.grid.steps))
    rate = np.full(slots.batteries, NEGLIGIBLE)
    np.maximum.at(rate, slots.battery, slots.charge_kw)
    for step, here in enumerate(np.split(waiting, edges)):
        car = slots.battery[here]
        asked = np.minimum(left[car], spare[here])
        slack = (ahead[here] - left[car]) / rate[car]
        least = np.minimum(least_kw[here] - taken_kw[here], asked)
        power[here] = _share(asked, slack, rate[car], least, room[step])
        left[car] -= power[here]
    return np.where(power < SOLVER_NOISE, 0.0, power)


def _share(asked: Floats, slack: Floats, rate: Floats, least: Floats, room: float) -> Floats:
    """Even out the cars' slack, in steps; take turns if that would leave one under its least."""
    if asked.sum() <= room:
        return asked

    def given(level: float) -> Floats:
        return np.clip((level - slack) * rate, 0, asked)

    level = brentq(
        lambda level: given(level).sum() - room, slack.min(), slack.max() + 2, xtol=1e-13
    )
    power = given(level)
    if ((power > 0) & (power < least - NEGLIGIBLE)).any():
        order = np.argsort(slack, kind="stable")
        power[order] = np.clip(room - np.cumsum(asked[order]) + asked[order], 0, asked[order])
        power[power < least - NEGLIGIBLE] = 0
    return power
