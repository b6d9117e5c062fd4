"""Keeping a round's records: its opening facts, its signed amendments and its signed list of participants.

Each is stored in the transaction of its act, so that a later change to the rows is not signed in its turn.
A round of format 1 has none for what was done before the upgrade, and those are made from its rows.
"""

from typing import Any

from pydantic import BaseModel
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.db.base import now
from app.db.operations import Fact
from app.db.rounds import Member, Round
from app.proof import commitment, signing
from app.proof.records import Abandonment, Exclusion, Opening, Participant, Participants
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import SCHEDULER, Context
from app.services.rounds import attempts, lookups

Document = dict[str, Any]

_BEYOND_THE_RECEIPT = ("file_name", "read_options", "path", "program_digest", "confined", "pretrained_on")


def record_opening(db: Session, round_: Round) -> Document | None:
    """None for a round of format 1, whose digest must stay what that format made it."""
    if round_.rules.format == 1:
        return None
    document = opening(db, round_).model_dump(mode="json")
    db.add(Fact(name=f"opening {round_.id}", value=document))
    return document


def committed_opening(db: Session, round_: Round) -> Document | None:
    return _kept(db, f"opening {round_.id}")


def opening(db: Session, round_: Round) -> Opening:
    if committed := committed_opening(db, round_):
        return Opening.model_validate(committed)
    members = lookups.members(db, round_.id)
    return Opening(
        round_id=round_.id,
        round_name=round_.name,
        dataset=round_.dataset.name,
        public=round_.dataset.public,
        synthetic=round_.dataset.synthetic,
        dataset_buildings=db.scalar(select(func.count()).where(Member.round_id == round_.id)) or 0,
        opened_at=round_.opened_at,
        benchmark_versions=round_.versions,
        roster=commitment.roster_digest(
            (m.issued_as, m.building.name, m.building.attributes) for m in members
        ),
    )


def record_amendment(db: Session, round_: Round, member: Member) -> Document:
    signed = _signed(db.info["context"], _exclusion(round_, member))
    db.merge(Fact(name=f"amendment {round_.id} {member.building_id}", value=signed))
    return signed


def amendment(ctx: Context, db: Session, round_: Round, member: Member) -> Document | None:
    kept = _kept(db, f"amendment {round_.id} {member.building_id}")
    return kept or (_signed(ctx, _exclusion(round_, member)) if round_.rules.format == 1 else None)


def record_abandonment(
    db: Session, round_: Round, reason: str, benchmark: str | None = None, vendor_id: str | None = None
) -> None:
    whose = {"benchmark": benchmark, "vendor_id": vendor_id}
    record = Abandonment(round_id=round_.id, data_digest=round_.data_digest, at=now(), reason=reason, **whose)
    signed = _signed(db.info["context"], record)
    round_.abandonments = [*round_.abandonments, signed]
    audit.record(db, SCHEDULER, Action.RESULTS_ABANDONED, round_.id, signature=signed["signature"], **whose)


def record_participants(db: Session, round_: Round) -> Document:
    signed = _signed(db.info["context"], _participants(db, round_))
    db.merge(Fact(name=f"participants {round_.id}", value=signed))
    return signed


def participants(ctx: Context, db: Session, round_: Round) -> Document | None:
    kept = _kept(db, f"participants {round_.id}")
    return kept or (_signed(ctx, _participants(db, round_)) if round_.rules.format == 1 else None)


def _exclusion(round_: Round, member: Member) -> Exclusion:
    assert member.excluded_at is not None
    return Exclusion(
        round_id=round_.id,
        data_digest=round_.data_digest,
        building=member.building.name,
        at=member.excluded_at,
        reason=member.exclusion or "",
    )


def _participants(db: Session, round_: Round) -> Participants:
    latest = lookups.latest_by_vendor(db, round_.id)
    vendors = [
        Participant(
            vendor_id=entry.vendor_id,
            name=entry.vendor.name,
            override=entry.override,
            barred=entry.barred,
            absent=entry.absent,
            earlier_attempts=attempts.earlier(entry),
            submissions={
                scenario: {"submission_id": sent.id} | {n: getattr(sent, n) for n in _BEYOND_THE_RECEIPT}
                for scenario, sent in latest[entry.vendor_id].items()
            },
        )
        for entry in lookups.entries(db, round_.id)
    ]
    return Participants(
        round_id=round_.id, data_digest=round_.data_digest, closed_at=round_.closed_at, vendors=vendors
    )


def _signed(ctx: Context, record: BaseModel) -> Document:
    return signing.sign(record.model_dump(mode="json"), ctx.signing_key)


def _kept(db: Session, name: str) -> Document | None:
    fact = db.get(Fact, name)
    return fact.value if fact else None
