"""Rounds as an administrator sees them."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import select

from app.core.rules.terms import Kind, Rules
from app.db.operations import Job
from app.db.rounds import NoScorecard, Round
from app.runtime.context import Context
from app.runtime.job_views import JobView, Step, steps
from app.services.rounds import attempts, ledger, lookups
from app.services.rounds.entry_views import RoundStatus, ScorecardStatus, Stage, scorecard_status, stages


class RoundSummary(BaseModel):
    id: str
    name: str
    kind: Kind
    status: RoundStatus
    error: str | None
    dataset_id: str
    dataset: str
    scenarios: list[str]
    counts: dict[str, int] = Field(description="Buildings issued in each scenario, once they are chosen.")
    vendor_ids: list[str]
    deadline: datetime | None
    created_at: datetime
    opened_at: datetime | None
    closed_at: datetime | None
    voided_at: datetime | None
    void_reason: str | None
    archived_at: datetime | None
    joinable: bool = Field(description="Any vendor may enter this practice round by itself.")


class EntryView(BaseModel):
    vendor_id: str
    name: str
    deadline: datetime | None
    override: str | None
    stages: list[Stage]
    took_part: bool = Field(description="It has fetched a package, or has a submission.")
    removable: bool
    scorecard: ScorecardStatus | None
    no_scorecard: NoScorecard | None = Field(
        description="Why it gets none: the round is `void`, its job was `abandoned`, the ledger `barred` it, "
        "or it was `absent` and did not take part."
    )


class RoundView(RoundSummary):
    rules: Rules
    data_digest: str | None
    vendors: list[EntryView]
    abandoned_benchmarks: list[str]
    progress: list[Step]
    failed_jobs: list[JobView]


def listed(ctx: Context, archived: bool | None = None) -> list[RoundSummary]:
    """Newest first. By default, whether archived or not."""
    query = select(Round).order_by(Round.created_at.desc())
    if archived is not None:
        query = query.where(Round.archived_at.is_not(None) if archived else Round.archived_at.is_(None))
    with ctx.read() as db:
        return [
            RoundSummary(**_summary(round_, [entry.vendor_id for entry in lookups.entries(db, round_.id)]))
            for round_ in db.scalars(query)
        ]


def get(ctx: Context, round_id: str) -> RoundView:
    with ctx.read() as db:
        round_ = lookups.round_of(db, round_id)
        entries, latest = lookups.entries(db, round_.id), lookups.latest_by_vendor(db, round_.id)
        failed = (
            select(Job).filter_by(subject_id=round_.id, status="failed").order_by(Job.created_at).limit(50)
        )
        return RoundView(
            **_summary(round_, [entry.vendor_id for entry in entries]),
            rules=round_.rules,
            data_digest=round_.data_digest,
            vendors=[
                EntryView(
                    vendor_id=entry.vendor_id,
                    name=entry.vendor.name,
                    deadline=entry.deadline,
                    override=entry.override,
                    stages=stages(round_, latest[entry.vendor_id]),
                    took_part=attempts.began(db, entry) is not None,
                    removable=attempts.why_irremovable(db, entry) is None,
                    no_scorecard=entry.no_scorecard,
                    scorecard=scorecard_status(db, entry)
                    if latest[entry.vendor_id] or round_.closed_at
                    else None,
                )
                for entry in entries
            ],
            abandoned_benchmarks=[name for name in round_.rules.benchmarks if name not in round_.benchmarks],
            progress=[step for step in steps(db, round_.id).values() if step.total],
            failed_jobs=[JobView.of(job) for job in db.scalars(failed)],
        )


def conflicts(ctx: Context, round_id: str) -> dict[str, list[str]]:
    """By vendor id, why the ledger holds that the round is not blind to it. Overridden ones are included."""
    with ctx.read() as db:
        round_ = lookups.round_of(db, round_id)
        return ledger.conflicts(db, round_, [entry.vendor_id for entry in lookups.entries(db, round_.id)])


def _summary(round_: Round, vendor_ids: list[str]) -> dict[str, Any]:
    own: dict[str, Any] = {
        "kind": round_.rules.kind,
        "scenarios": round_.rules.scenarios,
        "vendor_ids": vendor_ids,
    }
    own |= {"dataset": round_.dataset.name}
    return {name: own[name] if name in own else getattr(round_, name) for name in RoundSummary.model_fields}
