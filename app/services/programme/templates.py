"""A prequalification's dataset and rules, saved so that a vendor's request can be granted in one step."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.rules.terms import Rules
from app.db.base import new_id
from app.db.programme import Template
from app.errors import Conflict, InvalidInput, NotFound
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input, Name
from app.services.programme import copies
from app.services.programme.copies import Id
from app.services.rounds import lookups


class NewTemplate(Input):
    name: Name
    round_id: Id = Field(
        description="The prequalification whose dataset and rules are kept. A draft will do."
    )
    size: int | None = Field(
        None, ge=1, le=10**6, description="Of each sample. By default, as in that round."
    )
    days: int | None = Field(None, ge=1, le=3650, description="From the grant to the deadline, if any.")


class TemplateView(BaseModel):
    id: str
    name: str
    dataset_id: str
    dataset: str
    usable: bool = Field(description="False while its dataset is not ready, and once that is deleted.")
    size: int
    days: int | None
    rules: Rules
    created_at: datetime


def save(ctx: Context, actor: Actor, request: NewTemplate) -> TemplateView:
    """Its rounds always draw unseen buildings."""
    with ctx.write() as db:
        round_ = lookups.round_of(db, request.round_id)
        if round_.rules.kind != "prequalification":
            raise Conflict("Only a prequalification can be saved as a template.")
        if round_.dataset.status == "deleted":
            raise Conflict(
                "The round's dataset is deleted. Copy the round to another dataset, and save that."
            )
        if db.scalar(select(Template.id).filter_by(name=request.name)):
            raise InvalidInput("name: A template has that name already. Choose another, or delete that one.")
        terms = copies.of_unseen(round_.rules, request.size).model_dump(mode="json")
        template = Template(
            id=new_id("tpl"), name=request.name, dataset=round_.dataset, terms=terms, days=request.days
        )
        db.add(template)
        audit.record(db, actor, Action.TEMPLATE_SAVED, round_.id, template=template.id, name=template.name)
        db.flush()
        return view(template)


def listed(ctx: Context) -> list[TemplateView]:
    """Newest first."""
    with ctx.read() as db:
        return [view(found) for found in db.scalars(select(Template).order_by(Template.created_at.desc()))]


def get(ctx: Context, template_id: str) -> TemplateView:
    with ctx.read() as db:
        return view(load(db, template_id))


def remove(ctx: Context, actor: Actor, template_id: str) -> None:
    with ctx.write() as db:
        db.delete(template := load(db, template_id))
        audit.record(db, actor, Action.TEMPLATE_DELETED, None, template=template.id, name=template.name)


def load(db: Session, template_id: str) -> Template:
    template = db.get(Template, template_id)
    if template is None:
        raise NotFound("There is no such template.")
    return template


def view(template: Template) -> TemplateView:
    rules = Rules.stored(template.terms)
    assert rules.sample is not None
    return TemplateView(
        id=template.id,
        name=template.name,
        dataset_id=template.dataset_id,
        dataset=template.dataset.name,
        usable=template.dataset.status == "ready",
        size=rules.sample.size or rules.sample.required,
        days=template.days,
        rules=rules,
        created_at=template.created_at,
    )
