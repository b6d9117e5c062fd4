"""The two addresses that both roles share, each of which leads to the role's own page."""

from fastapi import APIRouter, Request, Response

from app.runtime import job_views
from app.services.accounts import people
from app.services.datasets import catalogue
from app.services.rounds import round_views
from app.services.submissions import vendor_views
from app.web.access import Ctx, SignedIn
from app.web.pages import page
from app.web.routes import portal, rounds
from app.web.tables import table

router = APIRouter()


@router.get("/")
def home(request: Request, ctx: Ctx, actor: SignedIn) -> Response:
    if not actor.is_administrator:
        return page(request, "portal/home.html", rounds=vendor_views.vendor_rounds(ctx, actor))
    listing = table(
        request,
        round_views.listed(ctx),
        lambda r: f"{r.name} {r.kind} {r.status} {r.dataset}",
        {
            "drafted": lambda r: r.created_at,
            "name": lambda r: r.name.casefold(),
            "status": lambda r: r.status,
        },
        usual="-drafted",
    )
    return page(
        request,
        "rounds/list.html",
        table=listing,
        datasets={dataset.id: dataset for dataset in catalogue.listed(ctx)},
        vendors=people.listed(ctx, "vendor"),
        failed_jobs=job_views.listed(ctx, "failed"),
    )


@router.get("/rounds/{round_id}")
def show_round(round_id: str, request: Request, ctx: Ctx, actor: SignedIn) -> Response:
    if actor.is_administrator:
        return rounds.round_page(request, ctx, round_id)
    return portal.round_page(request, ctx, actor, round_id)
