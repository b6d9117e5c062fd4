"""Who may open a page. The permission is an annotation, so each route's signature shows it.

Every permission also checks a POST against forgery. No page declares a body to FastAPI, so all of this
happens before an upload is read. A reviewer gets only the pages that name `Overseer` or `AnyAccount`.
"""

import hmac
from contextlib import suppress
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool

from app.errors import Forbidden, Unauthorized
from app.runtime.context import Actor, Context, Role
from app.services.accounts import credentials, sessions
from app.transport.envelope import context_of
from app.web import cookies
from app.web.forms import form_of, is_upload


def identify(request: Request) -> Actor | None:
    request.state.actor = None
    if secret := cookies.read(request, "session"):
        with suppress(Unauthorized):
            request.state.actor = credentials.authenticate(context_of(request), "session", secret)
    return request.state.actor


async def _refuse_forgery(request: Request, cookie: cookies.Cookie) -> None:
    if request.method != "POST":
        return
    secret, given = cookies.read(request, cookie), request.headers.get("x-csrf-token")
    # Without scripts, an upload's token could only be in its body, which must not be read yet.
    if given is None and is_upload(request) and _from_this_site(request):
        return
    given = (await form_of(request)).text("csrf") if given is None else given
    if not secret or not hmac.compare_digest(given.encode(), sessions.csrf_token(secret).encode()):
        raise Forbidden("This form is out of date, or came from another site. Reload its page and try again.")


def _from_this_site(request: Request) -> bool:
    addresses = [str(request.base_url), context_of(request).settings.public_url]
    ours = [f"{url.scheme}://{url.netloc}" for url in map(urlsplit, filter(None, addresses))]
    return request.headers.get("origin") in ours


async def _admit(request: Request, *roles: Role) -> Actor:
    actor = await run_in_threadpool(identify, request)
    if actor is None:
        raise Unauthorized("Sign in first.")
    if actor.role not in roles:
        raise Forbidden(f"This page is for {' and '.join(f'{role}s' for role in roles)}.")
    await _refuse_forgery(request, "session")
    return actor


async def _anyone(request: Request) -> Actor | None:
    await _refuse_forgery(request, "visitor")
    return await run_in_threadpool(identify, request)


async def _signed_in(request: Request) -> Actor:
    return await _admit(request, "administrator", "vendor")


async def _any_account(request: Request) -> Actor:
    return await _admit(request, "administrator", "reviewer", "vendor")


async def _overseer(request: Request) -> Actor:
    return await _admit(request, "administrator", "reviewer")


async def _administrator(request: Request) -> Actor:
    return await _admit(request, "administrator")


async def _vendor(request: Request) -> Actor:
    return await _admit(request, "vendor")


async def _context(request: Request) -> Context:
    return context_of(request)


Ctx = Annotated[Context, Depends(_context)]
Anyone = Annotated[Actor | None, Depends(_anyone)]
SignedIn = Annotated[Actor, Depends(_signed_in)]
"""An administrator or a vendor."""
AnyAccount = Annotated[Actor, Depends(_any_account)]
Overseer = Annotated[Actor, Depends(_overseer)]
Administrator = Annotated[Actor, Depends(_administrator)]
Vendor = Annotated[Actor, Depends(_vendor)]
