"""Scores, scorecards and the auditor's bundle."""

from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import BaseModel, Field

from app.api.access import Administrator, AnyAccount, Ctx, Overseer, Vendor, guarded_router
from app.api.shapes import file_response
from app.scorecards.findings.evidence import Audience
from app.scorecards.findings.overview import Overview
from app.scorecards.rendering.files import Format
from app.services.results import bundles, review, scorecards, summaries
from app.services.results.summaries import Suspicion
from app.services.rounds.entry_views import ScorecardStatus
from app.transport import downloads

router = guarded_router("Results")

SCORECARD_FILES = file_response("application/json", "text/html", "application/pdf", ranges=True)
FormatQuery = Annotated[Format, Query(alias="format")]

_SCORECARD = "/rounds/{round_id}/scorecards/{vendor_id}"


class Results(BaseModel):
    ready: bool = Field(description="False while they are being worked out. Ask again.")
    overview: Overview | None = None
    suspicions: list[Suspicion] = []


@router.get("/rounds/{round_id}/results")
def get_results(round_id: str, ctx: Ctx, actor: Overseer) -> Results:
    """All vendors and benchmarks side by side, and any signs that a submission is not an honest run.

    A reviewer gets no `worst` buildings.
    """
    summary = (summaries.summary if actor.is_administrator else review.summary)(ctx, round_id)
    if summary is None:
        return Results(ready=False)
    return Results(ready=True, overview=summary.overview, suspicions=summary.suspicions)


@router.get("/rounds/{round_id}/scores.csv", response_class=Response, responses=file_response("text/csv"))
def download_scores(round_id: str, ctx: Ctx, actor: Administrator) -> Response:
    """`building,scenario,model,metric,value`, with true names."""
    return downloads.stream(
        summaries.download_scores(ctx, actor, round_id), "scores.csv", "text/csv; charset=utf-8"
    )


@router.get(_SCORECARD, response_class=Response, responses=SCORECARD_FILES)
def download_scorecard(
    round_id: str,
    vendor_id: str,
    request: Request,
    ctx: Ctx,
    actor: AnyAccount,
    format_: FormatQuery = "json",
    revision: Annotated[int | None, Query(ge=1, le=10**6, description="By default the newest.")] = None,
    copy: Annotated[Audience | None, Query(description="An administrator may ask for the vendor's.")] = None,
) -> Response:
    """The JSON is signed, and the PDF sealed. A vendor gets its own once it is released.

    An administrator gets the confidential copy by default. `copy=vendor` gives the one that can be passed on,
    which is the only one that a reviewer gets.
    """
    fetch = review.scorecard if actor.role == "reviewer" else scorecards.fetch
    return downloads.send(request, fetch(ctx, actor, round_id, vendor_id, format_, revision, copy))


@router.put(f"{_SCORECARD}/publication")
def publish_scorecard(round_id: str, vendor_id: str, ctx: Ctx, actor: Vendor) -> ScorecardStatus:
    """Let anyone who has the link, `public_path`, read your scorecard."""
    return scorecards.publish(ctx, actor, round_id, vendor_id, public=True)


@router.delete(f"{_SCORECARD}/publication")
def withdraw_scorecard(round_id: str, vendor_id: str, ctx: Ctx, actor: Vendor) -> ScorecardStatus:
    return scorecards.publish(ctx, actor, round_id, vendor_id, public=False)


@router.get("/rounds/{round_id}/bundle", response_class=Response, responses=file_response("application/zip"))
def download_bundle(round_id: str, ctx: Ctx, actor: Administrator) -> Response:
    """For `blindmeter recompute`. It holds the hidden readings and true names."""
    return downloads.stream(
        bundles.download(ctx, actor, round_id), f"bundle-{round_id}.zip", "application/zip"
    )
