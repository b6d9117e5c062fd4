"""Tokens, browser sessions and invitations: long random secrets, of which only a digest is kept."""

import hashlib
import secrets
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

from pydantic import BaseModel
from sqlalchemy import ColumnElement, bindparam, select, update
from sqlalchemy.orm import Session

from app.db.accounts import Account, Credential
from app.db.base import new_id, now
from app.errors import Conflict, NotFound, Unauthorized
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import HOST, Actor, Context, Person
from app.services.accounts import policy

CredentialKind = Literal["token", "session", "invitation", "challenge", "recovery", "browser"]
"""A challenge is a sign-in that waits for its second factor. A browser is one that the account knows."""

_PREFIX = {"token": "bm", "session": "bms", "invitation": "bmi", "challenge": "bmc"}
_BY_DIGEST = select(Credential).filter_by(digest=bindparam("digest"), kind=bindparam("kind"))
MAX_LIVE_TOKENS = 100
"""For a vendor, who could otherwise fill the table."""


class Token(BaseModel):
    id: str
    label: str
    created_at: datetime
    revoked_at: datetime | None


class NewToken(Token):
    token: str
    """Shown this once."""


@dataclass(frozen=True)
class Issued:
    row: Credential
    secret: str


def actor_of(account: Account) -> Actor:
    if vendor := account.vendor:
        return Actor(vendor.id, vendor.name, "vendor", Person(account.id, account.name))
    return Actor(account.id, account.name, policy.role_of(account))


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def is_challenge(secret: str) -> bool:
    return secret.startswith(f"{_PREFIX['challenge']}_")


def issue(
    db: Session, account_id: str, kind: CredentialKind, life: timedelta | None = None, secret: str = ""
) -> Issued:
    secret = secret or f"{_PREFIX[kind]}_{secrets.token_urlsafe(32)}"
    row = Credential(
        id=new_id("key"),
        account_id=account_id,
        kind=kind,
        digest=digest(secret),
        created_at=now(),
        expires_at=None if life is None else now() + life,
    )
    db.add(row)
    return Issued(row, secret)


def live(db: Session, kind: CredentialKind, secret: str) -> Credential | None:
    row = db.scalar(_BY_DIGEST, {"digest": digest(secret), "kind": kind})
    if (
        row is None
        or row.revoked_at
        or not row.account.in_use
        or (row.expires_at and row.expires_at <= now())
    ):
        return None
    return row


def revoke_all(db: Session, account_id: str, *kinds: CredentialKind) -> None:
    mine = (Credential.account_id == account_id) & Credential.revoked_at.is_(None)
    chosen: ColumnElement[bool] = Credential.kind.in_(kinds)
    if "token" in kinds:
        chosen |= Credential.parent_id.is_not(None)
    db.execute(update(Credential).where(mine, chosen).values(revoked_at=now()))


def authenticate(ctx: Context, kind: CredentialKind, secret: str) -> Actor:
    with ctx.read() as db:
        row = live(db, kind, secret)
        if row is None:
            raise Unauthorized(f"This {kind} is unknown, expired or revoked.")
        policy.admit(ctx.settings, row)
        actor = replace(actor_of(row.account), by_token=kind == "token")
    if not actor.is_administrator:
        ctx.vendor_requests.spend(actor.id)
    return actor


def add_token(db: Session, actor: Actor, account_id: str, label: str) -> NewToken:
    issued = issue(db, account_id, "token")
    issued.row.label, issued.row.from_host = label, actor == HOST
    audit.record(db, actor, Action.TOKEN_ISSUED, account_id, token=issued.row.id)
    return NewToken(
        id=issued.row.id, label=label, created_at=issued.row.created_at, revoked_at=None, token=issued.secret
    )


def new_token(ctx: Context, actor: Actor, account_id: str, label: str = "", rotate: bool = False) -> NewToken:
    """With `rotate`, the account's other tokens stop working at the same moment."""
    with ctx.write() as db:
        policy.may_let_in(db, actor, _reachable(db, actor, account_id))
        if rotate:
            revoke_all(db, account_id, "token")
            audit.record(db, actor, Action.TOKEN_REVOKED, account_id, token="all")
        in_use = sum(row.revoked_at is None for row in _tokens(db, account_id))
        if in_use >= MAX_LIVE_TOKENS and not actor.is_administrator:
            raise Conflict(f"You have {MAX_LIVE_TOKENS} tokens already. Revoke one first.")
        return add_token(db, actor, account_id, label)


def tokens(ctx: Context, actor: Actor, account_id: str) -> list[Token]:
    with ctx.read() as db:
        _reachable(db, actor, account_id)
        return [Token.model_validate(row, from_attributes=True) for row in _tokens(db, account_id)]


def revoke_token(ctx: Context, actor: Actor, token_id: str) -> None:
    with ctx.write() as db:
        row = db.get(Credential, token_id)
        if (
            row is None
            or row.kind != "token"
            or not (actor.is_administrator or row.account_id == actor.account.id)
        ):
            raise NotFound("There is no such token.")
        if row.revoked_at is None:
            row.revoked_at = now()
            db.execute(update(Credential).where(Credential.parent_id == row.id).values(revoked_at=now()))
            audit.record(db, actor, Action.TOKEN_REVOKED, row.account_id, token=row.id)


def _tokens(db: Session, account_id: str) -> list[Credential]:
    query = select(Credential).where(Credential.account_id == account_id, Credential.kind == "token")
    return list(db.scalars(query.order_by(Credential.created_at.desc())))


def _reachable(db: Session, actor: Actor, account_id: str) -> Account:
    """A person does not reach the vendor's own tokens: one of those would outlast the person's removal."""
    account = db.get(Account, account_id)
    if account is None or not (actor.is_administrator or actor.account.id == account_id):
        raise NotFound("There is no such account.")
    return account
