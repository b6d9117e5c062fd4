"""Where one vendor stands in a round: its stages, its submissions and its scorecard.

The vendor and the administrator both get these, so they are allow-lists like those of `vendor_views`.
"""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.db.rounds import Entry, IssuedScorecard, Round, Submission
from app.services.rounds import lookups

RoundStatus = Literal["draft", "preparing", "open", "closing", "closed", "failed", "void"]


SubmissionStatus = Literal["queued", "scoring", "scored", "failed"]


_STATUS: dict[str, SubmissionStatus] = {
    "queued": "queued",
    "running": "scoring",
    "done": "scored",
    "failed": "failed",
    "abandoned": "failed",
}
_NEWEST_SCORECARD = (
    select(IssuedScorecard)
    .filter_by(round_id=bindparam("round"), vendor_id=bindparam("vendor"))
    .order_by(IssuedScorecard.revision.desc())
    .limit(1)
)


class Feedback(BaseModel):
    building: str
    scores: dict[str, float]
    failure: str | None


class SubmissionWarning(BaseModel):
    """Something that looks like a slip. It rests on the training data alone, and changes no score."""

    kind: Literal["scale", "negative", "constant", "shifted", "failures", "version", "same_file"]
    message: str
    buildings: list[str] = Field([], description="The aliases in which it shows.")


class SubmissionView(BaseModel):
    id: str
    round_id: str
    vendor_id: str
    scenario: str
    status: SubmissionStatus
    software: str
    version: str
    pretrained_on: str | None
    path: Literal["A", "B"]
    digest: str = Field(description="SHA-256 of the file as it was sent.")
    size: int
    predicted: int
    failures: int
    warnings: list[SubmissionWarning] = Field(description="Empty if nothing looks odd.")
    locked: bool
    created_at: datetime
    receipt: dict[str, Any] = Field(description="Signed. `blindmeter verify` checks it.")
    feedback: list[Feedback] | None = Field(None, description="In practice rounds alone, once scored.")


class Stage(BaseModel):
    scenario: str
    buildings: int | None
    released: bool
    locked: bool
    submission: SubmissionView | None


class ScorecardStatus(BaseModel):
    revision: int
    passed: bool | None
    sentence: str
    issued_at: datetime
    public_path: str | None = Field(description="Set while the vendor has published it.")


def submission_view(submission: Submission, for_administrator: bool = False) -> SubmissionView:
    # On Path A the vendor has no training data, and its program could spell some out in the warnings.
    warnings = submission.warnings if submission.path == "B" or for_administrator else None
    return SubmissionView(
        id=submission.id,
        round_id=submission.round_id,
        vendor_id=submission.vendor_id,
        scenario=submission.scenario,
        status=_STATUS[submission.job.status],
        software=submission.software,
        version=submission.version,
        pretrained_on=submission.pretrained_on,
        path=submission.path,
        digest=submission.digest,
        size=submission.size,
        predicted=submission.predicted,
        failures=submission.failures,
        warnings=[SubmissionWarning(**warning) for warning in warnings or []],
        locked=submission.locked_at is not None,
        created_at=submission.created_at,
        receipt=submission.receipt,
    )


def stages(round_: Round, submissions: lookups.Latest) -> list[Stage]:
    opened = round_.opened_at is not None
    return [
        Stage(
            scenario=scenario,
            buildings=round_.counts[scenario] if opened else None,
            released=opened and not lookups.waiting_for(round_, submissions, scenario),
            locked=lookups.is_locked(submissions, scenario),
            submission=submission_view(submissions[scenario]) if scenario in submissions else None,
        )
        for scenario in round_.rules.scenarios
    ]


def newest_scorecard(db: Session, entry: Entry) -> IssuedScorecard | None:
    """A scorecard is made only once its vendor may see it. A void round has none that stands."""
    if entry.no_scorecard or not (entry.round.closed_at or entry.round.rules.early_scorecards):
        return None
    return db.scalar(_NEWEST_SCORECARD, {"round": entry.round_id, "vendor": entry.vendor_id})


def scorecard_status(db: Session, entry: Entry) -> ScorecardStatus | None:
    card = newest_scorecard(db, entry)
    if card is None:
        return None
    return ScorecardStatus(
        revision=card.revision,
        passed=card.passed,
        sentence=card.sentence,
        issued_at=card.issued_at,
        public_path=entry.publication and f"/api/v1/published/{entry.publication}",
    )
