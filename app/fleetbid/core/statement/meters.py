"""A day's meter readings: by step for the bill, and as they came for the proof."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.errors import MissingDataError
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import TimeGrid, iso
from fleetbid.core.statement.traded import Traded
from fleetbid.core.tolerances import NOTICEABLE, ROUNDOFF, TINY

_METERS_AGREE = 0.005
"""Our choice: meters that differ by less than this share are not worth a warning."""


@dataclass(frozen=True)
class Readings:
    grid: TimeGrid
    cars_kw: Floats
    """By site and step."""
    each_own: Bools
    """By step: whether every site's power is its own meter's."""
    estimated: Bools
    """By step: whether setpoints stand in."""


def read_meters(
    traded: Traded, sites: Sites, fleet: Fleet, grid: TimeGrid, warnings: list[str]
) -> Readings:
    """The whole fleet's own reading counts wherever it has one.

    What the sites' meters leave of it goes to the sites that have none, by their cars, or else to
    no site.
    """
    readings = {name: series.mean_on(grid) for name, series in traded.meter.items()}
    whole = readings.pop(None, np.full(grid.steps, np.nan))
    slots = plug_in(fleet.during(grid.start, grid.end), grid)
    cell = slots.site * grid.steps + slots.step
    plugged_kw = sum_by(cell, slots.charge_kw, len(sites.each) * grid.steps).reshape(-1, grid.steps)
    table, names = np.zeros_like(plugged_kw), sites.names
    if len(names) == 1:
        table[0] = np.sum(list(readings.values()), axis=0) if readings else np.nan
    else:
        # A site that has never had a meter draws nothing only while no car is there.
        table[plugged_kw > 0] = np.nan
        table[0, :] += 0.0 if readings else np.nan
        for row, name in enumerate(names):
            table[row] = readings.get(name, table[row])
    stand_in = np.isnan(whole) & np.isnan(table.sum(axis=0)) & traded.estimate
    if traded.estimate:
        whole = np.where(stand_in, traded.dispatched.power_kw.mean_on(grid), whole)
        if stand_in.any():
            warnings.append(f"The setpoints stand in for the meter in {stand_in.sum()} steps.")
    unread = np.isnan(table)
    if (gap := unread.any(axis=0) & np.isnan(whole)).any():
        first = int(gap.argmax())
        until = grid.edges[first + int(np.append(gap[first:], False).argmin())]
        site = names[int(unread[:, first].argmax())]
        where = "" if site is None else f" of site {site!r}"
        span = f"from {iso(grid.times[first])} to {iso(until)}"
        raise MissingDataError(f"The meter{where} has no power_kw {span}. Post it.")
    both = np.isfinite(whole) & ~unread.any(axis=0)
    own_kwh, sites_kwh = (kw[both].sum() * grid.step_hours for kw in (whole, table.sum(axis=0)))
    if abs(own_kwh - sites_kwh) > _METERS_AGREE * abs(own_kwh) + NOTICEABLE:
        warnings.append(
            f"The whole fleet's meter counts, with {own_kwh:,.1f} kWh. The sites' meters add up to "
            f"{sites_kwh:,.1f} kWh for that time, and the difference is put down to no site."
        )
    read = np.where(unread, 0, table)
    weight = unread * (plugged_kw + ROUNDOFF)
    weight[0, both] = 1.0
    rest = np.nan_to_num(whole - read.sum(axis=0))
    by_site: Floats = read + rest * weight / np.maximum(weight.sum(axis=0), TINY)
    each_own = ~unread.any(axis=0) & (np.abs(rest) <= NOTICEABLE)
    return Readings(grid, by_site, each_own, stand_in)


def stations_kw(traded: Traded, grid: TimeGrid) -> list[Floats]:
    """Their sum by step, if there are any."""
    each = {name: series.mean_on(grid) for name, series in traded.stations_kw.items()}
    for name, kw in each.items():
        if np.isnan(kw).any():
            at = iso(grid.times[np.isnan(kw).argmax()])
            raise MissingDataError(
                f"The meter of station {name!r} has no power_kw at {at}. Post it."
            )
    return [np.sum(list(each.values()), axis=0)] if each else []


def as_metered(traded: Traded, readings: Readings) -> StepSeries:
    """The cars and stations together, as finely as all their meters allow. NaN where estimated."""
    grid, whole = readings.grid, traded.meter.get(None, StepSeries.empty())
    sites = [series for name, series in traded.meter.items() if name is not None]
    stations = list(traded.stations_kw.values())
    near = [series.between(grid.start, grid.end) for series in (whole, *sites, *stations)]
    edges = np.unique(np.concatenate([grid.edges, *(np.r_[s.start, s.end] for s in near)]))
    inner = edges[(edges > grid.start) & (edges < grid.end)]
    splits = np.any([_splits(series, inner) for series in (whole, *stations)], axis=0)
    for series in sites:
        splits |= _splits(series, inner) & np.isnan(whole.at(inner))
    edges = np.r_[grid.start, inner[~splits], grid.end]
    cars_kw = whole.mean_between(edges)
    cars_kw = np.where(np.isnan(cars_kw), sum(s.mean_between(edges, 0.0) for s in sites), cars_kw)
    guessed = (
        StepSeries.from_grid(grid, readings.estimated.astype(np.float64)).mean_between(edges) > 0
    )
    total_kw = cars_kw + sum(series.mean_between(edges) for series in stations)
    return StepSeries(edges[:-1], edges[1:], np.where(guessed, np.nan, total_kw))


def _splits(series: StepSeries, moments: Ints) -> Bools:
    """Whether each moment lies inside one of its intervals."""
    return np.isfinite(series.at(moments)) & ~np.isin(moments, series.start)
