"""Who may use the API: holders of a key, or, until one is made, programs on this machine."""

import ipaddress
from urllib.parse import urlsplit

from fastapi import Response
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from fleetbid.api.errors import answer_to
from fleetbid.api.limited_keys import READING, separate_idempotency_keys
from fleetbid.api.responses import problem_response
from fleetbid.service.problems import problem
from fleetbid.store import keys
from fleetbid.store.database import UNAVAILABLE, Database

MAKE_A_KEY = "Make one with: fleetbid keys create NAME"
_GUARDED = ("/v1", "/metrics")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    """It stands before the routes, so a stranger's body is never read."""

    def __init__(self, app: ASGIApp, database: Database, origins: list[str]) -> None:
        self.app, self.database, self.origins = app, database, origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http" and scope["path"].startswith(_GUARDED):
            try:
                refusal = await self._judge(scope)
            except UNAVAILABLE as error:
                refusal = answer_to(error)
        await (refusal or self.app)(scope, receive, send)

    async def _judge(self, scope: Scope) -> Response | None:
        if self.database.is_sqlite:
            # Its reads never wait for a writer, and take less time than a trip to a thread.
            return self._refusal(scope)
        return await run_in_threadpool(self._refusal, scope)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        scheme, _, key = headers.get("authorization", "").partition(" ")
        with self.database.read() as connection:
            access = keys.rights(connection, key.strip() if scheme.lower() == "bearer" else "")
        scope.setdefault("state", {})["access"] = access
        if access.fleets:
            separate_idempotency_keys(scope, access.fleets)
        if access.level == "keyless":
            return self._refusal_of_strangers(headers)
        if access.level == "refused":
            detail = "Send a valid API key in the header Authorization: Bearer KEY."
            return problem_response(problem(401, detail, "no-key"), {"WWW-Authenticate": "Bearer"})
        if access.level == "read" and scope["method"] not in READING:
            return problem_response(
                problem(403, "This key is read-only. Use a full key.", "read-only")
            )
        return None

    def _refusal_of_strangers(self, headers: Headers) -> Response | None:
        """A web page can reach loopback through the browser, but cannot forge these headers."""
        host, origin = headers.get("host", ""), headers.get("origin")
        if not is_loopback(_host_name(host)):
            detail = f"Without an API key, Host must be localhost or 127.0.0.1. {MAKE_A_KEY}"
        elif origin not in (None, f"http://{host}", f"https://{host}", *self.origins):
            detail = "This Origin is not allowed. Add it to FLEETBID_CORS_ORIGINS."
        else:
            return None
        return problem_response(problem(403, detail, "foreign-request"))


def _host_name(header: str) -> str:
    try:
        return "" if "@" in header else urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""
