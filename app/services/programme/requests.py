"""A vendor asks for a test, and an administrator grants or declines it."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.db.base import new_id, now
from app.db.programme import Application
from app.errors import Conflict, NotFound
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input, Name, Reason
from app.scorecards import words
from app.services.programme import copies, templates
from app.services.programme.copies import Id
from app.services.programme.templates import TemplateView
from app.services.rounds import drafts, lifecycle

MOST_WAITING = 10
"""For each vendor, so that none can bury the others' requests."""


class NewRequest(Input):
    software: Name
    version: Name
    note: Reason | None = Field(None, description="For the administrator, such as what has changed.")


class Grant(Input):
    template_id: Id


class Refusal(Input):
    reason: Reason = Field(description="The vendor reads it.")


class RequestView(BaseModel):
    """A vendor gets this too, so it names no template or dataset."""

    id: str
    vendor_id: str
    vendor: str
    software: str
    version: str
    note: str | None
    status: Literal["waiting", "granted", "declined"]
    round_id: str | None
    refusal: str | None
    created_at: datetime


def ask(ctx: Context, actor: Actor, request: NewRequest) -> RequestView:
    """Asking again for what is still waiting changes nothing."""
    with ctx.write() as db:
        waiting = [found for found in _visible(db, actor) if found.status == "waiting"]
        for same in waiting:
            if (same.software, same.version) == (request.software, request.version):
                return _view(same)
        if len(waiting) >= MOST_WAITING:
            raise Conflict(f"You have {MOST_WAITING} requests waiting. Withdraw one, or wait for an answer.")
        db.add(made := Application(id=new_id("req"), vendor_id=actor.id, **request.model_dump()))
        details = {"request": made.id, "software": made.software, "version": made.version}
        audit.record(db, actor, Action.TEST_REQUESTED, actor.id, **details)
        db.flush()
        return _view(made)


def listed(ctx: Context, actor: Actor) -> list[RequestView]:
    """Newest first. A vendor gets its own."""
    with ctx.read() as db:
        return [_view(found) for found in _visible(db, actor)]


def get(ctx: Context, actor: Actor, request_id: str) -> RequestView:
    with ctx.read() as db:
        return _view(_load(db, actor, request_id))


def withdraw(ctx: Context, actor: Actor, request_id: str) -> None:
    with ctx.write() as db:
        db.delete(found := _waiting(_load(db, actor, request_id)))
        audit.record(db, actor, Action.REQUEST_WITHDRAWN, found.vendor_id, request=found.id)


def grant(ctx: Context, actor: Actor, request_id: str, choice: Grant) -> RequestView:
    """Draft a round for the vendor alone, and open it. Granting again makes no second round."""
    with ctx.write() as db:
        found = _load(db, actor, request_id)
        if found.status == "granted":
            return _view(found)
        vendor, template = _waiting(found).vendor, templates.view(templates.load(db, choice.template_id))
        if vendor.disabled_at:
            raise Conflict(f"{vendor.name}'s account is disabled. Enable it first, or decline the request.")
        # None of the vendor's words: it would see which of them are concealed as names of buildings.
        theirs = select(func.count()).where(Application.vendor_id == vendor.id)
        number = db.scalar(theirs.where(Application.created_at <= found.created_at))
        request = copies.request_with(
            template.rules,
            name=f"{words.shortened(vendor.name, 150)}, request {number}",
            dataset_id=template.dataset_id,
            vendor_ids=[vendor.id],
            deadline=template.days and (now() + timedelta(template.days)).replace(second=0, microsecond=0),
        )
        round_ = drafts.draft(ctx, db, actor, request)
        if not _left(db, template, [vendor.id])[vendor.id]:
            raise Conflict(
                f"{vendor.name} has no unseen building left in {template.dataset!r}. Use a template with "
                "another dataset, or add buildings or later months to this one."
            )
        lifecycle.begin_opening(db, actor, round_)
        found.round_id = round_.id
        audit.record(db, actor, Action.REQUEST_GRANTED, round_.id, request=found.id, template=template.id)
        return _view(found)


def decline(ctx: Context, actor: Actor, request_id: str, refusal: Refusal) -> RequestView:
    with ctx.write() as db:
        found = _waiting(_load(db, actor, request_id))
        found.refusal = refusal.reason
        audit.record(
            db, actor, Action.REQUEST_DECLINED, found.vendor_id, request=found.id, reason=found.refusal
        )
        return _view(found)


def buildings_left(ctx: Context, template: TemplateView, vendor_ids: Collection[str]) -> dict[str, int]:
    with ctx.read() as db:
        return _left(db, template, vendor_ids)


def _left(db: Session, template: TemplateView, vendor_ids: Collection[str]) -> dict[str, int]:
    return copies.count_left(db, template.dataset_id, template.rules, vendor_ids)[1]


def _visible(db: Session, actor: Actor) -> list[Application]:
    query = select(Application).order_by(Application.created_at.desc())
    return list(db.scalars(query if actor.is_administrator else query.filter_by(vendor_id=actor.id)))


def _load(db: Session, actor: Actor, request_id: str) -> Application:
    found = db.get(Application, request_id)
    if found is None or not (actor.is_administrator or found.vendor_id == actor.id):
        raise NotFound("There is no such request.")
    return found


def _waiting(found: Application) -> Application:
    if found.status != "waiting":
        raise Conflict(f"The request has been {found.status} already.")
    return found


def _view(found: Application) -> RequestView:
    columns = {name: getattr(found, name) for name in RequestView.model_fields}
    return RequestView(**columns | {"vendor": found.vendor.name})
