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


def latest(connection: sa.Connection, fleet_id: int, by: int = 2**62) -> Record | None:
    """The last call whose `time` was `by` or earlier."""
    query = sa.select(*_TOTALS, dispatches.c.summary, dispatches.c.cars, dispatches.c.experience)
    query = query.where(dispatches.c.resource_id == fleet_id, dispatches.c.start <= by)
    row = connection.execute(query.order_by(dispatches.c.start.desc()).limit(1)).first()
    if row is None:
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
    connection: sa.Connection, fleet_id: int, by: int
) -> tuple[int, dict[str, Any]]:
    """The time and the `experience` of the last call by then."""
    query = sa.select(dispatches.c.start, dispatches.c.experience)
    query = query.where(dispatches.c.resource_id == fleet_id, dispatches.c.start <= by)
    row = connection.execute(query.order_by(dispatches.c.start.desc()).limit(1)).first()
    return (by, {}) if row is None else (row.start, from_json(row.experience or "{}"))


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
        if len(others) < len(cars):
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
    warnings = [warning for warning in summary["warnings"] if " arriving at " not in warning]
    return to_json(
        summary | {"warnings": warnings, "at_risk": list(filter(keep, summary["at_risk"]))}
    ).decode()
