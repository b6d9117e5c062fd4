"""Putting mistakes right, and old rounds away. Each act is safe to repeat."""

from pydantic import Field
from sqlalchemy import select

from app.db.base import now
from app.db.operations import Job
from app.errors import Conflict
from app.runtime import audit, jobs
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input, Reason
from app.runtime.jobs import Kind
from app.services.rounds import attempts, lookups
from app.services.rounds.progress import advance, redraw_if_outdated


class Voiding(Input):
    reason: Reason = Field(description="The round's vendors read it, without any building's name.")


def void(ctx: Context, actor: Actor, round_id: str, request: Voiding) -> None:
    """The round takes nothing more and none of its scorecards stands. The ledger forgets nothing."""
    with ctx.write() as db:
        round_ = lookups.round_of(db, round_id)
        if round_.phase == "void":
            return
        if round_.opened_at is None:
            raise Conflict("The round has not opened, so there is nothing to void. Delete it instead.")
        round_.phase, round_.error = "void", None
        round_.voided_at, round_.void_reason = now(), request.reason
        round_.closed_at = round_.closed_at or round_.voided_at
        unfinished = select(Job).where(Job.subject_id == round_.id, Job.status.not_in(jobs.SETTLED))
        for job in db.scalars(unfinished.where(Job.kind != Kind.REMOVE_FILES)).all():
            jobs.abandon(job, "The round was voided.")
        audit.record(db, actor, Action.ROUND_VOIDED, round_.id, reason=request.reason)


def remove_vendor(ctx: Context, actor: Actor, round_id: str, vendor_id: str) -> None:
    with ctx.write() as db:
        entry = lookups.entry_of(db, actor, round_id, vendor_id)
        round_ = entry.round
        if reason := attempts.why_irremovable(db, entry):
            raise Conflict(f"{reason} If the round itself was a mistake, void it.")
        db.delete(entry)
        audit.record(db, actor, Action.VENDOR_REMOVED, round_id, vendor=vendor_id)
        if round_.phase == "draft":
            redraw_if_outdated(db, round_)
        advance(db, round_)


def archive(ctx: Context, actor: Actor, round_id: str, archived: bool) -> None:
    """It leaves the list of rounds, and nothing else changes."""
    with ctx.write() as db:
        round_ = lookups.round_of(db, round_id)
        if archived == (round_.archived_at is not None):
            return
        if archived and round_.status not in ("closed", "void"):
            raise Conflict(f"The round is {round_.status}. Only a closed or void round can be archived.")
        round_.archived_at = now() if archived else None
        audit.record(db, actor, Action.ROUND_ARCHIVED if archived else Action.ROUND_UNARCHIVED, round_id)
