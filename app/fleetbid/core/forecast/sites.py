"""A fleet's sites on a time grid, as far as they are known."""

import numpy as np

from fleetbid.core.forecast.solar import solar_power_kw
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import TimeGrid


def connections_on(
    sites: Sites, grid: TimeGrid, now: int | None, warnings: list[str]
) -> Connections:
    """What was measured after `now` is not read. With None, all that was posted is."""
    limits = np.array([[-site.export_limit_kw, site.limit_kw] for site in sites.each])
    low, high = limits.T[:, :, None].repeat(grid.steps, axis=2)
    solar = np.zeros_like(low)
    for row, site in enumerate(sites.each):
        if len(site.solar):
            known = site.solar if now is None else site.solar.ended_by(now)
            solar[row] = np.nan_to_num(solar_power_kw(known, grid, sites.timezone))
    fleet_kw = np.full(grid.steps, sites.limit_kw)
    return Connections(low, high, solar, -fleet_kw, fleet_kw, np.ones(len(low), bool))
