"""The days of delivery that are in hand: their gates, bids and awards."""

import json
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import DAY, TimeGrid, local_day, to_datetime, to_seconds
from fleetbid.service.automation.standing_orders import OrderSettings, next_turn
from fleetbid.service.desk.document import Gap, TradingDay
from fleetbid.store import runs, series, standing_orders, today, trading
from fleetbid.store.resources import LATEST, Resource

_BIDS_LOOKED_AT = 20
_LATELY_DAYS = 7  # Our choice.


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


def has_traded(connection: sa.Connection, fleet: Resource, market: Resource, now: int) -> bool:
    """Lately. A fleet that has not is not expected at every gate."""
    day = local_day(now, market.settings["timezone"])
    span = now - _LATELY_DAYS * DAY, now + 1
    return today.has_awards(connection, fleet.id, market.name, *span) or any(
        runs.newest_success(connection, "bids", fleet.id, market.name, str(day - timedelta(days=n)))
        for n in range(_LATELY_DAYS)
    )


def _missing(energy: Awarded | None, curves: list[Any] | None, grid: TimeGrid) -> list[Gap]:
    """An exchange's results may leave out the intervals for which it had no order."""
    gap = np.isnan(energy.quantity_kw.mean_on(grid)) if energy else np.ones(grid.steps, bool)
    if curves is not None:
        ordered = [
            to_seconds(datetime.fromisoformat(curve["start"]))
            for curve in curves
            if curve["product"] == "energy" and any(step["quantity_kw"] for step in curve["steps"])
        ]
        gap &= np.isin(grid.times, ordered)
    edges = grid.edges[np.flatnonzero(np.diff(gap, prepend=False, append=False))]
    return [Gap(start=to_datetime(a), end=to_datetime(b)) for a, b in edges.reshape(-1, 2)]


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
    ordered = None
    if bid := runs.newest_success(connection, "bids", fleet.id, market.name, str(day)):
        run, result = runs.get_with_result(connection, bid)
        state.bid, state.bid_at = bid, to_datetime((run.finished_ms or 0) // 1000)
        made = json.loads(result or "")
        state.bid_gate, ordered = datetime.fromisoformat(made["gate"]), made["curves"]
    if state.awarded:
        awards = trading.read_awards(
            connection, fleet.id, LATEST, market.name, grid.start, grid.end
        )
        state.awards_missing = _missing(awards.get("energy"), ordered, grid)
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
