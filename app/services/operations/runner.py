"""Run one job under a lease. Celery and the embedded pool both come through here."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.orm import Session

from app.db.datasets import Dataset
from app.db.operations import Job
from app.db.rounds import Round
from app.errors import BlindmeterError, Fault, StorageFull, Unavailable
from app.runtime import audit, jobs, logs
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.job_views import JobView
from app.runtime.jobs import Claim, Commit, Kind
from app.services.datasets import additions, generations
from app.services.operations.handlers import handler_for
from app.services.rounds import drafts
from app.services.rounds.progress import advance

log = logging.getLogger(__name__)


def run_job(ctx: Context, job_id: str) -> None:
    with logs.tagged(job_id=job_id):
        claim = jobs.claim(ctx, job_id)
        if claim is None:
            return
        began, kind = time.monotonic(), Kind(claim.job.kind)
        try:
            with _renewing(ctx, claim):
                outcome = _finish(ctx, claim, handler_for(kind)(ctx, claim))
        except Exception as error:
            log.warning("A job raised an error.", exc_info=error)
            outcome = _fail(ctx, claim, error)
        fields = {"kind": kind, "outcome": outcome, "seconds": round(time.monotonic() - began, 3)}
        log.info("job", extra={"fields": fields | {"subject_id": claim.job.subject_id}})


def give_up_or_requeue(db: Session, job: Job, cause: str, final: bool = False) -> None:
    if final or not jobs.try_again(db, job, cause):
        jobs.end(job, cause)
        _follow_up(db, job)


def retry(ctx: Context, actor: Actor, job_id: str) -> JobView:
    with ctx.write() as db:
        job = jobs.failed(db, job_id, "retried")
        jobs.start_over(db, job)
        _follow_up(db, job)
        audit.record(db, actor, Action.JOB_RETRIED, job.subject_id, job=job.id, kind=job.kind)
        return JobView.of(job)


def _finish(ctx: Context, claim: Claim, commit: Commit | None) -> str:
    with ctx.write() as db:
        job = jobs.held(db, claim)
        if job is None:
            return "lease lost"
        if commit:
            commit(db)
        jobs.end(job)
        _follow_up(db, job)
    return "done"


def _fail(ctx: Context, claim: Claim, error: Exception) -> str:
    """If even this cannot be written, the lease runs out and the sweep does the same."""
    ours = isinstance(error, BlindmeterError)
    cause = str(error) if ours else f"{type(error).__name__}: {error}"
    passing = not error.lasting if isinstance(error, Fault) else isinstance(error, Unavailable | StorageFull)
    final = ours and not passing
    if not final and claim.job.attempts < jobs.MAX_ATTEMPTS and not jobs.is_patient(claim.job):
        # A moment's outage should not use up all three attempts.
        time.sleep(ctx.settings.sweep_seconds * claim.job.attempts / 4)
    with ctx.write() as db:
        job = jobs.held(db, claim)
        if job is None:
            return "lease lost"
        give_up_or_requeue(db, job, cause[:2000], final)
        return job.status


def _follow_up(db: Session, job: Job) -> None:
    """Let the thing that the job serves move on, or show that it cannot."""
    if job.kind == Kind.IMPORT_DATASET:
        dataset = db.get_one(Dataset, job.subject_id)
        if job.status != "done":
            additions.interrupted(dataset, job.error)
            generations.abandon(db, dataset.id)
        elif dataset.status == "ready" and not dataset.addition:
            drafts.replan(db, dataset.id)
            generations.prune(db, dataset.id)
    elif round_ := db.get(Round, job.subject_id):
        advance(db, round_)


@contextmanager
def _renewing(ctx: Context, claim: Claim) -> Iterator[None]:
    stop = threading.Event()

    def renew() -> None:
        while not stop.wait(min(ctx.settings.lease_seconds / 4, 2.0)):
            try:
                jobs.renew(ctx, claim)
            except BlindmeterError as error:
                log.warning("A lease could not be renewed.", exc_info=error)

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        stop.set()
