"""Jobs as an administrator sees them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.db.operations import Job
from app.runtime.context import Context
from app.runtime.jobs import POSTPONED, Kind

JobStatus = Literal["queued", "running", "done", "failed", "abandoned"]

LABELS = {
    Kind.IMPORT_DATASET: "Import the dataset",
    Kind.DESCRIBE_BUILDING: "Describe a building",
    Kind.PLAN_ROUND: "Choose the buildings",
    Kind.TRY_BATCH: "Dry run: score the benchmarks and controls",
    Kind.JUDGE_DRY_RUN: "Dry run: apply the criteria",
    Kind.PREPARE_BATCH: "Blind the buildings and run the benchmarks",
    Kind.BUILD_PACKAGE: "Build the packages",
    Kind.RUN_BENCHMARK: "Run the slow benchmarks",
    Kind.RUN_CONTROLS: "Run the reference and the controls",
    Kind.SCORE_SUBMISSION: "Score the submissions",
    Kind.ISSUE_SCORECARD: "Issue the scorecards",
    Kind.SUMMARISE_ROUND: "Sum up the results",
    Kind.SEND_MAIL: "Send e-mail",
    Kind.REMOVE_BUILDINGS: "Remove the buildings of an earlier import",
    Kind.REMOVE_FILES: "Remove files",
}


class JobView(BaseModel):
    id: str
    kind: str
    label: str
    subject_id: str
    status: JobStatus
    attempts: int
    done: int
    total: int
    error: str | None
    abandoned_because: str | None
    created_at: datetime
    finished_at: datetime | None
    next_attempt_at: datetime | None = Field(None, description="Set while a job waits to be tried again.")

    @classmethod
    def of(cls, job: Job) -> "JobView":
        columns = {name: getattr(job, name) for name in cls.model_fields if hasattr(job, name)}
        if job.status == POSTPONED:
            columns |= {"status": "queued", "next_attempt_at": job.sent_at}
        return cls(**columns, label=LABELS[Kind(job.kind)])


class Step(BaseModel):
    """All of a round's jobs of one kind, counted by status."""

    kind: str
    label: str
    queued: int = 0
    running: int = 0
    done: int = 0
    failed: int = 0
    abandoned: int = 0

    @property
    def total(self) -> int:
        return self.queued + self.running + self.done + self.failed + self.abandoned


def steps(db: Session, subject_id: str) -> dict[Kind, Step]:
    """Every kind, in the order in which a round meets them."""
    found = {kind: Step(kind=kind, label=label) for kind, label in LABELS.items()}
    query = select(Job.kind, Job.status, func.count()).where(Job.subject_id == subject_id)
    for kind, status, count in db.execute(query.group_by(Job.kind, Job.status)):
        step, shown = found[Kind(kind)], "queued" if status == POSTPONED else status
        setattr(step, shown, getattr(step, shown) + count)
    return found


def listed(ctx: Context, status: JobStatus | None = None, subject_id: str | None = None) -> list[JobView]:
    """The newest 200."""
    query = select(Job).order_by(Job.created_at.desc()).limit(200)
    if status:
        query = query.where(Job.status.in_([status, POSTPONED] if status == "queued" else [status]))
    if subject_id:
        query = query.where(Job.subject_id == subject_id)
    with ctx.read() as db:
        return [JobView.of(job) for job in db.scalars(query)]
