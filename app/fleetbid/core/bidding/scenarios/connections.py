"""The fleet's grid connections in each scenario, which differ in their solar power."""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.forecast.known import Known
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import TimeGrid


def with_sites(inputs: BidInputs) -> BidInputs:
    """The inputs with `sites` given, and as their `solar` that of the site with the most."""
    sites = _sites(inputs)
    return replace(inputs, sites=sites, solar=sites.each[_sunniest(sites)].solar)


def usual_sites(
    known: Known, inputs: BidInputs, options: BidOptions, grid: TimeGrid, warnings: list[str]
) -> Connections:
    """A row for every site. The `history` basis reads no building's load after the gate."""
    sites = _sites(inputs)
    if options.basis == "history":
        sites = sites.known_at(known.gate)
    return connections_on(
        sites, grid, grid.end if known.basis == "planned" else known.gate, warnings
    )


def sunny_sites(usual: Connections, inputs: BidInputs, days_kw: Floats) -> list[Connections]:
    """The sites on each of the sunniest site's days of solar power.

    They share their weather: each has its usual solar power, scaled as that one's is.
    """
    if not days_kw.any():
        return [usual] * len(days_kw)
    mean = days_kw.mean(axis=0)
    weather = np.divide(days_kw, mean, out=np.ones_like(days_kw), where=mean > 0)
    solar = weather[:, None] * usual.solar_kw
    solar[:, _sunniest(_sites(inputs))] = days_kw
    return [usual.with_solar(own) for own in solar]


def _sites(inputs: BidInputs) -> Sites:
    limit_kw = np.inf if inputs.site_limit_kw is None else inputs.site_limit_kw
    return inputs.sites or Sites(inputs.rules.timezone, limit_kw, (Site(solar=inputs.solar),))


def _sunniest(sites: Sites) -> int:
    return int(np.argmax([site.solar.values.max(initial=-1) for site in sites.each]))
