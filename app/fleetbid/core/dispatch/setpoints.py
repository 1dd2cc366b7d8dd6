"""From the pools' power to a setpoint that each charger can follow, and each car's reserves.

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
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.headroom import Endurance, settable_headroom_kw
from fleetbid.core.model.physics import power_range_kw
from fleetbid.core.model.timegrid import DAY, HOUR
from fleetbid.core.portfolio.costs import TIE_BREAK_PER_MWH
from fleetbid.core.portfolio.evaluate import claimed_kw, own_headroom, shortfalls_kw
from fleetbid.core.tolerances import NEGLIGIBLE, NOTICEABLE, ROUNDOFF, SOLVER_NOISE

_SOFTNESS_H = 3.0
"""Our choice: a car with this much less laxity than another is at its most before that starts."""
_STAYS_ON_H = 0.5
"""Our choice: a car that is on gives way only to one with this much less laxity."""
_PROBE_KW = 1.4
"""Six amperes on one phase, the least that an AC charger can offer (IEC 61851-1)."""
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
        each = car_room_kw(cars, power / np.maximum(cars.taken, ROUNDOFF), terms.reserves)
        return {side: (kw * cars.taken).sum(keepdims=True) for side, kw in each.items()}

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


def car_room_kw(cars: Cars, power_kw: Floats, reserves: Reserves) -> dict[Endurance, Floats]:
    """By car, as means over the step. A full activation never asks for less than the minimum
    power."""
    least = minimum_power_kw(cars.fleet, cars.step)
    rooms = own_headroom(cars.step, power_kw, reserves)
    return {
        need: settable_headroom_kw(kw, power_kw, least, need.side) for need, kw in rooms.items()
    }


def settable_kw(
    cars: Cars, power_kw: Floats, last_kw: Floats, sites: Connections, solar_kw: Floats
) -> Floats:
    """Setpoints that keep every limit at every moment of the step, and every minimum power."""
    fleet, site = cars.fleet, cars.fleet.site
    setpoint = np.where(np.abs(power_kw) > NEGLIGIBLE, power_kw / cars.share, 0.0)
    # A charger that cannot be steered has first call on the site.
    laxity_h = np.where(fleet.control == "none", -np.inf, cars.laxity_h)
    none, everyone, sure = (
        np.zeros(len(setpoint)),
        np.zeros(len(setpoint), np.int64),
        (cars.share == 1) & fleet.stated,
    )
    limits = (
        (site, sites.low_kw[:, 0] + solar_kw, sites.high_kw[:, 0] + solar_kw),
        (
            everyone,
            sites.fleet_low_kw[:1] + solar_kw.sum(),
            sites.fleet_high_kw[:1] + solar_kw.sum(),
        ),
    )
    spare = []
    for group, low_kw, high_kw in limits:
        # Only a car that is sure to be there throughout offsets the others' power.
        drawn, fed = np.maximum(setpoint, 0), np.minimum(setpoint, 0)
        headroom = low_kw - sum_by(group, drawn * sure, len(low_kw))
        if (sum_by(group, fed, len(headroom)) < headroom).any():
            fed = share_out(headroom, group, fed, none, laxity_h)
        headroom = high_kw - sum_by(group, fed * sure, len(headroom))
        if (sum_by(group, drawn, len(headroom)) > headroom).any():
            drawn = share_out(headroom, group, none, drawn, laxity_h)
        setpoint = drawn + fed
        spare.append(np.maximum(headroom - sum_by(group, drawn, len(headroom)), 0))
    least = np.where(fleet.control == "none", 0.0, fleet.min_charge_kw)
    weak = (setpoint > 0) & (setpoint < least - SOLVER_NOISE)
    if not weak.any():
        return setpoint

    # The weak ones of a site pool their power, and it goes to as many as it can switch on.
    due = power_range_kw(cars.step, none)[0] > NEGLIGIBLE
    order = np.lexsort((laxity_h - _STAYS_ON_H * (last_kw > 0), ~due, site))
    order = order[weak[order]]
    count, own = len(solar_kw), site[order]
    pooled, asked = sum_by(own, setpoint[order], count), sum_by(own, least[order], count)
    so_far = np.cumsum(least[order]) - (np.cumsum(asked) - asked)[own]
    extra = np.minimum(spare[0], spare[1][0] / np.count_nonzero(pooled))
    wanted = due[order] | (so_far - least[order] / 2 <= pooled[own])
    rounded = setpoint.copy()
    rounded[order] = least[order] * (wanted & (so_far <= (pooled + extra)[own] + SOLVER_NOISE))
    most = np.where(
        rounded > 0, np.maximum(power_range_kw(cars.step, none)[1] / cars.share, rounded), rounded
    )
    return share_out(sum_by(site, setpoint, count), site, rounded, most, laxity_h)


def with_probes(
    cars: Cars, full: Bools, setpoint: Floats, down_kw: Floats, sites: Connections, solar_kw: Floats
) -> Floats:
    """A car that seems full may only have paused, so it gets a little power if there is
    headroom."""
    fleet, count = cars.fleet, len(solar_kw)
    probe = np.where(
        full & (setpoint == 0), np.clip(_PROBE_KW, fleet.min_charge_kw, fleet.max_charge_kw), 0.0
    )
    if not probe.any():
        return setpoint
    called = sum_by(fleet.site, np.maximum(setpoint + down_kw, 0) + probe, count) - solar_kw
    fits = (called <= sites.high_kw[:, 0]) & (called.sum() <= sites.fleet_high_kw[0])
    probing: Floats = setpoint + probe * fits[fleet.site]
    return probing
