"""Jobs as database rows: making them, leasing them, and finding the ones that were dropped."""

import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum
from typing import Any, Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import new_id, now
from app.db.operations import Job
from app.errors import Conflict, NotFound
from app.runtime.context import Context

Lane = Literal["short", "bulk", "long"]
LANES: tuple[Lane, ...] = ("short", "bulk", "long")
SERVES: dict[str, tuple[Lane, ...]] = {"short": ("short",), "bulk": ("bulk", "short"), "long": ("long",)}
"""Each lane has processes of its own, so no job waits behind another kind. Bulk processes take short jobs
only when they have none of their own, or a stream of submissions would keep a round from ever opening."""
MAX_ATTEMPTS = 3
POSTPONED = "postponed"
"""The status of a job that waits for its next attempt. Its `sent_at` says when the sweep will queue it."""
SETTLED = ("done", "abandoned")
"""The statuses of a job that nothing waits for."""
_RESEND_ANYWAY = timedelta(minutes=10)
"""A lane that is never empty could hide a lost message for ever."""

Commit = Callable[[Session], None]
"""A job's result. It is written in the transaction that ends the job, and only while the lease is held."""


class Kind(StrEnum):
    IMPORT_DATASET = "import_dataset"
    DESCRIBE_BUILDING = "describe_building"
    PLAN_ROUND = "plan_round"
    PREPARE_BATCH = "prepare_batch"
    BUILD_PACKAGE = "build_package"
    RUN_BENCHMARK = "run_benchmark"
    RUN_CONTROLS = "run_controls"
    TRY_BATCH = "try_batch"
    JUDGE_DRY_RUN = "judge_dry_run"
    SCORE_SUBMISSION = "score_submission"
    ISSUE_SCORECARD = "issue_scorecard"
    SUMMARISE_ROUND = "summarise_round"
    SEND_MAIL = "send_mail"
    REMOVE_BUILDINGS = "remove_buildings"
    REMOVE_FILES = "remove_files"


_LANE: dict[Kind, Lane] = {
    Kind.SCORE_SUBMISSION: "short",
    Kind.SEND_MAIL: "short",
    Kind.RUN_BENCHMARK: "long",
    Kind.TRY_BATCH: "long",
    Kind.DESCRIBE_BUILDING: "long",
}
_PAUSE_MINUTES = {Kind.SEND_MAIL: (1, 5, 10, 15, 30, 60, 120, 240, 480, 480)}
"""Mail servers turn strangers away for some minutes, and may be down for a night. These add up to a day."""


@dataclass
class Claim:
    """A job in the hands of one worker."""

    job: Job
    lease: str
    done: int = 0
    total: int = 0

    def progress(self, done: int, total: int) -> None:
        """Noted at once, and stored when the lease is next renewed."""
        self.done, self.total = done, total


def job_key(kind: Kind, subject_id: str, args: dict[str, Any]) -> str:
    return " ".join([kind, subject_id, *(f"{name}={value}" for name, value in sorted(args.items()))])


def find(db: Session, kind: Kind, subject_id: str, **args: Any) -> Job | None:
    return db.scalar(select(Job).where(Job.key == job_key(kind, subject_id, args)))


def enqueue(db: Session, kind: Kind, subject_id: str, **args: Any) -> Job:
    """The job for this work: the one that exists, or a new one."""
    return find(db, kind, subject_id, **args) or _new(db, kind, subject_id, args)


def enqueue_each(db: Session, kind: Kind, subject_id: str, each: Iterable[dict[str, Any]]) -> None:
    """`enqueue` with each of these arguments. It takes two statements, however many they are."""
    known = set(db.scalars(select(Job.key).filter_by(subject_id=subject_id, kind=kind)))
    for args in each:
        if job_key(kind, subject_id, args) not in known:
            _new(db, kind, subject_id, args)


def _new(db: Session, kind: Kind, subject_id: str, args: dict[str, Any]) -> Job:
    key, lane = job_key(kind, subject_id, args), _LANE.get(kind, "bulk")
    job = Job(id=new_id("job"), kind=kind, key=key, lane=lane, subject_id=subject_id, args=args)
    db.add(job)
    requeue(db, job)
    return job


def requeue(db: Session, job: Job) -> None:
    job.status, job.lease, job.lease_until, job.finished_at, job.sent_at = "queued", None, None, None, now()
    db.info["jobs"].append(job)


def try_again(db: Session, job: Job, cause: str) -> bool:
    """Queue a job whose attempt has failed, now or for later. False if that was its last."""
    pauses = _PAUSE_MINUTES.get(Kind(job.kind))
    if job.attempts >= (len(pauses) + 1 if pauses else MAX_ATTEMPTS):
        return False
    if pauses:
        job.status, job.error, job.lease, job.lease_until = POSTPONED, cause, None, None
        job.sent_at = now() + timedelta(minutes=pauses[max(job.attempts - 1, 0)])
    else:
        requeue(db, job)
    return True


def is_patient(job: Job) -> bool:
    return job.kind in _PAUSE_MINUTES


def queue_postponed(db: Session) -> None:
    for job in db.scalars(select(Job).where(Job.status == POSTPONED, Job.sent_at <= now())).all():
        requeue(db, job)


def start_over(db: Session, job: Job) -> None:
    """Give a failed job all its attempts again."""
    job.attempts, job.error, job.abandoned_because = 0, None, None
    requeue(db, job)


def failed(db: Session, job_id: str, to_be: Literal["retried", "abandoned"]) -> Job:
    job = db.get(Job, job_id)
    if job is None:
        raise NotFound("There is no such job.")
    if job.status != "failed":
        raise Conflict(f"The job is {job.status}. Only a failed job can be {to_be}.")
    return job


def abandon(job: Job, reason: str) -> None:
    """A worker that is running it loses its lease, and commits nothing."""
    job.status, job.abandoned_because, job.finished_at = "abandoned", reason, now()
    job.lease = job.lease_until = None


def claim(ctx: Context, job_id: str) -> Claim | None:
    """Take a queued job. None if it is gone, finished, or another worker has it."""
    with ctx.write() as db:
        job = db.get(Job, job_id)
        if job is None or job.status != "queued":
            return None
        lease = secrets.token_hex(8)
        job.status, job.lease, job.attempts = "running", lease, job.attempts + 1
        job.lease_until = now() + timedelta(seconds=ctx.settings.lease_seconds)
        return Claim(job, lease)


def held(db: Session, claim: Claim) -> Job | None:
    """The job's row, if this claim still holds it."""
    job = db.get(Job, claim.job.id)
    return job if job is not None and job.lease == claim.lease else None


def renew(ctx: Context, claim: Claim) -> None:
    with ctx.write() as db:
        if job := held(db, claim):
            job.lease_until = now() + timedelta(seconds=ctx.settings.lease_seconds)
            job.done, job.total = claim.done, claim.total


def end(job: Job, error: str | None = None) -> None:
    job.status, job.error, job.finished_at = "failed" if error else "done", error, now()
    job.lease = job.lease_until = None


def hand_back(ctx: Context, job_ids: list[str]) -> None:
    """Queue jobs that an orderly stop has cut short. That costs them no attempt."""
    with ctx.write() as db:
        for job in db.scalars(select(Job).where(Job.id.in_(job_ids), Job.status == "running")).all():
            job.attempts -= 1
            requeue(db, job)


def take_over(ctx: Context) -> None:
    """At an embedded start, whatever counts as running died with the last server, and need not wait.

    A short job cannot have caused that, so it gets its attempt back. A large one might have.
    """
    with ctx.write() as db:
        for job in db.scalars(select(Job).where(Job.status == "running")):
            job.attempts -= job.lane == "short"
            job.lease_until = now()


def expired(db: Session) -> list[Job]:
    return list(db.scalars(select(Job).where(Job.status == "running", Job.lease_until <= now())))


def waiting(db: Session, lane: Lane, limit: int) -> list[Job]:
    """Queued jobs, oldest first."""
    query = select(Job).where(Job.status == "queued", Job.lane == lane).order_by(Job.created_at)
    return list(db.scalars(query.limit(limit)))


def resend_lost(ctx: Context) -> None:
    """A job that has been queued for a while although its lane is empty has lost its message."""
    if ctx.broker is None:
        return
    for lane in LANES:
        patience = (
            timedelta(seconds=ctx.settings.sweep_seconds) if ctx.broker.is_empty(lane) else _RESEND_ANYWAY
        )
        with ctx.write() as db:
            stale = select(Job).where(
                Job.status == "queued", Job.lane == lane, Job.sent_at < now() - patience
            )
            for job in db.scalars(stale.order_by(Job.created_at)):
                requeue(db, job)


def remove_later(db: Session, subject_id: str, *prefixes: str) -> None:
    """Files go only once the transaction that disowns them has committed."""
    enqueue(db, Kind.REMOVE_FILES, subject_id, prefixes=list(prefixes))


def remove_files(ctx: Context, claim: Claim) -> None:
    for prefix in claim.job.args["prefixes"]:
        ctx.storage.remove(prefix)
