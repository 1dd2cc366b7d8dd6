"""A result's power, site by site."""

from typing import Annotated

from fleetbid.core.arrays import Floats
from fleetbid.core.model.sites import Sites
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import rounded, series

BatteryPower = Annotated[
    list[float] | None,
    described("Its battery's part of `power_kw`; null if it has none.", [10.0, -10.0], "kW"),
]


class SiteLoad(Model):
    site: str | None = described("Its name; null for the cars that name none.", "north")
    power_kw: list[float] = series("What its cars draw.")


SitePowers = Annotated[list[SiteLoad], described("Empty if the fleet has no sites.", [])]


def site_powers(sites: Sites, power_kw: Floats) -> list[SiteLoad]:
    """From a table by site and step."""
    if len(sites.each) == 1:
        return []
    return [
        SiteLoad(site=name, power_kw=rounded(own))
        for name, own in zip(sites.names, power_kw, strict=True)
        if name is not None or own.any()
    ]
