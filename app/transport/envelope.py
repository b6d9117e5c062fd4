"""What surrounds every request: an id, a limit on its body, security headers and a log line."""

import logging
import secrets
import time
from collections.abc import Awaitable, Callable

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.errors import BlindmeterError
from app.runtime import logs
from app.runtime.context import Context

log = logging.getLogger(__name__)

SMALL_BODY = 4 << 20
"""Enough for a round that names 100,000 buildings. An upload raises it once its sender is known."""

PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "font-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": PAGE_POLICY,
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}

ErrorAnswer = Callable[[Request, Exception], Awaitable[Response]]


def context_of(request: Request) -> Context:
    return request.app.state.context


def is_secure(request: Request) -> bool:
    """Whether the user's side of the connection is HTTPS, also when a proxy ends it."""
    return request.url.scheme == "https" or context_of(request).settings.address.startswith("https://")


class Envelope:
    def __init__(self, app: ASGIApp, answer_error: ErrorAnswer) -> None:
        self._app, self._answer_error = app, answer_error

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request, request_id, began = Request(scope), secrets.token_hex(8), time.monotonic()
        request.state.body_limit, received, status = SMALL_BODY, 0, None

        async def limited() -> Message:
            nonlocal received
            limit, stated = request.state.body_limit, request.headers.get("content-length", "")
            if stated.isdecimal() and int(stated) > limit:
                raise _too_large(limit)
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise _too_large(limit)
            return message

        async def with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                for name, value in {**_HEADERS, "X-Request-ID": request_id}.items():
                    headers.setdefault(name, value)
                if is_secure(request):
                    headers["Strict-Transport-Security"] = "max-age=31536000"
                # From here on the body is only read to notice a disconnect.
                request.state.body_limit = float("inf")
            await send(message)

        with logs.tagged(request_id=request_id):
            try:
                await self._app(scope, limited, with_headers)
            except Exception as error:
                log.error("A request raised an error.", exc_info=error)
                if status is None:
                    ours = BlindmeterError(f"Something went wrong on our side. Quote request {request_id}.")
                    await (await self._answer_error(request, ours))(scope, receive, with_headers)
            # The route's pattern, never the path: some paths hold a secret link.
            fields = {
                "method": request.method,
                "route": getattr(scope.get("route"), "path", None),
                "status": status,
                "actor_id": getattr(getattr(request.state, "actor", None), "id", None),
                "seconds": round(time.monotonic() - began, 4),
            }
            log.info("request", extra={"fields": fields})


def _too_large(limit: int) -> HTTPException:
    """Not our own TooLarge, which FastAPI would turn into a 400 while it parses a body."""
    return HTTPException(413, f"The request is larger than the limit of {limit:,} bytes.")
