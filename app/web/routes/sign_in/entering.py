"""What all the ways in share."""

import re
import secrets
from urllib.parse import urlencode

from fastapi import Request, Response

from app.services.accounts import credentials, tries
from app.services.accounts.tries import Origin
from app.web import cookies
from app.web.pages import go

_PATH_ON_THIS_SITE = re.compile(r"/(?!/)[A-Za-z0-9/_.~%?&=+:-]*")


def on_this_site(wanted: str) -> str:
    return wanted if _PATH_ON_THIS_SITE.fullmatch(wanted) else "/"


def origin(request: Request) -> Origin:
    if not hasattr(request.state, "origin"):
        browser = cookies.read(request, "browser") or secrets.token_urlsafe(32)
        request.state.origin = Origin(request.client.host if request.client else "unknown", browser)
    return request.state.origin


def enter(request: Request, secret: str, onward: str, notice: str = "") -> Response:
    """Go on with a session, or with a challenge to the page that asks for the second factor."""
    if credentials.is_challenge(secret):
        onward = f"/sign-in/code?{urlencode({'next': onward})}"
    return holding(request, go(request, onward, notice), secret)


def holding(request: Request, response: Response, secret: str) -> Response:
    cookies.write(request, response, "session", secret)
    cookies.write(request, response, "browser", origin(request).browser, tries.KNOWN_FOR)
    return response
