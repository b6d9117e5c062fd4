"""Keeping a connection open until the sender of a refused upload has seen the refusal.

A socket that is closed with data unread is reset, and the reset destroys the answer on its way. A proxy then
reports a 502. Uvicorn discards the rest of a body itself, but only on a connection that it keeps alive.
"""

import anyio
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_SILENCE_SECONDS, _LONGEST_SECONDS = 5, 600


class Lingering:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not _closes_after_a_body(scope):
            await self._app(scope, receive, send)
            return
        unread = True

        async def noting() -> Message:
            nonlocal unread
            message = await receive()
            unread = message.get("more_body", False)
            return message

        async def holding(message: Message) -> None:
            if unread and message["type"] == "http.response.body" and not message.get("more_body"):
                await send({**message, "more_body": True})
                with anyio.move_on_after(_LONGEST_SECONDS):
                    while unread:
                        with anyio.move_on_after(_SILENCE_SECONDS) as silence:
                            await noting()
                        if silence.cancelled_caught:
                            break
                message = {"type": "http.response.body"}
            await send(message)

        await self._app(scope, noting, holding)


def _closes_after_a_body(scope: Scope) -> bool:
    headers = Headers(scope=scope)
    has_body = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
    return has_body and (scope["http_version"] == "1.0" or "close" in headers.get("connection", "").lower())
