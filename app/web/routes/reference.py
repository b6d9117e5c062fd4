"""The API reference and the manual, which need no account and nothing from another host."""

import shlex

from fastapi import APIRouter, Request, Response

from app.web import api_reference, manual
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


@router.get("/help")
def list_help(request: Request, _: Anyone) -> Response:
    return page(request, "help.html", chapter=None, chapters=manual.chapters().values())


@router.get("/help/images/{name}")
def show_picture(name: str, _: Anyone) -> Response:
    return Response(manual.picture(name), media_type="image/png")


@router.get("/help/{topic}")
def show_help(topic: str, request: Request, _: Anyone) -> Response:
    return page(request, "help.html", chapter=manual.chapter(topic))
