"""The days of delivery that are in hand: their gates, bids and awards."""

import json
from datetime import date, datetime, timedelta

import numpy as np
import sqlalchemy as sa

from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import local_day, to_datetime
from fleetbid.service.automation.standing_orders import OrderSettings, next_turn
from fleetbid.service.desk.document import TradingDay
from fleetbid.store import runs, series, standing_orders, today
from fleetbid.store.resources import LATEST, Resource

_BIDS_LOOKED_AT = 20


def standing_orders_of(
    connection: sa.Connection, fleet: Resource
) -> list[tuple[OrderSettings, str]]:
    """Each with where it stands, as `next_turn` takes it."""
    names = today.standing_order_names(connection, fleet.id)
    return [
        (OrderSettings.model_validate_json(order.settings), order.next_day)
        for name in names
        if (order := standing_orders.find(connection, name))
    ]


def _gate(rules: MarketRules, day: date, now: int) -> int:
    """The next of the day's gates, or its last if all have closed."""
    gates = sorted([rules.gate(day), *(rules.gate(day, own.product) for own in rules.reserves)])
    return next((gate for gate in gates if gate > now), gates[-1])


def trading_days(
    connection: sa.Connection, fleet: Resource, market: Resource, rules: MarketRules, now: int
) -> list[TradingDay]:
    """From today to the first day whose gate is still open."""
    days = [local_day(now, rules.timezone)]
    while _gate(rules, days[-1], now) <= now:
        days.append(days[-1] + timedelta(days=1))
    orders = [own for own in standing_orders_of(connection, fleet) if own[0].market == market.name]
    return [
        _trading_day(connection, fleet, market, rules, day, now, _due(orders, rules, day))
        for day in days
    ]


def _due(orders: list[tuple[OrderSettings, str]], rules: MarketRules, day: date) -> int | None:
    turns = ((order, next_turn(order, rules, max(since, str(day)))) for order, since in orders)
    return min((order.due(turn) for order, turn in turns if turn.day == day), default=None)


def _trading_day(
    connection: sa.Connection,
    fleet: Resource,
    market: Resource,
    rules: MarketRules,
    day: date,
    now: int,
    due: int | None,
) -> TradingDay:
    grid, gate = rules.intervals(day), to_datetime(_gate(rules, day, now))
    prices = series.read_prices(connection, market.id, LATEST, grid.start, grid.end)
    state = TradingDay(
        day=day,
        gate=gate,
        standing_order_at=None if due is None else to_datetime(due),
        priced=not np.isnan(prices.sample("da_price", grid)).any(),
        awarded=today.has_awards(connection, fleet.id, market.name, grid.start, grid.end),
    )
    if bid := runs.newest_success(connection, "bids", fleet.id, market.name, str(day)):
        run, result = runs.get_with_result(connection, bid)
        state.bid, state.bid_at = bid, to_datetime((run.finished_ms or 0) // 1000)
        state.bid_gate = datetime.fromisoformat(json.loads(result or "")["gate"])
    tried = runs.newest(
        connection,
        _BIDS_LOOKED_AT,
        kind="bids",
        fleet_id=fleet.id,
        market=market.name,
        day=str(day),
    )
    for run in tried:
        if run.status != "cancelled":
            state.bid_state = run.status
            state.bid_error = json.loads(run.error)["detail"] if run.error else None
            break
    # Where a day has several gates, the bid for one that has closed is no bid for the next.
    if (
        state.bid_state == "succeeded"
        and state.bid_gate
        and state.bid_gate <= to_datetime(now) < gate
    ):
        state.bid_state = "none"
    return state
