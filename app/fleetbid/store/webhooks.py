"""Webhooks, and the log of their calls, which is also the list of those still to be made."""

import json
import uuid
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from fleetbid.core.errors import NotFoundError
from fleetbid.store.tables.integrations import webhook_calls as calls
from fleetbid.store.tables.integrations import webhooks


@dataclass(frozen=True)
class StoredWebhook:
    name: str
    fleet_id: int | None
    settings: str
    secret: str
    since_ms: int
    old_secret: str | None = None
    old_secret_until_ms: int | None = None
    disabled_ms: int | None = None


@dataclass(frozen=True)
class StoredCall:
    id: int
    public_id: str
    webhook: str
    fleet_id: int | None
    subject: str
    body: str
    created_ms: int
    attempts: str
    due_ms: int | None
    delivered: bool


_WITH_DUE_CALLS = sa.select(calls.c.webhook).where(calls.c.due_ms <= sa.bindparam("now_ms"))


def _insert(connection: sa.Connection, table: sa.Table) -> postgresql.Insert | sqlite.Insert:
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def find(connection: sa.Connection, name: str) -> StoredWebhook | None:
    row = connection.execute(webhooks.select().where(webhooks.c.name == name)).first()
    return StoredWebhook(*row) if row else None


def get(connection: sa.Connection, name: str) -> StoredWebhook:
    if webhook := find(connection, name):
        return webhook
    raise NotFoundError(f"There is no webhook named {name!r}. GET /v1/webhooks lists them.")


def page(
    connection: sa.Connection, after: str = "", limit: int | None = None
) -> list[StoredWebhook]:
    query = webhooks.select().where(webhooks.c.name > after).order_by(webhooks.c.name)
    return [StoredWebhook(*row) for row in connection.execute(query.limit(limit))]


def put(connection: sa.Connection, webhook: StoredWebhook) -> None:
    insert = _insert(connection, webhooks).values(vars(webhook))
    connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_=vars(webhook)))


def delete(connection: sa.Connection, name: str) -> None:
    connection.execute(webhooks.delete().where(webhooks.c.name == get(connection, name).name))


def look_back_no_further(connection: sa.Connection, name: str, since_ms: int) -> None:
    behind = webhooks.update().where(webhooks.c.name == name, webhooks.c.since_ms < since_ms)
    connection.execute(behind.values(since_ms=since_ms))


def already_told(connection: sa.Connection, name: str, subjects: list[str]) -> set[str]:
    told: set[str] = set()
    for first in range(0, len(subjects), 10_000):
        these = calls.c.subject.in_(subjects[first : first + 10_000])
        told.update(
            connection.scalars(sa.select(calls.c.subject).where(calls.c.webhook == name, these))
        )
    return told


def add_call(
    connection: sa.Connection, name: str, fleet_id: int | None, subject: str, body: str, now_ms: int
) -> None:
    """Due at once. A subject that the webhook has been told of is not told again."""
    call = _insert(connection, calls).values(
        public_id=f"msg_{uuid.uuid4().hex}",
        webhook=name,
        fleet_id=fleet_id,
        subject=subject,
        body=body,
        created_ms=now_ms,
        attempts="[]",
        due_ms=now_ms,
        delivered=False,
    )
    connection.execute(call.on_conflict_do_nothing())


def _calls(connection: sa.Connection, query: sa.Executable) -> list[StoredCall]:
    return [StoredCall(*row) for row in connection.execute(query)]


def newest_calls(
    connection: sa.Connection, name: str, limit: int, before: int | None = None
) -> list[StoredCall]:
    query = calls.select().where(calls.c.webhook == name).order_by(calls.c.id.desc()).limit(limit)
    return _calls(connection, query if before is None else query.where(calls.c.id < before))


def with_due_calls(connection: sa.Connection, now_ms: int) -> list[str]:
    """The webhooks' names."""
    return sorted(set(connection.scalars(_WITH_DUE_CALLS, {"now_ms": now_ms})))


def next_due(connection: sa.Connection, name: str, now_ms: int) -> StoredCall | None:
    due = calls.select().where(calls.c.webhook == name, calls.c.due_ms <= now_ms)
    return next(iter(_calls(connection, due.order_by(calls.c.due_ms, calls.c.id).limit(1))), None)


def disable(connection: sa.Connection, webhook: StoredWebhook, now_ms: int) -> None:
    """And give up its pending calls, unless it has been changed since it was read."""
    unchanged = (webhooks.c.name == webhook.name) & (webhooks.c.settings == webhook.settings)
    if connection.execute(webhooks.update().where(unchanged).values(disabled_ms=now_ms)).rowcount:
        pending = (calls.c.webhook == webhook.name) & calls.c.due_ms.is_not(None)
        connection.execute(calls.update().where(pending).values(due_ms=None))


def note_attempts(
    connection: sa.Connection,
    call: StoredCall,
    attempts: list[dict[str, Any]],
    due_ms: int | None,
    delivered: bool = False,
) -> StoredCall | None:
    """The call as it now is, or None if another worker has changed it since it was read."""
    changes: dict[str, Any] = {
        "attempts": json.dumps(attempts),
        "due_ms": due_ms,
        "delivered": delivered,
    }
    unchanged = calls.update().where(calls.c.id == call.id, calls.c.attempts == call.attempts)
    return (
        replace(call, **changes) if connection.execute(unchanged.values(changes)).rowcount else None
    )


def delete_calls_before(connection: sa.Connection, moment_ms: int) -> None:
    connection.execute(
        calls.delete().where(calls.c.created_ms < moment_ms, calls.c.due_ms.is_(None))
    )
