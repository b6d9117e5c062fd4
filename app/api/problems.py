"""Errors as RFC 9457 problem documents."""

import json
from typing import Any

from fastapi.responses import Response
from pydantic import BaseModel, Field

from app.errors import BlindmeterError, Problem

MEDIA_TYPE = "application/problem+json"


class ProblemDocument(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    problems: list[Problem] = Field([], description="Each thing that is wrong, with its file and line.")


def answer(error: BlindmeterError, headers: dict[str, str]) -> Response:
    document = ProblemDocument(
        title=error.title, status=error.status, detail=error.detail, problems=list(error.problems)
    )
    # ASCII, so that half a surrogate pair in a quoted value cannot break the answer.
    return Response(json.dumps(document.model_dump()), error.status, headers, MEDIA_TYPE)


def documented() -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    meanings = {
        "4XX": "The request was refused, and nothing changed. `detail` says why and how to correct it.",
        "5XX": "The service could not do it now. It is safe to send the request again.",
    }
    return {status: {"description": meaning, "content": content} for status, meaning in meanings.items()}
