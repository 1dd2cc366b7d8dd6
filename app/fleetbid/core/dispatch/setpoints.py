"""From the pools' power to each car's.

Within any group the cars with the least laxity come first. The order is softened over a span of
laxity, so that a car's power moves little from one call to the next.
"""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.dispatch.ahead import Ahead
from fleetbid.core.dispatch.cars import Cars
from fleetbid.core.dispatch.horizon import Horizon
from fleetbid.core.market.products import Reserves
from fleetbid.core.model.chargers import minimum_power_kw
from fleetbid.core.model.headroom import Endurance, settable_headroom_kw
from fleetbid.core.model.physics import power_range_kw
from fleetbid.core.model.timegrid import DAY, HOUR
from fleetbid.core.portfolio.costs import TIE_BREAK_PER_MWH
from fleetbid.core.portfolio.evaluate import claimed_kw, own_headroom, shortfalls_kw
from fleetbid.core.tolerances import NOTICEABLE, ROUNDOFF

_SOFTNESS_H = 3.0
"""Our choice: a car with this much less laxity than another is at its most before that starts."""
_HALVINGS = 40


def share_out(wanted: Floats, group: Ints, low: Floats, high: Floats, laxity_h: Floats) -> Floats:
    """Powers between `low` and `high` whose sum in each group is as near as can be to `wanted`."""
    rank = laxity_h.clip(-DAY / HOUR, 7 * DAY / HOUR) / _SOFTNESS_H
    under = np.full(len(wanted), rank.min(initial=0.0))
    width, span = rank.max(initial=0.0) + 1 - rank.min(initial=0.0), np.maximum(high - low, 0)
    above_low = wanted - sum_by(group, low, len(wanted))
    for _ in range(_HALVINGS):
        width /= 2
        parts = np.minimum(np.maximum((under + width)[group] - rank, 0), 1)
        under += width * (np.bincount(group, span * parts, len(wanted)) <= above_low)
    power: Floats = low + span * (under[group] - rank).clip(0, 1)
    return power


def follow_plan(cars: Cars, ahead: Ahead, horizon: Horizon) -> Floats:
    """Each car's mean power. Pools promise a little more than their cars, so the sum is mended."""
    cars = replace(cars, step=ahead.pools.step)
    low, high = (kw * cars.taken for kw in power_range_kw(cars.step, np.zeros(len(cars.step))))
    low = np.clip(cars.least_kw * cars.taken, low, high)
    power = share_out(ahead.pool_kw, ahead.pools.of_car, low, high, cars.laxity_h)
    everyone, total = np.zeros(len(power), np.int64), ahead.power_kw[0]

    def moved(power: Floats, shift: float, free: Bools) -> Floats:
        reach = np.where(free, high if shift > 0 else low, power)
        ends = np.minimum(power, reach), np.maximum(power, reach)
        return share_out(np.array([power.sum() + shift]), everyone, *ends, cars.laxity_h)

    if abs(gap := total - power.sum()) > NOTICEABLE:
        power = moved(power, gap, np.ones(len(power), bool))
    terms = horizon.terms
    sold = {product: kw[:1] for product, kw in horizon.reserves_kw.items()}

    def room_left(power: Floats) -> dict[Endurance, Floats]:
        each = car_headroom_kw(cars, power / np.maximum(cars.taken, ROUNDOFF), terms.reserves)
        return {need: (kw * cars.moves[need.side]).sum(keepdims=True) for need, kw in each.items()}

    def cost(power: Floats) -> float:
        # Energy moved now must be moved back later, so its fee is paid twice.
        short = shortfalls_kw(
            room_left(power), sold, terms.reserves, {p: f[:1] for p, f in terms.forfeit.items()}
        )
        fee = 2 * max(terms.fee[0], TIE_BREAK_PER_MWH) * abs(power.sum() - total)
        return float(fee + sum(terms.forfeit[product][0] * kw[0] for product, kw in short.items()))

    # Where the cars' own headroom is less than their pools', a small move of the total may free it.
    options = [power]
    planned = {product: kw - ahead.short_kw[product][0] for product, kw in sold.items()}
    for need, headroom in room_left(power).items():
        side, kept = need.side, claimed_kw(planned, terms.reserves, need)[0]
        if (lacking := kept - headroom[0]) > NOTICEABLE:
            limit_kw = cars.step.charge_kw if side == "up" else -cars.step.discharge_kw
            free = np.isclose(high if side == "up" else low, limit_kw * cars.taken)
            options += [
                moved(power, part * lacking * (1 if side == "up" else -1), free)
                for part in (0.5, 1)
            ]
    best = min(options, key=cost) if len(options) > 1 else power
    return best / np.maximum(cars.taken, ROUNDOFF)


def car_headroom_kw(cars: Cars, power_kw: Floats, reserves: Reserves) -> dict[Endurance, Floats]:
    """By car, as means over the step. A full activation never asks for less than the minimum
    power."""
    least = minimum_power_kw(cars.fleet, cars.step)
    rooms = own_headroom(cars.step, power_kw, reserves)
    return {
        need: settable_headroom_kw(kw, power_kw, least, need.side) for need, kw in rooms.items()
    }
