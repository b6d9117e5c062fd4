"""Noticing a proxy that hides the clients' addresses. They would all share one limit on failed sign-ins."""

import ipaddress
import logging
import math
import re
import time

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from app.runtime.settings import Settings

log = logging.getLogger(__name__)

_PROXY_HEADERS = ("forwarded", "via", "x-real-ip", "x-forwarded-host", "x-forwarded-proto")
_PAUSE_SECONDS = 600
"""Between two warnings, as anyone can send the header that causes one."""


def faults_of_setting(trusted: str) -> list[str]:
    """Uvicorn takes any text without a word. These are warnings, because they never kept it from starting."""
    if trusted == "*":
        return [
            "BLINDMETER_TRUSTED_PROXIES is *, which lets a client state any address as its own. "
            "Give the proxy's address instead."
        ]
    return [
        f"{entry!r} in BLINDMETER_TRUSTED_PROXIES has no effect. Give an address such as 10.0.0.5, "
        "or a network such as 10.0.0.0/24."
        for entry in map(str.strip, trusted.split(","))
        if entry and not _is_network(entry)
    ]


def fault_of_request(request: Request, settings: Settings) -> str | None:
    """Uvicorn has by now put the forwarded address in place of the sender's, if it believes the sender."""
    client, forwarded = address_of(request), ",".join(request.headers.getlist("x-forwarded-for"))
    if forwarded:
        if re.search(rf"(?<![\w.]){re.escape(client)}(?![\w.])", forwarded):
            return None
        return (
            f"A request from {client} named its client in X-Forwarded-For, and was not believed. If {client} "
            "is your proxy, add it to BLINDMETER_TRUSTED_PROXIES, or all its clients count as one."
        )
    # Blindmeter speaks no TLS itself. Health checks and the host's scripts rightly call the API directly.
    page_of_tls = settings.address.startswith("https://") and "/api/v1/" not in request.scope["path"]
    if page_of_tls or any(name in request.headers for name in _PROXY_HEADERS):
        return (
            f"A request from {client} had no X-Forwarded-For. If {client} is your proxy, make it send that "
            "header, or all its clients count as one."
        )
    return None


def faults(request: Request, settings: Settings) -> list[str]:
    found = fault_of_request(request, settings)
    return [*faults_of_setting(settings.trusted_proxies), *([found] if found else [])]


def address_of(request: Request) -> str:
    return request.client.host if request.client else "unknown"


class Watch:
    """Logs these faults: the setting's at the start, and a request's now and then."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings, self._warned = app, settings, -math.inf
        for fault in faults_of_setting(settings.trusted_proxies):
            log.warning(fault)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        due = scope["type"] == "http" and time.monotonic() > self._warned + _PAUSE_SECONDS
        if due and (fault := fault_of_request(Request(scope), self._settings)):
            self._warned = time.monotonic()
            log.warning(fault)
        await self._app(scope, receive, send)


def _is_network(text: str) -> bool:
    try:
        ipaddress.ip_network(text)
    except ValueError:
        return False
    return True
