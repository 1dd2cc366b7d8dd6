"""Sites' limits on the cars' summed power, and the load manager that holds drivers to them.

Drivers choose without seeing the limits. Where their sum would pass one, the manager slows them in
proportion, first by what their deadlines can spare, and lets them catch up as soon as there is
room. If that leaves a car short, a linear program looks ahead instead:

    minimise  |power - the driver's own| + a high price on what a car misses
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError, TimeLimitError
from fleetbid.core.lp.program import Program
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.physics import gain_kwh, metered, power_along, power_range_kw
from fleetbid.core.model.slots import Slots
from fleetbid.core.portfolio.assets.batteries import add_batteries
from fleetbid.core.tolerances import NEGLIGIBLE, SOLVER_NOISE, TINY

# For each kWh, against 1 for a kWh moved. Our own choices: they only rank the goals.
_MISSED_AT_DEPARTURE, _LATE_FOR_AN_HOUR, _DISCHARGED = 1e4, 10.0, 1e-3


@dataclass(frozen=True)
class SiteLimits:
    """What the cars may draw and feed, by site and step, and by step for all of them together."""

    draw_kw: Floats
    feed_kw: Floats
    fleet_draw_kw: Floats
    fleet_feed_kw: Floats

    @classmethod
    def of(cls, sites: Connections) -> "SiteLimits":
        """Solar power adds to what may be drawn, and is curtailed to let cars feed."""
        tables = sites.headroom_kw, -sites.low_kw, sites.fleet_headroom_kw, -sites.fleet_low_kw
        return cls(*(np.maximum(table, 0) for table in tables))

    def mirrored(self) -> "SiteLimits":
        """For power that is counted positive when fed."""
        return SiteLimits(self.feed_kw, self.draw_kw, self.fleet_feed_kw, self.fleet_draw_kw)

    def by_site(self, slots: Slots, values: Floats) -> Floats:
        """Sums by site and step, for slots on the grid of these limits."""
        cell = slots.site * slots.grid.steps + slots.step
        return sum_by(cell, values, self.draw_kw.size).reshape(self.draw_kw.shape)

    def overloaded(self, least_kw: Floats, most_kw: Floats) -> Bools:
        """By site, given the range of its power. All are, where their sum passes its limit."""
        own = np.maximum(most_kw - self.draw_kw, -least_kw - self.feed_kw).max(axis=1)
        together = np.maximum(
            most_kw.sum(axis=0) - self.fleet_draw_kw, -least_kw.sum(axis=0) - self.fleet_feed_kw
        )
        over: Bools = np.maximum(own, together.max()) > 10 * SOLVER_NOISE
        return over

    def carried_kw(self, site_kw: Floats) -> Floats:
        """By step: how much of the sites' power the connections can carry."""
        total = site_kw.clip(-self.feed_kw, self.draw_kw).sum(axis=0)
        carried: Floats = total.clip(-self.fleet_feed_kw, self.fleet_draw_kw)
        return carried

    def share_of_rise(self, site_kw: Floats, rise_kw: Floats) -> Floats:
        """By site and step: the share of a further draw for which there is room."""
        own = np.minimum(rise_kw, (self.draw_kw - site_kw).clip(0))
        left = (self.fleet_draw_kw - site_kw.sum(axis=0)).clip(0)
        fitting = own * np.minimum(left / np.maximum(own.sum(axis=0), TINY), 1)
        return np.where(rise_kw > 0, fitting / np.maximum(rise_kw, TINY), 1.0)

    def cut(self, step: int, site: Ints, power_kw: Floats, needed_kw: Floats) -> Floats:
        """One step's cars, slowed until they fit."""
        sites, none = len(self.draw_kw), np.zeros(len(site))

        def lowered(power: Floats, needed: Floats, own_kw: Floats, together_kw: float) -> Floats:
            allowed = np.minimum(sum_by(site, power, sites), own_kw)
            site_needs = sum_by(site, np.minimum(power, needed.clip(0)), sites)
            allowed = _lower(allowed, site_needs, np.zeros(sites, np.int64), np.r_[together_kw])
            return _lower(power, needed, site, allowed)

        # Feeding less at one site draws more through the fleet's limit, and the other way round.
        power = -lowered(-power_kw, none, self.feed_kw[:, step], np.inf)
        power = lowered(power, needed_kw, self.draw_kw[:, step], self.fleet_draw_kw[step])
        return -lowered(-power, none, self.feed_kw[:, step], self.fleet_feed_kw[step])


def _lower(power: Floats, needed: Floats, group: Ints, limit: Floats) -> Floats:
    """Bring each group's sum down to its limit: first to what is needed, and then towards zero."""
    for floor in (needed.clip(0), 0.0):
        spare = (power - floor).clip(0)
        over = (sum_by(group, power, len(limit)) - limit).clip(0)
        share = np.minimum(over / np.maximum(sum_by(group, spare, len(limit)), TINY), 1)
        power = power - spare * share[group]
    return power


def managed_levels(slots: Slots, wished_kwh: Floats, limits: SiteLimits, budget: Budget) -> Floats:
    """By slot: the levels that drivers wish for, as nearly as the sites allow."""
    level = slowed(slots, wished_kwh, limits)
    short = slots.closes & (level < slots.low_kwh - NEGLIGIBLE)
    if not short.any():
        return level
    shared = np.isfinite([limits.fleet_draw_kw, limits.fleet_feed_kw]).any()
    crowded = np.isin(slots.site, slots.site[short]) | shared
    with suppress(SolverError, TimeLimitError):
        level[crowded] = _looking_ahead(slots.only(crowded), wished_kwh[crowded], limits, budget)
    budget.check()
    return slowed(replace(slots, low_kwh=np.minimum(slots.low_kwh, level)), level, limits)


def slowed(slots: Slots, wished_kwh: Floats, limits: SiteLimits, first_step: int = 0) -> Floats:
    """The levels under the load manager, which acts from `first_step` on."""
    wished_kw, level = power_along(slots, wished_kwh), wished_kwh.copy()
    site_kw = limits.by_site(slots, wished_kw)
    if not limits.overloaded(site_kw, site_kw).any() and (level > slots.low_kwh - NEGLIGIBLE).all():
        return level
    opens, order = slots.opens, np.argsort(slots.step, kind="stable")
    edges = np.searchsorted(slots.step[order], np.arange(slots.grid.steps + 1))
    for step in range(first_step, slots.grid.steps):
        now = order[edges[step] : edges[step + 1]]
        here, before = slots.only(now), np.where(opens[now], 0.0, level[now - 1])
        least, most = power_range_kw(here, before)
        catching_up = metered(wished_kwh[now] - before, here.efficiency) / here.hours
        # A discharge that was held back is not made up later, when it is no longer paid for.
        asked = np.maximum(catching_up, np.minimum(wished_kw[now], 0)).clip(least, most)
        level[now] = before + gain_kwh(here, limits.cut(step, here.site, asked, least))
    return level


def _looking_ahead(slots: Slots, wished_kwh: Floats, limits: SiteLimits, budget: Budget) -> Floats:
    program, hours = Program(), slots.grid.step_hours
    price = np.where(slots.closes, _MISSED_AT_DEPARTURE, _LATE_FOR_AN_HOUR * hours)
    batteries = add_batteries(program, slots, program.variables(len(slots), cost=price))
    program.add_cost(batteries.discharge, _DISCHARGED * hours)
    wished = program.equations("a driver's own power", len(slots), power_along(slots, wished_kwh))
    signs = np.c_[[1.0, -1.0]]
    program.add(wished, np.stack([batteries.charge, batteries.discharge]), signs)
    program.add(wished, program.variables((2, len(slots)), cost=hours), signs)
    for name, low, high in (
        ("a site's limit", -limits.feed_kw, limits.draw_kw),
        ("the fleet's limit", -limits.fleet_feed_kw, limits.fleet_draw_kw),
    ):
        batteries.add_power(program, program.rows(name, low.shape, low, high))
    return program.solve(budget, limit_s=budget.remaining_s / 2)[batteries.level]


def with_shared_room(slots: Slots, level_kwh: Floats, limits: SiteLimits) -> Slots:
    """With lower limits from which all cars can catch up at once, given a plan that fits the sites.

    Each counts on its planned power, and on its share of the room that the plan leaves.
    """
    drawn = power_along(slots, level_kwh).clip(0)
    spare = (slots.charge_kw - drawn).clip(0)
    share = limits.share_of_rise(limits.by_site(slots, drawn), limits.by_site(slots, spare))
    if share.min() == 1:
        return slots
    reach = slots.running_sum(gain_kwh(slots, drawn + spare * share[slots.site, slots.step]))
    ahead = np.full((slots.batteries, slots.grid.steps), -np.inf)
    ahead[slots.battery, slots.step] = np.minimum(slots.low_kwh, level_kwh) - reach
    most_ahead = np.maximum.accumulate(ahead[:, ::-1], axis=1)[:, ::-1]
    return replace(slots, low_kwh=most_ahead[slots.battery, slots.step] + reach)
