"""Practice rounds that any vendor may enter by itself, to rehearse while it waits for a test."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import now
from app.db.rounds import Entry, Round
from app.errors import Conflict, NotFound
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input
from app.services.accounts import people
from app.services.rounds import ledger, lifecycle, lookups


class Joining(Input):
    joinable: bool = Field(description="Those who have joined already stay either way.")


class PracticeRound(BaseModel):
    """An allow-list: a vendor that is not in the round gets this."""

    id: str
    name: str
    synthetic: bool
    scenarios: list[str]
    deadline: datetime | None
    joined: bool


def set_joining(ctx: Context, actor: Actor, round_id: str, request: Joining) -> None:
    with ctx.write() as db:
        round_ = lookups.round_of(db, round_id)
        # Before it opens, a round can be edited into a blind test.
        if request.joinable and (round_.rules.blind or round_.rules.path == "A" or round_.phase != "open"):
            raise Conflict("Vendors can join only a practice round on Path B, and only while it is open.")
        if round_.joinable != request.joinable:
            round_.joinable = request.joinable
            audit.record(db, actor, Action.JOINING_SET, round_id, joinable=request.joinable)


def listed(ctx: Context, actor: Actor) -> list[PracticeRound]:
    with ctx.read() as db:
        return [
            PracticeRound(
                id=round_.id,
                name=round_.title,
                synthetic=round_.dataset.synthetic,
                scenarios=round_.rules.scenarios,
                deadline=round_.deadline,
                joined=db.get(Entry, (round_.id, actor.id)) is not None,
            )
            for round_ in _joinable(db)
        ]


def join(ctx: Context, actor: Actor, round_id: str) -> None:
    with ctx.write() as db:
        round_ = next((found for found in _joinable(db) if found.id == round_id), None)
        if round_ is None:
            raise NotFound("There is no such practice round to join.")
        if any(ledger.tests_of_same_meters(db, round_, [actor.id])):
            raise Conflict("Practising here could spoil a test that you are in. Join once it has closed.")
        lifecycle.admit(db, actor, round_, people.load(db, actor.id, "vendor"))


def _joinable(db: Session) -> list[Round]:
    found = db.scalars(select(Round).filter_by(joinable=True, phase="open").order_by(Round.created_at.desc()))
    return [round_ for round_ in found if round_.deadline is None or round_.deadline > now()]
