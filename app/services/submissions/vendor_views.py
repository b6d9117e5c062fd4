"""All that a vendor is told of rounds and submissions.

These schemas are allow-lists, filled field by field. No field may depend on a hidden reading, a
building's name or factor, undisclosed metadata or another vendor, except in a practice round's feedback.
"""

from datetime import datetime
from typing import Literal, cast

from pydantic import BaseModel, Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.rules.criteria import Criterion
from app.core.rules.terms import Kind
from app.core.scoring.scores import in_true_units
from app.db.base import now
from app.db.datasets import Building
from app.db.rounds import Entry, Member, NoScorecard, Round, Score, Submission
from app.errors import NotFound
from app.runtime.context import Actor, Context
from app.services.rounds import lookups
from app.services.rounds.entry_views import (
    Feedback,
    RoundStatus,
    ScorecardStatus,
    Stage,
    SubmissionView,
    scorecard_status,
    stages,
    submission_view,
)

_NO_SCORECARD: dict[NoScorecard, str] = {
    "void": "The administrator has voided the round, so it has no valid scorecard.",
    "abandoned": "The round has closed. Your results could not be worked out, so you have no scorecard.",
    "barred": "The round has closed. You had seen some of its readings before, so you have no scorecard.",
    "absent": "The round has closed. You did not take part, so you have no scorecard and used no attempt.",
}


class VendorRound(BaseModel):
    id: str
    vendor_id: str
    name: str
    kind: Kind
    synthetic: bool = Field(description="The readings were generated.")
    status: RoundStatus
    path: Literal["A", "B"]
    deadline: datetime | None
    opened_at: datetime | None
    closed_at: datetime | None
    data_digest: str | None = Field(description="The salted digest of the hidden data and the rules.")
    interval_minutes: int
    scenarios: list[str] = Field(description="In release order.")
    criteria: list[Criterion]
    benchmarks: list[str]
    early_feedback: bool
    stages: list[Stage]
    next_step: str
    scorecard: ScorecardStatus | None


def submission(ctx: Context, actor: Actor, submission_id: str) -> SubmissionView:
    with ctx.read() as db:
        row = db.get(Submission, submission_id)
        if row is None or not (actor.is_administrator or row.vendor_id == actor.id):
            raise NotFound("There is no such submission.")
        view = submission_view(row, actor.is_administrator)
        if view.status == "scored" and not lookups.round_of(db, row.round_id).rules.blind:
            scores = db.scalars(
                select(Score).filter_by(round_id=row.round_id, source=row.id).order_by(Score.alias)
            )
            view.feedback = [
                Feedback(
                    building=score.alias,
                    scores={name: value for name, value in score.metrics.items() if not in_true_units(name)},
                    # On Path A the reason can quote what the program printed.
                    failure=score.failure
                    and ("The program failed." if row.program_digest else score.failure),
                )
                for score in scores
            ]
        return view


def vendor_round(ctx: Context, actor: Actor, round_id: str) -> VendorRound:
    with ctx.read() as db:
        return _round(db, lookups.entry_of(db, actor, round_id))


def vendor_rounds(ctx: Context, actor: Actor) -> list[VendorRound]:
    """Newest first, without drafts."""
    query = select(Entry).join(Round).where(Entry.vendor_id == actor.id, Round.phase != "draft")
    with ctx.read() as db:
        return [_round(db, entry) for entry in db.scalars(query.order_by(Round.created_at.desc()))]


def _round(db: Session, entry: Entry) -> VendorRound:
    round_, rules = entry.round, entry.round.rules
    steps, scorecard = stages(round_, lookups.latest(db, entry)), scorecard_status(db, entry)
    return VendorRound(
        id=round_.id,
        vendor_id=entry.vendor_id,
        name=round_.title,
        kind=rules.kind,
        synthetic=round_.dataset.synthetic,
        status=cast(RoundStatus, round_.status),
        path=rules.path,
        deadline=entry.deadline,
        opened_at=round_.opened_at,
        closed_at=round_.closed_at,
        data_digest=round_.data_digest,
        interval_minutes=rules.interval,
        scenarios=rules.scenarios,
        criteria=rules.criteria,
        benchmarks=rules.benchmarks,
        early_feedback=rules.early_feedback,
        stages=steps,
        next_step=_next_step(entry, steps, scorecard is not None) + _why_void(db, round_),
        scorecard=scorecard,
    )


def _why_void(db: Session, round_: Round) -> str:
    if round_.void_reason is None:
        return ""
    members = db.execute(select(Building.name, Member.alias).join(Member).filter_by(round_id=round_.id))
    names = [name for both in members for name in both if name]
    return f" The reason: {lookups.conceal(round_.void_reason, names)}"


def _next_step(entry: Entry, steps: list[Stage], has_scorecard: bool) -> str:
    round_, pending = entry.round, next((stage for stage in steps if not stage.locked), None)
    if round_.opened_at is None:
        return "Wait for the round to open."
    if entry.no_scorecard:
        return _NO_SCORECARD[entry.no_scorecard]
    if round_.closed_at or pending is None:
        if has_scorecard:
            return "Read your scorecard."
        if round_.error:
            return "Your scorecard is held up by a fault on our side, which the administrator can see."
        if round_.closed_at or round_.rules.early_scorecards:
            return "Wait a moment: your scorecard is being made."
        return "You are done. Your scorecard comes when the round closes."
    if round_.rules.path == "A":
        return "Give your program to the administrator, who runs it for you."
    if entry.deadline and entry.deadline <= now():
        return "Your deadline has passed. What you submitted counts when the round closes."
    if pending.submission:
        return f"Lock {pending.scenario}, or replace its submission first."
    return f"Download the {pending.scenario} package and submit your predictions."
