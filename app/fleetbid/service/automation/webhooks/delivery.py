"""One attempt at a call, signed as Standard Webhooks lays down."""

import asyncio
import json
import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import httpx
from standardwebhooks import Webhook

from fleetbid import __version__
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import HOUR, MINUTE, iso
from fleetbid.logs import log
from fleetbid.service.automation.webhooks.subscriptions import WebhookSettings, allowed_address
from fleetbid.store import webhooks
from fleetbid.store.database import Database
from fleetbid.store.webhooks import StoredCall, StoredWebhook

WAITS_S = (5, 30, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, 10 * HOUR)
"""Between attempts. Our choice: soon at first, as a gate may be near, and then for over a day."""
TIMEOUT_S = 15
_GONE = 410


def attempt(database: Database, call_id: str, hosts: Sequence[str], now_ms: int) -> None:
    """Make the call if it is due. It is logged first, so a worker's death only delays the next."""
    with database.write() as connection:
        call = webhooks.find_due(connection, call_id, now_ms)
        if call is None:
            return
        webhook, earlier = webhooks.get(connection, call.webhook), json.loads(call.attempts)
        again_ms = now_ms + WAITS_S[len(earlier)] * 1000 if len(earlier) < len(WAITS_S) else None
        begun = {"time": iso(now_ms // 1000), "status": None, "error": "No answer was recorded."}
        held_ms = again_ms and again_ms + TIMEOUT_S * 1000
        call = webhooks.note_attempts(connection, call, [*earlier, begun], held_ms)
    if call is None:
        return
    status, error = _outcome(webhook, call, hosts)
    attempts = [*earlier, begun | {"status": status, "error": error}]
    due_ms = again_ms if error and status != _GONE else None
    with database.write() as connection:
        webhooks.note_attempts(connection, call, attempts, due_ms, delivered=error is None)
    told: dict[str, Any] = {"webhook": webhook.name, "call_id": call_id, "attempt": len(attempts)}
    level = logging.INFO if error is None else logging.WARNING if due_ms else logging.ERROR
    log("webhook called", level, status=status, error=error, **told)


def _outcome(
    webhook: StoredWebhook, call: StoredCall, hosts: Sequence[str]
) -> tuple[int | None, str | None]:
    """The answer's status, and what went wrong."""
    sent = datetime.now(UTC)
    headers = {
        "content-type": "application/json",
        "user-agent": f"fleetbid/{__version__}",
        "webhook-id": call.public_id,
        "webhook-timestamp": str(int(sent.timestamp())),
        "webhook-signature": Webhook(webhook.secret).sign(call.public_id, sent, call.body),
    }
    try:
        # The list may have changed since the webhook was stored.
        address = allowed_address(WebhookSettings.model_validate_json(webhook.settings).url, hosts)
        status = asyncio.run(_post(address, headers, call.body))
    except InvalidInputError as error:
        return None, str(error)
    except TimeoutError:
        return None, f"No answer came within {TIMEOUT_S} s."
    except httpx.HTTPError as error:
        return None, f"The receiver was not reached ({type(error).__name__})."
    if httpx.codes.is_redirect(status):
        return status, "Redirects are not followed. Give the webhook the final address."
    return status, None if httpx.codes.is_success(status) else f"The receiver answered {status}."


async def _post(address: httpx.URL, headers: dict[str, str], body: str) -> int:
    """One deadline for it all, and the answer's body unread, so no receiver can hold a worker."""
    async with (
        asyncio.timeout(TIMEOUT_S),
        httpx.AsyncClient(follow_redirects=False, trust_env=False, timeout=None) as client,
        client.stream("POST", address, headers=headers, content=body) as answer,
    ):
        return answer.status_code
