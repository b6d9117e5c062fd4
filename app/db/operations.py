"""The service's own bookkeeping."""

from datetime import datetime
from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from app.db.base import Base, now


class Job(Base):
    """A piece of background work, committed with the thing that it serves."""

    __tablename__ = "jobs"

    id: Mapped[str] = mapped_column(primary_key=True)
    kind: Mapped[str]
    key: Mapped[str] = mapped_column(unique=True)
    """Names the work, so that asking for it twice makes one job."""
    lane: Mapped[str]
    subject_id: Mapped[str] = mapped_column(index=True)
    """The round, dataset or account that it serves."""
    args: Mapped[dict[str, Any]]
    status: Mapped[str] = mapped_column(index=True, default="queued")
    attempts: Mapped[int] = mapped_column(default=0)
    lease: Mapped[str | None]
    lease_until: Mapped[datetime | None]
    done: Mapped[int] = mapped_column(default=0)
    total: Mapped[int] = mapped_column(default=0)
    error: Mapped[str | None]
    abandoned_because: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    sent_at: Mapped[datetime] = mapped_column(default=now)
    finished_at: Mapped[datetime | None]


class AuditEvent(Base):
    """Triggers refuse to change or delete a row, and each row's hash covers the one before."""

    __tablename__ = "audit_events"

    number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    at: Mapped[datetime]
    actor: Mapped[str]
    actor_id: Mapped[str | None]
    action: Mapped[str]
    subject_id: Mapped[str | None] = mapped_column(index=True)
    details: Mapped[dict[str, Any]]
    hash: Mapped[str]


class Fact(Base):
    """A named value of which there is only one, such as the signed head of the audit log."""

    __tablename__ = "facts"

    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[dict[str, Any]]
