"""Giving up a job that can never succeed. No result may then rest silently on what is missing."""

from dataclasses import dataclass

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.operations import Job
from app.db.rounds import Entry, Round, Submission
from app.errors import Conflict
from app.runtime import audit, jobs
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input, Reason
from app.runtime.job_views import JobView
from app.runtime.jobs import Kind
from app.services.rounds import attestations, lookups
from app.services.rounds.entry_views import newest_scorecard
from app.services.rounds.progress import advance, scorecard_basis

_VOID = "If the job can never succeed, void the round."
_UNNEEDED = "No result rests on this job."
_SAME_IN_ANY_ROUND = {
    Kind.SUMMARISE_ROUND: "The round can close, and its scorecards stand. Its page of results stays empty.",
    Kind.SEND_MAIL: "The message is never sent.",
    Kind.REMOVE_FILES: "The files stay in storage, and may hold readings. Ask the operator to remove them.",
}


class Abandoning(Input):
    reason: Reason = Field(description="Scorecards show it if a benchmark is left out.")


@dataclass(frozen=True)
class Outlook:
    job: JobView
    consequence: str


def outlook(ctx: Context, job_id: str) -> Outlook:
    """What abandoning the job would do. Raises Conflict if it cannot be abandoned."""
    with ctx.read() as db:
        job = jobs.failed(db, job_id, "abandoned")
        return Outlook(JobView.of(job), _consequence(db, job))


def abandon(ctx: Context, actor: Actor, job_id: str, request: Abandoning) -> JobView:
    with ctx.write() as db:
        job = jobs.failed(db, job_id, "abandoned")
        _consequence(db, job)
        jobs.abandon(job, request.reason)
        details = {"job": job.id, "kind": job.kind, "reason": request.reason}
        audit.record(db, actor, Action.JOB_ABANDONED, job.subject_id, **details)
        if round_ := db.get(Round, job.subject_id):
            if job.kind == Kind.RUN_BENCHMARK:
                _leave_out(db, round_, job.args["model"], request.reason)
            advance(db, round_)
        return JobView.of(job)


def _leave_out(db: Session, round_: Round, benchmark: str, reason: str) -> None:
    """All of it goes, since scores for only some of the buildings would be no fair comparison."""
    unfinished = select(Job).where(Job.subject_id == round_.id, Job.status.not_in(jobs.SETTLED))
    for job in db.scalars(unfinished.where(Job.kind == Kind.RUN_BENCHMARK)).all():
        if job.args["model"] == benchmark:
            jobs.abandon(job, reason)
    attestations.record_abandonment(db, round_, reason, benchmark=benchmark)


def _consequence(db: Session, job: Job) -> str:
    match kind := Kind(job.kind):
        case Kind.PLAN_ROUND | Kind.PREPARE_BATCH | Kind.BUILD_PACKAGE:
            raise Conflict("The round cannot open without this job. Edit the round or delete it instead.")
        case Kind.IMPORT_DATASET:
            raise Conflict("The dataset needs this job. Import it again, or delete it, instead.")
        case Kind.RUN_CONTROLS:
            raise Conflict(f"Every scorecard rests on the reference and the controls. {_VOID}")
        case Kind.RUN_BENCHMARK:
            model = job.args["model"]
            if any(c.benchmark == model for c in db.get_one(Round, job.subject_id).rules.criteria):
                raise Conflict(f"A criterion compares with {model}, so every verdict rests on it. {_VOID}")
            return f"The benchmark {model} is left out of all results. Every scorecard says so, and why."
        case Kind.SCORE_SUBMISSION:
            sent = db.get_one(Submission, job.args["submission"])
            entry = db.get_one(Entry, (sent.round_id, sent.vendor_id))
            return _without_scorecard(entry) if sent in lookups.latest(db, entry).values() else _UNNEEDED
        case Kind.ISSUE_SCORECARD:
            entry = db.get_one(Entry, (job.subject_id, job.args["vendor"]))
            if scorecard_basis(db, entry, lookups.latest(db, entry)) != job.args["basis"]:
                return _UNNEEDED
            if entry.round.rules.blind and newest_scorecard(db, entry):
                raise Conflict(f"Without this revision, an outdated scorecard would stay in force. {_VOID}")
            return _without_scorecard(entry)
        case _:
            return _SAME_IN_ANY_ROUND.get(kind, _UNNEEDED)


def _without_scorecard(entry: Entry) -> str:
    unless = "" if entry.round.closed_at else ", unless it submits again before the round closes"
    return f"{entry.vendor.name} gets no scorecard{unless}. The other vendors get theirs."
