"""Who may sign in, and with what."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.db.base import Base, now


class Account(Base):
    """An administrator or a vendor."""

    __tablename__ = "accounts"

    id: Mapped[str] = mapped_column(primary_key=True)
    role: Mapped[str]
    name: Mapped[str]
    login: Mapped[str] = mapped_column(unique=True)
    """The name, folded so that two accounts cannot differ by case or Unicode form alone."""
    email: Mapped[str | None]
    password_hash: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    disabled_at: Mapped[datetime | None]


class Credential(Base):
    """A token, a browser session or an invitation. Only the secret's digest is kept."""

    __tablename__ = "credentials"

    id: Mapped[str] = mapped_column(primary_key=True)
    account_id: Mapped[str] = mapped_column(ForeignKey("accounts.id"), index=True)
    kind: Mapped[str]
    digest: Mapped[str] = mapped_column(unique=True)
    label: Mapped[str] = mapped_column(default="")
    parent_id: Mapped[str | None]
    """The token with which a session was begun. Revoking it ends the session."""
    created_at: Mapped[datetime] = mapped_column(default=now)
    expires_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]

    account: Mapped[Account] = relationship(lazy="joined")


class SignInTry(Base):
    """A try that has not succeeded, counted towards the limit."""

    __tablename__ = "sign_in_tries"

    id: Mapped[str] = mapped_column(primary_key=True)
    login_digest: Mapped[str] = mapped_column(index=True)
    address: Mapped[str]
    at: Mapped[datetime] = mapped_column(default=now)
