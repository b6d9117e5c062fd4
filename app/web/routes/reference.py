"""The API reference, which needs no account and nothing from another host."""

import shlex

from fastapi import APIRouter, Request, Response

from app.web import api_reference
from app.web.access import Anyone
from app.web.pages import address, page

router = APIRouter()


@router.get("/docs")
def show_reference(request: Request, _: Anyone) -> Response:
    document = request.app.openapi()
    schemas = sorted(document["components"]["schemas"].items())
    return page(
        request,
        "reference.html",
        groups=api_reference.operations(document),
        schemas=[(name, s.get("description", ""), api_reference.members(s)) for name, s in schemas],
        server=shlex.quote(address(request)),
    )
