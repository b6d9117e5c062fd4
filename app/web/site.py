"""Where the pages join the application."""

from contextlib import suppress
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.responses import RedirectResponse
from starlette.concurrency import run_in_threadpool

from app.errors import BlindmeterError, Unauthorized
from app.web import access
from app.web.pages import page
from app.web.routes import (
    accounts,
    assets,
    buildings,
    datasets,
    drafts,
    home,
    imports,
    operations,
    portal,
    reference,
    reopening,
    results,
    rounds,
    verify,
)
from app.web.routes.programme import corrections, history, requests
from app.web.routes.registry import entries, listings
from app.web.routes.sign_in import passwords, provider, second_factors

# Drafts come before home, so that /rounds/new is not taken for a round's id.
PARTS = (
    assets,
    passwords,
    provider,
    second_factors,
    drafts,
    home,
    rounds,
    corrections,
    requests,
    history,
    entries,
    listings,
    results,
    portal,
    reopening,
    datasets,
    imports,
    buildings,
    accounts,
    operations,
    reference,
    verify,
)


def mount(app: FastAPI) -> None:
    """Add the pages and their static files."""
    for part in PARTS:
        app.include_router(part.router, include_in_schema=False)


async def answer_error(request: Request, error: BlindmeterError, headers: dict[str, str]) -> Response:
    if isinstance(error, Unauthorized):
        here = f"{request.url.path}?{request.url.query}".removesuffix("?")
        back = f"?{urlencode({'next': here})}" if request.method == "GET" and here != "/" else ""
        return RedirectResponse(f"/sign-in{back}", 303)
    if not hasattr(request.state, "actor"):
        # Only for the menu, so the error page must come even if the database is what failed.
        with suppress(Exception):
            await run_in_threadpool(access.identify, request)
    response = page(request, "error.html", error=error)
    response.status_code = error.status
    response.headers.update(headers)
    return response
