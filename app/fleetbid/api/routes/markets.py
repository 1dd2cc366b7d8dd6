"""Markets and their stored prices."""

from typing import Any

from fastapi import Request

from fleetbid.api.context import NamePath, Store
from fleetbid.api.resource_routes import resource_router
from fleetbid.api.responses import NextPage, next_page
from fleetbid.api.spans import End, Start, span_of
from fleetbid.core.market.prices import Prices
from fleetbid.core.model.timegrid import DAY, MINUTE, iso, to_datetime
from fleetbid.readers.records import PriceRow
from fleetbid.schema import Model, described
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.markets import MarketSettings
from fleetbid.store.series import first_time

_PAGE_DAYS = 400
router = resource_router("market", MarketSettings)


class StoredPriceRow(PriceRow):
    """The stored prices that begin at one time. A page of them can be posted as it is."""


class PricePage(Model):
    prices: list[StoredPriceRow] = described("In time order, one row for each start.", [])
    next: NextPage


@router.get("/{name}/prices", response_model_exclude_unset=True)
def list_prices(
    request: Request, name: NamePath, database: Store, start: Start = None, end: End = None
) -> PricePage:
    """The prices that begin in the span, at the resolution they came in. A page is 400 days."""
    data = Data.as_of_now(database)
    first, last = span_of(start, end, data.market(name).timezone)
    market_id = data.resource("market", name).id
    with database.read() as connection:
        first = max(first, first_time(connection, "prices", market_id, first) or 0)
        stop = min(last, first + _PAGE_DAYS * DAY)
        more = stop < last and first_time(connection, "prices", market_id, stop) is not None
    rows = _rows(data.prices(name, first, stop), first)
    return PricePage(prices=rows, next=next_page(request, start=iso(stop)) if more else None)


def _rows(prices: Prices, since: int) -> list[StoredPriceRow]:
    values: dict[int, dict[str, Any]] = {}
    lengths: dict[int, dict[str, int]] = {}
    for column, series in prices.columns.items():
        minutes = (series.end - series.start) // MINUTE
        for start, length, value in zip(
            *(a.tolist() for a in (series.start, minutes, series.values)), strict=True
        ):
            values.setdefault(start, {})[column] = value
            lengths.setdefault(start, {})[column] = length
    return [
        _row(start, values[start], lengths[start]) for start in sorted(values) if start >= since
    ]


def _row(start: int, values: dict[str, Any], minutes: dict[str, int]) -> StoredPriceRow:
    shortest = min(minutes.values())
    if longer := {column: length for column, length in minutes.items() if length > shortest}:
        values = values | {"longer_minutes": longer}
    return StoredPriceRow.model_construct(
        time=to_datetime(start), interval_minutes=shortest, **values
    )
