"""Where the pages join the application."""

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse

from app.errors import BlindmeterError


def mount(app: FastAPI) -> None:
    """Add the pages and their static files."""


async def answer_error(request: Request, error: BlindmeterError, headers: dict[str, str]) -> Response:
    return PlainTextResponse(str(error), error.status, headers)
