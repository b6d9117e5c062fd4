"""Deadlines. A file counts as in time if it has arrived in time, however long its check then takes."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.db.base import now
from app.db.operations import Fact
from app.db.rounds import Entry, Round
from app.errors import BlindmeterError
from app.runtime.context import SCHEDULER, Context
from app.services.accounts import mail
from app.services.rounds import lifecycle, lookups

_LONGEST_CHECK = timedelta(minutes=15)
"""If the server dies in a check, the round closes this much later at the worst."""


@contextmanager
def held_open(ctx: Context, entry: Entry) -> Iterator[None]:
    """Keep the sweep from closing the round during the block."""
    if entry.deadline is None or entry.deadline > now() + _LONGEST_CHECK:
        yield
        return
    name = f"hold {entry.round_id} {secrets.token_hex(8)}"
    with ctx.write() as db:
        db.add(Fact(name=name, value={"until": (now() + _LONGEST_CHECK).timestamp()}))
    try:
        yield
    finally:
        # The hold runs out by itself, so failing to end it must not hide how the block ended.
        with suppress(BlindmeterError), ctx.write() as db:
            db.execute(delete(Fact).where(Fact.name == name))


def keep(ctx: Context, db: Session, round_: Round) -> None:
    """Close an open round whose last deadline has passed, or remind those whose deadline is near."""
    entries = lookups.entries(db, round_.id)
    if max(filter(None, [round_.deadline, *(entry.deadline for entry in entries)])) <= now():
        holds = db.scalars(select(Fact).where(Fact.name.startswith(f"hold {round_.id} ", autoescape=True)))
        if not any(hold.value["until"] > now().timestamp() for hold in holds):
            lifecycle.close(db, SCHEDULER, round_)
        return
    soon = now() + timedelta(hours=ctx.settings.reminder_hours)
    for entry in entries if ctx.settings.smtp_url and round_.rules.path == "B" else ():
        due = entry.deadline
        if due and now() < due <= soon and not lookups.all_locked(round_, lookups.latest(db, entry)):
            mail.queue(db, entry.vendor, "deadline", round_.id, due.isoformat())
