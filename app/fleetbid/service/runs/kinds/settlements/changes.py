"""What has changed under a settlement since it was made.

Its inputs are read as they stood then and as they stand now, and compared by value. So posting the
same awards again changes nothing, and withdrawing a wrong upload makes a settlement current again.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Ints
from fleetbid.core.errors import InvalidInputError, NotFoundError
from fleetbid.core.market.activation import BANDS_HZ, BY_SIGNAL
from fleetbid.core.market.products import CLEARING_PRICE, Product
from fleetbid.core.model.series import StepSeries
from fleetbid.schema import Model, described
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.kinds.settlements.request import SettlementRequest
from fleetbid.store import uploads
from fleetbid.store.database import Database
from fleetbid.store.layers import SNAPSHOT_KINDS
from fleetbid.store.recordings import read_samples
from fleetbid.store.runs import StoredRun
from fleetbid.store.sessions import last_withdrawal
from fleetbid.store.sites import read_sites

Input = Literal[
    "awards",
    "prices",
    "meter",
    "sessions",
    "solar",
    "load",
    "settings",
    "activations",
    "signal",
    "frequency",
]
_Series = Mapping[Hashable, StepSeries]
_Spans = tuple[Ints, Ints]


class Change(Model):
    what: Input = described("`settings` are the fleet's, its sites' or the market's.", "awards")
    days: list[date] = described("The days that it concerns.", ["2026-06-02"])


@dataclass(frozen=True)
class _Scope:
    fleet: str
    market: str
    start: int
    end: int


def changes_since(database: Database, run: StoredRun) -> list[Change]:
    """Of a settlement that has succeeded. There are none while it is current."""
    asked = SettlementRequest.model_validate_json(run.request)
    then, now = Data(database, run.data_revision), Data.as_of_now(database)
    if then.revision == now.revision:
        return []
    count = (asked.last_day - asked.first_day).days + 1
    days = [asked.first_day + timedelta(days=later) for later in range(count)]
    try:
        same = _settings(then, asked) == _settings(now, asked)
    except NotFoundError:
        return []  # Its market is gone, so nothing newer can take its place.
    grids = [then.market(asked.market).intervals(day) for day in days]
    scope = _Scope(asked.fleet, asked.market, grids[0].start, grids[-1].end)
    owners = [now.resource("fleet", asked.fleet).id, now.resource("market", asked.market).id]
    with database.read() as connection:
        marks = uploads.marks(connection, owners, then.revision, scope.start, scope.end)
        # A snapshot that is withdrawn leaves no record among the uploads.
        withdrawn = last_withdrawal(connection, owners[0], then.revision, scope.start, scope.end)
    marks["sessions"] = max(withdrawn, *(marks.get(kind, 0) for kind in SNAPSHOT_KINDS))
    changes = [] if same else [Change(what="settings", days=days)]
    for what in _DIFFERENCES:
        if marks.get(what):
            start, end = _difference(
                _Question(database, then.revision, scope, what, marks[what], now)
            )
            met = [((start < grid.end) & (end > grid.start)).any() for grid in grids]
            if any(met):
                changes.append(Change(what=what, days=[days[n] for n in np.flatnonzero(met)]))
    return changes


def _settings(data: Data, asked: SettlementRequest) -> tuple[object, ...]:
    fleet = data.resource("fleet", asked.fleet)
    with data.database.read() as connection:
        sites = read_sites(connection, fleet.id, data.revision)
    market = data.resource("market", asked.market).id, data.market(asked.market)
    return data.fleet(asked.fleet), sites, market


@dataclass(frozen=True)
class _Question:
    """It has the same answer until another upload of its kind comes or goes."""

    database: Database
    revision: int
    scope: _Scope
    what: Input
    mark: int
    now: Data = field(compare=False)


@lru_cache(maxsize=1024)
def _difference(asked: _Question) -> _Spans:
    """Kept, since the desk asks every few seconds."""
    then = Data(asked.database, asked.revision)
    try:
        return _DIFFERENCES[asked.what](then, asked.now, asked.scope)
    except InvalidInputError:  # A session now names a site that the fleet lacks.
        return np.array([asked.scope.start]), np.array([asked.scope.end])


def _series_differ(
    read: Callable[[Data, _Scope], _Series],
) -> Callable[[Data, Data, _Scope], _Spans]:
    def spans(then: Data, now: Data, scope: _Scope) -> _Spans:
        before, after = read(then, scope), read(now, scope)
        starts, ends = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for key in before.keys() | after.keys():
            old, new = (each.get(key, StepSeries.empty()) for each in (before, after))
            edges = np.unique(np.r_[old.start, old.end, new.start, new.end])
            same = np.isclose(old.at(edges[:-1]), new.at(edges[:-1]), 0, 1e-9, equal_nan=True)
            starts.append(edges[:-1][~same])
            ends.append(edges[1:][~same])
        return np.concatenate(starts), np.concatenate(ends)

    return spans


def _awards(data: Data, scope: _Scope) -> _Series:
    awards = data.awards(scope.fleet, scope.market, scope.start, scope.end)
    trades: dict[Hashable, StepSeries] = {
        (product, repr(trade)): StepSeries(np.array([trade[0]]), np.array([trade[1]]), np.ones(1))
        for product, awarded in awards.items()
        for trade in awarded.trades.rows()
    }
    return trades | {
        (product, part): replace(awarded.quantity_kw, values=values)
        for product, awarded in awards.items()
        for part, values in enumerate((awarded.quantity_kw.values, awarded.price))
    }


def _prices(data: Data, scope: _Scope) -> _Series:
    """Only those that the awards are settled at."""
    products = data.awards(scope.fleet, scope.market, scope.start, scope.end)
    columns = {"da_price", "rt_price", *(CLEARING_PRICE[product] for product in products)}
    if "regulation" in products:
        columns |= {"reg_performance_price", "mileage_ratio"}
    prices = data.prices(scope.market, scope.start, scope.end)
    return {column: prices.series(column) for column in columns}


def _meter(data: Data, scope: _Scope) -> _Series:
    return dict(data.meter(scope.fleet, scope.start, scope.end).items())


def _activations(data: Data, scope: _Scope) -> _Series:
    reported = data.activations(scope.fleet, scope.market, scope.start, scope.end)
    return {
        (product, part): replace(own.power_kw, values=values)
        for product, own in reported.items()
        for part, values in enumerate((own.power_kw.values, own.price))
    }


def _recorded(kind: str, activates: Collection[Product]) -> Callable[[Data, _Scope], _Series]:
    """Only if it activates any of the awards."""

    def read(data: Data, scope: _Scope) -> _Series:
        if set(activates).isdisjoint(
            data.awards(scope.fleet, scope.market, scope.start, scope.end)
        ):
            return {}
        span = data.resource("market", scope.market).id, data.revision, kind, scope.start, scope.end
        with data.database.read() as connection:
            return {kind: read_samples(connection, *span)}

    return read


def _at_sites(*parts: str) -> Callable[[Data, _Scope], _Series]:
    return lambda data, scope: {
        (site.name, part): getattr(site, part)
        for site in data.sites(scope.fleet, scope.start, scope.end).each
        for part in parts
    }


def _sessions_differ(then: Data, now: Data, scope: _Scope) -> _Spans:
    columns = ("vehicle_id", "arrival", "departure", "site", "goal_kwh", "max_charge_kw")
    before, after = (
        pd.DataFrame({column: getattr(fleet, column) for column in columns}).drop_duplicates()
        for fleet in (data.sessions(scope.fleet, scope.start, scope.end) for data in (then, now))
    )
    unmatched = pd.concat([before, after]).drop_duplicates(keep=False)
    return unmatched["arrival"].to_numpy(), unmatched["departure"].to_numpy()


_DIFFERENCES: Mapping[Input, Callable[[Data, Data, _Scope], _Spans]] = {
    "awards": _series_differ(_awards),
    "prices": _series_differ(_prices),
    "meter": _series_differ(_meter),
    "activations": _series_differ(_activations),
    "signal": _series_differ(_recorded("signal", BY_SIGNAL)),
    "frequency": _series_differ(_recorded("frequency", BANDS_HZ)),
    "sessions": _sessions_differ,
    "solar": _series_differ(_at_sites("solar")),
    "load": _series_differ(_at_sites("load", "limits")),
}
