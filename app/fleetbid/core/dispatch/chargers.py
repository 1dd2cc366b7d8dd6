"""From each car's power to a setpoint that its charger can offer, within every limit.

A charger offers nothing, or whole steps from its minimum power up. So each site first decides which
cars are on. They must be few enough to go down for the frequent activations without a pause, and
many enough to go up for them without a start. Within that, those that were on stay on, if the
plan gives them anything.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, running_sum_by, sum_by
from fleetbid.core.dispatch.cars import Cars
from fleetbid.core.dispatch.setpoints import share_out
from fleetbid.core.dispatch.situation import Plugged
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import MIN_PHASE_KW, Fleet
from fleetbid.core.model.headroom import Side
from fleetbid.core.model.physics import power_range_kw
from fleetbid.core.tolerances import NEGLIGIBLE, NOTICEABLE, SOLVER_NOISE, TINY

# The figures below are our own choices.
_WANTED, _STAYS_ON = 0.1, 0.6
"""Shares of a car's power: the plan wants it on above the first, and being on adds the second."""


@dataclass(frozen=True)
class Limit:
    """What some cars may draw and feed together in the coming step."""

    group: Ints
    """By car. The others are by group."""
    low_kw: Floats
    high_kw: Floats

    def total(self, kw: Floats) -> Floats:
        return sum_by(self.group, kw, len(self.low_kw))


def limits_of(site: Ints, sites: Connections, solar_kw: Floats) -> tuple[Limit, ...]:
    """The sites', and the fleet's if it has one."""
    own = Limit(site, sites.low_kw[:, 0] + solar_kw, sites.high_kw[:, 0] + solar_kw)
    if not sites.has_fleet_limit:
        return (own,)
    low_kw, high_kw = (kw[:1] + solar_kw.sum() for kw in (sites.fleet_low_kw, sites.fleet_high_kw))
    return own, Limit(np.zeros_like(site), low_kw, high_kw)


def whole_steps(kw: Floats, step_kw: Floats, up: bool = False) -> Floats:
    """Rounded down or up to the chargers' steps. A hundredth of a step is a rounding error."""
    steps = kw / np.maximum(step_kw, TINY)
    return np.where(
        step_kw > 0, (np.ceil(steps - 0.01) if up else np.floor(steps + 0.01)) * step_kw, kw
    )


def offer_range_kw(sent: Fleet, likely_kw: Floats) -> tuple[Floats, Floats]:
    """The least that each charger can offer, and the most that it is worth offering its car."""
    step_kw = sent.charge_step_kw
    least = whole_steps(sent.min_charge_kw, step_kw, up=True)
    most = np.minimum(
        whole_steps(likely_kw, step_kw, True), whole_steps(sent.max_charge_kw, step_kw)
    )
    return least, np.maximum(most, least)


def settable_kw(
    plugged: Plugged,
    cars: Cars,
    power_kw: Floats,
    limits: tuple[Limit, ...],
    unbroken_kw: Mapping[Side, float],
) -> Floats:
    """Setpoints that keep every limit at every moment of the step. A charger that cannot be
    reached or steered counts with what it is expected to draw."""
    states, sent = plugged.states, plugged.fleet
    setpoint = np.where(np.abs(power_kw) > NEGLIGIBLE, power_kw / cars.share, 0.0)
    beyond = ((states.ignores > 0) | (states.offline > 0)) & ~states.brimming
    forced = np.where(beyond, cars.fleet.max_charge_kw, 0.0)
    # A car that is not steered has first call on the site.
    laxity_h = np.where(cars.fleet.control == "none", -np.inf, cars.laxity_h)
    setpoint, spare = _within(
        np.where(beyond, 0.0, setpoint), forced, (cars.share == 1) & sent.stated, laxity_h, limits
    )
    least, most = offer_range_kw(sent, cars.fleet.max_charge_kw)
    if least.any() or sent.charge_step_kw.any():
        range_kw = np.array(power_range_kw(cars.step, np.zeros(len(least)))) / cars.share
        most = np.minimum(
            most, np.maximum(whole_steps(range_kw[1], sent.charge_step_kw, True), least)
        )
        free = ~beyond & (setpoint >= 0) & (range_kw[1] > NOTICEABLE)
        due = np.clip(whole_steps(range_kw[0], sent.charge_step_kw, True), 0, most) * free
        bounds = _Bounds(least * free, due, most * free, spare)
        on = _switched_on(
            cars, setpoint.clip(0), states.power_kw > 0, bounds, laxity_h, unbroken_kw
        )
        drawn = _shared(cars, setpoint.clip(0), on, bounds, laxity_h)
        setpoint = np.where(free, drawn, -whole_steps(-setpoint.clip(None, 0), sent.charge_step_kw))
    return setpoint + forced


def _within(
    setpoint: Floats, forced: Floats, sure: Bools, laxity_h: Floats, limits: tuple[Limit, ...]
) -> tuple[Floats, Floats]:
    """The setpoints held to the limits, and by site how much more its cars could draw."""
    none, spare = np.zeros(len(setpoint)), []
    for limit in limits:
        # Only a car that is sure to be there throughout offsets the others' power.
        drawn, fed = np.maximum(setpoint, 0), np.minimum(setpoint, 0)
        free_kw = limit.low_kw - limit.total(drawn * sure)
        if (limit.total(fed) < free_kw).any():
            fed = share_out(free_kw, limit.group, fed, none, laxity_h)
        free_kw = limit.high_kw - limit.total(fed * sure + forced)
        if (limit.total(drawn) > free_kw).any():
            drawn = share_out(free_kw, limit.group, none, drawn, laxity_h)
        setpoint = drawn + fed
        spare.append(np.maximum(free_kw - limit.total(drawn), 0))
    drawing = limits[0].total(setpoint.clip(0)) > 0
    of_fleet = spare[-1][0] / max(int(drawing.sum()), 1) if len(limits) > 1 else np.inf
    return setpoint, np.where(drawing, np.minimum(spare[0], of_fleet), 0.0)


@dataclass(frozen=True)
class _Bounds:
    """On the setpoints of the cars that may charge, and zero for the others."""

    least: Floats
    due: Floats
    """What a car must have now, to leave charged."""
    most: Floats
    spare: Floats
    """By site: what its cars may draw beyond the plan."""


def _switched_on(
    cars: Cars,
    wanted: Floats,
    was_on: Bools,
    bounds: _Bounds,
    laxity_h: Floats,
    unbroken_kw: Mapping[Side, float],
) -> Bools:
    """Each site's cars are ranked, and the best number of them from the top is on."""
    site, sites, weight = cars.fleet.site, len(bounds.spare), cars.share * cars.taken
    planned = wanted / (bounds.most + TINY)
    # Staying on must not fill a car that the plan keeps back for its headroom down.
    score = planned + _STAYS_ON * was_on * (planned > _WANTED)
    due = bounds.due > 0
    score = np.where(due, 10.0, np.where(bounds.least > 0, score, 5.0))
    order = np.lexsort((laxity_h - _STAYS_ON * was_on, -score.round(2), site))
    order = order[bounds.most[order] > 0]
    own, total = site[order], sum_by(site, wanted * weight, sites)
    part = total / (total.sum() + TINY)
    least = np.maximum(bounds.least, bounds.due)
    fits = (
        running_sum_by(own, bounds.least[order])
        <= (sum_by(site, wanted, sites) + bounds.spare + SOLVER_NOISE)[own]
    )
    low, high = (running_sum_by(own, (kw * weight)[order]) for kw in (least, bounds.most))
    over, under = low - total[own], total[own] - high
    pauses = (over + unbroken_kw["up"] * part[own]).clip(0) * (unbroken_kw["up"] > 0)
    pauses += (under + unbroken_kw["down"] * part[own]).clip(0) * (unbroken_kw["down"] > 0)
    natural = running_sum_by(own, np.where(score > _WANTED, -1.0, 1.0)[order])
    served = running_sum_by(own, due[order].astype(np.float64))
    cost = 4 * (over.clip(0) + under.clip(0)) + pauses + NOTICEABLE * natural - 1e9 * served
    cost = np.where(fits, cost, np.inf)
    best = 4 * total + total + unbroken_kw["down"] * part
    np.minimum.at(best, own, cost)
    last = np.full(sites, -1)
    np.maximum.at(last, own[cost <= best[own]], np.flatnonzero(cost <= best[own]))
    on = np.zeros(len(site), bool)
    on[order] = np.arange(len(order)) <= last[own]
    return on


def _shared(cars: Cars, wanted: Floats, on: Bools, bounds: _Bounds, laxity_h: Floats) -> Floats:
    """Each site's planned power among its cars that are on, in whole steps."""
    site, sites, step_kw = cars.fleet.site, len(bounds.spare), cars.fleet.charge_step_kw
    weight, most = cars.share * cars.taken, bounds.most * on
    ceiling = sum_by(site, wanted, sites) + bounds.spare
    low = np.maximum(bounds.least, bounds.due) * on
    kw, total = np.clip(wanted, low, most), sum_by(site, wanted * weight, sites)
    rises = (sum_by(site, kw * weight, sites) < total)[site]
    ends = np.where(rises, kw, low) * weight, np.where(rises, most, kw) * weight
    kw = share_out(total, site, *ends, laxity_h) / weight
    if (sum_by(site, kw, sites) > ceiling).any():
        kw = share_out(
            np.minimum(sum_by(site, kw, sites), ceiling), site, bounds.least * on, kw, laxity_h
        )
    whole = np.maximum(
        whole_steps(kw * (1 - SOLVER_NOISE) - 0.0099 * step_kw, step_kw), bounds.least * on
    )
    whole = np.where(step_kw > 0, whole, kw)
    # The cars that lost most by rounding get a step back, as far as the sum calls for.
    order = np.lexsort(((whole - kw) / np.maximum(step_kw, TINY), site))
    order = order[(kw - whole)[order] > 0]
    own, steps = site[order], running_sum_by(site[order], step_kw[order])
    back = steps - step_kw[order] / 2 <= sum_by(site, kw - whole, sites)[own]
    back &= steps <= (ceiling - sum_by(site, whole, sites) + SOLVER_NOISE)[own]
    whole[order] += step_kw[order] * back
    return whole


def with_trials(
    plugged: Plugged,
    cars: Cars,
    setpoint: Floats,
    high_kw: Floats,
    limits: tuple[Limit, ...],
    still: Bools,
) -> Floats:
    """Offers that find out more, for the cars that are `still` whatever is activated.

    One that takes nothing gets the minimum power, in case it only paused. One that gets all that it
    is thought to take is offered its charger's rating. Both come only from what the limits leave
    beside `high_kw`. A charger that ignores setpoints is told little, to show when it obeys again.
    """
    states, sent = plugged.states, plugged.fleet
    least, rated = offer_range_kw(sent, sent.max_charge_kw)
    trial = np.where(
        least > 0, least, whole_steps(MIN_PHASE_KW + 0 * least, sent.charge_step_kw, True)
    )
    trial = np.minimum(trial, rated)
    idle = (states.brimming | (states.faulted > 0)) & (setpoint == 0)
    at_most = (setpoint > 0) & (
        setpoint >= cars.fleet.max_charge_kw - sent.charge_step_kw / 2 - NOTICEABLE
    )
    offered = setpoint.copy()
    for more in trial * idle, (rated - setpoint).clip(0) * at_most:
        more = more * still
        for limit in limits:
            spare = limit.high_kw - limit.total((high_kw + offered - setpoint).clip(0))
            order = np.argsort(limit.group, kind="stable")
            taken = running_sum_by(limit.group[order], more[order])
            more[order] *= taken <= spare[limit.group[order]] + SOLVER_NOISE
        offered += more
    has_time = (sent.departure > cars.step.grid.end) & (cars.laxity_h > cars.step.hours)
    deaf = (states.ignores > 0) & ~(states.offline > 0) & (has_time | ~sent.stated)
    return np.where(deaf, np.minimum(trial, offered), offered)
