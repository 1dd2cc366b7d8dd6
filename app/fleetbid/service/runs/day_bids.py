"""The bids that stand for a day. Where products close at different times, there is one a gate."""

import json
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import lru_cache

from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import to_seconds
from fleetbid.service.resources.data import finished_run
from fleetbid.service.runs.fields import BidCurve
from fleetbid.store import runs
from fleetbid.store.database import Database

_MOST_BIDS = 200
"""Our choice: so many of a day's newest bids are looked at."""


@dataclass(frozen=True)
class GateBid:
    bid: str
    gate: int
    products: tuple[Product, ...]

    def curves(self, database: Database) -> list[BidCurve]:
        with database.read() as connection:
            result = json.loads(finished_run(connection, "bids", self.bid)[1])
        return [BidCurve(**c) for c in result["curves"] if c["product"] in self.products]


def day_bids(
    database: Database,
    fleet_id: int,
    market: str,
    rules: MarketRules | None,
    day: date,
    before: str | None = None,
) -> list[GateBid]:
    """Newest first, each with the products for which it counts. `before` is a run's id.

    Only the newest bid at each gate counts. A product's curves are those of its own gate's bid, or
    until there is one the plan of the newest bid that has any.
    """
    with database.read() as connection:
        if rules is None or len(rules.gates(own.product for own in rules.reserves)) == 1:
            newest = runs.newest_success(connection, "bids", fleet_id, market, day.isoformat())
            names = [newest] if newest and before is None else []
        else:
            found = runs.newest(
                connection,
                _MOST_BIDS,
                before=None if before is None else runs.get(connection, before).id,
                kind="bids",
                status="succeeded",
                fleet_id=fleet_id,
                market=market,
                day=day.isoformat(),
            )
            names = [run.public_id for run in found]
    at_gate: dict[int, GateBid] = {}
    for name in names:
        at_gate.setdefault(_outline(database, name).gate, _outline(database, name))
    source: dict[Product, str] = {}
    for bid in at_gate.values():
        for product in bid.products:
            if product not in source or (rules and rules.gate(day, product) == bid.gate):
                source[product] = bid.bid
    counted = (
        replace(bid, products=tuple(p for p in bid.products if source[p] == bid.bid))
        for bid in at_gate.values()
    )
    return [bid for bid in counted if bid.products or len(at_gate) == 1]


@lru_cache(maxsize=4096)
def _outline(database: Database, run_id: str) -> GateBid:
    """A result never changes, and clients poll as the gate nears."""
    with database.read() as connection:
        result = json.loads(finished_run(connection, "bids", run_id)[1])
    products = dict.fromkeys(curve["product"] for curve in result["curves"])
    return GateBid(run_id, to_seconds(datetime.fromisoformat(result["gate"])), tuple(products))
