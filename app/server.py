"""The web application: the API and the pages, with one handler for all errors."""

import logging
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from starlette.exceptions import HTTPException

from app import __version__
from app.api import problems
from app.api import routes as api
from app.core.validation import field_problems
from app.errors import BlindmeterError, Fault, InvalidInput, TooManyRequests, Unauthorized
from app.runtime.context import Context
from app.transport.envelope import Envelope
from app.web import site

log = logging.getLogger(__name__)


def create_app(ctx: Context) -> FastAPI:
    app = FastAPI(
        title="Blindmeter",
        version=__version__,
        summary="Third-party blind testing of building-energy baseline software.",
        # FastAPI's own reference pages load scripts from another host.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = ctx
    app.include_router(api.router)
    site.mount(app)
    for kind in (BlindmeterError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _answer_error)
    app.add_middleware(Envelope, answer_error=_answer_error)
    app.openapi = lambda: _document(app)  # type: ignore[method-assign]
    return app


def _document(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        document = get_openapi(title=app.title, version=app.version, summary=app.summary, routes=app.routes)
        problem = problems.ProblemDocument.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] = problem.pop("$defs") | document["components"]["schemas"]
        document["components"]["schemas"]["ProblemDocument"] = problem
        app.openapi_schema = document
    return app.openapi_schema


async def _answer_error(request: Request, raised: Exception) -> Response:
    headers: dict[str, str] = {}
    if isinstance(raised, RequestValidationError):
        found = field_problems(raised.errors())
        error: BlindmeterError = InvalidInput(str(found[0]), found)
    elif isinstance(raised, HTTPException):
        error, headers = BlindmeterError(raised.detail), dict(raised.headers or {})
        error.status, error.title = raised.status_code, HTTPStatus(raised.status_code).phrase
    else:
        assert isinstance(raised, BlindmeterError)
        error = raised
    if isinstance(error, Fault):  # The answer names only the part, so this is where the operator learns more.
        log.error("A request could not be served.", exc_info=error)
    if isinstance(error, TooManyRequests):
        headers["Retry-After"] = str(error.retry_after)
    if not request.url.path.startswith("/api/"):
        return await site.answer_error(request, error, headers)
    if isinstance(error, Unauthorized):
        headers["WWW-Authenticate"] = "Bearer"
    return problems.answer(error, headers)
