"""Testing again: copies of rounds, templates, requests and each vendor's history."""

from app.api.access import Administrator, Ctx, SignedIn, Vendor, guarded_router
from app.services.programme import copies, history, rehearsals, requests, templates
from app.services.programme.copies import BuildingsLeft, Copy
from app.services.programme.history import History
from app.services.programme.rehearsals import Joining, PracticeRound
from app.services.programme.requests import Grant, NewRequest, Refusal, RequestView
from app.services.programme.templates import NewTemplate, TemplateView
from app.services.rounds import round_views
from app.services.rounds.round_views import RoundView
from app.services.submissions import vendor_views
from app.services.submissions.vendor_views import VendorRound

router = guarded_router("Programme")


@router.post("/rounds/{round_id}/copy", status_code=201)
def copy_round(round_id: str, ctx: Ctx, actor: Administrator, changes: Copy | None = None) -> RoundView:
    """A new draft with the same dataset, rules and vendors."""
    return round_views.get(ctx, copies.copy(ctx, actor, round_id, changes or Copy()))


@router.get("/datasets/{dataset_id}/unseen")
def get_buildings_left(dataset_id: str, ctx: Ctx, _: Administrator) -> BuildingsLeft:
    """How many buildings `sample.unseen` could draw from for each vendor, before any are screened out."""
    return copies.buildings_left(ctx, dataset_id)


@router.get("/vendors/{vendor_id}/history")
def get_history(vendor_id: str, ctx: Ctx, actor: SignedIn) -> History:
    """Each software's versions over time, against the reference model. A vendor gets only its own."""
    return history.of_vendor(ctx, actor, vendor_id)


@router.post("/templates", status_code=201)
def save_template(request: NewTemplate, ctx: Ctx, actor: Administrator) -> TemplateView:
    """Keep a prequalification's dataset and rules. Rounds from a template always draw unseen buildings."""
    return templates.save(ctx, actor, request)


@router.get("/templates")
def list_templates(ctx: Ctx, _: Administrator) -> list[TemplateView]:
    return templates.listed(ctx)


@router.delete("/templates/{template_id}", status_code=204)
def delete_template(template_id: str, ctx: Ctx, actor: Administrator) -> None:
    templates.remove(ctx, actor, template_id)


@router.post("/requests", status_code=201)
def request_test(request: NewRequest, ctx: Ctx, actor: Vendor) -> RequestView:
    return requests.ask(ctx, actor, request)


@router.get("/requests")
def list_requests(ctx: Ctx, actor: SignedIn) -> list[RequestView]:
    """Newest first. A vendor gets its own."""
    return requests.listed(ctx, actor)


@router.delete("/requests/{request_id}", status_code=204)
def withdraw_request(request_id: str, ctx: Ctx, actor: Vendor) -> None:
    """Only while it is waiting."""
    requests.withdraw(ctx, actor, request_id)


@router.post("/requests/{request_id}/grant", status_code=202)
def grant_request(request_id: str, choice: Grant, ctx: Ctx, actor: Administrator) -> RequestView:
    """Open a round for this vendor alone, on buildings that it has not seen. Poll it until it is `open`."""
    return requests.grant(ctx, actor, request_id, choice)


@router.post("/requests/{request_id}/decline")
def decline_request(request_id: str, refusal: Refusal, ctx: Ctx, actor: Administrator) -> RequestView:
    return requests.decline(ctx, actor, request_id, refusal)


@router.put("/rounds/{round_id}/joining")
def set_joining(round_id: str, request: Joining, ctx: Ctx, actor: Administrator) -> RoundView:
    """Let any vendor enter an open practice round by itself, or stop that."""
    rehearsals.set_joining(ctx, actor, round_id, request)
    return round_views.get(ctx, round_id)


@router.get("/practice-rounds")
def list_practice_rounds(ctx: Ctx, actor: SignedIn) -> list[PracticeRound]:
    """Those that any vendor may join."""
    return rehearsals.listed(ctx, actor)


@router.post("/rounds/{round_id}/join")
def join_round(round_id: str, ctx: Ctx, actor: Vendor) -> VendorRound:
    rehearsals.join(ctx, actor, round_id)
    return vendor_views.vendor_round(ctx, actor, round_id)
