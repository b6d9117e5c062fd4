"""An administrator undoes a lock from which the vendor has learnt nothing yet."""

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import now
from app.db.operations import Job
from app.db.rounds import Entry, Submission
from app.errors import Conflict
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input, Reason
from app.runtime.jobs import Kind
from app.services.rounds import lookups
from app.services.rounds.entry_views import SubmissionView, newest_scorecard, submission_view


class Reopening(Input):
    reason: Reason = Field(description="The audit log keeps it.")


def require_possible(ctx: Context, actor: Actor, round_id: str, vendor_id: str, scenario: str) -> Submission:
    """So that a page need not ask for a reason in vain."""
    with ctx.read() as db:
        return _reopenable(db, lookups.entry_of(db, actor, round_id, vendor_id), scenario)


def reopen(
    ctx: Context, actor: Actor, round_id: str, vendor_id: str, scenario: str, request: Reopening
) -> SubmissionView:
    """A download and a scorecard are each recorded in a transaction that looks at the lock or the job
    again. Writers take turns, so whichever of them and this comes second is refused."""
    with ctx.write() as db:
        submission = _reopenable(db, lookups.entry_of(db, actor, round_id, vendor_id), scenario)
        if submission.locked_at is not None:
            submission.locked_at = None
            # The lock may have earned an early scorecard. A worker that loses its job commits nothing.
            unissued = select(Job).filter_by(subject_id=round_id, kind=Kind.ISSUE_SCORECARD)
            for job in db.scalars(unissued).all():
                if job.args["vendor"] == vendor_id:
                    db.delete(job)
            details = {"vendor": vendor_id, "submission": submission.id, "scenario": submission.scenario}
            audit.record(db, actor, Action.LOCK_REOPENED, round_id, reason=request.reason, **details)
        return submission_view(submission, for_administrator=True)


def _reopenable(db: Session, entry: Entry, scenario: str) -> Submission:
    round_, rules = entry.round, entry.round.rules
    scenario = lookups.scenario_of(round_, scenario)
    if round_.phase != "open":
        raise Conflict(f"The round is {round_.status}. A lock can be reopened only while it is open.")
    if not rules.blind:
        raise Conflict("A practice round takes new submissions after a lock, so there is nothing to reopen.")
    if (submission := lookups.latest(db, entry).get(scenario)) is None:
        raise Conflict(f"{entry.vendor.name} has no submission in {scenario}, so there is nothing to reopen.")
    if newest_scorecard(db, entry):
        raise Conflict(f"{entry.vendor.name} has been issued its scorecard, so a new try would not be blind.")
    for later in rules.scenarios[rules.scenarios.index(scenario) + 1 :]:
        if lookups.was_given(db, entry, later):
            raise Conflict(
                f"{entry.vendor.name} has fetched the {later} package, which holds readings that {scenario} "
                "withholds, so a new try would not be blind."
            )
    if entry.deadline and entry.deadline <= now():
        raise Conflict("This vendor's deadline has passed. Extend it first.")
    return submission
