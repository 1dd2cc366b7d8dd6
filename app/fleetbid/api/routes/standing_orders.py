"""Standing orders."""

import time
from datetime import date, datetime
from typing import Any

from fastapi import APIRouter, Request

from fleetbid.api.context import NamePath, Store, VisibleFleets
from fleetbid.api.resource_routes import After, page_of
from fleetbid.api.responses import Limit, next_page
from fleetbid.core.errors import NotFoundError
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.schema import described
from fleetbid.service.automation.standing_orders import OrderSettings, next_turn, place
from fleetbid.service.resources.data import Data
from fleetbid.store import standing_orders
from fleetbid.store.database import Database
from fleetbid.store.standing_orders import StoredOrder

router = APIRouter(prefix="/v1/standing-orders", tags=["standing orders"])


class StandingOrder(OrderSettings):
    name: str = described("Its name.", "depot-daily")
    next_day: date = described("The next day that it will bid for.", "2026-06-02")
    next_at: datetime | None = described(
        "When it will do so; null if its market has been deleted.", "2026-06-01T08:00:00Z"
    )
    last_run: str | None = described("Its newest run's id.", "0b9c6a52-8d0e-4b7a-9a51-3f1f0c7c2f10")


def _shown(database: Database, order: StoredOrder) -> StandingOrder:
    settings = OrderSettings.model_validate_json(order.settings)
    try:
        turn = next_turn(settings, Data.as_of_now(database).market(settings.market), order.next_day)
        day, due = turn.day, to_datetime(settings.due(turn))
    except NotFoundError:
        day, due = datetime.fromisoformat(order.next_day).date(), None
    return StandingOrder(
        name=order.name, next_day=day, next_at=due, last_run=order.last_run, **dict(settings)
    )


@router.get("", response_model=page_of(StandingOrder))
def list_standing_orders(
    request: Request, database: Store, fleets: VisibleFleets, after: After = "", limit: Limit = 100
) -> Any:
    with database.read() as connection:
        found = standing_orders.page(connection, after, limit + 1, fleets)
    more = next_page(request, after=found[limit - 1].name) if len(found) > limit else None
    return {"items": [_shown(database, order) for order in found[:limit]], "next": more}


@router.put("/{name}")
def put_standing_order(name: NamePath, settings: OrderSettings, database: Store) -> StandingOrder:
    """Bid every day, a set time before each gate, beginning with the next gate."""
    return _shown(database, place(database, name, settings, int(time.time())))


@router.get("/{name}")
def get_standing_order(name: NamePath, database: Store) -> StandingOrder:
    with database.read() as connection:
        order = standing_orders.get(connection, name)
    return _shown(database, order)


@router.delete("/{name}", status_code=204)
def delete_standing_order(name: NamePath, database: Store) -> None:
    with database.write() as connection:
        standing_orders.delete(connection, name)
