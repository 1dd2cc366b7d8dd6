"""What statements and calls read of the dispatch's records, beyond their totals."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa
from pydantic_core import from_json

from fleetbid.core.model.timegrid import HOUR
from fleetbid.store.dispatches import GRACE_S, read_totals
from fleetbid.store.tables.trading import dispatches

_NUMBERS = ("level_kwh", "expected_kw", "up_kw", "down_kw")
_NEWEST = (
    sa.select(dispatches.c.end, dispatches.c.start, dispatches.c.created_ms)
    .where(dispatches.c.resource_id == sa.bindparam("fleet"))
    .where(dispatches.c.start <= sa.bindparam("now"))
    .order_by(dispatches.c.start.desc())
    .limit(1)
)


def mark_in_force(connection: sa.Connection, fleet_id: int, now: int) -> tuple[int, ...] | None:
    """It changes whenever the record in force does. None if there is no such record."""
    row = connection.execute(_NEWEST, {"fleet": fleet_id, "now": now}).first()
    return tuple(row) if row and now < row.end + GRACE_S else None


def _between(column: sa.Column[Any], fleet_id: int, start: int, end: int) -> sa.Select[int, str]:
    """Row by row, since a large fleet's records do not fit in memory together."""
    query = sa.select(dispatches.c.start, column).execution_options(yield_per=16)
    own = (dispatches.c.resource_id == fleet_id) & column.is_not(None)
    return query.where(own, dispatches.c.start.between(start, end))


def held_kw(
    connection: sa.Connection, fleet_id: int, start: int, end: int
) -> dict[int, dict[str, float]]:
    """By the time of each record that tells: what it held of each product."""
    found = {}
    for time, text in connection.execute(_between(dispatches.c.summary, fleet_id, start, end)):
        if (reserves := from_json(text).get("reserves")) is not None:
            found[time] = {row["product"]: row["held_kw"] for row in reserves}
    return found


def car_name(vehicle_id: str | None, transaction_id: str | None) -> str:
    return f"vehicle {vehicle_id}" if vehicle_id else f"transaction {transaction_id}"


def battery_name(site: str | None) -> str:
    return f"battery {site}"


def read_cars(
    connection: sa.Connection, fleet_id: int, start: int, end: int, batteries: bool = False
) -> pd.DataFrame:
    """A row for each car of the records about the span that still have theirs.

    It has the car's `name`, the record's `start` and `end`, a moment `by` which the car had come,
    and the numbers `level_kwh`, `expected_kw`, `up_kw` and `down_kw`. With `batteries`, the sites'
    have such rows too.
    """
    spans = read_totals(connection, fleet_id, start, end + 1)["power_kw"]
    ends, rows = dict(zip(spans.start.tolist(), spans.end.tolist(), strict=True)), []
    for time, text in connection.execute(_between(dispatches.c.cars, fleet_id, start - HOUR, end)):
        if time in ends:
            rows += [_row(car, time, ends[time]) for car in from_json(text)]
    summaries = _between(dispatches.c.summary, fleet_id, start - HOUR, end)
    for time, text in connection.execute(summaries) if batteries else ():
        for own in from_json(text).get("batteries", []) if time in ends else ():
            told = own["power_kw"], own["up_kw"], own["down_kw"]
            rows.append((battery_name(own["site"]), time, ends[time], time, None, *told))
    table = pd.DataFrame(rows, columns=["name", "start", "end", "by", *_NUMBERS])
    return table.astype(dict.fromkeys(_NUMBERS, np.float64) | {"by": np.int64})


def _row(car: dict[str, Any], start: int, end: int) -> tuple[Any, ...]:
    points, kw = car.get("response"), car.get("power_kw", 0.0)
    shares = (kw - points[-1][1], points[0][1] - kw) if points else (None, None)
    name = car_name(car.get("vehicle_id"), car.get("transaction_id"))
    return (
        name,
        start,
        end,
        max(start, car["arrival"]),
        car.get("level_kwh"),
        car.get("expected_kw"),
        *shares,
    )
