"""Rounds, who and what is in them, and what comes of them."""

from datetime import datetime
from functools import cached_property
from typing import Any, Literal

from sqlalchemy import ForeignKey, UniqueConstraint, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.rules.selection import Standing
from app.core.rules.terms import Rules
from app.db.accounts import Account
from app.db.base import Base, now
from app.db.datasets import Building, Dataset
from app.db.operations import Job

NoScorecard = Literal["void", "abandoned", "barred", "absent"]


def _round_key(**options: Any) -> Mapped[str]:
    return mapped_column(ForeignKey("rounds.id", ondelete="CASCADE"), **options)


class Round(Base):
    __tablename__ = "rounds"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    title: Mapped[str]
    """The name as vendors see it, with any building's name taken out."""
    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"), index=True)
    phase: Mapped[str]
    error: Mapped[str | None]
    """Set while failed work keeps the round from leaving its phase."""
    terms: Mapped[dict[str, Any]]
    """The rules, exactly as they went into the data digest."""
    edition: Mapped[int]
    """Counts the edits of the draft, so that work on an earlier one is never mistaken for the present."""
    secret: Mapped[str]
    salt: Mapped[str]
    counts: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """Buildings issued in each scenario."""
    versions: Mapped[dict[str, str]] = mapped_column(default=dict)
    """Of the benchmarks, when they ran."""
    data_digest: Mapped[str | None]
    deadline: Mapped[datetime | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    opened_at: Mapped[datetime | None]
    closed_at: Mapped[datetime | None]
    """Voiding an open round closes it, at the very time of `voided_at`."""
    voided_at: Mapped[datetime | None]
    void_reason: Mapped[str | None]
    archived_at: Mapped[datetime | None]
    joinable: Mapped[bool] = mapped_column(default=False, server_default=false())
    """A practice round that any vendor may enter by itself."""
    abandonments: Mapped[list[dict[str, Any]]] = mapped_column(default=list, server_default="[]")
    """The signed records of the benchmarks and vendors whose results were given up."""

    dataset: Mapped[Dataset] = relationship(lazy="joined")

    @cached_property
    def rules(self) -> Rules:
        return Rules.stored(self.terms)

    @property
    def status(self) -> str:
        return "failed" if self.error else self.phase

    @property
    def benchmarks(self) -> list[str]:
        """Those of the rules that were not abandoned."""
        abandoned = {record["benchmark"] for record in self.abandonments}
        return [name for name in self.rules.benchmarks if name not in abandoned]


class Member(Base):
    """A building of the dataset, and its place in a round. Without an alias it has none."""

    __tablename__ = "members"

    round_id: Mapped[str] = _round_key(primary_key=True)
    building_id: Mapped[str] = mapped_column(ForeignKey("buildings.id"), primary_key=True, index=True)
    alias: Mapped[str | None]
    batch: Mapped[int | None]
    scenarios: Mapped[list[str]]
    reasons: Mapped[dict[str, str]]
    digest: Mapped[str | None]
    excluded_at: Mapped[datetime | None]
    exclusion: Mapped[str | None]

    building: Mapped[Building] = relationship(lazy="joined")

    @property
    def screened_out(self) -> list[str]:
        """The scenarios in which it is scored for the unscreened results alone."""
        return Standing(self.scenarios, self.reasons).screened_out

    @property
    def issued_as(self) -> str:
        """The alias of a building that is known to have one."""
        assert self.alias is not None
        return self.alias


class Entry(Base):
    """A vendor's place in a round."""

    __tablename__ = "entries"

    round_id: Mapped[str] = _round_key(primary_key=True)
    vendor_id: Mapped[str] = mapped_column(ForeignKey("accounts.id"), primary_key=True, index=True)
    extended_to: Mapped[datetime | None]
    override: Mapped[str | None]
    barred: Mapped[bool] = mapped_column(default=False)
    """The ledger kept it out of a scenario until the round closed, so it gets no scorecard."""
    absent: Mapped[bool] = mapped_column(default=False, server_default=false())
    """It had not taken part when the round closed, so it gets no scorecard."""
    earlier_attempts: Mapped[list[dict[str, Any]] | None]
    """As they stood when its scorecard fell due. Set in prequalifications alone."""
    publication: Mapped[str | None] = mapped_column(unique=True)

    round: Mapped[Round] = relationship(lazy="joined")
    vendor: Mapped[Account] = relationship(lazy="joined")

    @property
    def deadline(self) -> datetime | None:
        return self.round.deadline and max(self.round.deadline, self.extended_to or self.round.deadline)

    @property
    def no_scorecard(self) -> NoScorecard | None:
        """Why it gets none, once that is certain."""
        if self.round.phase == "void":
            return "void"
        if any(record["vendor_id"] == self.vendor_id for record in self.round.abandonments):
            return "abandoned"
        return "barred" if self.barred else "absent" if self.absent else None


class Submission(Base):
    __tablename__ = "submissions"
    __table_args__ = (UniqueConstraint("round_id", "vendor_id", "scenario", "number"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    round_id: Mapped[str] = _round_key()
    vendor_id: Mapped[str] = mapped_column(ForeignKey("accounts.id"), index=True)
    scenario: Mapped[str]
    number: Mapped[int]
    job_id: Mapped[str] = mapped_column(ForeignKey("jobs.id"))
    software: Mapped[str]
    version: Mapped[str]
    pretrained_on: Mapped[str | None]
    """What the vendor declared that its model had learnt from before the test."""
    file_name: Mapped[str]
    size: Mapped[int]
    digest: Mapped[str]
    read_options: Mapped[dict[str, Any]]
    predicted: Mapped[int]
    failures: Mapped[int]
    warnings: Mapped[list[dict[str, Any]] | None]
    """What looked odd when it arrived. None in a submission that Blindmeter 1.0 took."""
    program_digest: Mapped[str | None]
    confined: Mapped[bool | None]
    """These two are set on Path A alone."""
    receipt: Mapped[dict[str, Any]]
    created_at: Mapped[datetime]
    locked_at: Mapped[datetime | None]

    job: Mapped[Job] = relationship(lazy="joined")

    @property
    def path(self) -> Literal["A", "B"]:
        return "A" if self.program_digest else "B"


class Score(Base):
    __tablename__ = "scores"

    round_id: Mapped[str] = _round_key(primary_key=True)
    source: Mapped[str] = mapped_column(primary_key=True)
    """A benchmark's name or a submission's id."""
    scenario: Mapped[str] = mapped_column(primary_key=True)
    alias: Mapped[str] = mapped_column(primary_key=True)
    metrics: Mapped[dict[str, float]]
    failure: Mapped[str | None]


class IssuedScorecard(Base):
    """One revision of a vendor's scorecard. The documents are in storage."""

    __tablename__ = "scorecards"

    round_id: Mapped[str] = _round_key(primary_key=True)
    vendor_id: Mapped[str] = mapped_column(ForeignKey("accounts.id"), primary_key=True)
    revision: Mapped[int] = mapped_column(primary_key=True)
    folder: Mapped[str]
    passed: Mapped[bool | None]
    sentence: Mapped[str]
    issued_at: Mapped[datetime]


class Exposure(Base):
    """A line of the ledger: a scenario's training readings `given`, or `feedback` on its hidden ones."""

    __tablename__ = "exposures"

    vendor_id: Mapped[str] = mapped_column(ForeignKey("accounts.id"), primary_key=True)
    round_id: Mapped[str] = _round_key(primary_key=True)
    scenario: Mapped[str] = mapped_column(primary_key=True)
    kind: Mapped[str] = mapped_column(primary_key=True)
    at: Mapped[datetime] = mapped_column(default=now)
