"""One pass on its way into the registry and out of it, for its vendor and the administrators."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.runtime.context import Actor, Context
from app.scorecards.rendering.files import Format
from app.services.results import listings
from app.services.results.listings import Approval, Consent, Withdrawal
from app.transport import downloads
from app.web.access import Administrator, Ctx, SignedIn, Vendor
from app.web.forms import GET_AND_POST, Sent
from app.web.pages import Question, ask, go, page

router = APIRouter()

_LISTING = "/rounds/{round_id}/listings/{vendor_id}"


@router.get(_LISTING)
def show_listing(round_id: str, vendor_id: str, request: Request, ctx: Ctx, actor: SignedIn) -> Response:
    return _page(request, ctx, actor, round_id, vendor_id)


@router.get(f"{_LISTING}/scorecard")
def preview_scorecard(
    round_id: str,
    vendor_id: str,
    request: Request,
    ctx: Ctx,
    actor: SignedIn,
    format_: Annotated[Format, Query(alias="format")] = "html",
) -> Response:
    return downloads.send(request, listings.preview_scorecard(ctx, actor, round_id, vendor_id, format_))


@router.post(f"{_LISTING}/consent")
def consent(round_id: str, vendor_id: str, request: Request, ctx: Ctx, actor: Vendor, form: Sent) -> Response:
    with form:
        listings.consent(ctx, actor, round_id, vendor_id, form.take(Consent))
        return go(
            request, _LISTING.format(round_id=round_id, vendor_id=vendor_id), "Your consent is recorded."
        )
    return _page(request, ctx, actor, round_id, vendor_id)


@router.post(f"{_LISTING}/approve")
def approve(
    round_id: str, vendor_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent
) -> Response:
    with form:
        listings.approve(ctx, actor, round_id, vendor_id, form.take(Approval))
        return go(request, _LISTING.format(round_id=round_id, vendor_id=vendor_id), "The entry is approved.")
    return _page(request, ctx, actor, round_id, vendor_id)


@router.api_route(f"{_LISTING}/withdraw", methods=GET_AND_POST)
def withdraw(
    round_id: str, vendor_id: str, request: Request, ctx: Ctx, actor: SignedIn, form: Sent
) -> Response:
    listing = listings.detail(ctx, actor, round_id, vendor_id)
    question = Question(
        f"Withdraw {listing.software} from the registry?",
        [
            "The entry and its scorecard stop being public at once. Whoever checks its certificate is told "
            "that it was withdrawn, and on which day."
            if listing.approved_at
            else "The entry has not been approved, so nothing of it has been public.",
            "The vendor and the administrators see the reason. The public does not.",
            "To be listed afterwards, it needs a new consent and a new approval.",
        ],
        "Withdraw the entry",
        back=_LISTING.format(round_id=round_id, vendor_id=vendor_id),
        done="The entry is withdrawn.",
        destructive=True,
        asks_for="reason",
    )
    return ask(
        request,
        form,
        question,
        lambda: listings.withdraw(ctx, actor, round_id, vendor_id, form.take(Withdrawal)),
    )


def _page(request: Request, ctx: Context, actor: Actor, round_id: str, vendor_id: str) -> Response:
    return page(request, "registry/listing.html", listing=listings.detail(ctx, actor, round_id, vendor_id))
