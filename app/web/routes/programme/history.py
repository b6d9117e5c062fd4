"""A vendor's results over time."""

from fastapi import APIRouter, Request, Response

from app.core.rules.criteria import RATIO_METRICS
from app.services.programme import history
from app.web.access import Ctx, SignedIn
from app.web.pages import page

router = APIRouter()


@router.get("/accounts/{account_id}/history")
def show_history(account_id: str, request: Request, ctx: Ctx, actor: SignedIn) -> Response:
    found = history.of_vendor(ctx, actor, account_id)
    return page(request, "programme/history.html", history=found, RATIO_METRICS=RATIO_METRICS)
