"""A fleet's sites as the rows of a program.

A pool may not mix sites whose limits can bind, but a row and pools for each of a thousand sites
would make the program far too large. So only the sites with a large part of the fleet's energy get
a row of their own. At the others the connection is *shared out* among the cars beforehand:

    a car's power limit in a step = min(its charger's, its weight x the level of its site and step)

The level makes the cars' limits add up to the site's, and the weights give every car that shares
a connection the same proportion of time to spare. Whatever those cars then do keeps their site's
limit, with reserves called or not, so they can be pooled across sites. It gives up the freedom to
pass power from one car to another.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.portfolio.aggregate.pools import group_alike
from fleetbid.core.tolerances import NOTICEABLE, ROUNDOFF, TINY

# The figures below are our own choices.
OWN_ROWS = 6
"""So few sites each get a row. Of more, those with at least this fraction of the energy do."""
_MOST_SHARED_ROWS = 4
_BATTERY_ROWS = 12
_ROUNDS = 12


@dataclass(frozen=True)
class AtSites:
    """One scenario's sites, and its cars' sums by site and step before they are pooled."""

    sites: Connections
    charge_kw: Floats
    discharge_kw: Floats
    baseline_kw: Floats
    battery_kw: Floats
    """The part of `charge_kw` that is the sites' batteries'."""

    @classmethod
    def of(cls, sites: Connections, cars: Slots) -> "AtSites":
        powers = (
            cars.charge_kw,
            cars.discharge_kw,
            cars.baseline_kw,
            cars.charge_kw * cars.stationary,
        )
        return cls(sites, *(sites.by_site(cars.site, cars.step, kw) for kw in powers))


@dataclass(frozen=True)
class SiteRows:
    """Which row of the program stands for each site."""

    row: Ints
    """By site, as is `shared`."""
    shared: Bools

    @classmethod
    def of(cls, each: Connections, fleets: Sequence[Fleet], most_own: int = OWN_ROWS) -> "SiteRows":
        """For the sessions of all scenarios. Shared rows gather sites with like fees."""
        energy_kwh = np.sum(
            [sum_by(f.site, f.goal_kwh.clip(NOTICEABLE), len(each)) for f in fleets], axis=0
        )
        used = (energy_kwh > 0) | each.solar_kw.any(axis=1)
        used[0] |= not used.any()
        own = used if used.sum() <= most_own else energy_kwh * most_own >= energy_kwh.sum() + TINY
        # A share of the connection would keep a battery from lending its power to the cars.
        stored = sum(
            sum_by(f.site[f.stationary], f.capacity_kwh[f.stationary], len(each)) for f in fleets
        )
        own = own | np.isin(np.arange(len(each)), np.argsort(-stored)[:_BATTERY_ROWS]) & (
            stored > 0
        )
        shared, row = used & ~own, np.cumsum(own) - 1
        if shared.any():
            row[shared] = own.sum() + _by_fees(each, np.flatnonzero(shared))
        # A site with neither cars nor sun has nothing to plan.
        return cls(np.where(used, row, -1), shared)

    @property
    def count(self) -> int:
        return int(self.row.max()) + 1

    def summed(self, by_site: Floats) -> Floats:
        """By row."""
        return np.array([by_site[self.row == row].sum(axis=0) for row in range(self.count)])

    def merged(self, at: AtSites) -> Connections:
        """The sites by row. A shared row's peak is that of its sum, which understates theirs."""
        sites = at.sites
        if len(sites) == 1:
            return sites
        # No site can lend its cars' or its connection's spare capacity to another's solar power.
        taken_kw = at.charge_kw - sites.low_kw
        solar = np.where(self.shared[:, None], np.minimum(sites.solar_kw, taken_kw), sites.solar_kw)
        members = self.summed(np.ones(len(sites)))
        fees = sites.fees and replace(
            sites.fees,
            building_kw=self.summed(sites.fees.building_kw),
            tariff_per_mwh=self.summed(sites.fees.tariff_per_mwh) / members[:, None],
            demand_charge_per_kw=self.summed(sites.fees.demand_charge_per_kw) / members,
            peak_headroom_kw=self.summed(sites.fees.peak_headroom_kw),
        )
        return replace(
            sites,
            low_kw=self.summed(sites.low_kw),
            high_kw=self.summed(sites.high_kw),
            solar_kw=self.summed(solar),
            in_fleet=np.ones(self.count, bool),
            fees=fees,
            building_kw=None,
        )


def _by_fees(each: Connections, sites: Ints) -> Ints:
    if each.fees is None:
        return np.zeros(len(sites), np.int64)
    tariff, charge = each.fees.tariff_per_mwh[sites], each.fees.demand_charge_per_kw[sites]
    traits = np.column_stack([tariff - tariff.mean(axis=1, keepdims=True), charge])
    return group_alike(traits, np.ones(len(sites)), (charge > 0) * 1, _MOST_SHARED_ROWS)


def share_out(cars: Slots, sites: Connections, shared: Bools) -> tuple[Slots, float]:
    """The cars held to their shares of the `shared` sites, and the energy that this costs them."""
    if not (shared.any() and len(cars)):
        return cars, 0.0
    cell, hours = cars.site * cars.grid.steps + cars.step, cars.hours
    room_kw, export_kw = (
        np.where(shared[:, None], kw, np.inf).ravel() for kw in (sites.headroom_kw, -sites.low_kw)
    )
    need_kwh = cars.at_close(cars.low_kwh / cars.efficiency).clip(0)
    room_kwh = (room_kw.reshape(len(sites), -1) * np.diff(cars.grid.edges) / HOUR).ravel()
    charge_kw = fill(cars.charge_kw * hours, cell, room_kwh, cars.battery, need_kwh) / hours
    feeding_kw = sum_by(cell, cars.discharge_kw, len(export_kw))
    discharge_kw = cars.discharge_kw * np.minimum(export_kw / (feeding_kw + TINY), 1)[cell]

    gain_kwh = charge_kw * cars.efficiency * hours
    low_kwh = np.minimum(cars.low_kwh, cars.running_sum(gain_kwh))
    low_kwh = np.maximum(
        low_kwh, cars.at_close(low_kwh)[cars.battery] - cars.still_to_come(gain_kwh)
    )
    low_kwh = np.minimum(low_kwh, cars.high_kwh)
    missed_kwh = float(cars.at_close((cars.low_kwh - low_kwh) / cars.efficiency).sum())
    held = replace(cars, charge_kw=charge_kw, discharge_kw=discharge_kw, low_kwh=low_kwh)
    return held, max(missed_kwh, 0.0)


def fill(most: Floats, cell: Ints, limit: Floats, member: Ints, need: Floats) -> Floats:
    """Share each cell's `limit` among its entries, so that members get like multiples of `need`.

    It is iterative proportional fitting, with no entry above its `most`.
    """
    wanted = sum_by(cell, most, len(limit))
    limit, need = np.minimum(limit, wanted).clip(0), need + NOTICEABLE + 0.02 * need.mean()
    binds = (wanted > limit + ROUNDOFF)[cell]
    elsewhere = sum_by(member, most * ~binds, len(need))
    shares, most, cell, member = most.copy(), most[binds], cell[binds], member[binds]
    share = most.copy()
    for left in range(_ROUNDS + 3, 0, -1):
        if left > 3:
            share *= (
                need / (elsewhere + sum_by(member, np.minimum(share, most), len(need)) + TINY)
            )[member]
            share *= (limit / (sum_by(cell, share, len(limit)) + TINY))[cell]
        full = share >= most
        share = np.minimum(share, most)
        spare = limit - sum_by(cell, share * full, len(limit))
        share *= np.where(
            full, 1, (spare.clip(0) / (sum_by(cell, share * ~full, len(limit)) + TINY))[cell]
        )
    share = np.minimum(share, most)
    shares[binds] = share * np.minimum(limit / (sum_by(cell, share, len(limit)) + TINY), 1)[cell]
    return shares
