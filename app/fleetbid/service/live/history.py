"""A fleet's past days and prices for the dispatch. They seldom change, so they are kept.

What is kept is found again only while the rows behind it are the same. So every server gives
the same answer, whether or not it has answered before.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable
from datetime import timedelta
from typing import Any, TypeVar

import sqlalchemy as sa

from fleetbid.core.dispatch.past_days import HISTORY_DAYS, PastDays
from fleetbid.core.forecast.departures import AcceptedRisk, accepted_risk
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Activation, Product
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import DAY, local_day, local_moment
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.evidence import recorded_activations
from fleetbid.store import recordings
from fleetbid.store.sessions import CURRENT
from fleetbid.store.tables.inputs import prices, sessions

# Our choices. A large fleet needs fewer days to show its habits, and they take long to read.
_MOST_SESSIONS, _FEWEST_DAYS = 40_000, 8
_FLEETS_KEPT = 64
_PRICE_DAYS = 15
_kept: OrderedDict[tuple[Any, ...], tuple[tuple[Any, ...], Any]] = OrderedDict()
_lock = threading.Lock()
T = TypeVar("T")


def remembered(place: tuple[Any, ...], mark: tuple[Any, ...], read: Callable[[], T]) -> T:
    """What was last read for this place, unless its mark has changed."""
    with _lock:
        kept = _kept.get(place)
    if kept is None or kept[0] != mark:
        kept = mark, read()
    with _lock:
        _kept[place] = kept
        _kept.move_to_end(place)
        if len(_kept) > 5 * _FLEETS_KEPT:
            _kept.popitem(last=False)
    value: T = kept[1]
    return value


def recent_prices(
    data: Data, market: str, midnight: int, until: int, unserved_per_kwh: float
) -> tuple[Prices, AcceptedRisk]:
    """The prices of the last days and up to `until`, and the risk that those days justify."""
    resource, start = data.resource("market", market), midnight - _PRICE_DAYS * DAY
    query = sa.select(sa.func.count(), sa.func.max(prices.c.id)).where(
        (prices.c.resource_id == resource.id)
        & (prices.c.end > start)
        & (prices.c.revision <= data.revision)
    )
    with data.database.read() as connection:
        mark = (*connection.execute(query).one(), resource.settings, until)

    def read() -> tuple[Prices, AcceptedRisk]:
        known = data.prices(market, start, until)
        return known, accepted_risk(data.market(market), known, midnight, unserved_per_kwh)

    place = (data.database.url, resource.id, midnight, unserved_per_kwh)
    return remembered(place, mark, read)


def activations(data: Data, market: str, midnight: int) -> dict[Product, Activation]:
    """As recorded before the day."""
    resource = data.resource("market", market)
    with data.database.read() as connection:
        mark = recordings.mark(connection, resource.id, data.revision, midnight)
    place = (data.database.url, resource.id, midnight)
    return remembered(place, mark, lambda: recorded_activations(data, market, midnight))


def past_days(data: Data, name: str, now: int, sites: Sites, risk: AcceptedRisk) -> PastDays:
    fleet, timezone = data.resource("fleet", name), sites.timezone
    day = local_day(now, timezone)
    midnight = local_moment(day, timezone)
    start = midnight - HISTORY_DAYS * DAY
    ended = (
        (sessions.c.resource_id == fleet.id)
        & (sessions.c.departure > start)
        & (sessions.c.departure <= midnight)
        & CURRENT
    )
    with data.database.read() as connection:
        count, newest = connection.execute(
            sa.select(sa.func.count(), sa.func.max(sessions.c.id)).where(ended)
        ).one()
    mark = (day, count, newest, fleet.settings, sites.names, risk)

    def read() -> PastDays:
        days = max(min(HISTORY_DAYS, _days_within(data, ended, midnight, count)), _FEWEST_DAYS)
        since = local_moment(day - timedelta(days=days), timezone)
        history = data.sessions(name, since, midnight)
        return PastDays(history.take(history.arrival >= since), day, timezone, risk)

    return remembered((data.database.url, fleet.id), mark, read)


def _days_within(data: Data, ended: sa.ColumnElement[bool], midnight: int, count: int) -> int:
    if count <= _MOST_SESSIONS:
        return HISTORY_DAYS
    query = sa.select(sessions.c.departure).where(ended).order_by(sessions.c.departure.desc())
    with data.database.read() as connection:
        earliest = connection.execute(query.offset(_MOST_SESSIONS).limit(1)).scalar() or midnight
    return int(midnight - earliest) // DAY


def has_arrivals(connection: sa.Connection, fleet_id: int, start: int, end: int) -> bool:
    """A quick look, since most fleets have no bookings and reading none still takes its time."""
    own = (sessions.c.resource_id == fleet_id) & (sessions.c.departure > start)
    query = sa.select(sessions.c.id).where(
        own, sessions.c.arrival >= start, sessions.c.arrival < end
    )
    return connection.execute(query.limit(1)).first() is not None
