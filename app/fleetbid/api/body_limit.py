"""Refuse a body that is too large, before it is held in memory."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fleetbid.api.errors import answer_to
from fleetbid.readers.limits import MAX_UPLOAD_BYTES, MEGABYTE

MAX_REQUEST_BYTES = 32 * MEGABYTE
_UPLOADS = ("/snapshots", "/tours", "/prices", "/solar", "/signal", "/swaps", "/meter", "/load")


class BodyLimit:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        is_upload = scope["method"] == "POST" and scope["path"].endswith(_UPLOADS)
        limit, received = MAX_UPLOAD_BYTES if is_upload else MAX_REQUEST_BYTES, 0
        refusal = HTTPException(413, f"The body is over {limit // MEGABYTE} MB. Send it in parts.")

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise refusal
            return message

        declared = Headers(scope=scope).get("content-length", "")
        app = answer_to(refusal) if declared.isdecimal() and int(declared) > limit else self.app
        return await app(scope, counted, send)
