"""The fleet as the assets of an intraday program: battery by battery, in pools, or in mixes.

Pools promise a little more than their cars can do. A *mix* promises nothing that they cannot: each
car follows a weighted mean of two plans that were made for it, which takes one variable. Its limits
are convex, so it can follow any such mean, and it leaves at least that mean of the headroom.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.lp.program import Program
from fleetbid.core.market.products import Activations
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import Endurance, headroom_kw
from fleetbid.core.model.physics import levels_kwh
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.model.tours.chains import Chains
from fleetbid.core.model.tours.trips import Trips, carried
from fleetbid.core.portfolio.aggregate.pools import (
    group_alike,
    group_sessions,
    pool_slots,
    session_hours,
)
from fleetbid.core.portfolio.aggregate.tour_pools import group_vehicles, step_by_step
from fleetbid.core.portfolio.assets import Asset
from fleetbid.core.portfolio.assets.batteries import Batteries, add_batteries, missed_energy
from fleetbid.core.portfolio.costs import discharge_cost
from fleetbid.core.portfolio.model import Costs
from fleetbid.core.tolerances import NEGLIGIBLE


@dataclass(frozen=True)
class Mixes:
    """An `Asset`. `plans_kw` has a row for each plan, and `weight` is the second one's, by slot."""

    slots: Slots
    plans_kw: Floats
    weight: Ints

    def add_power(self, program: Program, rows: Ints, factor: float = 1.0) -> None:
        own, (first, second) = rows[self.slots.site, self.slots.step], factor * self.plans_kw
        program.add_constant(own, first)
        program.add(own, self.weight, _noticed(second - first))

    def add_headroom(
        self, program: Program, rows: Mapping[Endurance, Ints], activations: Activations
    ) -> None:
        for need, own in rows.items():
            own_kw = np.array([headroom_kw(self.slots, kw, *need) for kw in self.plans_kw])
            replace(self, plans_kw=own_kw).add_power(program, own, -1.0)


@dataclass(frozen=True)
class Parts:
    """The assets in a program. The rest are sums of variables, each times a factor."""

    free: Batteries
    """Those with variables of their own."""
    assets: list[Asset]
    wear: Costs
    """In thousandths of the currency, as is `waste`."""
    waste: Costs
    """What is charged beyond the wear, so that no battery burns energy in its losses."""
    missed_kwh: Costs
    kept_kwh: Costs
    """What the batteries that go on after the plan hold at its end."""


@dataclass(frozen=True)
class Holdings:
    slots: Slots
    goes_on: Bools
    """By battery, as is `pool`."""
    pool: Ints
    order: Ints
    """For each slot, its place among those of a schedule."""
    mixed: Bools | None = None
    """By slot: whether it keeps to a mix of `plans_kw`."""
    plans_kw: Floats | None = None
    most_mixes: int | None = None
    """With so many at most, cars whose two plans differ alike share one weight."""

    @classmethod
    def of(cls, fleet: Fleet, grid: TimeGrid, pools: int) -> "Holdings":
        stays = carried(fleet, grid.start)
        chains = Chains.of(stays, plug_in(stays, grid))
        later = stays.departure > grid.end
        if stays.has_trips:
            trips = Trips.of(stays)
            later[trips.stay] |= (trips.goes_on > 0) & ~trips.leads
        goes_on = np.isin(np.arange(len(stays)), chains.first[later])
        apart = replace(stays, site=2 * stays.site + goes_on)
        pool = group_sessions(apart, session_hours(stays, grid), pools)
        slots = chains.joined_slots()
        if (own := stays.on_tours).any():
            pool[own] = pool.max() + 1 + group_vehicles(slots, own, apart.site, pools)
        return cls(slots, goes_on, pool, chains.order)

    def pooled(self) -> "Holdings":
        """A vehicle that moves between sites stays on its own."""
        slots = self.slots
        moves = slots.whole_batteries(np.diff(slots.site, prepend=0).astype(bool) & ~slots.opens)
        rest = step_by_step(slots.only(~moves))
        pools = np.unique(self.pool[rest.battery])
        goes_on = np.isin(pools, self.pool[self.goes_on])
        if not len(pools):
            return self
        both = slots.only(moves).followed_by(pool_slots(rest, self.pool))
        return replace(self, slots=both, goes_on=np.r_[self.goes_on, goes_on])

    def mixing(
        self, plans_kw: list[Floats], steered: Bools, free_slots: int, most_mixes: int | None = None
    ) -> "Holdings":
        """Of the `steered` batteries, the sites' and some cars stay free, for the lots."""
        slots = self.slots
        size = slots.by_battery(np.ones(len(slots))) * steered
        stored = slots.by_battery(slots.stationary.astype(np.float64)) > 0
        order = np.lexsort((np.random.default_rng(0).random(len(size)), ~stored))
        free = order[(size[order].cumsum() <= free_slots) & (size[order] > 0)]
        mixed = ~np.isin(slots.battery, free)
        own_kw = np.array(plans_kw)[:, self.order[mixed]]
        return replace(self, mixed=mixed, plans_kw=own_kw, most_mixes=most_mixes)

    def towards(self, plan_kw: Floats) -> "Holdings":
        """With another second plan."""
        assert self.plans_kw is not None
        return replace(self, plans_kw=np.array([self.plans_kw[0], plan_kw[self.order[self.mixed]]]))

    def add_to(self, program: Program, soft: bool, price: Floats, fee: Floats) -> Parts:
        """`price` less `fee` is the least that energy is worth in each step."""
        slots = self.slots if self.mixed is None else self.slots.only(~self.mixed)
        missed = missed_energy(program, slots) if soft else None
        own, last = add_batteries(program, slots, missed), slots.closes
        stay = slots.opens | slots.after_trip
        wasted = discharge_cost(slots, price, fee) - slots.wear_cost_per_mwh
        parts = Parts(
            own,
            [own],
            [(own.discharge, slots.wear_cost_per_mwh * slots.hours)],
            [(own.discharge, wasted * slots.hours)],
            [] if missed is None else [(missed[stay], 1 / slots.efficiency[stay])],
            [(own.level[last & self.goes_on[slots.battery]], 1.0)],
        )
        if self.mixed is not None and self.plans_kw is not None:
            self._add_mixes(program, parts, self.slots.only(self.mixed), self.plans_kw)
        return parts

    def _add_mixes(self, program: Program, parts: Parts, slots: Slots, plans_kw: Floats) -> None:
        mix = np.arange(slots.batteries)
        if self.most_mixes is not None:
            change_kw = slots.table(plans_kw[1] - plans_kw[0])
            size_kw = np.linalg.norm(change_kw, axis=1) + NEGLIGIBLE
            mix = group_alike(change_kw / size_kw[:, None], size_kw, 0 * mix, self.most_mixes)
        weight, one = (
            program.variables(mix.max() + 1, high=1.0)[mix],
            program.variables(1, 1.0, 1.0),
        )
        parts.assets.append(Mixes(slots, plans_kw, weight[slots.battery]))
        level, last = np.array([levels_kwh(slots, kw) for kw in plans_kw]), slots.closes
        # A vehicle on tours can lack energy at any of its departures.
        lacks = (slots.low_kwh - level).clip(0) * (last | np.roll(slots.after_trip, -1))
        missed = np.zeros_like(level)
        missed[:, last] = np.maximum.reduceat(lacks, np.flatnonzero(slots.opens), axis=1)
        for terms, (first, second) in (
            (parts.wear, (-plans_kw).clip(0) * slots.wear_cost_per_mwh * slots.hours),
            (parts.missed_kwh, missed / slots.efficiency),
            (parts.kept_kwh, level * last * self.goes_on[slots.battery]),
        ):
            terms += [(one, first.sum()), (weight, _noticed(slots.by_battery(second - first)))]


def _noticed(change: Floats) -> Floats:
    """The solvers' noise would fill the program with tiny terms."""
    return np.where(abs(change) > NEGLIGIBLE, change, 0.0)
