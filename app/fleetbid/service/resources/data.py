"""The stored data as it stood at one revision, in the core's types."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import pandas as pd
import sqlalchemy as sa

from fleetbid.core.errors import ConflictError, NotFoundError
from fleetbid.core.market.activation import (
    BANDS_HZ,
    BY_SIGNAL,
    Activated,
    share_by_frequency,
    share_by_signal,
)
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.series import Recording, StepSeries
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import DAY
from fleetbid.core.model.tours.sessions import on_tours
from fleetbid.readers.sessions.read import complete_sessions
from fleetbid.service.resources.fleets import FleetSettings
from fleetbid.service.resources.markets import MarketSettings
from fleetbid.service.resources.sites import load_sites
from fleetbid.store import recordings, resources, runs, series, sessions, trading
from fleetbid.store.activations import read_activations
from fleetbid.store.database import Database
from fleetbid.store.drivers import with_modes
from fleetbid.store.resources import Resource, ResourceKind

T = TypeVar("T")
_TRIPS_AROUND_S = 7 * DAY
"""Our choice. Within it, nearly every vehicle has a stay that is long enough to fill it."""


@dataclass(frozen=True)
class Data:
    """All that a run can read. Times are seconds, and a span is [start, end)."""

    database: Database
    revision: int
    _found: dict[tuple[str, str], Resource] = field(default_factory=dict, compare=False, init=False)

    @classmethod
    def as_of_now(cls, database: Database) -> "Data":
        with database.read() as connection:
            return cls(database, resources.current_revision(connection))

    def resource(self, kind: ResourceKind, name: str) -> Resource:
        if (kind, name) not in self._found:
            with self.database.read() as connection:
                self._found[kind, name] = resources.get(connection, kind, name, self.revision)
        return self._found[kind, name]

    def fleet(self, name: str) -> FleetSettings:
        return FleetSettings.model_validate(self.resource("fleet", name).settings)

    def market(self, name: str) -> MarketRules:
        return MarketSettings.model_validate(self.resource("market", name).settings).rules()

    def sessions(self, fleet: str, start: int, end: int, modes: bool = True) -> Fleet:
        """The sessions that meet the span, whole and in order of arrival."""
        if (posted := self.around_trips(fleet, start, end)) is not None:
            return self.as_fleet(fleet, posted, modes).during(start, end)
        return self.as_fleet(
            fleet, self._read(sessions.read_sessions, "fleet", fleet, start, end), modes
        )

    def around_trips(self, fleet: str, start: int, end: int) -> pd.DataFrame | None:
        """The rows that meet the span, and the days around for vehicles on tours; None if there
        are none. A battery that carries over depends on earlier stays, and must serve later ones.
        """
        wide = start - _TRIPS_AROUND_S, end + _TRIPS_AROUND_S
        if not self._read(sessions.has_trips, "fleet", fleet, *wide):
            return None
        posted = self._read(sessions.read_sessions, "fleet", fleet, *wide)
        meets = (posted["departure"] > start) & (posted["arrival"] < end)
        return posted[meets | on_tours(posted)].reset_index(drop=True)

    def as_fleet(self, fleet: str, posted: pd.DataFrame, modes: bool = True) -> Fleet:
        """Rows of sessions with the fleet's defaults, its sites' numbers and its drivers' modes."""
        table = complete_sessions(posted, self.fleet(fleet).defaults.model_dump(exclude_none=True))
        if "site" in table and table["site"].notna().any():
            table["site_number"] = self.sites(fleet, 0, 0).numbers(
                table["site"].to_numpy(object), table["arrival"].to_numpy()
            )
        table = self._read(with_modes, "fleet", fleet, table) if modes else table
        return self.fleet(fleet).fleet_of(table)

    def sites(self, fleet: str, start: int, end: int) -> Sites:
        """With the history that planning the span needs."""
        owner = self.resource("fleet", fleet)
        with self.database.read() as connection:
            return load_sites(connection, owner, self.revision, start, end)

    def awards(self, fleet: str, market: str, start: int, end: int) -> dict[Product, Awarded]:
        return self._read(trading.read_awards, "fleet", fleet, market, start, end)

    def meter(self, fleet: str, start: int, end: int) -> dict[str | None, StepSeries]:
        """The cars' metered power by site; under None, that of the whole fleet."""
        return self._read(trading.read_meter, "fleet", fleet, start, end)

    def meters_of_cars(self, fleet: str, names: Iterable[str | None]) -> set[str | None]:
        """Those of these meters that count as the cars'. With no sites, all do but stations'."""
        if len(sites := self.sites(fleet, 0, 0).names) > 1:
            return set(names).intersection(sites)
        with self.database.read() as connection:
            return {
                name
                for name in names
                if name is None or not resources.find(connection, "station", name, self.revision)
            }

    def solar(self, fleet: str, start: int, end: int) -> StepSeries:
        """Available solar power in kW; empty if the fleet has none."""
        return self._read(series.read_solar, "fleet", fleet, start, end)

    def prices(self, market: str, start: int, end: int) -> Prices:
        return self._read(series.read_prices, "market", market, start, end)

    def signal(self, market: str, days: int = 7) -> list[Recording]:
        """About the newest `days` of recorded regulation signal; empty if there is none."""
        newest = self._read(recordings.read_newest, "market", market, "signal", days, 2**62)
        return recordings.as_recordings(newest)

    def activation_shares(
        self, market: str, products: Iterable[Product], start: int, end: int
    ) -> dict[Product, list[Recording]]:
        """The share of an award that the stored signal or frequency activates, positive for up.

        A product that neither activates, or that has nothing recorded in the span, is left out.
        """
        return self._shares(recordings.read_samples, market, products, start, end)

    def recent_activation_shares(
        self, market: str, products: Iterable[Product], before: int, days: int = 7
    ) -> dict[Product, list[Recording]]:
        """The same for about the newest `days` that were recorded by then, however long ago."""
        return self._shares(recordings.read_newest, market, products, days, before)

    def _shares(
        self, read: Callable[..., StepSeries], market: str, products: Iterable[Product], *span: int
    ) -> dict[Product, list[Recording]]:
        shares, wanted = dict[Product, list[Recording]](), list(products)
        for kind, activated, share in (
            ("signal", BY_SIGNAL, share_by_signal),
            ("frequency", BANDS_HZ, share_by_frequency),
        ):
            own = [product for product in wanted if product in activated]
            if own and len(samples := self._read(read, "market", market, kind, *span)):
                pieces = recordings.as_recordings(samples)
                shares |= {p: [replace(r, values=share(p, r.values)) for r in pieces] for p in own}
        return shares

    def activations(
        self, fleet: str, market: str, start: int, end: int
    ) -> dict[Product, Activated]:
        """As the operator reported them."""
        return self._read(read_activations, "fleet", fleet, market, start, end)

    def swaps(self, station: str, start: int, end: int) -> pd.DataFrame:
        """Columns `time` and `soc`, in time order."""
        return self._read(series.read_swaps, "station", station, start, end)

    def finished_run(self, kind: str, run_id: str) -> tuple[str, str]:
        """The request and the result of a run that succeeded, each as JSON."""
        with self.database.read() as connection:
            return finished_run(connection, kind, run_id)

    def _read(self, read: Callable[..., T], kind: ResourceKind, name: str, *span: Any) -> T:
        owner = self.resource(kind, name).id
        with self.database.read() as connection:
            return read(connection, owner, self.revision, *span)


def finished_run(connection: sa.Connection, kind: str | None, run_id: str) -> tuple[str, str]:
    """The request and the result of a run that succeeded. A `kind` of None takes any."""
    run, result = runs.get_with_result(connection, run_id)
    if kind not in (None, run.kind):
        raise NotFoundError(f"Run {run_id} is one of {run.kind}, not of {kind}.")
    if result is None:
        raise ConflictError(
            f"Run {run_id} has no result: its status is {run.status}. "
            f"GET /v1/{run.kind}/{run_id} tells more."
        )
    return run.request, result
