"""What HTTP lays down for every route, and the framework leaves out (RFC 9110 and RFC 7240)."""

from starlette.datastructures import MutableHeaders
from starlette.routing import Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")


class Protocol:
    """Several `Prefer` headers count as one, `HEAD` works where `GET` does, `Allow` is whole."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers = MutableHeaders(scope=scope)
        if len(preferences := headers.getlist("prefer")) > 1:
            headers["prefer"] = ", ".join(preferences)
        unrouted = dict(scope)

        async def with_allow(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] == 405:
                MutableHeaders(scope=message)["Allow"] = ", ".join(_allowed(unrouted))
            await send(message)

        if scope["method"] == "HEAD":
            return await self._head(scope, receive, with_allow)
        return await self.app(scope, receive, with_allow)

    async def _head(self, scope: Scope, receive: Receive, send: Send) -> None:
        as_get = {**scope, "method": "GET"}
        answered = False

        async def headers_only(message: Message) -> None:
            nonlocal answered
            if not answered:
                await send(message)
                await send({"type": "http.response.body"})
                answered = True
            elif message.get("more_body"):
                raise BrokenPipeError  # Ends a stream of events, as when its client leaves.

        try:
            await self.app(as_get, receive, headers_only)
        except Exception:
            if not answered:
                raise
        finally:
            scope["route"] = as_get.get("route")  # For the log and the metrics.


def _allowed(scope: Scope) -> list[str]:
    """The framework names only the methods of the first route that has the path."""
    routes = scope["app"].router.routes
    methods = [
        method
        for method in _METHODS
        if any(route.matches({**scope, "method": method})[0] == Match.FULL for route in routes)
    ]
    return sorted([*methods, "HEAD"] if "GET" in methods else methods)
