"""A site's settings, and a fleet's sites in the core's types."""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
import sqlalchemy as sa
from pydantic import model_validator

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.forecast.buildings import HISTORY_DAYS
from fleetbid.core.forecast.sites import month_start
from fleetbid.core.model.fleet import DEFAULT_EFFICIENCY, DEFAULT_WEAR_COST_PER_MWH
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Site, SiteBattery, Sites
from fleetbid.core.model.timegrid import DAY
from fleetbid.schema import Model, described
from fleetbid.service.resources.tariffs import TariffValue, read_tariff
from fleetbid.store.resources import Resource
from fleetbid.store.site_series import read_by_site
from fleetbid.store.sites import read_sites

_NONE = StepSeries.empty()
_HISTORY_S = (HISTORY_DAYS + 4) * DAY
"""Enough for the forecasts, and for the longest month."""


class BatterySettings(Model):
    """A stationary battery behind the site's connection. It is traded with the cars."""

    capacity_kwh: float = described("What it holds when full.", 400, "kWh", gt=0, le=1e8)
    max_charge_kw: float = described("The most that it draws.", 200, "kW", gt=0, le=1e8)
    max_discharge_kw: float | None = described(
        "The most that it feeds; by default `max_charge_kw`.", 200, "kW", default=None, gt=0, le=1e8
    )
    efficiency: float = described(
        "One way, between meter and battery.",
        0.95,
        "share",
        default=DEFAULT_EFFICIENCY,
        ge=0.5,
        le=1,
    )
    soc: float | None = described(
        "The charge with which it begins and ends a plan; by default midway between its limits.",
        0.5,
        "share",
        default=None,
        ge=0,
        le=1,
    )
    soc_min: float = described("Its lowest charge.", 0.1, "share", default=0.0, ge=0, le=1)
    soc_max: float = described("Its highest charge.", 0.9, "share", default=1.0, ge=0, le=1)
    wear_cost_per_mwh: float = described(
        "What discharging costs it.",
        30,
        "currency per MWh",
        default=DEFAULT_WEAR_COST_PER_MWH,
        ge=0,
        le=1e7,
    )

    @model_validator(mode="after")
    def _begins_within_its_limits(self) -> Self:
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max")
        if self.soc is not None and not self.soc_min <= self.soc <= self.soc_max:
            raise ValueError("soc must lie between soc_min and soc_max")
        return self

    def to_core(self) -> SiteBattery:
        usual = {"max_discharge_kw": self.max_charge_kw, "soc": (self.soc_min + self.soc_max) / 2}
        return SiteBattery(**usual | self.model_dump(exclude_none=True))


class SiteSettings(Model):
    limit_kw: float | None = described(
        "The most that it may draw, with its building.", 200, "kW", default=None, ge=0, le=1e9
    )
    export_limit_kw: float | None = described(
        "The most that it may feed; by default `limit_kw`.", 100, "kW", default=None, ge=0, le=1e9
    )
    demand_charge_per_kw: float | None = described(
        "On each calendar month's highest quarter-hour, counting what is already metered.",
        12,
        "currency per kW",
        default=None,
        ge=0,
        le=1e5,
    )
    tariff_per_kwh: Annotated[
        TariffValue | None,
        described(
            "Grid fees on what it imports, on top of the market's price: one price, or periods "
            "that cover every local day once.",
            0.08,
            "currency per kWh",
        ),
    ] = None
    battery: BatterySettings | None = described("Its own battery, if any.", None, default=None)

    @model_validator(mode="after")
    def _tariff_is_whole(self) -> Self:
        try:
            tariff = read_tariff(self.tariff_per_kwh or 0.0)
        except InvalidInputError as error:
            raise ValueError(str(error).rstrip(".")) from error
        if tariff.by_minute.min() < 0:
            raise ValueError("a site's tariff_per_kwh must not be negative")
        return self


def load_sites(
    connection: sa.Connection, fleet: Resource, revision: int, start: int, end: int
) -> Sites:
    """With the series that planning from `start` to `end` needs; none if that is no time."""
    timezone, limit_kw = fleet.settings["timezone"], fleet.settings.get("site_limit_kw")
    named = [_site(*stored) for stored in read_sites(connection, fleet.id, revision).items()]
    each = [Site(), *named]
    if end > start:

        def read(column: str, since: int, until: int) -> dict[str | None, StepSeries]:
            return read_by_site(connection, fleet.id, revision, column, since, until)

        solar = read("pv_kw", start - _HISTORY_S, end + DAY)
        load = read("load_kw", start - _HISTORY_S, end) if named else {}
        limits = read("limit_kw", start, end) if named else {}
        meter = {}
        if any(site.demand_charge_per_kw for site in named):
            meter = read("power_kw", month_start(start, timezone), end)
            if len(named) == 1 and None in meter:
                meter = {named[0].name: meter[None]} | meter
        each = [
            replace(
                site,
                solar=solar.get(site.name, _NONE),
                load=load.get(site.name, _NONE),
                limits=limits.get(site.name, _NONE),
                meter=meter.get(site.name, _NONE),
            )
            for site in each
        ]
    return Sites(timezone, np.inf if limit_kw is None else limit_kw, tuple(each))


@lru_cache(maxsize=4096)
def _site(name: str, settings: str) -> Site:
    """Kept, since a dispatch reads every site every few minutes."""
    own = SiteSettings.model_validate_json(settings)
    limit = np.inf if own.limit_kw is None else own.limit_kw
    return Site(
        name,
        limit,
        limit if own.export_limit_kw is None else own.export_limit_kw,
        tariff=read_tariff(own.tariff_per_kwh) if own.tariff_per_kwh else None,
        demand_charge_per_kw=own.demand_charge_per_kw or 0.0,
        battery=own.battery.to_core() if own.battery else None,
    )
