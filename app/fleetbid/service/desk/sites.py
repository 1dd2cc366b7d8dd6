"""Each site's load against its limit: all of them at one moment, or one through a day."""

import json
from collections.abc import Mapping

import numpy as np
import sqlalchemy as sa

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import NotFoundError
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.service.desk.document import SiteState
from fleetbid.store import today
from fleetbid.store.resources import LATEST, Resource
from fleetbid.store.site_series import read_at_site
from fleetbid.store.sites import read_site, read_sites

_READING_LASTS_S = HOUR
"""Our choice: readings come late, so the last one stands for the present this long."""
_OVER_KW = 0.05
"""Our choice: an excess that shows when power is written to a tenth of a kW."""


def site_states(
    connection: sa.Connection,
    fleet: Resource,
    now: int,
    cars_kw: Mapping[str | None, float] | None,
) -> list[SiteState]:
    """The fullest first, with a row for the fleet's own limit if it has one.

    `cars_kw` holds the current setpoints by site, if there are any.
    """
    load_kw, solar_kw, limit_kw = (
        today.newest_by_site(connection, fleet.id, column, now - lasts_s, now)
        for column, lasts_s in (
            ("load_kw", _READING_LASTS_S),
            ("pv_kw", _READING_LASTS_S),
            ("limit_kw", 0),
        )
    )
    other_kw = {s: load_kw.get(s, 0.0) - solar_kw.get(s, 0.0) for s in (*load_kw, *solar_kw)}
    settings = read_sites(connection, fleet.id, LATEST)
    states = [
        _state(
            site,
            None if cars_kw is None else cars_kw.get(site, 0.0),
            other_kw.get(site),
            limit_kw.get(site, json.loads(stored).get("limit_kw")),
        )
        for site, stored in settings.items()
    ]
    if (whole_kw := fleet.settings.get("site_limit_kw")) is not None:
        others = [kw for site, kw in other_kw.items() if site is None or site in settings]
        together = None if cars_kw is None else sum(cars_kw.values())
        states.append(_state(None, together, sum(others) if others else None, whole_kw))
    return sorted(states, key=lambda s: (not s.over, np.inf if s.used is None else -s.used))


def _state(
    site: str | None, cars_kw: float | None, other_kw: float | None, limit_kw: float | None
) -> SiteState:
    # Without the cars' part, a share of the limit would look safer than it is.
    load_kw = (cars_kw or 0.0) + (other_kw or 0.0)
    return SiteState(
        site=site,
        cars_kw=cars_kw,
        other_kw=other_kw,
        limit_kw=limit_kw,
        used=round(load_kw / limit_kw, 4) if limit_kw and cars_kw is not None else None,
        over=limit_kw is not None and load_kw > limit_kw + _OVER_KW,
    )


def site_day(
    connection: sa.Connection, fleet: Resource, site: str, grid: TimeGrid
) -> dict[str, Floats]:
    """Means over each step, NaN where unknown. The cars' is the meter's, or else the setpoints'."""
    if (stored := read_site(connection, fleet.id, site)) is None:
        raise NotFoundError(f"Fleet {fleet.name!r} has no site named {site!r}.")
    metered, load, solar, limit = (
        read_at_site(connection, fleet.id, LATEST, column, site, (grid.start, grid.end)).mean_on(
            grid
        )
        for column in ("power_kw", "load_kw", "pv_kw", "limit_kw")
    )
    calls = [
        (start, end, next((s["power_kw"] for s in told if s["site"] == site), 0.0))
        for start, end, summary in today.calls(connection, fleet.id, grid.start - HOUR, grid.end)
        for told in [json.loads(summary)["sites"]]
    ]
    start, end, power_kw = np.array(calls[::-1], np.float64).reshape(-1, 3).T
    dispatched = StepSeries.layered(start.astype(np.int64), end.astype(np.int64), power_kw)
    cars = np.where(np.isnan(metered), dispatched.mean_on(grid), metered)
    # A site that has no building or no panels on this day is not a gap in its total.
    building, panels = (np.zeros(grid.steps) if np.isnan(kw).all() else kw for kw in (load, solar))
    usual_kw = json.loads(stored).get("limit_kw")
    return {
        "cars_kw": cars,
        "load_kw": load,
        "pv_kw": solar,
        "total_kw": cars + building - panels,
        "limit_kw": np.where(np.isnan(limit), np.nan if usual_kw is None else usual_kw, limit),
    }
