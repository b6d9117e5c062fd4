"""Requests for a test, the templates from which they are granted, and open practice rounds."""

from fastapi import APIRouter, Request, Response

from app.services.programme import rehearsals, requests, templates
from app.services.programme.rehearsals import Joining
from app.services.programme.requests import Grant, NewRequest, Refusal
from app.services.programme.templates import NewTemplate
from app.services.rounds import round_views
from app.web.access import Administrator, Ctx, SignedIn, Vendor
from app.web.forms import GET_AND_POST, Sent
from app.web.pages import Question, ask, go, page

router = APIRouter()


@router.get("/requests")
def list_requests(request: Request, ctx: Ctx, actor: SignedIn) -> Response:
    found, practice = requests.listed(ctx, actor), rehearsals.listed(ctx, actor)
    if not actor.is_administrator:
        return page(request, "programme/asking.html", requests=found, practice=practice)
    saved, waiting = templates.listed(ctx), {one.vendor_id for one in found if one.status == "waiting"}
    left = {one.id: requests.buildings_left(ctx, one, waiting) for one in saved if one.usable and waiting}
    return page(
        request, "programme/requests.html", requests=found, practice=practice, templates=saved, left=left
    )


@router.post("/requests")
def request_test(request: Request, ctx: Ctx, actor: Vendor, form: Sent) -> Response:
    with form:
        requests.ask(ctx, actor, form.take(NewRequest))
        return go(request, "/requests", "Your request is with the administrator.")
    return list_requests(request, ctx, actor)


@router.post("/requests/{request_id}/withdraw")
def withdraw_request(request_id: str, request: Request, ctx: Ctx, actor: Vendor) -> Response:
    requests.withdraw(ctx, actor, request_id)
    return go(request, "/requests", "Your request is withdrawn.")


@router.post("/requests/{request_id}/grant")
def grant_request(request_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    with form:
        granted = requests.grant(ctx, actor, request_id, form.take(Grant))
        return go(
            request, f"/rounds/{granted.round_id}", "The request is granted. The round opens by itself."
        )
    return list_requests(request, ctx, actor)


@router.api_route("/requests/{request_id}/decline", methods=GET_AND_POST)
def decline_request(
    request_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent
) -> Response:
    found = requests.get(ctx, actor, request_id)
    question = Question(
        f"Decline to test {found.software} {found.version}?",
        [f"{found.vendor} reads your reason, and can ask again."],
        "Decline the request",
        back="/requests",
        done="The request is declined.",
        destructive=True,
        asks_for="reason",
    )
    return ask(request, form, question, lambda: requests.decline(ctx, actor, request_id, form.take(Refusal)))


@router.api_route("/rounds/{round_id}/template", methods=GET_AND_POST)
def save_template(round_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    view = round_views.get(ctx, round_id)
    if form.sent:
        with form:
            form.values["round_id"] = [round_id]
            templates.save(ctx, actor, form.take(NewTemplate))
            return go(request, "/requests", "The template is saved.")
    return page(request, "programme/template.html", round=view)


@router.api_route("/templates/{template_id}/delete", methods=GET_AND_POST)
def delete_template(
    template_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent
) -> Response:
    question = Question(
        f"Delete the template “{templates.get(ctx, template_id).name}”?",
        ["The rounds that were granted from it stay as they are."],
        "Delete the template",
        back="/requests",
        done="The template is deleted.",
        destructive=True,
    )
    return ask(request, form, question, lambda: templates.remove(ctx, actor, template_id))


@router.api_route("/rounds/{round_id}/joining", methods=GET_AND_POST)
def allow_joining(round_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    question = Question(
        f"Let any vendor join “{round_views.get(ctx, round_id).name}”?",
        [
            "Every vendor with an account, now or later, can then fetch its readings without asking you. "
            "They are pseudonymised, not anonymous, so public or synthetic data suits best.",
            "A vendor that joins can no longer be tested on these buildings and periods.",
        ],
        "Let any vendor join",
        back=f"/rounds/{round_id}",
        done="Vendors find the round on their page of requests.",
    )
    allow = Joining(joinable=True)
    return ask(request, form, question, lambda: rehearsals.set_joining(ctx, actor, round_id, allow))


@router.post("/rounds/{round_id}/joining/stop")
def stop_joining(round_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    rehearsals.set_joining(ctx, actor, round_id, Joining(joinable=False))
    return go(request, f"/rounds/{round_id}", "No further vendor can join by itself.")


@router.post("/rounds/{round_id}/join")
def join_round(round_id: str, request: Request, ctx: Ctx, actor: Vendor) -> Response:
    rehearsals.join(ctx, actor, round_id)
    return go(request, f"/rounds/{round_id}", "You are in the practice round.")
