"""What a webhook asks for, and which addresses it may have."""

import base64
import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, get_args

import httpx

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import HOUR
from fleetbid.schema import Model, Name, described
from fleetbid.store import resources, webhooks
from fleetbid.store.database import Database, now_ms
from fleetbid.store.webhooks import StoredWebhook

EventType = Literal[
    "run.succeeded",
    "run.failed",
    "run.cancelled",
    "standing_order.missed",
    "data.stale",
    "reserve.at_risk",
    "prices.late",
    "feed.failed",
    "charger.needs_visit",
]
_DEFAULT_PORTS = {"http": 80, "https": 443}
_SECRET_BYTES = 32


class WebhookSettings(Model):
    url: str = described(
        "Where calls go. Its host must be in FLEETBID_WEBHOOK_HOSTS.",
        "https://desk.example/fleetbid",
        max_length=2000,
    )
    events: list[EventType] = described(
        "What to tell. By default, everything.",
        ["run.failed", "reserve.at_risk"],
        default=list(get_args(EventType)),
        min_length=1,
        max_length=20,
    )
    fleet: Name | None = described("Tell only of this fleet.", "depot", default=None)


def allowed_address(url: str, hosts: Sequence[str]) -> httpx.URL:
    """The address as the client that calls it reads it, so that the two cannot disagree."""
    try:
        address = httpx.URL(url)
        host = address.raw_host.decode()
    except (httpx.InvalidURL, ValueError) as error:
        raise InvalidInputError("url: give an address such as https://desk.example/in.") from error
    if address.scheme not in _DEFAULT_PORTS or not host or not 0 <= (address.port or 0) < 2**16:
        raise InvalidInputError("url: give an http:// or https:// address with a host.")
    if address.userinfo:
        raise InvalidInputError("url: leave out the user and password. Calls are signed instead.")
    host = f"[{host}]" if ":" in host else host
    with_port = f"{host}:{address.port or _DEFAULT_PORTS[address.scheme]}"
    if {host, with_port}.isdisjoint(listed.lower() for listed in hosts):
        raise InvalidInputError(
            f"url: {with_port} is not in FLEETBID_WEBHOOK_HOSTS. The operator must list it there, "
            "for the API and for every worker."
        )
    return address


def subscribe(
    database: Database,
    name: str,
    settings: WebhookSettings,
    hosts: Sequence[str],
    new_secret: bool,
    old_secret_hours: float,
) -> StoredWebhook:
    """A webhook keeps its secret when it is changed. Storing it again only enables it."""
    allowed_address(settings.url, hosts)
    text = settings.model_dump_json()
    secret = f"whsec_{base64.b64encode(secrets.token_bytes(_SECRET_BYTES)).decode()}"
    with database.write() as connection:
        fleet = resources.get(connection, "fleet", settings.fleet) if settings.fleet else None
        earlier = webhooks.find(connection, name)
        webhook = replace(
            earlier or StoredWebhook(name, None, text, secret, now_ms()),
            fleet_id=fleet.id if fleet else None,
            settings=text,
            disabled_ms=None,
        )
        if earlier and (earlier.settings != text or earlier.disabled_ms):
            webhook = replace(webhook, since_ms=now_ms())
        if earlier and new_secret:
            until_ms = now_ms() + round(old_secret_hours * HOUR * 1000)
            old = earlier.secret if old_secret_hours else None
            webhook = replace(webhook, secret=secret, old_secret=old, old_secret_until_ms=until_ms)
        webhooks.put(connection, webhook)
    return webhook
