"""A round's results, scorecards and exports."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.errors import Conflict, NotFound
from app.scorecards.findings.evidence import Audience
from app.scorecards.rendering.files import Format
from app.services.results import bundles, review, scorecards, summaries
from app.services.rounds import round_views
from app.services.rounds.progress import AFTER_OPENING
from app.services.submissions import submitting
from app.transport import downloads
from app.web import charts
from app.web.access import Administrator, AnyAccount, Ctx, Overseer
from app.web.pages import page
from app.web.routes.buildings import Width, svg
from app.web.routes.home import reviewers_heading
from app.web.routes.rounds import heading

router = APIRouter()


@router.get("/rounds/{round_id}/results")
def show_results(
    round_id: str, request: Request, ctx: Ctx, actor: Overseer, scenario: str = "", model: str = ""
) -> Response:
    view = (round_views.get if actor.is_administrator else review.round_)(ctx, round_id)
    try:
        summary = (summaries.summary if actor.is_administrator else review.summary)(ctx, round_id)
        stuck = summary is None and any(step.failed for step in view.progress if step.kind in AFTER_OPENING)
    except Conflict:
        # The round has not opened, or the job failed. The page's heading shows either.
        summary, stuck = None, True
    shown = worst_of = None
    if summary and summary.overview.scenarios:
        by_name = {found.scenario: found for found in summary.overview.scenarios}
        shown = by_name.get(scenario) or by_name[summary.overview.headline.scenario]
        candidates = [row for row in shown.rows if row.worst]
        worst_of = min(candidates, key=lambda row: (row.name != model, row.role != "vendor"), default=None)
    return page(
        request,
        "rounds/results.html",
        **(heading if actor.is_administrator else reviewers_heading)(ctx, view),
        summary=summary,
        stuck=stuck,
        shown=shown,
        worst_of=worst_of,
    )


@router.get("/rounds/{round_id}/trace.svg")
def draw_trace(
    round_id: str, scenario: str, model: str, building: str, ctx: Ctx, _: Administrator, width: Width = 520
) -> Response:
    trace = summaries.building_traces(ctx, round_id, scenario, model, [building]).get(building)
    if trace is None:
        raise NotFound("That model has no predictions for that building.")
    return svg(charts.actual_against_predicted(trace, width))


@router.get("/rounds/{round_id}/scores.csv")
def download_scores(round_id: str, ctx: Ctx, actor: Administrator) -> Response:
    rows = summaries.download_scores(ctx, actor, round_id)
    return downloads.stream(rows, "scores.csv", "text/csv; charset=utf-8")


@router.get("/rounds/{round_id}/bundle")
def download_bundle(round_id: str, ctx: Ctx, actor: Administrator) -> Response:
    bundle = bundles.download(ctx, actor, round_id)
    return downloads.stream(bundle, f"CONFIDENTIAL-bundle-{round_id}.zip", "application/zip")


@router.get("/rounds/{round_id}/scorecards/{vendor_id}")
def download_scorecard(
    round_id: str,
    vendor_id: str,
    request: Request,
    ctx: Ctx,
    actor: AnyAccount,
    format_: Annotated[Format, Query(alias="format")] = "html",
    revision: Annotated[int | None, Query(ge=1, le=10**6)] = None,
    copy: Audience = "vendor",
) -> Response:
    """By default the copy that can be passed on."""
    fetch = review.scorecard if actor.role == "reviewer" else scorecards.fetch
    return downloads.send(request, fetch(ctx, actor, round_id, vendor_id, format_, revision, copy))


@router.get("/submissions/{submission_id}/logs")
def download_program_logs(submission_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    return downloads.send(request, submitting.program_logs(ctx, actor, submission_id))
