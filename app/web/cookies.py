"""The cookies.

They are the session, a visitor's secret for the forms before sign-in, a one-time notice, the secret by which
an account knows a browser, and that of an attempt at single sign-on.
"""

from datetime import timedelta
from typing import Literal
from urllib.parse import quote, unquote

from fastapi import Request, Response

from app.transport.envelope import is_secure

Cookie = Literal["session", "visitor", "notice", "browser", "attempt"]


def read(request: Request, cookie: Cookie) -> str:
    return unquote(request.cookies.get(_name(request, cookie), ""))


def write(
    request: Request, response: Response, cookie: Cookie, value: str, life: timedelta | None = None
) -> None:
    """An empty value removes the cookie. One without a `life` ends when the browser closes."""
    response.set_cookie(
        _name(request, cookie),
        quote(value, safe=""),
        max_age=(int(life.total_seconds()) if life else None) if value else 0,
        secure=is_secure(request),
        httponly=True,
        samesite="lax",
    )


def _name(request: Request, cookie: Cookie) -> str:
    """The prefix keeps a neighbouring subdomain from planting one of ours. It works over HTTPS alone."""
    return f"{'__Host-' if is_secure(request) else ''}blindmeter_{cookie}"
