"""Runs and their states. Each change is conditional, so a run ends exactly once."""

import hashlib
import json
import uuid
from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any, Literal

import sqlalchemy as sa

from fleetbid.core.errors import NotFoundError
from fleetbid.store.database import now_ms
from fleetbid.store.keys import fleet_ids
from fleetbid.store.tables import runs
from fleetbid.store.tables.upkeep import erased_keys

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")
_RETRIES_COME_WITHIN_MS = 24 * 3_600_000  # Our choice.


@dataclass(frozen=True)
class StoredRun:
    """`request`, `warnings` and `error` are JSON. The result is read apart: it can be large."""

    id: int
    public_id: str
    kind: str
    lane: str
    status: Status
    data_revision: int
    time_limit_s: float
    progress: float
    attempts: int
    claim: str | None
    created_ms: int
    started_ms: int | None
    finished_ms: int | None
    request: str
    warnings: str
    error: str | None
    repeat_of: str | None

    @property
    def finished(self) -> bool:
        return self.status not in UNFINISHED


_RUNS = sa.select(*(runs.c[field.name] for field in fields(StoredRun)))
_BY_ID = _RUNS.where(runs.c.public_id == sa.bindparam("id"))
_WITH_RESULT = _BY_ID.add_columns(runs.c.result)
_NEWEST_SUCCESS = (
    sa.select(runs.c.public_id)
    .where(*(runs.c[name] == sa.bindparam(name) for name in ("kind", "fleet_id", "market", "day")))
    .where(runs.c.status == "succeeded")
    .order_by(runs.c.id.desc())
    .limit(1)
)


def insert(connection: sa.Connection, **values: Any) -> StoredRun:
    public_id = str(uuid.uuid4())
    fresh = {"status": "queued", "progress": 0.0, "attempts": 0, "warnings": "[]"}
    connection.execute(
        runs.insert().values(public_id=public_id, created_ms=now_ms(), **fresh | values)
    )
    return get(connection, public_id)


def get(connection: sa.Connection, run_id: str) -> StoredRun:
    return StoredRun(*_one(connection, _BY_ID, run_id))


def get_with_result(connection: sa.Connection, run_id: str) -> tuple[StoredRun, str | None]:
    row = _one(connection, _WITH_RESULT, run_id)
    return StoredRun(*row[:-1]), row.result


def as_submitted(connection: sa.Connection, run_id: str) -> dict[str, Any]:
    """The columns that would make the same run again."""
    asked = (
        "kind",
        "lane",
        "request",
        "data_revision",
        "time_limit_s",
        "fleet_id",
        "market",
        "day",
    )
    query = sa.select(*(runs.c[name] for name in asked)).where(
        runs.c.public_id == sa.bindparam("id")
    )
    return dict(_one(connection, query, run_id)._mapping)


def _one(connection: sa.Connection, query: sa.Select[Any], run_id: str) -> Any:
    row = connection.execute(query, {"id": run_id}).first()
    if row is None:
        raise NotFoundError(f"There is no run {run_id!r}. GET /v1/runs lists them.")
    return row


def newest(
    connection: sa.Connection,
    limit: int,
    before: int | None = None,
    fleets: Collection[str] | None = None,
    **equal: Any,
) -> list[StoredRun]:
    """The runs whose columns have the given values, newest first. None matches any value."""
    query = _RUNS.where(*(runs.c[name] == v for name, v in equal.items() if v is not None))
    if fleets is not None:
        query = query.where(runs.c.fleet_id.in_(fleet_ids(fleets)))
    if before is not None:
        query = query.where(runs.c.id < before)
    return [
        StoredRun(*row) for row in connection.execute(query.order_by(runs.c.id.desc()).limit(limit))
    ]


def newest_success(
    connection: sa.Connection, kind: str, fleet_id: int, market: str, day: str
) -> str | None:
    """Its id. Traders poll this, so the statement is built once."""
    wanted = {"kind": kind, "fleet_id": fleet_id, "market": market, "day": day}
    found: str | None = connection.execute(_NEWEST_SUCCESS, wanted).scalar()
    return found


def unfinished(connection: sa.Connection) -> list[StoredRun]:
    query = _RUNS.where(runs.c.status.in_(UNFINISHED)).order_by(runs.c.id)
    return [StoredRun(*row) for row in connection.execute(query)]


def count_queued(connection: sa.Connection, lane: str) -> int:
    query = sa.select(sa.func.count()).where(runs.c.status == "queued", runs.c.lane == lane)
    return connection.execute(query).scalar_one()


def count_by_kind_and_status(connection: sa.Connection) -> list[tuple[str, str, int]]:
    groups = (runs.c.kind, runs.c.status)
    rows = connection.execute(sa.select(*groups, sa.func.count()).group_by(*groups))
    return [(kind, status, count) for kind, status, count in rows]


def claim(connection: sa.Connection, run_id: str, token: str, take_over: bool) -> StoredRun | None:
    """Start an attempt. With `take_over`, also from a worker that is thought to be dead."""
    free = runs.c.status.in_(UNFINISHED if take_over else ["queued"])
    mine = (runs.c.status == "running") & (runs.c.claim == token)
    started = connection.execute(
        runs.update()
        .where(runs.c.public_id == run_id, free | mine)
        .values(status="running", claim=token, progress=0.0, started_ms=now_ms())
        .values(attempts=runs.c.attempts + 1)
    )
    return get(connection, run_id) if started.rowcount else None


def _held(run: StoredRun) -> sa.ColumnElement[bool]:
    return (runs.c.id == run.id) & (runs.c.status == "running") & (runs.c.claim == run.claim)


def is_held(connection: sa.Connection, run: StoredRun) -> bool:
    """False once the run was cancelled, deleted, restarted or taken over."""
    return connection.execute(sa.select(runs.c.id).where(_held(run))).first() is not None


def set_progress(connection: sa.Connection, run: StoredRun, progress: float) -> None:
    connection.execute(runs.update().where(_held(run)).values(progress=progress))


def finish(
    connection: sa.Connection,
    run: StoredRun,
    result: str | None,
    warnings: list[str],
    error: str | None,
) -> None:
    outcome = {"status": "failed"} if error else {"status": "succeeded", "progress": 1.0}
    connection.execute(
        runs.update()
        .where(_held(run))
        .values(result=result, warnings=json.dumps(warnings), error=error, finished_ms=now_ms())
        .values(outcome)
    )


def hand_back(connection: sa.Connection, token: str) -> None:
    """Queue again what a worker holds, without counting the attempt against the run."""
    connection.execute(
        runs.update()
        .where(runs.c.status == "running", runs.c.claim.startswith(token))
        .values(status="queued", claim=None, progress=0.0, attempts=runs.c.attempts - 1)
    )


def cancel(connection: sa.Connection, run_id: str) -> StoredRun:
    """A run that has ended stays as it is."""
    going = (runs.c.public_id == run_id) & runs.c.status.in_(UNFINISHED)
    connection.execute(runs.update().where(going).values(status="cancelled", finished_ms=now_ms()))
    return get(connection, run_id)


def delete(connection: sa.Connection, run_id: str) -> None:
    connection.execute(runs.delete().where(runs.c.id == get(connection, run_id).id))


def note_erased_keys(connection: sa.Connection, fleet_id: int) -> None:
    """Before the fleet's runs go, so that a retry can be told what became of its run."""
    recent = runs.c.created_ms > now_ms() - _RETRIES_COME_WITHIN_MS
    keys = sa.select(runs.c.idempotency_key).where(runs.c.fleet_id == fleet_id, recent)
    for key in filter(None, connection.scalars(keys).all()):
        connection.execute(erased_keys.delete().where(erased_keys.c.digest == _digest(key)))
        connection.execute(erased_keys.insert().values(digest=_digest(key), erased_ms=now_ms()))


def was_erased(connection: sa.Connection, key: str) -> bool:
    found = connection.execute(erased_keys.select().where(erased_keys.c.digest == _digest(key)))
    return found.first() is not None


def forget_erased_keys(connection: sa.Connection) -> None:
    old = erased_keys.c.erased_ms < now_ms() - _RETRIES_COME_WITHIN_MS
    connection.execute(erased_keys.delete().where(old))


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def delete_finished_before(connection: sa.Connection, moment_ms: int) -> int:
    return connection.execute(runs.delete().where(runs.c.finished_ms < moment_ms)).rowcount
