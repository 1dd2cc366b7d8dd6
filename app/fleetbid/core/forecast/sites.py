"""A fleet's sites on a time grid, as far as they are known.

A step is held to its lowest limit and to its building's highest quarter-hour, so a long step
hides no overload.
"""

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.forecast.buildings import LikeDays
from fleetbid.core.forecast.solar import solar_power_kw
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.connections import Connections, GridFees
from fleetbid.core.model.series import StepSeries, grid_pieces
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import HOUR, TimeGrid, iso, local_day, local_moment, wall_clock
from fleetbid.core.tolerances import NOTICEABLE

QUARTER = HOUR // 4
_MOST_NAMED = 5


def connections_on(
    sites: Sites, grid: TimeGrid, now: int | None, warnings: list[str]
) -> Connections:
    """Solar power and meter data after `now` are not read, and the sun is forecast instead.

    With None, all that was posted is read, and no sun is counted on beyond it. A building's load
    is read wherever it was posted, and forecast elsewhere: a replay passes `Sites.known_at`.
    """
    edges, firsts, share = grid_pieces(grid, QUARTER)
    like = LikeDays(edges, sites.timezone)
    limits = np.array([[-site.export_limit_kw, site.limit_kw] for site in sites.each])
    low, high = limits.T[:, :, None].repeat(grid.steps, axis=2)
    solar, building, least, most = np.zeros((4, *low.shape))
    forecast, dark = np.zeros((2, *low.shape), bool)
    for row, site in enumerate(sites.each):
        if len(site.limits):
            high[row] = site.limits.least_on(grid, site.limit_kw)
        if len(site.load):
            kw, margin = site.load.mean_between(edges), np.zeros(len(share))
            if (unknown := np.isnan(kw)).any():
                kw, margin = np.where(unknown, like.load_kw(site.load), [kw, margin])
                forecast[row] = np.logical_or.reduceat(unknown, firsts)
            building[row] = np.add.reduceat(kw * share, firsts)
            most[row] = np.maximum.reduceat(kw + margin, firsts)
            least[row] = np.minimum.reduceat(np.maximum(kw - margin, np.minimum(kw, 0)), firsts)
        if len(site.solar) and now is None:
            solar[row] = solar_power_kw(site.solar, grid, sites.timezone)
            dark[row] = np.isnan(solar[row]) & bool(len(site.solar.between(grid.start, grid.end)))
        elif len(site.solar) and now is not None:
            known = site.solar.ended_by(now)
            kw = known.mean_between(edges)
            kw = np.where(np.isnan(kw), like.usual(known)[0], kw)
            solar[row] = np.add.reduceat(np.fmax(kw, 0) * share, firsts)
    solar = np.nan_to_num(solar)

    raw = Connections(
        np.minimum(low - least, 0),
        high - most,
        solar,
        np.minimum(-sites.limit_kw - least.sum(axis=0), 0),
        sites.limit_kw - most.sum(axis=0),
        np.ones(len(low), bool),
        _fees(sites, grid, now, building, most),
        building if any(len(site.load) for site in sites.each) else None,
    )
    if now is None:
        warnings += _gap_warnings(sites, grid, forecast, "load_kw", "It is forecast there.")
        warnings += _gap_warnings(sites, grid, dark, "pv_kw", "No solar power is counted on there.")
    warnings += _overload_warnings(sites, grid, raw, most, forecast)
    unmetered = [s for s in sites.each if s.demand_charge_per_kw and not len(s.meter)]
    if unmetered and len(sites.each[0].meter):
        warnings.append(
            f"The meter data names no site, so the month's peak{_of(unmetered[0])} leaves out "
            "its cars. Post meter rows with their site."
        )
    connections = raw.with_solar(solar)
    return connections.only(np.arange(1)) if len(connections) == 1 else connections


def month_start(moment: int, timezone: str) -> int:
    return local_moment(local_day(moment, timezone).replace(day=1), timezone)


def _fees(
    sites: Sites, grid: TimeGrid, now: int | None, building_kw: Floats, most_kw: Floats
) -> GridFees | None:
    if not any(site.tariff or site.demand_charge_per_kw for site in sites.each):
        return None
    clock = wall_clock(grid.times, sites.timezone)
    month = clock.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    month -= month[0]
    quarter = np.unique(grid.times // QUARTER, return_inverse=True)[1]
    seconds = np.diff(grid.edges)
    tariff, so_far = np.zeros((2, *building_kw.shape))
    past = np.arange(month_start(grid.start, sites.timezone), grid.start + 1, QUARTER)
    for row, site in enumerate(sites.each):
        if site.tariff:
            tariff[row] = site.tariff.mean_on(grid, sites.timezone) * KW_PER_MW
        if site.demand_charge_per_kw:
            so_far[row, month == 0] = _peak_kw(site, past, grid.start if now is None else now)
    return GridFees(
        building_kw=building_kw,
        tariff_per_mwh=tariff,
        demand_charge_per_kw=np.array([site.demand_charge_per_kw for site in sites.each]),
        peak_headroom_kw=so_far - most_kw,
        month=month,
        quarter=quarter,
        weight=seconds / np.bincount(quarter, seconds)[quarter],
    )


def _peak_kw(site: Site, quarters: Ints, now: int) -> float:
    """The highest import in these quarter-hours. What nobody metered counts as nothing."""

    def mean(series: StepSeries) -> Floats | float:
        return series.mean_between(quarters, gap=0.0) if len(series) else 0.0

    drawn = mean(site.load) + mean(site.meter.begun_by(now)) - mean(site.solar.begun_by(now))
    return float(np.max(drawn, initial=0))


def _gap_warnings(sites: Sites, grid: TimeGrid, gaps: Bools, field: str, then: str) -> list[str]:
    rows = np.flatnonzero(gaps.any(axis=1))
    told = [
        f"{field}{_of(sites.each[row])} is missing in {gaps[row].sum()} steps, first at "
        f"{iso(grid.times[gaps[row].argmax()])}. {then}"
        for row in rows[:_MOST_NAMED]
    ]
    return told + _more(rows, f"have gaps in {field}")


def _overload_warnings(
    sites: Sites, grid: TimeGrid, raw: Connections, building_kw: Floats, forecast: Bools
) -> list[str]:
    def during(over: Bools) -> str:
        first = int(over.argmax())
        stop = first + int(np.append(~over[first:], True).argmax())
        later = f", and in {over[stop:].sum()} later steps" if over[stop:].any() else ""
        return f"from {iso(grid.edges[first])} to {iso(grid.edges[stop])}{later}"

    over = raw.headroom_kw < -NOTICEABLE
    rows, told = np.flatnonzero(over.any(axis=1)), []
    for row in rows[:_MOST_NAMED]:
        first = over[row].argmax()
        kw, verb = building_kw[row, first], "may pass" if forecast[row, first] else "passes"
        told.append(
            f"The building{_of(sites.each[row])} alone {verb} its limit {during(over[row])}: "
            f"{kw:.6g} kW against {raw.high_kw[row, first] + kw:.6g}. Its cars get no power then."
        )
    if (together := raw.fleet_headroom_kw < -NOTICEABLE).any():
        told.append(
            f"The buildings alone pass the fleet's site_limit_kw {during(together)}. "
            "The cars get no power then."
        )
    return told + _more(rows, "have a building that alone passes the limit")


def _of(site: Site) -> str:
    return "" if site.name is None else f" of site {site.name!r}"


def _more(rows: Ints, what: str) -> list[str]:
    return [f"{len(rows) - _MOST_NAMED:,} more sites {what}."] if len(rows) > _MOST_NAMED else []
