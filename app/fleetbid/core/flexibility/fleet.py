"""A fleet's flexibility: in all, by site, and by the control that its chargers allow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.flexibility.envelope import Envelope, Tally, add_up
from fleetbid.core.flexibility.site import behind_limits, recoverable_up_kw
from fleetbid.core.model.baseline import charge_at_once, steps_plugged
from fleetbid.core.model.chargers import (
    connect,
    lay_out,
    managed_baseline,
    minimum_power_kw,
    urgent_power_kw,
)
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import CONTROLS, Control, Fleet
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.model.tours.chains import Chains, charged_on_arrival
from fleetbid.core.model.tours.trips import carried
from fleetbid.core.tolerances import TINY

_BATCH_SLOTS = 50_000
"""Few enough for the processor's cache, which makes a large fleet several times quicker."""
_MOST_FLOW_ARCS = 2e7
"""Slots times steps, up to which flows check the up capacity behind a limit."""


@dataclass(frozen=True)
class Flexibility:
    total: Envelope
    by_control: Mapping[Control, Envelope]
    by_site: Envelope
    """Each series has a row for each site."""
    held_back_kwh: float = 0.0
    """What the baseline leaves unserved because of a limit."""
    up_is_checked: bool = True
    """False if the up capacity is, like the bounds, an outer limit."""


def fleet_flexibility(
    fleet: Fleet, grid: TimeGrid, sites: Connections | float | None, budget: Budget
) -> Flexibility:
    """Of the cars' own power, to which solar power is only headroom."""
    if not isinstance(sites, Connections):
        sites = Connections.limited_to(sites, np.zeros(grid.steps))
    if len(sites) == 1:
        fleet, sites = replace(fleet, site=np.zeros(len(fleet), np.int64)), sites.only(np.arange(1))
    sites, tally = sites.with_solar_untraded(), _tallied(fleet, grid, sites, budget.part(0, 0.5))
    parts = tally.envelope()
    free = parts.total(axis=0)
    reach = [*sites.overrun_kw(free.min_power_kw), *sites.overrun_kw(free.max_power_kw)]
    if not tally.missed_kwh and not any(kw.any() for kw in reach):
        by_control = dict(zip(CONTROLS, parts.total(axis=1).rows(), strict=True))
        return Flexibility(free.total(axis=0), by_control, free)

    hours, fleet_limits = grid.step_hours, (sites.fleet_low_kw, sites.fleet_high_kw)
    by_site = behind_limits(free, sites.low_kw, sites.high_kw, hours)
    checked = count_slots(fleet, grid) * grid.steps <= _MOST_FLOW_ARCS and not fleet.has_trips
    if checked:
        chargers = managed_baseline(fleet, grid, sites)
        up_kw = add_up(fleet, chargers.slots, chargers.least_kw)[1]
        recoverable = recoverable_up_kw(chargers, up_kw, sites, budget.part(0.5, 1))
        by_site = replace(by_site, up_kw=np.minimum(by_site.up_kw, recoverable))
    total = by_site.total(axis=0)
    parts = _sharing(behind_limits(parts, sites.low_kw, sites.high_kw, hours), parts, by_site)
    parts = parts.total(axis=1)
    if sites.has_fleet_limit:
        total = behind_limits(total, *fleet_limits, hours)
        parts = _sharing(behind_limits(parts, *fleet_limits, hours), parts, total)
        by_site = _sharing(by_site, by_site, total)
    by_control = dict(zip(CONTROLS, parts.rows(), strict=True))
    return Flexibility(total, by_control, by_site, tally.missed_kwh, checked)


def count_slots(fleet: Fleet, grid: TimeGrid) -> int:
    """About how many steps the cars are plugged in for, all together."""
    seconds = np.minimum(fleet.departure, grid.end) - np.maximum(fleet.arrival, grid.start)
    return int((np.maximum(seconds, 0) // grid.step_s + 1).sum())


def _tallied(fleet: Fleet, grid: TimeGrid, sites: Connections, budget: Budget) -> Tally:
    """Each car's own bounds, around the baseline that the limits leave it."""
    if fleet.has_trips:
        return _tallied_over_trips(fleet, grid, sites)
    urgent = baseline = None
    if sites.has_import_limit:
        urgent = urgent_power_kw(fleet, grid, sites)
        baseline = charge_at_once(fleet, grid, sites, fleet.goal_kwh, urgent)
        baseline += 0.0 if urgent is None else urgent
    first, stop = steps_plugged(fleet, grid)
    edges, tally = np.r_[0, np.cumsum(stop - first)], Tally(len(sites), grid)
    batches = np.array_split(np.arange(len(fleet)), min(edges[-1] // _BATCH_SLOTS + 1, len(edges)))
    for count, cars in enumerate(filter(len, batches)):
        budget.check()
        budget.progress(count / len(batches))
        batch, own = fleet.take(cars), slice(edges[cars[0]], edges[cars[-1] + 1])
        slots = plug_in(batch, grid) if urgent is None else lay_out(batch, grid, urgent[own]).slots
        if baseline is not None:
            slots = replace(slots, baseline_kw=baseline[own])
        tally.add(batch, slots, minimum_power_kw(batch, slots))
    return tally


def _tallied_over_trips(fleet: Fleet, grid: TimeGrid, sites: Connections) -> Tally:
    stays, tally = carried(fleet, grid.start), Tally(len(sites), grid)
    baseline = managed_baseline(charged_on_arrival(fleet, grid, sites), grid, sites).slots
    chargers = connect(stays, grid, sites)
    chains = Chains.of(stays, replace(chargers.slots, baseline_kw=baseline.baseline_kw))
    tally.add(stays, chains.joined_slots(), chargers.least_kw[chains.order])
    return tally


def _sharing(bounds: Envelope, parts: Envelope, whole: Envelope) -> Envelope:
    """These bounds, with the whole's capacities shared out as those of the parts are."""
    summed = parts.total(axis=0)
    return replace(
        bounds,
        up_kw=parts.up_kw * whole.up_kw / np.maximum(summed.up_kw, TINY),
        down_kw=parts.down_kw * whole.down_kw / np.maximum(summed.down_kw, TINY),
    )
