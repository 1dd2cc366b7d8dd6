"""The cars present and still expected as a few pools, so that the plan ahead stays small.

Of many sites, the small ones have their connection shared out among their cars beforehand, as in
a bid (`portfolio.aggregate.site_rows`). Their cars can then be pooled across sites.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.dispatch.cars import Cars
from fleetbid.core.dispatch.crowding import level_power_kw
from fleetbid.core.dispatch.tours import regrouped, with_later_stays
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.timegrid import HOUR, UnevenGrid
from fleetbid.core.portfolio.aggregate.pools import group_sessions, pool_slots, session_hours
from fleetbid.core.portfolio.aggregate.site_rows import AtSites, SiteRows, share_out
from fleetbid.core.portfolio.aggregate.tour_pools import while_plugged
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF

# The figures below are our own choices.
_POOLS_PRESENT, _POOLS_TO_COME, _POOLS_PER_SITE = 30, 6, 3
_MOST_KEPT_FREE = 0.6
"""Of a shared connection, for the cars to come."""
_OVER_LEVEL = 1.2
"""Under a demand charge a shared site may draw this multiple of the level power that serves it."""


@dataclass(frozen=True)
class Pools:
    slots: Slots
    """A battery for each pool, those of the cars present first. Its `site` is a row of `sites`."""
    of_car: Ints
    sites: Connections
    rows: SiteRows
    step: Slots
    """By car: the coming step, held to its share of a shared site."""
    on_tours: Ints
    """The pools whose vehicles keep what they hold when they leave."""
    hazard: Floats
    """By pool: the part of a guessed car's risk that each hour's wait runs."""

    @property
    def present(self) -> int:
        return int(self.of_car.max(initial=-1)) + 1


def make_pools(
    cars: Cars, to_come: Sequence[Fleet], sites: Connections, grid: UnevenGrid, lasting_h: float
) -> Pools:
    later = Fleet.joined([cars.fleet.take(np.arange(0)), *to_come])
    rows = SiteRows.of(sites, [cars.possible, later])
    present = plug_in(cars.possible, grid, cars.possible.present_kwh)
    coming, step = plug_in(later, grid, np.zeros(len(later))), cars.step
    if on_tours := cars.possible.has_trips or later.has_trips:
        both, count = with_later_stays(cars, later, grid), len(cars.possible)
        present = replace(both.only(both.battery < count), batteries=count)
        coming = both.only(both.battery >= count)
        coming = replace(coming, battery=coming.battery - count, batteries=len(later))
    if rows.shared.any():
        present = share_out(present, _for_those_present(sites, present, coming), rows.shared)[0]
        step = _held_step(cars, present, rows.shared[cars.fleet.site])
    pool = _pools_present(cars, rows.row, grid)
    later_pool = _grouped(later, rows.row, session_hours(later, grid), _POOLS_TO_COME)
    both, touring = present.followed_by(coming), np.zeros(0, bool)
    by_row = replace(both, site=rows.row[both.site])
    if on_tours:
        own = np.full(len(pool), -1)
        own[cars.owner] = np.where(cars.possible.on_tours, np.arange(count), -1)
        pool = regrouped(pool, own, by_row)
        own = np.where(later.on_tours, count + np.arange(len(later)), -1)
        later_pool = regrouped(later_pool, own, by_row)
    of_battery = np.r_[pool[cars.owner], later_pool + pool.max(initial=-1) + 1]
    slots = pool_slots(by_row, of_battery, lasting_h)
    if on_tours:
        own = of_battery[np.r_[cars.possible.on_tours, later.on_tours]]
        slots, touring = while_plugged(slots), np.isin(np.unique(of_battery[both.battery]), own)
    merged = rows.merged(AtSites.of(sites, both))
    hazard = _hazard(Fleet.joined([cars.possible, later]), of_battery, both.battery)
    return Pools(slots, pool, merged, rows, step, np.flatnonzero(touring), hazard)


def _hazard(cars: Fleet, pool: Ints, plugged: Ints) -> Floats:
    """All the risk is run by a wait as long as the delay allowed, or as the charge if that is
    longer. A car that is held back takes its risk in another way."""
    need_kwh = cars.goal_kwh.clip(0)
    hours = np.maximum(cars.max_delay_h, need_kwh / (cars.gain_kw + ROUNDOFF)).clip(1)
    each = (cars.held_back_kwh == 0) / hours
    kept = np.unique(pool[plugged])
    summed, total = (
        sum_by(pool, kwh, pool.max(initial=-1) + 1) for kwh in (each * need_kwh, need_kwh)
    )
    hazard: Floats = (summed / (total + ROUNDOFF))[kept]
    return hazard


def _for_those_present(sites: Connections, present: Slots, coming: Slots) -> Connections:
    """Which small site a car will come to cannot be told, so each keeps the same part free."""
    room_kw = sites.headroom_kw
    limited_kw = np.where(np.isfinite(room_kw), room_kw, 0).sum(axis=0)
    expected_kw = coming.by_step(
        coming.baseline_kw * np.isfinite(room_kw[coming.site, coming.step])
    )
    room_kw = room_kw * (1 - np.minimum(expected_kw / (limited_kw + ROUNDOFF), _MOST_KEPT_FREE))
    if sites.fees is not None:
        level_kw = _OVER_LEVEL * level_power_kw(present, sites)[:, None]
        free_kw = np.maximum(sites.fees.peak_headroom_kw + sites.solar_kw, level_kw)
        charged = sites.fees.demand_charge_per_kw[:, None] > 0
        room_kw = np.where(charged, np.minimum(room_kw, free_kw), room_kw)
    return replace(sites, high_kw=room_kw - sites.solar_kw)


def _held_step(cars: Cars, held: Slots, shared: Bools) -> Slots:
    step, now = cars.step, held.step == 0
    charge_kw, discharge_kw, low_kwh = (
        sum_by(cars.owner[held.battery[now]], values[now], len(step))
        for values in (held.charge_kw, held.discharge_kw, held.low_kwh)
    )
    # A car that is at risk by its own limits keeps its claim, whatever its share.
    due_kw = np.minimum(step.low_kwh / step.efficiency / step.hours, step.charge_kw)
    return replace(
        step,
        charge_kw=np.where(shared, np.maximum(charge_kw, due_kw), step.charge_kw),
        discharge_kw=np.where(shared, discharge_kw, step.discharge_kw),
        low_kwh=np.where(shared, np.clip(low_kwh, step.low_kwh, step.high_kwh), step.low_kwh),
    )


def _pools_present(cars: Cars, row: Ints, grid: UnevenGrid) -> Ints:
    fleet, possible = cars.fleet, cars.possible
    left_kwh = sum_by(cars.owner, (possible.goal_kwh - possible.present_kwh).clip(0), len(fleet))
    charging_h = left_kwh / np.maximum(fleet.gain_kw, ROUNDOFF)
    due_h = np.minimum(charging_h + cars.laxity_h.clip(0), (grid.end - grid.start) / HOUR)
    idle = (left_kwh < NEGLIGIBLE) & (fleet.max_discharge_kw == 0)
    idle &= fleet.ceiling_kwh <= fleet.present_kwh + NEGLIGIBLE
    fleet = replace(fleet, control=np.where(idle, "none", fleet.control))
    return _grouped(fleet, row, np.c_[0 * due_h, due_h, charging_h], _POOLS_PRESENT)


def _grouped(fleet: Fleet, row: Ints, hours: Floats, pools: int) -> Ints:
    more = _POOLS_PER_SITE * (len(np.unique(row[fleet.site])) - 1)
    return group_sessions(replace(fleet, site=row[fleet.site]), hours, pools + more, True)
