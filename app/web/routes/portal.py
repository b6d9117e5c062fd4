"""The vendor portal. Its pages are drawn from `vendor_views` alone."""

import json
import math
from collections.abc import Callable

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.core.scoring.scores import METRICS
from app.errors import Conflict, NotFound
from app.formats.exchange import instructions
from app.formats.options import ReadOptions
from app.runtime.context import Actor, Context
from app.runtime.field_types import Software
from app.services.results import scorecards
from app.services.rounds.entry_views import Feedback
from app.services.submissions import submitting, vendor_views
from app.services.submissions.checking import Checked
from app.transport import downloads, uploads
from app.web.access import Ctx, SignedIn, Vendor
from app.web.forms import GET_AND_POST, Sent
from app.web.pages import Question, address, ask, go, page
from app.web.tables import table

router = APIRouter()

_SCENARIO = "/rounds/{round_id}/scenarios/{scenario}"
_FEEDBACK = (
    "apbe",
    "nmbe",
    "mape_monthly",
    "cvrmse_monthly",
    "cvrmse_daily",
    "cvrmse_hourly",
    "eur",
    "coverage",
)


def round_page(
    request: Request, ctx: Context, actor: Actor, round_id: str, checked: Checked | None = None
) -> Response:
    view = vendor_views.vendor_round(ctx, actor, round_id)
    last = next((stage.submission for stage in reversed(view.stages) if stage.submission), None)
    software = last.model_dump(include=set(Software.model_fields), exclude_none=True) if last else {}
    pending = next((stage for stage in view.stages if not stage.locked), view.stages[-1])
    return page(
        request,
        "portal/round.html",
        round=view,
        software=software,
        checked=checked,
        commands=instructions.commands(address(request), view.id, pending.scenario, software),
    )


@router.get(f"{_SCENARIO}/package")
def download_package(round_id: str, scenario: str, request: Request, ctx: Ctx, actor: Vendor) -> Response:
    return downloads.send(request, submitting.package(ctx, actor, round_id, scenario))


@router.post(f"{_SCENARIO}/submissions")
async def check_or_submit(
    round_id: str, scenario: str, request: Request, ctx: Ctx, actor: Vendor, form: Sent
) -> Response:
    place, checked = (ctx, actor, round_id, scenario), None
    with form:
        room = await run_in_threadpool(submitting.admit_upload, *place)
        async with uploads.receive(request, room) as upload:
            form.values = {name: [value] for name, value in upload.fields.items()}
            source, options = upload.only_source, form.take(ReadOptions)
            if form.text("do") == "check":
                named = Software.if_named(upload.fields)
                checked = await uploads.in_own_thread(submitting.check, *place, source, options, named)
            else:
                sent = await uploads.in_own_thread(
                    submitting.submit, *place, source, form.take(Software), options
                )
                heed = " Read the warnings before you lock it." if sent.warnings else ""
                notice = f"Your submission for {sent.scenario} is accepted.{heed}"
                return go(request, f"/rounds/{round_id}", notice)
    return await run_in_threadpool(round_page, request, ctx, actor, round_id, checked)


@router.api_route(f"{_SCENARIO}/lock", methods=GET_AND_POST)
def lock(round_id: str, scenario: str, request: Request, ctx: Ctx, actor: Vendor, form: Sent) -> Response:
    view = vendor_views.vendor_round(ctx, actor, round_id)
    stage = next((stage for stage in view.stages if stage.scenario == scenario.replace("-", ":")), None)
    if stage is None:
        raise NotFound("The round has no such scenario.")
    if (sent := stage.submission) is None:
        raise Conflict(f"There is nothing to lock in {stage.scenario}. Send a submission first.")
    failed = (
        f" Each of the {sent.failures:,} that failed counts as the worst result." if sent.failures else ""
    )
    question = Question(
        f"Lock your submission for {stage.scenario}?",
        [
            f"{sent.software} {sent.version} predicted {sent.predicted:,} of "
            f"{sent.predicted + sent.failures:,} buildings.{failed}",
            *(f"Warning: {warning.message}" for warning in sent.warnings),
            "This is a practice round, so you can still send more tries."
            if view.kind == "practice"
            else "Locking is final: you cannot replace the submission afterwards.",
        ],
        f"Lock {stage.scenario}{' despite the warnings' if sent.warnings else ''}",
        back=f"/rounds/{round_id}",
        done=f"{stage.scenario} is locked.",
        destructive=bool(sent.warnings),
    )
    return ask(request, form, question, lambda: submitting.lock(ctx, actor, round_id, scenario))


@router.api_route("/rounds/{round_id}/publish", methods=GET_AND_POST)
def publish(round_id: str, request: Request, ctx: Ctx, actor: Vendor, form: Sent) -> Response:
    question = Question(
        f"Publish your scorecard for {vendor_views.vendor_round(ctx, actor, round_id).name}?",
        [
            "It gets a link that nobody can guess. Whoever has the link can read it, until you withdraw it.",
            "A prequalification's scorecard also says which attempt it is, and how your earlier ones ended.",
        ],
        "Publish the scorecard",
        back=f"/rounds/{round_id}",
        done="Your scorecard is published.",
    )
    return ask(request, form, question, lambda: scorecards.publish(ctx, actor, round_id, actor.id, True))


@router.api_route("/rounds/{round_id}/withdraw", methods=GET_AND_POST)
def withdraw(round_id: str, request: Request, ctx: Ctx, actor: Vendor, form: Sent) -> Response:
    question = Question(
        f"Withdraw your scorecard for {vendor_views.vendor_round(ctx, actor, round_id).name}?",
        ["Its link stops working for good. Publishing again makes another."],
        "Withdraw the scorecard",
        back=f"/rounds/{round_id}",
        done="Your scorecard is withdrawn.",
        destructive=True,
    )
    return ask(request, form, question, lambda: scorecards.publish(ctx, actor, round_id, actor.id, False))


@router.get("/submissions/{submission_id}")
def show_submission(submission_id: str, request: Request, ctx: Ctx, actor: SignedIn) -> Response:
    sent = vendor_views.submission(ctx, actor, submission_id)
    feedback = sent.feedback or []
    metrics = [metric for metric in _FEEDBACK if any(metric in row.scores for row in feedback)]
    columns = {"building": lambda row: row.building} | {metric: _by_score(metric) for metric in metrics}
    listing = table(request, feedback, lambda row: f"{row.building} {row.failure or ''}", columns)
    return page(request, "portal/submission.html", sent=sent, metrics=metrics, table=listing)


@router.get("/submissions/{submission_id}/receipt")
def download_receipt(submission_id: str, ctx: Ctx, actor: SignedIn) -> Response:
    sent = vendor_views.submission(ctx, actor, submission_id)
    receipt = json.dumps(sent.receipt, indent=1).encode()
    return downloads.stream(iter([receipt]), f"receipt-{sent.id}.json", "application/json")


def _by_score(metric: str) -> Callable[[Feedback], float]:
    """A building without the score sorts as the worst."""
    worst = -math.inf if METRICS[metric].best == "high" else math.inf
    return lambda row: row.scores.get(metric, worst)
