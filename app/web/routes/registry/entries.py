"""The registry's public pages."""

from fastapi import APIRouter, Request, Response

from app.services.results import listings, registry
from app.web.access import Anyone, Ctx
from app.web.pages import page

router = APIRouter()


@router.get("/registry")
def show_registry(request: Request, ctx: Ctx, actor: Anyone) -> Response:
    own = listings.overview(ctx, actor) if actor else []
    return page(request, "registry/list.html", entries=registry.listed(ctx).entries, listings=own)


@router.get("/registry/{entry_id}")
def show_entry(entry_id: str, request: Request, ctx: Ctx, _: Anyone) -> Response:
    return page(request, "registry/entry.html", entry=registry.entry(ctx, entry_id))
