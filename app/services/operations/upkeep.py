"""The scheduled sweep. Any number of them may run at once."""

import shutil
import time
from contextlib import suppress

from sqlalchemy import delete, select

from app.db.accounts import Credential
from app.db.base import now
from app.db.operations import Fact
from app.db.rounds import Round
from app.runtime import jobs
from app.runtime.context import Context
from app.services.operations.runner import give_up_or_requeue
from app.services.rounds import deadlines

LAST_SWEEP = "last_sweep"
_LEFTOVER_SECONDS = 2 * 24 * 3600


def sweep(ctx: Context) -> None:
    with ctx.write() as db:
        for job in jobs.expired(db):
            give_up_or_requeue(
                db, job, f"Its worker stopped or fell silent, on each of {job.attempts} attempts."
            )
        jobs.queue_postponed(db)
        for round_ in db.scalars(
            select(Round).where(Round.phase == "open", Round.deadline.is_not(None))
        ).all():
            deadlines.keep(ctx, db, round_)
        db.execute(delete(Credential).where(Credential.kind == "session", Credential.expires_at < now()))
        db.merge(Fact(name=LAST_SWEEP, value={"at": now().timestamp()}))
    jobs.resend_lost(ctx)
    clear_leftovers(ctx)


def clear_leftovers(ctx: Context) -> None:
    """A process that was killed leaves its scratch folder behind."""
    for folder in ctx.scratch.iterdir():
        with suppress(OSError):
            if (
                time.time() - max(path.stat().st_mtime for path in [folder, *folder.iterdir()])
                > _LEFTOVER_SECONDS
            ):
                shutil.rmtree(folder)
