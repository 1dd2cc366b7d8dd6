"""A bid's curves, as JSON, as CSV, or as the orders that exchanges' portals take."""

import json
from collections.abc import Iterator
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Query, Response

from fleetbid.api.context import NamePath, RunId, Store
from fleetbid.api.responses import CSV_ANSWER, ShownZone, csv_response, json_response, shown_time
from fleetbid.core.errors import NotFoundError
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import iso
from fleetbid.exports.orders import to_blocks
from fleetbid.schema import Day, Model, Name, described
from fleetbid.service.resources.data import finished_run
from fleetbid.service.resources.markets import MarketSettings
from fleetbid.service.runs.day_bids import GateBid, day_bids
from fleetbid.service.runs.fields import BidCurve, Currency, Timezone
from fleetbid.service.runs.tables import Row
from fleetbid.store import resources, runs
from fleetbid.store.database import Database

router = APIRouter(prefix="/v1", tags=["bids"])

Format = Annotated[
    Literal["json", "csv", "blocks", "orders"],
    Query(
        description="`csv` has a row for each step. `blocks` are buy and sell orders, in MW. "
        "`orders` are the same as CSV."
    ),
]
_ORDER_COLUMNS = ("product", "start", "end", "side", "price", "quantity_mw")


class BidOfGate(Model):
    bid: str = described("The id of the bid's run.", "0b9c6a52-8d0e-4b7a-9a51-3f1f0c7c2f10")
    gate: datetime = described("The gate that it was made for.", "2026-06-01T10:00:00Z")
    products: list[Product] = described("Those whose curves are its own.", ["energy"])


class _OfBid(Model):
    bid: str = described(
        "The id of the bid's run; the newest, if there are several.",
        "0b9c6a52-8d0e-4b7a-9a51-3f1f0c7c2f10",
    )
    gates: list[BidOfGate] = described(
        "For a fleet's day: each bid that has a part in it.", [], default=[]
    )
    day: date = described("The market's local day.", "2026-06-02")
    timezone: Timezone
    currency: Currency


class Curves(_OfBid):
    curves: list[BidCurve] = described("One for each product and interval.", [])


class Order(Model):
    """A buy order clears at or below its price, and a sell order at or above it."""

    product: Product = described("What is traded.", "energy")
    start: datetime = described("The interval's start.", "2026-06-01T22:00:00Z")
    end: datetime = described("The interval's end.", "2026-06-01T23:00:00Z")
    side: Literal["buy", "sell"] = described("Reserves are always sold.", "buy")
    price: float = described("The limit.", 42.5, "currency per MWh, or per MW per hour")
    quantity_mw: float = described("It adds to that of the other orders that clear.", 0.12, "MW")


class Blocks(_OfBid):
    blocks: list[Order] = described("Orders that together win what the curves win.", [])


@router.get("/bids/{id}/curves", response_model=Curves | Blocks, responses=CSV_ANSWER)
def get_bid_curves(
    run_id: RunId, database: Store, format: Format = "json", timezone: ShownZone = None
) -> Response:
    """The curves of a bid that has succeeded."""
    with database.read() as connection:
        runs.get(connection, run_id)  # It may have been deleted since its curves were cached.
    return _answer(database, run_id, (), format, timezone)


@router.get("/fleets/{name}/curves", response_model=Curves | Blocks, responses=CSV_ANSWER)
def get_newest_curves(
    name: NamePath,
    database: Store,
    market: Annotated[Name, Query(description="The market's name.", examples=["day-ahead"])],
    day: Annotated[Day, Query(description="The market's local day.", examples=["2026-06-02"])],
    format: Format = "json",
    timezone: ShownZone = None,
) -> Response:
    """The curves of the fleet's newest bid that succeeded, at each of the day's gates."""
    with database.read() as connection:
        fleet_id = resources.get(connection, "fleet", name).id
        stored = resources.find(connection, "market", market)
    rules = _rules(json.dumps(stored.settings)) if stored else None
    if not (bids := day_bids(database, fleet_id, market, rules, day)):
        raise NotFoundError(
            f"No bid of fleet {name!r} in market {market!r} has succeeded for {day}. "
            "POST /v1/bids makes one."
        )
    return _answer(database, bids[0].bid, tuple(bids), format, timezone)


@lru_cache(maxsize=64)
def _rules(settings: str) -> MarketRules:
    return MarketSettings.model_validate_json(settings).rules()


def _answer(
    database: Database, run_id: str, gates: tuple[GateBid, ...], format: str, timezone: str | None
) -> Response:
    made = _rendered(database, run_id, gates, format, timezone)
    return Response(made.body, headers=made.headers)


@lru_cache(maxsize=256)
def _rendered(
    database: Database, run_id: str, gates: tuple[GateBid, ...], format: str, timezone: str | None
) -> Response:
    """A bid's curves never change, and clients poll them as the gate nears."""
    with database.read() as connection:
        result = json.loads(finished_run(connection, "bids", run_id)[1])
    if len(gates) > 1:
        curves = (curve for bid in gates for curve in bid.curves(database))
        result["curves"] = [curve.model_dump(mode="json") for curve in curves]
    for curve in result["curves"] if timezone else ():
        for name in ("start", "end"):
            curve[name] = shown_time(datetime.fromisoformat(curve[name]), timezone)
    if format == "csv":
        return csv_response(_steps(result), f"curves-{result['day']}")
    if format == "orders":
        return csv_response(map(_typed, _orders(result)), f"orders-{result['day']}", _ORDER_COLUMNS)
    heading: dict[str, Any] = {"bid": run_id} | {
        name: result[name] for name in ("day", "timezone", "currency")
    }
    heading["gates"] = [{**vars(bid), "gate": iso(bid.gate)} for bid in gates]
    if format == "blocks":
        return json_response(json.dumps(heading | {"blocks": list(_orders(result))}))
    return json_response(json.dumps(heading | {"curves": result["curves"]}))


def _interval(curve: dict[str, Any]) -> Row:
    return {name: curve[name] for name in ("product", "start", "end")}


def _steps(result: dict[str, Any]) -> Iterator[Row]:
    return (_interval(curve) | step for curve in result["curves"] for step in curve["steps"])


def _typed(order: Row) -> Row:
    """With plain decimals: a portal does not take 1e-05."""
    return order | {name: _Plain(order[name]) for name in ("price", "quantity_mw")}


class _Plain(float):
    def __repr__(self) -> str:
        return np.format_float_positional(float(self), trim="-")


def _orders(result: dict[str, Any]) -> Iterator[Row]:
    for curve in result["curves"]:
        steps = BidCurve.model_validate(curve).to_core()
        for block in to_blocks(steps, result["price_tick"], result["price_cap"]):
            yield _interval(curve) | vars(block)
