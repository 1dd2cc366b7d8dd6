"""Storing awards and meter data."""

import json
from collections.abc import Mapping
from typing import Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import ValidationError, model_validator

from fleetbid.core.errors import FleetbidError, InvalidInputError, NotFoundError
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.curves import award_curves
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.readers.capped import read_capped
from fleetbid.readers.reading import Reading
from fleetbid.readers.series.trading import AwardRow, awards_from_records, read_awards, read_meter
from fleetbid.schema import Model, Name, described
from fleetbid.service.ingest import doubts
from fleetbid.service.ingest.kept_prices import with_prices
from fleetbid.service.ingest.uploads import (
    Receipt,
    UploadOptions,
    account_of,
    preview_of,
    with_zone,
)
from fleetbid.service.problems import explain
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import BidCurve, MarketName
from fleetbid.store import resources, trading
from fleetbid.store.database import Database
from fleetbid.store.uploads import Writer, store_upload

Body = TypeVar("Body", bound=Model)


class AwardsBody(Model):
    """Give `awards` or `bid`."""

    market: MarketName
    awards: list[AwardRow] | None = described(
        "What the market gave. They replace the earlier awards that they cover, but those with a "
        "trade_id add to them.",
        [
            {
                "product": "energy",
                "start": "2026-06-01T22:00:00Z",
                "end": "2026-06-01T23:00:00Z",
                "quantity_kw": 120,
            }
        ],
        default=None,
        max_length=500_000,
    )
    bid: Name | None = described(
        "The id of a bid, whose curves are cleared at the stored prices.", None, default=None
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.awards is None) == (self.bid is None):
            raise ValueError("give one of awards and bid")
        return self


class AwardOptions(UploadOptions):
    market: Name | None = described(
        "The market of the awards in a file.", "day-ahead", default=None
    )
    keep_prices: bool = described(
        "A row with no price keeps that of the award it replaces. Otherwise it takes the market's.",
        True,
        default=False,
    )


def upload_awards(
    database: Database, fleet: str, content: bytes | AwardsBody, options: AwardOptions
) -> Receipt:
    """Times without an offset are read in the market's zone."""
    data = Data.as_of_now(database)
    data.resource("fleet", fleet)
    body = own_json(content, AwardsBody) if isinstance(content, bytes) else content
    market = body.market if body else options.market
    if market is None or options.market not in (None, market):
        raise InvalidInputError(
            "market: name the awards' one market in the body, or for a file in the query."
        )
    rules = data.market(market)
    if body is None:
        reading = read_capped(
            read_awards,
            bytes(content) if isinstance(content, bytes) else b"",
            with_zone(options, rules.timezone),
        )
    else:
        rows = cleared_rows(data, fleet, market, body.bid) if body.bid else body.awards or []
        reading = awards_from_records(rows, options.timezone or rules.timezone)
    for product in set(reading.table["product"]) - {"energy"}:
        if (
            product not in ("ramp_up", "ramp_down", *rules.traded(Prices({})))
            and rules.regulation is not None
        ):
            reading.warnings.append(
                f"The market's rules do not list {product}. Its awards are kept all the same."
            )
    questions = []
    if options.dry_run:
        questions += doubts.about_limit_prices(reading, rules, options.columns)
        questions += doubts.about_size(data, fleet, reading, "quantity_kw")
    table = with_prices(data, fleet, market, reading, options.keep_prices).assign(market=market)
    receipt = store_for_fleet(
        database, fleet, "awards", reading, table, trading.write_awards, options
    )
    return receipt.model_copy(update={"questions": questions})


def own_json(content: bytes, body: type[Body]) -> Body | None:
    """None if it is a file, or JSON of another shape."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return None
    if not isinstance(document, dict) or document.keys().isdisjoint(body.model_fields):
        return None
    try:
        return body.model_validate(document)
    except ValidationError as error:
        raise InvalidInputError(explain(error)) from None


def cleared_rows(data: Data, fleet: str, market: str, bid: str) -> list[AwardRow]:
    try:
        asked, result = map(json.loads, data.finished_run("bids", bid))
    except FleetbidError:
        asked, result = {}, {}
    # Another fleet's bid is refused in the same words as none, so a key learns nothing of it.
    if asked.get("fleet") != fleet:
        raise NotFoundError(f"bid: fleet {fleet!r} has no bid {bid} that has succeeded.")
    if asked["market"] != market:
        raise InvalidInputError(
            f"bid {bid} was made for market {asked['market']!r}, not {market!r}."
        )
    curves = [BidCurve.model_validate(curve).to_core() for curve in result["curves"]]
    prices = data.prices(market, min(c.start for c in curves), max(c.end for c in curves))
    return award_rows(award_curves(curves, prices, data.market(market)))


def award_rows(awards: Mapping[Product, Awarded]) -> list[AwardRow]:
    """In time order."""
    rows = [
        AwardRow(
            product=product,
            start=to_datetime(start),
            end=to_datetime(end),
            quantity_kw=kw,
            price=None if price is None or np.isnan(price) else price,
            trade_id=trade_id,
            venue=venue,
        )
        for product, awarded in awards.items()
        for start, end, kw, price, trade_id, venue in awarded.entries.rows()
    ]
    return sorted(rows, key=lambda row: row.start)


def upload_meter(database: Database, fleet: str, content: bytes, options: UploadOptions) -> Receipt:
    data = Data.as_of_now(database)
    reading = read_capped(read_meter, content, with_zone(options, data.fleet(fleet).timezone))
    if reading.table["site"].notna().any():
        named = reading.table["site"].dropna().unique()
        sites = data.sites(fleet, 0, 0)
        with database.read() as connection:
            unknown = [
                name
                for name in named
                if name not in sites.names and resources.find(connection, "station", name) is None
            ]
        sites.numbers(np.array(unknown, object))
    questions = doubts.about_size(data, fleet, reading, "power_kw") if options.dry_run else []
    receipt = store_for_fleet(
        database, fleet, "meter", reading, reading.table, trading.write_meter, options
    )
    return receipt.model_copy(update={"questions": questions})


def store_for_fleet(
    database: Database,
    fleet: str,
    kind: str,
    reading: Reading,
    table: pd.DataFrame,
    write: Writer,
    options: UploadOptions,
) -> Receipt:
    if options.dry_run:
        return Receipt(id=None, preview=preview_of(reading), **account_of(reading))
    with database.write() as connection:
        stored = store_upload(
            connection, resources.get(connection, "fleet", fleet).id, kind, table, write
        )
    return Receipt(id=stored.id, **account_of(reading))


def only_market(data: Data, fleet: str, start: int, end: int) -> str | None:
    """The market in which the fleet has awards in the span, for a request that names none."""
    with data.database.read() as connection:
        markets = trading.markets_awarded(connection, data.resource("fleet", fleet).id, start, end)
    if len(markets) > 1:
        raise InvalidInputError(
            f"market: the fleet has awards in {' and '.join(markets)}. Name one."
        )
    return markets[0] if markets else None
