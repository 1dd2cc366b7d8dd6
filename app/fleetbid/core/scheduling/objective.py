"""What a schedule is for, as a cost on the fleet's total power in each step.

cost = price x load + fee x |load - target| + forfeit x (reserve not kept free) + wear
       + the sites' tariffs and demand charges

Costs are in price per MWh times kW, summed over steps; times `step_hours / 1000` they are money.
The goals are ranked by `portfolio.costs`, with a target or an energy award between reserves and
money.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import Awards, forfeit
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import MINUTE, TimeGrid, local_day, local_moment
from fleetbid.core.portfolio.costs import (
    TARGET_PER_MWH,
    TIE_BREAK_PER_MWH,
    Priorities,
    dearest_grid_fee,
    target_price,
)
from fleetbid.core.portfolio.model import DeliveryTerms
from fleetbid.core.tolerances import SOLVER_NOISE

# Enough to rule out wasting an award in battery losses, but not to stop V2G from meeting one.
WEAR_PER_FEE = 0.3


Priority = Literal["awards", "money"]


@dataclass(frozen=True)
class Commitment:
    """Awards, and what leaving them costs."""

    reserves_kw: Mapping[Product, Floats]
    terms: DeliveryTerms
    interval: Ints
    """The market interval of each step. A deviation is best made good inside it."""
    priority: Priority
    """`awards` keeps to them at any price. `money` leaves them where that is cheaper."""


@dataclass(frozen=True)
class Objective:
    """Each series is by step. Limits are hard, and the target is not."""

    price: Floats
    sites: Connections
    """Without awards, solar power is not traded and is only headroom in them."""
    target_kw: Floats
    """For the cars less the solar power in use; NaN in a step that has none."""
    fee: float = 0.0
    """Per MWh off the target, where that comes before any price."""
    wear_per_mwh: float | None = None
    """What discharging costs, in place of each car's own wear."""
    commitment: Commitment | None = None
    step_hours: float = 1.0
    """What turns a demand charge into these units. `make_schedule` sets it."""

    @cached_property
    def priorities(self) -> Priorities:
        terms = self.commitment and self.commitment.terms
        reserves, lost = (terms.reserves, terms.forfeit) if terms else ({}, {})
        dearest = max((float(each.max()) for each in lost.values()), default=0.0)
        hours = self.step_hours
        return Priorities.of(self.price, self.fee, self.sites, hours, reserves.values(), dearest)

    @property
    def missed_price(self) -> float:
        """Per MWh that a driver misses."""
        return max(self.priorities.drivers, 100 * TARGET_PER_MWH)

    @property
    def solar_kw(self) -> Floats:
        total: Floats = self.sites.solar_kw.sum(axis=0)
        return total

    @property
    def site_low_kw(self) -> Floats:
        """The least for the cars together, as `site_high_kw` is the most."""
        low: Floats = np.maximum(self.sites.low_kw.sum(axis=0), self.sites.fleet_low_kw)
        return low

    @property
    def site_high_kw(self) -> Floats:
        high: Floats = np.minimum(self.sites.headroom_kw.sum(axis=0), self.sites.fleet_headroom_kw)
        return high

    @property
    def ties_sites(self) -> bool:
        """Whether one site's best plan can depend on another's."""
        return bool(self.fee) or self.sites.has_fleet_limit

    @property
    def terms(self) -> DeliveryTerms:
        """The site's limit comes before even the drivers."""
        plain = DeliveryTerms(self.price, self.fee * np.isfinite(self.target_kw))
        terms = plain if self.commitment is None else self.commitment.terms
        return replace(terms, overrun_price=10 * self.missed_price)

    @property
    def for_money(self) -> bool:
        return self.commitment is not None and self.commitment.priority == "money"

    @property
    def band_kw(self) -> Floats:
        """The cars' least and most power that is on target, with solar power curtailed or used."""
        edges = [self.target_kw, self.target_kw + self.solar_kw]
        return np.where(np.isnan(self.target_kw), np.c_[[-np.inf, np.inf]], edges)

    def cost(self, power_kw: Floats) -> Floats:
        """By step, without reserves, wear and grid fees."""
        off_target: Floats = np.abs(power_kw - power_kw.clip(*self.band_kw))
        return self.price * power_kw + self.fee * off_target

    def price_by_slot(self, slots: Slots) -> Floats:
        """With the tariff, which is the whole truth as long as the site imports."""
        fees, price = self.sites.fees, self.price[slots.step]
        return price if fees is None else price + fees.tariff_per_mwh[slots.site, slots.step]

    def by_site(self, slots: Slots, values: Floats) -> Floats:
        return self.sites.by_site(slots.site, slots.step, values)

    def allows(self, slots: Slots, power_kw: Floats) -> bool:
        overruns = self.sites.overrun_kw(self.by_site(slots, power_kw))
        return bool(max(kw.max() for kw in overruns) <= 10 * SOLVER_NOISE)

    def beside(self, others_kw: Floats) -> "Objective":
        """What is left for some of the cars when the others draw this much, by site and step."""
        target_kw = self.target_kw - others_kw.sum(axis=0)
        return replace(self, sites=self.sites.beside(others_kw), target_kw=target_kw)

    def held_to(self, drawn_kw: Floats, tariffs_too: bool) -> "Objective":
        """With limits under which no site's peak passes that of this power, by site and step.

        With `tariffs_too`, a site that has a tariff draws no more than this in any step.
        """
        sites, fees = self.sites, self.sites.fees
        if fees is None:
            return self
        spare = fees.peak_rise_kw(drawn_kw)[:, fees.month_of_quarter] - fees.over_peak_kw(drawn_kw)
        spare = np.where(fees.demand_charge_per_kw[:, None] > 0, spare[:, fees.quarter], np.inf)
        spare /= np.bincount(fees.quarter, fees.weight)[fees.quarter]
        if tariffs_too:
            spare[fees.tariff_per_mwh.any(axis=1)] = 0.0
        high_kw = np.minimum(sites.high_kw, drawn_kw + spare - sites.solar_kw)
        return replace(self, sites=replace(sites, high_kw=high_kw))


Limits = Connections | float | None
"""A fleet's connections, or one limit in kW for all its cars, or none."""


def cheapest(price: Floats, sites: Limits) -> Objective:
    """The least cost of energy, wear and grid fees, at these prices per MWh."""
    if not isinstance(sites, Connections):
        sites = Connections.limited_to(sites, np.zeros(len(price)))
    return Objective(price, sites.with_solar_untraded(), np.full(len(price), np.nan))


def nearest(target_kw: Floats, sites: Limits) -> Objective:
    """The least summed distance from a target, with no more discharge than that takes."""
    base = cheapest(np.zeros(len(target_kw)), sites)
    return replace(
        base,
        sites=replace(base.sites, fees=None),
        target_kw=target_kw,
        fee=TARGET_PER_MWH,
        wear_per_mwh=TIE_BREAK_PER_MWH,
    )


def awarded(
    awards_kw: Awards,
    rules: MarketRules,
    grid: TimeGrid,
    price: Floats,
    pay: Mapping[Product, Floats],
    sites: Limits,
    solar_kw: Floats | None,
    priority: Priority,
) -> Objective:
    """Deliver awards. A step whose energy award is NaN is left to its day-ahead `price`.

    For `awards`, reserves come first, then the energy award, then price. For `money`, a deviation
    costs that price plus the market's fee, and a shortfall its forfeit on the reserve's `pay`.
    `solar_kw` goes with a plain limit: connections hold their own.
    """
    if not isinstance(sites, Connections):
        sites = Connections.limited_to(sites, 0 * price if solar_kw is None else solar_kw)
    energy_kw = awards_kw.get("energy", np.nan * price)
    held: Awards = {p: np.nan_to_num(kw) for p, kw in awards_kw.items() if p != "energy"}
    reserves, bound = {p: rules.reserve(p) for p in held}, np.isfinite(energy_kw)
    fee = target_price(price, dearest_grid_fee(sites, grid.step_hours))
    if priority == "awards":
        firm = Priorities.of(price, fee, sites, grid.step_hours, reserves.values()).reserves
        forfeits: Awards = dict.fromkeys(held, np.full(grid.steps, firm))
        terms = DeliveryTerms(price, fee * bound, reserves, forfeits)
    else:
        forfeits = {
            p: np.maximum(
                forfeit(rules, np.nan_to_num(pay[p])), fee * bool(reserve.min_availability)
            )
            + TIE_BREAK_PER_MWH
            for p, reserve in reserves.items()
        }
        fee = max([fee, *(float(lost.max()) for lost in forfeits.values())])
        market_fee = (rules.fee_per_mwh(price) + TIE_BREAK_PER_MWH) * bound
        cap = rules.deviation_cap
        terms = DeliveryTerms(
            price,
            market_fee,
            reserves,
            forfeits,
            None if cap is None else cap * np.sign(energy_kw),
            fee,
        )
    midnight = local_moment(local_day(grid.start, rules.timezone), rules.timezone)
    interval = (grid.times - midnight) // (rules.interval_minutes * MINUTE)
    return Objective(
        price,
        sites,
        energy_kw,
        step_hours=grid.step_hours,
        fee=fee,
        wear_per_mwh=WEAR_PER_FEE * fee if priority == "awards" else None,
        commitment=Commitment(held, terms, interval, priority),
    )
