"""The round form, and deleting a draft."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response

from app.core.models.options import ModelOptions
from app.core.series import BILLS
from app.core.validation import parse
from app.errors import Conflict
from app.runtime.context import Actor, Context
from app.services.accounts import people
from app.services.datasets import buildings, catalogue
from app.services.programme import copies
from app.services.programme.copies import Copy
from app.services.rounds import drafts, dry_runs, round_views
from app.web import round_form
from app.web.access import Administrator, Ctx
from app.web.forms import GET_AND_POST, Form, Sent, settings_of
from app.web.pages import Question, ask, go, page

router = APIRouter()


@router.api_route("/rounds/new", methods=GET_AND_POST)
def new_round(
    request: Request,
    ctx: Ctx,
    actor: Administrator,
    form: Sent,
    copy: str = "",
    unseen: bool = False,
    vendor: str = "",
) -> Response:
    """A link may bring the dataset, the kind and a building along, or a round to copy."""
    brought = {k: v for k, v in request.query_params.items() if k in ("dataset_id", "kind", "buildings")}
    values = round_form.defaults(ctx.settings.country) | brought
    if copy:
        changes = parse(Copy, {"unseen": unseen, "vendor_ids": [vendor] if vendor else None})
        values = round_form.filled(copies.request_for(ctx, copy, changes))
    return _form(
        request,
        ctx,
        actor,
        form,
        values,
        None,
        lambda: drafts.create(ctx, actor, round_form.request_of(form, {})),
    )


@router.api_route("/rounds/{round_id}/edit", methods=GET_AND_POST)
def edit_draft(
    round_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent, unseen: bool = False
) -> Response:
    draft = round_views.get(ctx, round_id)
    if draft.opened_at or draft.status == "preparing":
        raise Conflict("Opening a round freezes its rules, so it can no longer be edited.")

    def save() -> str:
        overrides = {entry.vendor_id: entry.override for entry in draft.vendors if entry.override}
        drafts.edit(ctx, actor, round_id, round_form.request_of(form, overrides))
        return round_id

    own = draft.model_dump(include={"name", "dataset_id", "vendor_ids", "deadline"})
    rules = copies.of_unseen(draft.rules) if unseen else draft.rules
    return _form(request, ctx, actor, form, round_form.filled(rules) | own, draft, save)


@router.api_route("/rounds/{round_id}/delete", methods=GET_AND_POST)
def delete_draft(round_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    question = Question(
        f"Delete the draft “{round_views.get(ctx, round_id).name}”?",
        ["Its rules are removed for good. The dataset and the vendors stay."],
        "Delete the draft",
        back=f"/rounds/{round_id}",
        onward="/",
        done="The draft is deleted.",
        destructive=True,
    )
    return ask(request, form, question, lambda: drafts.remove(ctx, actor, round_id))


def _form(
    request: Request,
    ctx: Context,
    actor: Actor,
    form: Form,
    values: dict[str, Any],
    draft: round_views.RoundView | None,
    save: Callable[[], str],
) -> Response:
    """Any button other than Save draws the form again, with all that was typed."""
    step, _, row = form.text("do").partition(" ")
    if step == "add":
        round_form.add_criterion(form)
    elif step == "remove":
        round_form.remove_criterion(form, row)
    elif form.sent and step != "redraw":
        with form:
            round_id = save()
            if form.text("kind") == "prequalification":
                # The plan may have found already that no building qualifies, which the page then says.
                with suppress(Conflict):
                    dry_runs.start(ctx, actor, round_id)
            return go(
                request, f"/rounds/{round_id}", "The draft is saved. Check it below before you open it."
            )
    ready = {dataset.id: dataset for dataset in catalogue.listed(ctx) if dataset.status == "ready"}
    if not ready:
        return page(request, "rounds/no_dataset.html")
    shown = form.at(request.url.path, values)
    dataset = catalogue.get(
        ctx, shown.text("dataset_id") if shown.text("dataset_id") in ready else next(iter(ready))
    )
    lines = buildings.lines(ctx, dataset.id)
    billed = 2 * sum(line.interval_minutes == BILLS for line in lines) > len(lines)
    usual = Form().at("", round_form.defaults(ctx.settings.country))
    if billed:
        round_form.suit_to_bills(shown, usual)
    return page(
        request,
        "rounds/form.html",
        billed=billed,
        f=shown,
        usual=usual,
        draft=draft,
        datasets=ready.values(),
        dataset=dataset,
        building_names=[building.name for building in lines],
        vendors=[
            v for v in people.listed(ctx, "vendor") if not v.disabled or v.id in shown.all("vendor_ids")
        ],
        rows=round_form.criterion_rows(shown),
        **round_form.offered(billed),
        model_options=settings_of(ModelOptions),
    )
