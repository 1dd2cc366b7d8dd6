"""One scenario's sessions, as the pooled batteries that a bid plans with."""

from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.bidding.scenarios.tours import as_taken_over
from fleetbid.core.forecast.known import Known
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots, plug_in, unreachable_kwh
from fleetbid.core.model.timegrid import MINUTE, TimeGrid
from fleetbid.core.portfolio.aggregate.pools import due, group_sessions, pool_slots, session_hours
from fleetbid.core.portfolio.aggregate.site_rows import AtSites, SiteRows, share_out
from fleetbid.core.portfolio.aggregate.tour_pools import chained, group_vehicles, while_plugged

_RESERVE_CHECK_MINUTES = 15
_EVENING_POOLS = 2
_TOUR_POOLS = 12
"""At the least. Vehicles on tours are less alike than cars, and their pools are often away."""


@dataclass(frozen=True)
class Cars:
    """The fields are those of a `Scenario`."""

    slots: Slots
    steady_kw: Floats
    unreachable_kwh: float
    crowded_kwh: float
    at_sites: AtSites


@dataclass(frozen=True)
class Layout:
    """What every scenario's cars are laid out on."""

    known: Known
    grid: TimeGrid
    rows: SiteRows
    pools: int
    sustain_minutes: float
    """The least time for which any of the reserves must last."""
    batteries: Fleet
    """The sites' own."""


def pooled_cars(layout: Layout, sessions: Fleet, scale: float, sites: Connections) -> Cars:
    """`sessions` in a few batteries, with power and energy multiplied by `scale`."""
    known, grid, rows = layout.known, layout.grid, layout.rows
    day_start = known.rules.intervals(known.day).start
    sessions, tours = sessions.take(~sessions.on_tours), sessions.take(sessions.on_tours)
    in_day = sessions.departure > day_start
    unreachable = scale * float(unreachable_kwh(sessions, grid.start)[in_day].sum())
    # A car that may only be delayed has nothing to offer once it is full, however long it stays.
    sessions = replace(sessions, departure=due(sessions))
    if known.basis == "history":
        sessions = replace(sessions, present_kwh=np.full(len(sessions), np.nan))
    resumed, posted_kwh = _from_posted_charge(sessions, grid, day_start)
    if known.basis == "planned":
        slots = plug_in(
            resumed, grid, np.where(np.isnan(posted_kwh), sessions.level_at(grid.start), posted_kwh)
        )
    else:
        slots = _evenly_past_the_edges(resumed, grid, posted_kwh)
    tour_pool = np.empty(0, np.int64)
    if len(tours):
        vehicles, tour_pool, lacking = _on_tours(layout, tours)
        slots, unreachable = slots.followed_by(vehicles), unreachable + scale * lacking
    slots, stays = _scaled(slots, scale), layout.batteries
    steady_kw = scale * _steady_kw(Fleet.joined([sessions, tours]), grid, layout.sustain_minutes)
    if len(stays):
        own = plug_in(stays, grid)
        slots = slots.followed_by(own)
        steady_kw = steady_kw + own.by_step(own.charge_kw + own.discharge_kw)
    slots, missed_kwh = share_out(slots, sites, rows.shared)

    by_row = replace(sessions, site=rows.row[sessions.site])
    pool, hours = np.zeros(len(sessions), np.int64), session_hours(sessions, grid)
    pool[in_day] = group_sessions(by_row.take(in_day), hours[in_day], layout.pools)
    pool[~in_day] = -1 - group_sessions(by_row.take(~in_day), hours[~in_day], _EVENING_POOLS)
    pool = np.r_[pool, pool.max(initial=0) + 1 + tour_pool]
    pool = np.r_[
        pool, pool.max(initial=0) + 1 + 2 * rows.row[stays.site] + (stays.arrival < day_start)
    ]
    pooled = pool_slots(replace(slots, site=rows.row[slots.site]), pool)
    return Cars(
        while_plugged(pooled) if len(tours) else pooled,
        steady_kw,
        unreachable,
        missed_kwh,
        AtSites.of(sites, slots),
    )


def _on_tours(layout: Layout, tours: Fleet) -> tuple[Slots, Ints, float]:
    """The vehicles' slots, each stay's pool, and what the day's tours must lack."""
    grid, day = layout.grid, layout.known.rules.intervals(layout.known.day)
    stays = as_taken_over(tours, grid)
    slots = _evenly_past_the_edges(stays, grid, stays.level_at(grid.start))
    usual = plug_in(replace(tours, arrival=stays.arrival), grid).baseline_kw
    slots = chained(stays, replace(slots, baseline_kw=usual))
    every, count = np.ones(len(stays), bool), max(layout.pools, _TOUR_POOLS)
    today = (stays.departure > day.start) & (stays.arrival < day.end)
    lacking = float(unreachable_kwh(stays, grid.start)[today].sum())
    return slots, group_vehicles(slots, every, layout.rows.row[stays.site], count), lacking


def _evenly_past_the_edges(sessions: Fleet, grid: TimeGrid, posted_kwh: Floats) -> Slots:
    """A session that crosses an edge of the grid has had its even share of energy by then.

    Each day's bid then takes over a long session as the last one left it. If one bid put charging
    off and the next took it as done, neither would buy the energy.
    """

    def even_kwh(moment: int) -> Floats:
        share = (moment - sessions.arrival) / np.maximum(sessions.departure - sessions.arrival, 1)
        even = np.maximum(share.clip(0, 1) * sessions.goal_kwh, sessions.kept_kwh)
        return np.minimum(
            np.where(sessions.control == "none", np.inf, even), sessions.level_at(moment)
        )

    start_kwh = np.where(np.isnan(posted_kwh), even_kwh(grid.start), posted_kwh)
    slots = plug_in(sessions, grid, start_kwh)
    possible = slots.by_battery(slots.charge_kw * slots.efficiency * grid.step_hours)
    due = np.minimum(even_kwh(grid.end) - start_kwh, possible)[slots.battery]
    due = np.clip(due, slots.low_kwh, slots.high_kwh)
    return replace(slots, low_kwh=np.where(slots.closes, due, slots.low_kwh))


def _from_posted_charge(sessions: Fleet, grid: TimeGrid, day_start: int) -> tuple[Fleet, Floats]:
    """A session whose present charge was posted begins then, at that level; others have NaN."""
    measured_at = np.nan_to_num(sessions.measured_at, nan=day_start).astype(np.int64)
    during = (sessions.arrival <= measured_at) & (measured_at < sessions.departure)
    resumes = ~np.isnan(sessions.present_kwh) & during & (measured_at >= grid.start)
    resumed = replace(sessions, arrival=np.where(resumes, measured_at, sessions.arrival))
    return resumed, np.where(resumes, sessions.present_kwh, np.nan)


def _steady_kw(sessions: Fleet, grid: TimeGrid, sustain_minutes: float) -> Floats:
    """The minimum power range that is plugged in during any quarter-hour of each step.

    A reserve must be there all the time, and the cars that arrive at 07:45 cannot give 07:00's.
    """
    quarters = grid.with_step(_RESERVE_CHECK_MINUTES)
    last_able = sessions.departure - round(sustain_minutes * MINUTE)
    session, quarter, hours = quarters.overlaps(sessions.arrival, last_able)
    range_kw = (sessions.max_charge_kw + sessions.max_discharge_kw) * (sessions.control != "none")
    plugged = sum_by(quarter, range_kw[session] * hours / quarters.step_hours, quarters.steps)
    least: Floats = plugged.reshape(grid.steps, -1).min(axis=1)
    return least


def _scaled(slots: Slots, factor: float) -> Slots:
    return replace(
        slots,
        charge_kw=factor * slots.charge_kw,
        discharge_kw=factor * slots.discharge_kw,
        low_kwh=factor * slots.low_kwh,
        high_kwh=factor * slots.high_kwh,
        baseline_kw=factor * slots.baseline_kw,
    )


def peak_kw(fleet: Fleet) -> tuple[float, float]:
    """The most power to feed, and to draw, that is ever plugged in at once."""
    order = np.argsort(np.r_[fleet.departure, fleet.arrival], kind="stable")
    fed, drawn = (
        float(np.cumsum(np.r_[-kw, kw][order]).max(initial=0.0))
        for kw in (fleet.max_discharge_kw, fleet.max_charge_kw)
    )
    return fed, drawn
