"""Consents and approvals for the registry. Whether an entry is listed is worked out when it is read."""

from datetime import date, datetime
from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.db.base import Base, now


class Listing(Base):
    """One consent of a vendor to the listing of its pass in a round. A withdrawal ends it for good."""

    __tablename__ = "listings"

    id: Mapped[str] = mapped_column(primary_key=True)
    round_id: Mapped[str] = mapped_column(ForeignKey("rounds.id", ondelete="CASCADE"), index=True)
    vendor_id: Mapped[str] = mapped_column(ForeignKey("accounts.id"))
    data: Mapped[dict[str, Any]]
    """The kind of data, as it is made public."""
    consented_at: Mapped[datetime] = mapped_column(default=now)
    approved_at: Mapped[datetime | None]
    last_day: Mapped[str | None]
    """Set by the approval. It is ISO text, as a backup holds no column of dates."""
    withdrawn_at: Mapped[datetime | None]
    withdrawn_by: Mapped[str | None]
    """A role."""
    reason: Mapped[str | None]

    @property
    def valid_until(self) -> date | None:
        return date.fromisoformat(self.last_day) if self.last_day else None
