"""Voiding and archiving a round, removing a vendor from it, and abandoning a job."""

from fastapi import APIRouter, Request, Response

from app.scorecards import words
from app.services.accounts import people
from app.services.operations import abandoning
from app.services.operations.abandoning import Abandoning
from app.services.programme import corrections
from app.services.programme.corrections import Voiding
from app.services.rounds import round_views
from app.web.access import Administrator, Ctx
from app.web.forms import GET_AND_POST, Sent
from app.web.pages import Question, ask, go

router = APIRouter()


@router.api_route("/rounds/{round_id}/void", methods=GET_AND_POST)
def void_round(round_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    view = round_views.get(ctx, round_id)
    counted = [e.name for e in view.vendors if e.took_part and (view.closed_at or e.scorecard)]
    attempts = (
        f"It still counts as an attempt of {words.listed(counted)}, and later scorecards call it voided."
        if counted
        else "It counts as no vendor's attempt."
    )
    question = Question(
        f"Void “{view.name}”?",
        [
            "This cannot be undone. The round takes nothing more, and none of its scorecards stays valid: "
            "their links stop working, and the registry drops their entries.",
            "The ledger keeps all that the vendors were given, so a new round may need other buildings.",
            *([attempts] if view.kind == "prequalification" else []),
            "Its vendors can read your reason, without any building's name. The public cannot.",
        ],
        "Void the round",
        back=f"/rounds/{round_id}",
        done="The round is void.",
        destructive=True,
        asks_for="reason",
    )
    return ask(request, form, question, lambda: corrections.void(ctx, actor, round_id, form.take(Voiding)))


@router.post("/rounds/{round_id}/archive")
def archive_round(round_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    corrections.archive(ctx, actor, round_id, True)
    return go(request, f"/rounds/{round_id}", "The round has left the list. Its scorecards stand as before.")


@router.post("/rounds/{round_id}/unarchive")
def unarchive_round(round_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    corrections.archive(ctx, actor, round_id, False)
    return go(request, f"/rounds/{round_id}", "The round is back in the list.")


@router.api_route("/rounds/{round_id}/vendors/{vendor_id}/remove", methods=GET_AND_POST)
def remove_vendor(
    round_id: str, vendor_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent
) -> Response:
    question = Question(
        f"Remove {people.get(ctx, vendor_id).name} from “{round_views.get(ctx, round_id).name}”?",
        ["A vendor that has fetched and submitted nothing did not take part, and uses no attempt."],
        "Remove the vendor",
        back=f"/rounds/{round_id}",
        done="The vendor is removed from the round.",
        destructive=True,
    )
    return ask(request, form, question, lambda: corrections.remove_vendor(ctx, actor, round_id, vendor_id))


@router.api_route("/jobs/{job_id}/abandon", methods=GET_AND_POST)
def abandon_job(job_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    outlook = abandoning.outlook(ctx, job_id)
    subject = outlook.job.subject_id
    question = Question(
        f"Abandon the job “{outlook.job.label}”?",
        [f"It failed: {outlook.job.error}", outlook.consequence, "An abandoned job cannot be retried."],
        "Abandon the job",
        back=f"/rounds/{subject}" if subject.startswith("rnd_") else "/jobs",
        done="The job is abandoned.",
        destructive=True,
        asks_for="reason",
    )
    return ask(request, form, question, lambda: abandoning.abandon(ctx, actor, job_id, form.take(Abandoning)))
