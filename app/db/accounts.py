"""Who may sign in, and with what."""

from datetime import datetime

from sqlalchemy import ForeignKey, Index, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.db.base import Base, now


class Account(Base):
    """An administrator, a reviewer, a vendor, or a person who acts for a vendor."""

    __tablename__ = "accounts"
    __table_args__ = (Index(None, "issuer", "subject", unique=True),)

    id: Mapped[str] = mapped_column(primary_key=True)
    role: Mapped[str]
    name: Mapped[str]
    login: Mapped[str] = mapped_column(unique=True)
    """The name, folded so that two accounts cannot differ by case or Unicode form alone."""
    email: Mapped[str | None]
    password_hash: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=now)
    disabled_at: Mapped[datetime | None]
    vendor_id: Mapped[str | None] = mapped_column(index=True)
    """The vendor for which a person acts. Rounds, the ledger and the limits know only the vendor."""
    issuer: Mapped[str | None]
    subject: Mapped[str | None]
    """Who the holder is at the identity provider. Such an account has no password."""
    role_confirmed_at: Mapped[datetime | None]
    """When the provider last stated the role. None once it has stated that there is none."""
    totp_secret: Mapped[str | None]
    """The authenticator app's key, encrypted."""
    totp_step: Mapped[int | None]
    """The time step of the last code that was accepted."""

    vendor: Mapped["Account | None"] = relationship(
        primaryjoin="foreign(Account.vendor_id) == remote(Account.id)", viewonly=True
    )
    people: Mapped[list["Account"]] = relationship(
        primaryjoin="Account.id == remote(foreign(Account.vendor_id))", order_by=login, viewonly=True
    )

    @property
    def in_use(self) -> bool:
        lost_role = self.issuer is not None and self.role_confirmed_at is None
        return not (
            self.disabled_at or lost_role or (self.vendor_id and self.vendor and self.vendor.disabled_at)
        )


class Credential(Base):
    """A secret of one of the kinds in `services/accounts/credentials.py`. Only its digest is kept."""

    __tablename__ = "credentials"

    id: Mapped[str] = mapped_column(primary_key=True)
    account_id: Mapped[str] = mapped_column(ForeignKey("accounts.id"), index=True)
    kind: Mapped[str]
    digest: Mapped[str] = mapped_column(unique=True)
    label: Mapped[str] = mapped_column(default="")
    parent_id: Mapped[str | None]
    """The token with which a session was begun. Revoking it ends the session."""
    from_host: Mapped[bool] = mapped_column(default=False, server_default=false())
    """A token that was made on the command line, which needs no second factor."""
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
    """The client's network, or the id of a browser that the account knows."""
    at: Mapped[datetime] = mapped_column(default=now)
