"""A new round with the rules of an old one, and the buildings that are left to test each vendor on."""

from collections.abc import Collection
from typing import Annotated, Any

from pydantic import BaseModel, Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.rules.screening import Sample
from app.core.rules.terms import Rules
from app.core.validation import parse
from app.db.accounts import Account
from app.db.datasets import Building
from app.db.rounds import Round
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input, Instant, Name
from app.scorecards import words
from app.services.datasets import catalogue
from app.services.rounds import drafts, ledger, lookups
from app.services.rounds.drafts import RoundRequest

Id = Annotated[str, Field(max_length=100)]


class Copy(Input):
    """What is not given stays as in the original, but for the deadline and the ledger overrides."""

    name: Name | None = None
    dataset_id: Id | None = None
    vendor_ids: list[Id] | None = Field(None, max_length=1000)
    deadline: Instant | None = None
    unseen: bool = Field(False, description="Sample only buildings that its vendors have not seen.")


class VendorLeft(BaseModel):
    vendor_id: str
    name: str
    left: int


class BuildingsLeft(BaseModel):
    buildings: int
    scenarios: list[str] = Field(
        description="Those of the dataset's newest prequalification, or the default."
    )
    vendors: list[VendorLeft]


def copy(ctx: Context, actor: Actor, round_id: str, changes: Copy) -> str:
    return drafts.create(ctx, actor, request_for(ctx, round_id, changes))


def request_for(ctx: Context, round_id: str, changes: Copy) -> RoundRequest:
    with ctx.read() as db:
        original = lookups.round_of(db, round_id)
        same = {
            "name": f"Copy of {words.shortened(original.name, 150)}",
            "dataset_id": original.dataset_id,
            "vendor_ids": [e.vendor_id for e in lookups.entries(db, round_id) if not e.vendor.disabled_at],
        }
    rules = of_unseen(original.rules) if changes.unseen else original.rules
    return request_with(rules, **same | changes.model_dump(exclude={"unseen"}, exclude_none=True))


def request_with(rules: Rules, **fields: Any) -> RoundRequest:
    return parse(RoundRequest, rules.model_dump() | fields)


def of_unseen(rules: Rules, size: int | None = None) -> Rules:
    sample = rules.sample or Sample()
    changed = sample.model_copy(update={"unseen": True, "size": size or sample.size})
    return rules.model_copy(update={"sample": changed})


def buildings_left(ctx: Context, dataset_id: str) -> BuildingsLeft:
    with ctx.read() as db:
        dataset = catalogue.load(db, dataset_id)
        rounds = db.scalars(select(Round).filter_by(dataset_id=dataset.id).order_by(Round.created_at.desc()))
        rules = next((r.rules for r in rounds.all() if r.rules.kind == "prequalification"), Rules())
        vendors = db.scalars(
            select(Account).filter_by(role="vendor", disabled_at=None).order_by(Account.login)
        )
        names = {vendor.id: vendor.name for vendor in vendors}
        every, left = count_left(db, dataset.id, rules.model_copy(update={"buildings": None}), names)
    return BuildingsLeft(
        buildings=every,
        scenarios=rules.scenarios,
        vendors=[VendorLeft(vendor_id=id_, name=name, left=left[id_]) for id_, name in names.items()],
    )


def count_left(
    db: Session, dataset_id: str, rules: Rules, vendor_ids: Collection[str]
) -> tuple[int, dict[str, int]]:
    """The buildings that the rules name, and by vendor those still unseen. Some of them may not qualify."""
    named = None if rules.buildings is None else set(rules.buildings)
    rows = db.execute(select(Building.id, Building.name).where(catalogue.current(dataset_id)))
    every = {id_ for id_, name in rows if named is None or name in named}
    used = ledger.unavailable(db, dataset_id, rules, vendor_ids)
    return len(every), {vendor_id: len(every - used[vendor_id].keys()) for vendor_id in vendor_ids}
