"""Webhooks, and the log of their calls."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request

from fleetbid.api.context import NamePath, Store
from fleetbid.api.resource_routes import After, page_of
from fleetbid.api.responses import Limit, next_page
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.schema import Model, described
from fleetbid.service.automation.webhooks.events import ping
from fleetbid.service.automation.webhooks.subscriptions import WebhookSettings, subscribe
from fleetbid.store import webhooks
from fleetbid.store.database import now_ms
from fleetbid.store.webhooks import StoredCall, StoredWebhook

router = APIRouter(prefix="/v1/webhooks", tags=["webhooks"])
_TIME = "2026-06-01T08:30:00Z"


class Webhook(WebhookSettings):
    name: str = described("Its name.", "desk")
    disabled_at: datetime | None = described(
        "When its receiver answered 410. It then hears nothing until it is PUT again.",
        None,
        default=None,
    )


class WebhookWithSecret(Webhook):
    secret: str = described("Verifies the calls' signatures. Only a PUT shows it.", "whsec_...")


class CallAttempt(Model):
    time: datetime = described("When it began.", _TIME)
    status: int | None = described("The receiver's answer, if any.", 204, "HTTP status code")
    error: str | None = described("What went wrong, if anything.", "The receiver answered 500.")


class WebhookCall(Model):
    id: str = described("The header `webhook-id`, the same in every attempt.", "msg_0b9c6a52")
    status: Literal["pending", "delivered", "failed"] = described("Where it stands.", "delivered")
    body: dict[str, Any] = described("What is sent.", {"type": "run.failed", "data": {}})
    created_at: datetime = described("When the event was noticed.", _TIME)
    next_attempt_at: datetime | None = described("Null unless it is pending.", _TIME)
    attempts: list[CallAttempt] = described("Oldest first.", [])


def _shown(webhook: StoredWebhook) -> Webhook:
    disabled_at = to_datetime(webhook.disabled_ms // 1000) if webhook.disabled_ms else None
    return Webhook(name=webhook.name, disabled_at=disabled_at, **json.loads(webhook.settings))


def _logged(call: StoredCall) -> WebhookCall:
    return WebhookCall(
        id=call.public_id,
        status="delivered" if call.delivered else "pending" if call.due_ms else "failed",
        body=json.loads(call.body),
        created_at=to_datetime(call.created_ms // 1000),
        next_attempt_at=to_datetime(call.due_ms // 1000) if call.due_ms else None,
        attempts=json.loads(call.attempts),
    )


@router.get("", response_model=page_of(Webhook))
def list_webhooks(request: Request, database: Store, after: After = "", limit: Limit = 100) -> Any:
    with database.read() as connection:
        found = webhooks.page(connection, after, limit + 1)
    more = next_page(request, after=found[limit - 1].name) if len(found) > limit else None
    return {"items": [_shown(webhook) for webhook in found[:limit]], "next": more}


@router.put("/{name}")
def put_webhook(
    request: Request,
    name: NamePath,
    settings: WebhookSettings,
    database: Store,
    new_secret: Annotated[bool, Query(description="Replace the secret that it has.")] = False,
    old_secret_hours: Annotated[
        float,
        Query(description="How long the replaced secret signs beside the new one.", ge=0, le=720),
    ] = 24,
) -> WebhookWithSecret:
    """Call this address when something happens from now on."""
    hosts = request.app.state.settings.webhook_hosts
    webhook = subscribe(database, name, settings, hosts, new_secret, old_secret_hours)
    return WebhookWithSecret(secret=webhook.secret, **dict(_shown(webhook)))


@router.get("/{name}")
def get_webhook(name: NamePath, database: Store) -> Webhook:
    with database.read() as connection:
        return _shown(webhooks.get(connection, name))


@router.delete("/{name}", status_code=204)
def delete_webhook(name: NamePath, database: Store) -> None:
    """Removes its log too, and the calls that are pending."""
    with database.write() as connection:
        webhooks.delete(connection, name)


@router.post("/{name}/test", status_code=202)
def test_webhook(name: NamePath, database: Store) -> WebhookCall:
    """Queues a call of the type `webhook.test`."""
    return _logged(ping(database, name, now_ms()))


@router.get("/{name}/calls", response_model=page_of(WebhookCall))
def list_webhook_calls(
    request: Request,
    name: NamePath,
    database: Store,
    before: Annotated[int | None, Query(description="Set by `next`.", ge=0, lt=2**53)] = None,
    limit: Limit = 100,
) -> Any:
    """Newest first, with every attempt."""
    with database.read() as connection:
        webhook = webhooks.get(connection, name)
        found = webhooks.newest_calls(connection, webhook.name, limit + 1, before)
    more = next_page(request, before=found[limit - 1].id) if len(found) > limit else None
    return {"items": [_logged(call) for call in found[:limit]], "next": more}
