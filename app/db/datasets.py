"""Datasets and their buildings. The readings themselves are in storage."""

from datetime import datetime
from typing import Any

from sqlalchemy import DateTime, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.db.base import Base, now


class Dataset(Base):
    __tablename__ = "datasets"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    status: Mapped[str]
    public: Mapped[bool]
    synthetic: Mapped[bool]
    files: Mapped[list[dict[str, Any]]]
    """The kept originals and fetched weather: name, size, digest, and a key unless their place gives it."""
    options: Mapped[dict[str, Any]]
    generation: Mapped[int]
    """Counts the imports, so that the job of one is never taken for that of another."""
    report: Mapped[dict[str, Any]] = mapped_column(deferred=True)
    """It grows with the upload, and every look at a round loads its dataset, so it is read only when used."""
    error: Mapped[str | None]
    addition: Mapped[dict[str, Any] | None]
    """Further files and other options, which take effect only once they have been read well."""
    created_at: Mapped[datetime] = mapped_column(default=now)


class Generation(Base):
    """The buildings of one import."""

    __tablename__ = "generations"

    folder: Mapped[str] = mapped_column(primary_key=True)
    """Where their series lie in storage."""
    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"))
    state: Mapped[str]
    """`importing`, then `current`, then `retired` while rounds need it, and `discarded` until it is gone."""


class Building(Base):
    __tablename__ = "buildings"

    id: Mapped[str] = mapped_column(primary_key=True)
    dataset_id: Mapped[str] = mapped_column(ForeignKey("datasets.id"), index=True)
    name: Mapped[str]
    key: Mapped[str]
    start: Mapped[datetime] = mapped_column(DateTime)
    end: Mapped[datetime] = mapped_column(DateTime)
    """On the building's wall clock."""
    interval: Mapped[int]
    total_kwh: Mapped[float]
    attributes: Mapped[dict[str, str]]
    """Its metadata. SQLAlchemy reserves that word."""
    variables: Mapped[list[str]]
    quality: Mapped[dict[str, Any]]
    notes: Mapped[list[dict[str, Any]]]
    station: Mapped[dict[str, Any] | None]
    """Where its weather was fetched from."""
    generation: Mapped[str] = mapped_column(index=True, server_default="")
    """The folder of its generation."""


class Mark(Base):
    """A fingerprint of one month, by which a meter is recognised under another name."""

    __tablename__ = "marks"

    building_id: Mapped[str] = mapped_column(ForeignKey("buildings.id", ondelete="CASCADE"), primary_key=True)
    mark: Mapped[str] = mapped_column(primary_key=True, index=True)
