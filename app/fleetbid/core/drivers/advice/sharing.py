"""Advice for cars that share a grid connection.

Cars are first advised one by one. Where their plans could together pass a limit, the better of
two ways is taken for that site, or for all sites if the limit is the fleet's:

- *Shares.* Each car is advised again on a steady share of the power: what it needs, and its part
  of the rest. No signal can then take the site past its limit.
- *Turns.* The cars only charge, on the cheapest schedule that the site can carry.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.advice.advise import Advice, advise_fleet
from fleetbid.core.drivers.advice.choice import Wishes
from fleetbid.core.drivers.advice.earnings import settle
from fleetbid.core.drivers.advice.inputs import AdviceInputs
from fleetbid.core.drivers.advice.periods import SessionPeriods
from fleetbid.core.drivers.advice.plans import base_plan
from fleetbid.core.drivers.sessions import at_steady_power, begun_anew, fixed_order, held_to
from fleetbid.core.drivers.site_limits import SiteLimits
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import gain_kwh
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.scheduling.objective import cheapest
from fleetbid.core.scheduling.schedule import make_schedule
from fleetbid.core.tolerances import NOTICEABLE, ROUNDOFF

_STEP_MINUTES = 15


def advise_at_sites(
    fleet: Fleet,
    inputs: AdviceInputs,
    wishes: Wishes,
    sites: Sites,
    budget: Budget,
    warnings: list[str],
) -> list[Advice]:
    """In the order of the fleet's sessions."""
    order, grid = fixed_order(fleet), inputs.hours.with_step(_STEP_MINUTES)
    fleet = at_steady_power(fleet.take(order))
    connections = replace(connections_on(sites, grid, None, warnings), fees=None)
    advice = np.array(advise_fleet(fleet, inputs, wishes, budget.part(0, 0.5)), object)
    # Only a schedule can follow a charge curve.
    if (curved := fleet.charge_curve.astype(bool)).any():
        advice[curved] = _in_turns(fleet.take(curved), inputs, grid, connections, budget)
    crowded = _crowded(advice.tolist(), SiteLimits.of(connections))[fleet.site]
    groups = np.zeros_like(fleet.site) if connections.has_fleet_limit else fleet.site
    crowded = np.isin(groups, groups[crowded])
    for group in np.unique(groups[crowded]):
        cars = fleet.take(groups == group)
        ways = [_in_turns(cars, inputs, grid, connections, budget)]
        if (shares := _in_shares(cars, grid, SiteLimits.of(connections))) is not None:
            ways.append(advise_fleet(shares, inputs, wishes, budget.part(0.5, 1)))
        advice[groups == group] = max(ways, key=_merit)
    if crowded.any():
        warnings.append(
            f"{crowded.sum()} of the stays could together pass site_limit_kw or a site's limit, so "
            "their advice shares the power among them."
        )
    return list(advice[np.argsort(order)])


def _merit(advice: Sequence[Advice]) -> tuple[float, float]:
    missed = round(sum(each.session.shortfall_kwh for each in advice), 3)
    return -missed, sum(each.earnings[each.recommended].expected_net for each in advice)


def _crowded(advice: Sequence[Advice], limits: SiteLimits) -> Bools:
    """By site: whether it could pass a limit, with each car in any of its modes.

    In any hour that it uses, a car may be at full power for a while.
    """
    sites, steps = limits.draw_kw.shape
    least, most = np.zeros((2, sites, steps))
    for each in advice:
        session, plans = each.session, [earned.plan for earned in each.earnings.values()]
        offered = np.any([plan.offers.made for plan in plans], axis=0)
        used = offered[session.hour - session.hour[0]] | np.any(
            [p.gain_kwh > 0 for p in plans], axis=0
        )
        grid = session.inputs.hours.with_step(_STEP_MINUTES)
        edges = grid.start + np.rint(session.edges).astype(np.int64)
        busy = np.unique(grid.overlaps(edges[:-1][used], edges[1:][used])[1])
        most[session.car.site[0], busy] += session.limits.highest_kw
        least[session.car.site[0], busy] += min(0.0, *(plan.limits.lowest_kw for plan in plans))
    return limits.overloaded(least, most)


def _from_readings(fleet: Fleet) -> Fleet:
    """Each session from where its plan begins."""
    since = np.minimum(np.fmax(fleet.measured_at, fleet.arrival), fleet.departure - 1).astype(
        np.int64
    )
    return begun_anew(fleet, ~np.isnan(fleet.present_kwh) | (since > fleet.arrival), since)


def _in_shares(fleet: Fleet, grid: TimeGrid, limits: SiteLimits) -> Fleet | None:
    """The cars with less power. None if what they need does not fit side by side."""
    left = _from_readings(fleet)
    slots, hours = plug_in(left, grid), (left.departure - left.arrival) / HOUR
    needed_kw = np.maximum(left.goal_kwh / left.efficiency / hours + ROUNDOFF, left.min_charge_kw)
    needed_kw = np.where(left.control == "none", np.inf, needed_kw).clip(0, left.max_charge_kw)
    site_kw = limits.by_site(slots, needed_kw[slots.battery])
    if fleet.has_curves or limits.overloaded(0 * site_kw, site_kw).any():
        return None

    def share_of(spare_kw: Floats, taken_kw: Floats, room: SiteLimits) -> Floats:
        by_cell = room.share_of_rise(taken_kw, room.by_site(slots, spare_kw[slots.battery]))
        least = np.ones(len(fleet))
        np.minimum.at(least, slots.battery, by_cell[slots.site, slots.step])
        return spare_kw * least

    return replace(
        fleet,
        max_charge_kw=needed_kw + share_of(fleet.max_charge_kw - needed_kw, site_kw, limits),
        max_discharge_kw=share_of(fleet.max_discharge_kw, 0 * site_kw, limits.mirrored()),
    )


def _in_turns(
    fleet: Fleet, inputs: AdviceInputs, grid: TimeGrid, connections: Connections, budget: Budget
) -> list[Advice]:
    charging = held_to(
        _from_readings(fleet), np.where(fleet.control == "v2g", "adjust", fleet.control)
    )
    price = KW_PER_MW * inputs.price_by_minute.reshape(grid.steps, -1).mean(axis=1)
    schedule = make_schedule(charging, grid, cheapest(price, connections), budget)
    slots, shortfall_kwh = schedule.slots, schedule.shortfall_kwh
    level = slots.running_sum(gain_kwh(slots, schedule.power_kw))
    ends = np.minimum(grid.edges[1:][slots.step], fleet.departure[slots.battery]) - grid.start
    first, advice = np.searchsorted(slots.battery, np.arange(len(fleet) + 1)), []
    for car, short in enumerate(shortfall_kwh.tolist()):
        own = slice(first[car], first[car + 1])
        session = replace(
            SessionPeriods.of(fleet.take(np.array([car])), inputs), shortfall_kwh=short
        )
        reached = np.interp(session.edges, np.r_[session.edges[0], ends[own]], np.r_[0, level[own]])
        earned = settle(replace(base_plan(session), gain_kwh=np.diff(reached)), inputs.signal, 0.0)
        why = "There is no power to spare for regulation."
        if short > NOTICEABLE:
            why = f"With the power that it can get, the car will leave {short:.2f} kWh short."
        cost = f"{-earned.expected_net:z.2f} {inputs.rules.currency}"
        reason = f"Just charge in the hours planned, for {cost}. {why}"
        advice.append(Advice(session, {"base": earned}, "base", reason))
    return advice
