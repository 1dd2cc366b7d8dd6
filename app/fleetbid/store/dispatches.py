"""The record of dispatch calls. Each keeps its totals; what it says of single cars expires."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import sqlalchemy as sa
from pydantic_core import from_json, to_json
from sqlalchemy.dialects import postgresql, sqlite

from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, MINUTE
from fleetbid.store.database import now_ms
from fleetbid.store.frames import read_frame
from fleetbid.store.tables.trading import dispatches

CARS_KEPT_S = 35 * DAY
TOTALS_KEPT_S = 800 * DAY
"""Our choices: a month's questions about single cars, and two years of settlements."""
AHEAD_S = 30 * MINUTE
"""Our choice: a call may be dated so far ahead of the clock, and still be of the present."""
_REPLAY_S = 300 * DAY


@dataclass(frozen=True)
class Record:
    start: int
    end: int
    market: str | None
    power_kw: float
    """The mean power expected, where `summary` has the sum of the setpoints."""
    up_kw: float
    """The room that the reserves held take on this side, as is `down_kw`."""
    down_kw: float
    summary: dict[str, Any]
    cars: list[dict[str, Any]]
    experience: dict[str, Any] = field(default_factory=dict)


GRACE_S = 2 * MINUTE
_PRUNED_AT_ONCE = 2000
_TOTALS = [dispatches.c[own.name] for own in fields(Record)[:-3]]


def counting(by: int) -> sa.ColumnElement[bool]:
    """The calls up to `by`. One that was dated ahead of the clock never counts for the present or
    the past: only for a replay that is ahead of the clock too."""
    if by > now_ms() // 1000 + AHEAD_S:
        return dispatches.c.start <= by
    in_time = (dispatches.c.start - AHEAD_S) * 1000 <= dispatches.c.created_ms
    return (dispatches.c.start <= by) & in_time


def _newest(
    connection: sa.Connection, query: sa.Select[Any], fleet_id: int, by: int | None
) -> sa.Row[Any] | None:
    """With no `by`, of the present, or else of a replay of the coming months."""
    query = query.where(dispatches.c.resource_id == fleet_id).order_by(dispatches.c.start.desc())
    present = now_ms() // 1000 + AHEAD_S
    for moment in (present, present + _REPLAY_S) if by is None else (by,):
        if row := connection.execute(query.where(counting(moment)).limit(1)).first():
            return row
    return None


def latest(connection: sa.Connection, fleet_id: int, by: int | None = None) -> Record | None:
    """The last call whose `time` was `by` or earlier."""
    query = sa.select(*_TOTALS, dispatches.c.summary, dispatches.c.cars, dispatches.c.experience)
    if (row := _newest(connection, query, fleet_id, by)) is None:
        return None
    return Record(
        row.start,
        row.end,
        row.market,
        row.power_kw,
        row.up_kw,
        row.down_kw,
        from_json(row.summary),
        from_json(row.cars or "[]"),
        from_json(row.experience or "{}"),
    )


def latest_experience(
    connection: sa.Connection, fleet_id: int, by: int | None
) -> tuple[int, dict[str, Any]]:
    """The time and the `experience` of the last call by then."""
    query = sa.select(dispatches.c.start, dispatches.c.experience)
    row = _newest(connection, query, fleet_id, by)
    return (by or 0, {}) if row is None else (row.start, from_json(row.experience or "{}"))


def put(connection: sa.Connection, fleet_id: int, record: Record) -> None:
    """A second call for the same `time` replaces the first."""
    values = vars(record) | {
        "summary": to_json(record.summary).decode(),
        "cars": to_json(record.cars).decode(),
        "experience": to_json(record.experience).decode(),
        "created_ms": now_ms(),
    }
    insert = sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert
    connection.execute(
        insert(dispatches)
        .values(resource_id=fleet_id, **values)
        .on_conflict_do_update(index_elements=["resource_id", "start"], set_=values)
    )


def withdraw(connection: sa.Connection, fleet_id: int, start: int) -> bool:
    """Whether there was a call with that `time`."""
    own = (dispatches.c.resource_id == fleet_id) & (dispatches.c.start == start)
    return connection.execute(dispatches.delete().where(own)).rowcount > 0


def has_market(connection: sa.Connection, fleet_id: int, market: str) -> bool:
    own = (dispatches.c.resource_id == fleet_id) & (dispatches.c.market == market)
    return connection.execute(sa.select(dispatches.c.id).where(own).limit(1)).first() is not None


def read_totals(
    connection: sa.Connection, fleet_id: int, start: int, end: int
) -> dict[str, StepSeries]:
    """`power_kw`, `up_kw` and `down_kw`. Each call holds until the next, or until it runs out."""
    query = sa.select(*_TOTALS).where(
        dispatches.c.resource_id == fleet_id,
        dispatches.c.start > start - DAY,
        dispatches.c.start < end,
    )
    rows = read_frame(connection, query.order_by(dispatches.c.start))
    first = rows["start"].to_numpy()
    # A call that comes a little late leaves the last setpoints in force.
    following, last = np.append(first[1:], 2**62)[: len(first)], rows["end"].to_numpy()
    last = np.where(following - last <= GRACE_S, following, last)
    return {
        name: StepSeries(first, last, rows[name].to_numpy())
        for name in ("power_kw", "up_kw", "down_kw")
    }


def erase_vehicle(connection: sa.Connection, fleet_id: int, vehicle_id: str) -> bool:
    """Whether any record named it. Totals over the fleet stay."""
    named = [
        column.contains(to_json(vehicle_id).decode()[1:-1], autoescape=True)
        for column in (dispatches.c.cars, dispatches.c.summary)
    ]
    ids = connection.execute(
        sa.select(dispatches.c.id).where(dispatches.c.resource_id == fleet_id, sa.or_(*named))
    )
    found = False
    for record_id in ids.scalars().all():
        this = dispatches.c.id == record_id
        row = connection.execute(
            sa.select(dispatches.c.summary, dispatches.c.cars).where(this)
        ).one()
        summary, cars = from_json(row.summary), from_json(row.cars or "[]")
        others = [car for car in cars if car.get("vehicle_id") != vehicle_id]
        away = any(tour["vehicle_id"] == vehicle_id for tour in summary.get("tours_at_risk", []))
        if away or len(others) < len(cars):
            found = True
            kept = _without_cars(summary, lambda car: car["vehicle_id"] != vehicle_id)
            # By its new time, a server that has parsed the record learns that it has changed.
            changed = {"cars": to_json(others).decode(), "created_ms": dispatches.c.created_ms + 1}
            connection.execute(dispatches.update().where(this).values(summary=kept, **changed))
    return found


def prune(connection: sa.Connection, now_s: int) -> None:
    """By when a call was made, so that a replay of old days is kept as long as any other."""
    created_s = dispatches.c.created_ms / 1000
    connection.execute(dispatches.delete().where(created_s < now_s - TOTALS_KEPT_S))
    old = sa.select(dispatches.c.id, dispatches.c.summary).where(
        created_s < now_s - CARS_KEPT_S, dispatches.c.cars.is_not(None)
    )
    for row in connection.execute(old.limit(_PRUNED_AT_ONCE)).all():
        summary = _without_cars(from_json(row.summary), lambda car: False)
        connection.execute(
            dispatches.update().where(dispatches.c.id == row.id).values(summary=summary, cars=None)
        )


def _without_cars(summary: dict[str, Any], keep: Callable[[dict[str, Any]], bool]) -> str:
    """Any warning about a session may name the vehicle, so those go too."""
    warnings = [
        w for w in summary["warnings"] if " arriving at " not in w and " leaving at " not in w
    ]
    visits = [
        charger if keep(charger) else charger | {"vehicle_id": None, "transaction_id": None}
        for charger in summary.get("chargers_to_visit", [])
    ]
    named = {key: list(filter(keep, summary.get(key, []))) for key in ("at_risk", "tours_at_risk")}
    return to_json(summary | named | {"warnings": warnings, "chargers_to_visit": visits}).decode()
