"""Vendors' requests for a test, and the templates from which they are granted."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.db.accounts import Account
from app.db.base import Base, now
from app.db.datasets import Dataset


class Template(Base):
    """A round's dataset and rules, kept for further rounds."""

    __tablename__ = "templates"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"))
    terms: Mapped[dict[str, Any]]
    days: Mapped[int | None]
    """From the grant to the deadline."""
    created_at: Mapped[datetime] = mapped_column(default=now)

    dataset: Mapped[Dataset] = relationship(lazy="joined")


class Application(Base):
    """A vendor's request for a test."""

    __tablename__ = "applications"

    id: Mapped[str] = mapped_column(primary_key=True)
    vendor_id: Mapped[str] = mapped_column(ForeignKey("accounts.id"), index=True)
    software: Mapped[str]
    version: Mapped[str]
    note: Mapped[str | None]
    round_id: Mapped[str | None] = mapped_column(ForeignKey("rounds.id", ondelete="SET NULL"))
    """If the round that was granted fails to open and is deleted, the request waits again."""
    refusal: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)

    vendor: Mapped[Account] = relationship(lazy="joined")

    @property
    def status(self) -> Literal["waiting", "granted", "declined"]:
        return "granted" if self.round_id else "declined" if self.refusal else "waiting"
