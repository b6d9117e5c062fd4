"""The administrator's round page, and what can be done to a round from it."""

from datetime import date, timedelta
from typing import Any

from fastapi import APIRouter, Request, Response

from app.core.rules.terms import Rules
from app.core.validation import parse
from app.errors import NotFound
from app.runtime.context import Context
from app.scorecards import words
from app.services.accounts import people
from app.services.datasets import catalogue
from app.services.rounds import dry_runs, lifecycle, planning, round_views
from app.services.rounds.dry_runs import DryRun
from app.services.rounds.lifecycle import Exclusion, Extension, Override
from app.services.rounds.round_views import EntryView, RoundView
from app.web.access import Administrator, Ctx
from app.web.forms import GET_AND_POST, Sent
from app.web.pages import Question, ask, go, page
from app.web.tables import table

router = APIRouter(prefix="/rounds/{round_id}")

_WHAT_LEAVES = {
    "A": "No readings are handed out: the vendors' programs run on this server.",
    "B": "The readings that vendors get are pseudonymised, not anonymous. Anyone who holds a week of a "
    "building's readings, or its twelve monthly bills, can pick it out, and the weather gives its city away. "
    "If the customers' consent does not cover that, use Path A.",
}


def heading(ctx: Context, view: RoundView) -> dict[str, Any]:
    """What the top of each of a round's pages shows."""
    return {"round": view, "dataset": catalogue.get(ctx, view.dataset_id)}


def round_page(request: Request, ctx: Context, round_id: str) -> Response:
    view = round_views.get(ctx, round_id)
    return page(
        request,
        "rounds/round.html",
        **heading(ctx, view),
        plan=None if view.opened_at or view.status == "preparing" else planning.preview(ctx, round_id),
        dry_run=dry_runs.get(ctx, round_id),
        conflicts={} if view.closed_at else round_views.conflicts(ctx, round_id),
        others=[v for v in people.listed(ctx, "vendor") if v.id not in view.vendor_ids and not v.disabled],
        common_days=_common_days(view.rules),
    )


def _common_days(rules: Rules) -> dict[date, list[str]]:
    """Each common last or first day, with the named sites that have it."""
    days: dict[date, list[str]] = {}
    for site, origins in rules.common_dates.items():
        for origin in origins:
            days.setdefault(origin - timedelta(days=rules.anchor == "end"), []).extend(filter(None, [site]))
    return dict(sorted(days.items()))


@router.api_route("/open", methods=GET_AND_POST)
def open_round(round_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    view = round_views.get(ctx, round_id)
    question = Question(
        f"Open “{view.name}”?",
        [
            *_dry_run_findings(view, dry_runs.get(ctx, round_id)),
            "Its data, scenarios, criteria and benchmarks are frozen, and cannot be edited again.",
            "Its vendors can begin as soon as the packages are built. You can add more later."
            if view.vendors
            else "It has no vendor yet. You can add them once it is open.",
            _WHAT_LEAVES[view.rules.path],
        ],
        "Open the round",
        back=f"/rounds/{round_id}",
        done="The round is being prepared. It opens by itself.",
    )
    return ask(request, form, question, lambda: lifecycle.open_round(ctx, actor, round_id))


def _dry_run_findings(view: RoundView, found: DryRun) -> list[str]:
    if found.status == "done" or view.kind != "prequalification":
        return [f"Warning: {warning}" for warning in found.warnings]
    state = "is still running" if found.status == "running" else "has not been done"
    return [f"The dry run {state}, so it is not known yet whether the criteria tell good software from bad."]


@router.post("/dry-run")
def start_dry_run(round_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    with form:
        dry_runs.start(ctx, actor, round_id)
        return go(request, f"/rounds/{round_id}", "The dry run has begun.")
    return round_page(request, ctx, round_id)


@router.api_route("/close", methods=GET_AND_POST)
def close_round(round_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    view = round_views.get(ctx, round_id)
    behind = [e.name for e in view.vendors if e.took_part and not all(stage.submission for stage in e.stages)]
    absent = [entry.name for entry in view.vendors if not entry.took_part]
    question = Question(
        f"Close “{view.name}”?",
        [
            "Whatever has been submitted is locked, and each vendor that took part gets its scorecard. "
            "A closed round cannot be opened again.",
            *([f"Not every scenario has a submission from {words.listed(behind)}."] if behind else []),
            *([f"{words.listed(absent)} did not take part, and will get no scorecard."] if absent else []),
        ],
        "Close the round",
        back=f"/rounds/{round_id}",
        done="The round is closing. The scorecards appear below when they are ready.",
        destructive=bool(behind or absent),
    )
    return ask(request, form, question, lambda: lifecycle.close_round(ctx, actor, round_id))


@router.post("/vendors")
def add_vendor(round_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    with form:
        lifecycle.add_vendor(ctx, actor, round_id, form.text("vendor_id"))
        return go(request, f"/rounds/{round_id}", "The vendor is in the round.")
    return round_page(request, ctx, round_id)


@router.get("/vendors/{vendor_id}")
def show_entry(round_id: str, vendor_id: str, request: Request, ctx: Ctx, _: Administrator) -> Response:
    view = round_views.get(ctx, round_id)
    entry = _entry(view, vendor_id)
    conflicts = round_views.conflicts(ctx, round_id).get(vendor_id, []) if not view.closed_at else []
    return page(request, "rounds/entry.html", **heading(ctx, view), entry=entry, conflicts=conflicts)


@router.api_route("/vendors/{vendor_id}/extend", methods=GET_AND_POST)
def extend_deadline(
    round_id: str, vendor_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent
) -> Response:
    entry = _entry(round_views.get(ctx, round_id), vendor_id)
    question = Question(
        f"Give {entry.name} longer",
        [
            f"Its deadline is now {words.moment(entry.deadline)}.",
            "The round closes at the latest of its vendors' deadlines, so everyone's scorecard waits.",
        ],
        "Extend the deadline",
        back=f"/rounds/{round_id}",
        done="The deadline is extended.",
        asks_for="deadline",
    )

    def extend() -> None:
        lifecycle.extend(
            ctx, actor, round_id, vendor_id, parse(Extension, {"deadline": form.instant("deadline")})
        )

    return ask(request, form, question, extend)


@router.api_route("/vendors/{vendor_id}/override", methods=GET_AND_POST)
def override_ledger(
    round_id: str, vendor_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent
) -> Response:
    entry = _entry(round_views.get(ctx, round_id), vendor_id)
    question = Question(
        f"Admit {entry.name}, though the round is not blind to it?",
        [
            *round_views.conflicts(ctx, round_id).get(vendor_id, []),
            "Its scorecard will show the override and your reason, which cannot be changed afterwards.",
            "To keep the test blind instead, go back and choose unseen buildings.",
        ],
        "Override the ledger",
        back=f"/rounds/{round_id}",
        done="The vendor is admitted.",
        destructive=True,
        asks_for="reason",
    )
    return ask(
        request,
        form,
        question,
        lambda: lifecycle.override(ctx, actor, round_id, vendor_id, form.take(Override)),
    )


@router.get("/buildings")
def list_buildings(round_id: str, request: Request, ctx: Ctx, _: Administrator) -> Response:
    plan = planning.preview(ctx, round_id)
    listing = table(
        request,
        plan.buildings,
        lambda b: " ".join([b.name, b.alias or "", *b.reasons.values(), "excluded" if b.exclusion else ""]),
        {
            "name": lambda b: b.name.casefold(),
            "alias": lambda b: b.alias or "~",
            "standing": lambda b: (not b.exclusion, -len(b.reasons)),
        },
    )
    view = round_views.get(ctx, round_id)
    return page(request, "rounds/buildings.html", **heading(ctx, view), plan=plan, table=listing)


@router.api_route("/buildings/{building_id}/exclude", methods=GET_AND_POST)
def exclude_building(
    round_id: str, building_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent
) -> Response:
    building = next((b for b in planning.preview(ctx, round_id).buildings if b.id == building_id), None)
    if building is None:
        raise NotFound("The round has no such building.")
    question = Question(
        f"Exclude {building.name}?",
        [
            "It leaves the results of every vendor and benchmark, and cannot be brought back.",
            "Each scorecard shows your reason, without the building's name. "
            "Those already issued are superseded by a new revision.",
        ],
        "Exclude the building",
        back=f"/rounds/{round_id}/buildings",
        onward=f"/rounds/{round_id}",
        done="The building is excluded, and everyone's results are being worked out again.",
        destructive=True,
        asks_for="reason",
    )

    def exclude() -> None:
        exclusion = parse(Exclusion, {"building": building_id, "reason": form.text("reason")})
        lifecycle.exclude(ctx, actor, round_id, exclusion)

    return ask(request, form, question, exclude)


def _entry(view: RoundView, vendor_id: str) -> EntryView:
    for entry in view.vendors:
        if entry.vendor_id == vendor_id:
            return entry
    raise NotFound("There is no such vendor in this round.")
