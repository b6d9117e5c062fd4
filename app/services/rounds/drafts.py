"""A round before it opens: drafting, editing and deleting it."""

import secrets
from typing import Annotated

from pydantic import Field
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.core.models.registry import require
from app.core.rules.selection import settle
from app.core.rules.terms import FORMAT, Rules
from app.core.scenarios import release_order
from app.core.uncertainty import calibration
from app.db.accounts import Account
from app.db.base import new_id, now
from app.db.datasets import Building, Dataset
from app.db.operations import Fact
from app.db.rounds import Entry, Round
from app.errors import Conflict, InvalidInput
from app.runtime import audit, jobs, storage_keys
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Instant, Name, Reason
from app.services.datasets import catalogue
from app.services.rounds import lookups
from app.services.rounds.progress import advance, drop_plan, dry_run_fact, redraw
from app.weather.places import reveals_place


class RoundRequest(Rules):
    name: Name
    dataset_id: Annotated[str, Field(max_length=100)]
    vendor_ids: list[Annotated[str, Field(max_length=100)]] = Field([], max_length=1000)
    deadline: Instant | None = None
    overrides: dict[str, Reason] = Field(
        {},
        description="By vendor id, the reason to admit one that the ledger refuses. Its scorecard shows it.",
    )


def create(ctx: Context, actor: Actor, request: RoundRequest) -> str:
    with ctx.write() as db:
        return draft(ctx, db, actor, request).id


def draft(ctx: Context, db: Session, actor: Actor, request: RoundRequest) -> Round:
    round_ = Round(id=new_id("rnd"), edition=0, secret=secrets.token_hex(32), salt=secrets.token_hex(32))
    _fill(ctx, db, round_, request)
    audit.record(db, actor, Action.ROUND_DRAFTED, round_.id, dataset=round_.dataset_id)
    return round_


def edit(ctx: Context, actor: Actor, round_id: str, request: RoundRequest) -> None:
    """Replace a draft. A round that failed to open becomes a draft again."""
    with ctx.write() as db:
        round_ = _emptied(db, round_id)
        jobs.remove_later(db, round_.id, storage_keys.edition(round_))
        _fill(ctx, db, round_, request)
        audit.record(db, actor, Action.ROUND_EDITED, round_.id, dataset=round_.dataset_id)


def remove(ctx: Context, actor: Actor, round_id: str) -> None:
    with ctx.write() as db:
        round_ = _emptied(db, round_id)
        jobs.remove_later(db, round_.dataset_id, storage_keys.round_data(round_.id))
        db.delete(round_)
        audit.record(db, actor, Action.ROUND_DELETED, round_.id)


def bring_up_to_date(db: Session, round_: Round) -> None:
    """A draft has issued nothing, so it takes today's constants, and is planned with today's safeguards."""
    if round_.rules.format < FORMAT:
        drop_plan(db, round_)
    today = round_.rules.model_copy(update={"format": FORMAT, "calibration_version": calibration.VERSION})
    if today != round_.rules:
        round_.rules, round_.terms = today, today.model_dump(mode="json")


def replan(db: Session, dataset_id: str) -> None:
    """A dataset has changed, so its drafts choose their buildings anew. Opened rounds keep theirs."""
    for round_ in db.scalars(select(Round).filter_by(dataset_id=dataset_id, phase="draft")).all():
        redraw(db, round_)
        advance(db, round_)


def _emptied(db: Session, round_id: str) -> Round:
    round_ = lookups.round_of(db, round_id)
    if round_.opened_at or round_.status == "preparing":
        raise Conflict("Opening a round freezes its rules, so it can no longer be edited or deleted.")
    drop_plan(db, round_)
    db.execute(delete(Entry).where(Entry.round_id == round_.id))
    db.execute(delete(Fact).where(Fact.name == dry_run_fact(round_.id)))
    return round_


def _fill(ctx: Context, db: Session, round_: Round, request: RoundRequest) -> None:
    dataset = db.get(Dataset, request.dataset_id)
    if dataset is None:
        raise InvalidInput("dataset_id: There is no such dataset.")
    if dataset.status != "ready":
        raise Conflict(f"The dataset is {dataset.status}. A round needs one that is ready.")
    if request.deadline and request.deadline <= now():
        raise InvalidInput("deadline: That time has passed. Choose a later one.")
    intervals = dict(
        db.execute(select(Building.name, Building.interval).where(catalogue.current(dataset.id))).all()
    )
    rules = _settled(ctx, request, dataset, intervals)
    vendor_ids = _vendor_ids(db, request)
    round_.name, round_.title = request.name, lookups.conceal(request.name, intervals)
    round_.dataset, round_.deadline, round_.rules = dataset, request.deadline, rules
    round_.phase, round_.error, round_.counts, round_.versions = "draft", None, {}, {}
    round_.terms, round_.edition = rules.model_dump(mode="json"), round_.edition + 1
    db.add(round_)
    db.flush()
    db.add_all(Entry(round_id=round_.id, vendor_id=v, override=request.overrides.get(v)) for v in vendor_ids)
    advance(db, round_)


def _vendor_ids(db: Session, request: RoundRequest) -> set[str]:
    wanted = set(request.vendor_ids)
    known = set(db.scalars(select(Account.id).where(Account.id.in_(wanted), Account.role == "vendor")))
    if unknown := sorted(wanted - known):
        raise InvalidInput(f"vendor_ids: There is no vendor {unknown[0]!r}.")
    if stray := sorted(set(request.overrides) - wanted):
        raise InvalidInput(f"overrides: {stray[0]!r} is not among the round's vendors.")
    return wanted


def _settled(ctx: Context, request: RoundRequest, dataset: Dataset, intervals: dict[str, int]) -> Rules:
    """The rules with every default that depends on the data or the settings filled in, and checked."""
    rules, _ = settle(request.with_model_options(ctx.settings.country), intervals)
    try:
        release_order(rules.parsed, rules.anchor, rules.staged)
    except ValueError as error:
        raise InvalidInput(f"scenarios: {error}") from None
    for name in rules.benchmarks:
        require(name)
    if private := [name for name in rules.disclose_metadata if reveals_place(name)]:
        raise InvalidInput(
            f"disclose_metadata: {private[0]!r} would tell vendors where a building is. Leave it out."
        )
    stratum = [rules.sample.stratify_by] if rules.sample and rules.sample.stratify_by else []
    for field, names, known in (
        ("disclose_metadata", rules.disclose_metadata, dataset.report["metadata"]),
        ("disclose_variables", rules.disclose_variables, dataset.report["variables"]),
        ("screening.metadata", list(rules.screening.metadata), dataset.report["metadata"]),
        ("sample.stratify_by", stratum, dataset.report["metadata"]),
    ):
        if unknown := [name for name in names if name not in known]:
            raise InvalidInput(
                f"{field}: The dataset has no {unknown[0]!r}. It has: {', '.join(known) or 'none'}."
            )
    if rules.model_options.bayesian_wind and "wind_speed" not in rules.disclose_variables:
        raise InvalidInput("disclose_variables: Benchmarks see only what vendors see. Disclose wind_speed.")
    return rules
