"""A fleet's sites: its grid connections, and what stands behind each besides the cars."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import TimeGrid, iso

_NONE = StepSeries.empty()


class TimeOfUse(Protocol):
    """A price per kWh by local time, such as `market.tariff.Tariff`."""

    def mean_on(self, grid: TimeGrid, timezone: str) -> Floats: ...


@dataclass(frozen=True)
class SiteBattery:
    """The fields are those of a session. `soc` is what it begins and ends a plan with."""

    capacity_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    efficiency: float
    soc: float
    soc_min: float
    soc_max: float
    wear_cost_per_mwh: float


@dataclass(frozen=True)
class Site:
    """Every series is in kW."""

    name: str | None = None
    """None for the place of the cars, solar power and meter data that name no site."""
    limit_kw: float = np.inf
    export_limit_kw: float = np.inf
    solar: StepSeries = _NONE
    load: StepSeries = _NONE
    """The building's own. Values for the future are the user's forecast."""
    limits: StepSeries = _NONE
    """Where it has a value, that replaces `limit_kw`."""
    meter: StepSeries = _NONE
    """What the cars drew. Only a demand charge needs it."""
    tariff: TimeOfUse | None = None
    demand_charge_per_kw: float = 0.0
    battery: SiteBattery | None = None


@dataclass(frozen=True)
class Sites:
    """`Fleet.site` and the rows of `Connections` count in this order. The first has no name."""

    timezone: str
    limit_kw: float = np.inf
    """For all of them together, with their buildings, either way."""
    each: tuple[Site, ...] = (Site(),)

    @property
    def names(self) -> list[str | None]:
        return [site.name for site in self.each]

    @property
    def has_batteries(self) -> bool:
        return any(site.battery for site in self.each)

    def known_at(self, moment: int) -> "Sites":
        """Without what was measured later, for a replay. Limits are announced, so they stay."""
        each = tuple(
            replace(
                site,
                solar=site.solar.ended_by(moment),
                load=site.load.ended_by(moment),
                meter=site.meter.ended_by(moment),
            )
            for site in self.each
        )
        return replace(self, each=each)

    def numbers(self, named: Objects, times: Ints | None = None) -> Ints:
        """The row of each name. `times` are for the error. With no sites, names are not heeded."""
        if len(self.each) == 1:
            return np.zeros(len(named), np.int64)
        rows = np.asarray(pd.Index(self.names[1:]).get_indexer(pd.Index(named)), np.int64) + 1
        if len(unknown := np.flatnonzero((rows == 0) & pd.notna(named))):
            when = "" if times is None else f", named at {iso(times[unknown[0]])},"
            raise InvalidInputError(
                f"site {named[unknown[0]]!r}{when} is not one of the fleet's. Add it with PUT on "
                "/v1/fleets/{name}/sites/{site}, or mend its name."
            )
        return rows
