"""One attempt at a call, signed as Standard Webhooks lays down."""

import asyncio
import json
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import httpx
from standardwebhooks import Webhook

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import HOUR, MINUTE, iso
from fleetbid.logs import log
from fleetbid.service import outbound
from fleetbid.service.automation.webhooks.subscriptions import WebhookSettings, allowed_address
from fleetbid.store import webhooks
from fleetbid.store.database import Database
from fleetbid.store.webhooks import StoredCall, StoredWebhook

WAITS_S = (5, 30, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, 10 * HOUR)
"""Between attempts. Our choice: soon at first, as a gate may be near, and then for over a day."""
TIMEOUT_S = 15
_GONE = 410


@dataclass(frozen=True)
class _Outcome:
    status: int | None
    error: str | None
    wait_s: int = 0
    """What the receiver asks for with `Retry-After`."""


def attempt_next(database: Database, name: str, hosts: Sequence[str], now_ms: int) -> bool:
    """Make the webhook's call that has been due longest. False if none is.

    It is logged first, so a worker's death only delays the next attempt.
    """
    with database.write() as connection:
        call, webhook = webhooks.next_due(connection, name, now_ms), webhooks.find(connection, name)
        if call is None or webhook is None:
            return False
        earlier = json.loads(call.attempts)
        again_ms = now_ms + WAITS_S[len(earlier)] * 1000 if len(earlier) < len(WAITS_S) else None
        begun = {"time": iso(now_ms // 1000), "status": None, "error": "No answer was recorded."}
        held_ms = again_ms and again_ms + TIMEOUT_S * 1000
        call = webhooks.note_attempts(connection, call, [*earlier, begun], held_ms)
    if call is None:
        return True
    began = time.monotonic()
    outcome = _outcome(webhook, call, hosts, now_ms)
    status, error = outcome.status, outcome.error
    attempts = [*earlier, begun | {"status": status, "error": error}]
    due_ms = again_ms if error and status != _GONE else None
    if due_ms and outcome.wait_s:
        due_ms = max(due_ms, now_ms + round((time.monotonic() - began + outcome.wait_s) * 1000))
    with database.write() as connection:
        webhooks.note_attempts(connection, call, attempts, due_ms, delivered=error is None)
        if status == _GONE:
            webhooks.disable(connection, webhook, now_ms)
    told: dict[str, Any] = {"webhook": name, "call_id": call.public_id, "attempt": len(attempts)}
    level = logging.INFO if error is None else logging.WARNING if due_ms else logging.ERROR
    log("webhook called", level, status=status, error=error, **told)
    return True


def _outcome(
    webhook: StoredWebhook, call: StoredCall, hosts: Sequence[str], now_ms: int
) -> _Outcome:
    sent, secrets = datetime.now(UTC), [webhook.secret]
    if webhook.old_secret and now_ms < (webhook.old_secret_until_ms or 0):
        secrets.append(webhook.old_secret)
    signatures = (Webhook(secret).sign(call.public_id, sent, call.body) for secret in secrets)
    headers = {
        "content-type": "application/json",
        "webhook-id": call.public_id,
        "webhook-timestamp": str(int(sent.timestamp())),
        "webhook-signature": " ".join(signatures),
    }
    try:
        # The list may have changed since the webhook was stored.
        address = allowed_address(WebhookSettings.model_validate_json(webhook.settings).url, hosts)
        answer = asyncio.run(_post(address, headers, call.body))
    except InvalidInputError as error:
        return _Outcome(None, str(error))
    except TimeoutError:
        return _Outcome(None, f"No answer came within {TIMEOUT_S} s.")
    except (httpx.HTTPError, OSError) as error:
        return _Outcome(None, f"The receiver was not reached: {outbound.why_unreached(error)}.")
    status = answer.status_code
    if httpx.codes.is_success(status):
        return _Outcome(status, None)
    if httpx.codes.is_redirect(status):
        return _Outcome(status, "Redirects are not followed. Give the webhook the final address.")
    if status == _GONE:
        return _Outcome(
            status, "The receiver answered 410, so the webhook is disabled until a PUT."
        )
    wait_s = outbound.retry_after_s(answer.headers, time.time())
    return _Outcome(status, f"The receiver answered {status}.", wait_s)


async def _post(address: httpx.URL, headers: dict[str, str], body: str) -> httpx.Response:
    """One deadline for it all, and the answer's body unread, so no receiver can hold a worker."""
    async with (
        asyncio.timeout(TIMEOUT_S),
        outbound.client() as client,
        client.stream("POST", address, headers=headers, content=body) as answer,
    ):
        return answer
