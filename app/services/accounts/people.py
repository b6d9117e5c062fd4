"""Administrators and vendors."""

import secrets
import unicodedata
from datetime import datetime, timedelta

from pydantic import BaseModel
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.core.models.registry import MODELS
from app.db.accounts import Account, SignInTry
from app.db.base import new_id, now
from app.errors import Conflict, InvalidInput, NotFound
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import HOST, Actor, Context, Role
from app.runtime.field_types import Email, Input, Name
from app.services.accounts import credentials, mail
from app.services.accounts.passwords import hash_password

FIRST_ADMINISTRATOR = "admin"


class AccountRequest(Input):
    name: Name
    email: Email | None = None


class AccountChange(Input):
    """Only the fields that are given change."""

    email: Email | None = None
    disabled: bool = False


class AccountView(BaseModel):
    id: str
    role: Role
    name: str
    email: str | None
    has_password: bool
    disabled: bool
    created_at: datetime


class NewVendor(AccountView):
    token: str
    """Shown this once."""


class Invitation(BaseModel):
    path: str
    """Below the service's address. It works once, and lets its holder set the account's password."""
    expires_at: datetime
    mailed: bool


def login_of(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def named(db: Session, name: str) -> Account | None:
    return db.scalar(select(Account).where(Account.login == login_of(name)))


def load(db: Session, account_id: str, role: Role | None = None) -> Account:
    account = db.get(Account, account_id)
    if account is None or role not in (None, account.role):
        raise NotFound(f"There is no such {role or 'account'}.")
    return account


def add_vendor(ctx: Context, actor: Actor, request: AccountRequest) -> NewVendor:
    with ctx.write() as db:
        account = _add(db, actor, "vendor", request)
        token = credentials.add_token(db, actor, account.id, "First token")
        return NewVendor(**_view(account).model_dump(), token=token.token)


def add_administrator(ctx: Context, actor: Actor, request: AccountRequest) -> AccountView:
    """The account has no password until it accepts an invitation."""
    with ctx.write() as db:
        return _view(_add(db, actor, "administrator", request))


def first_administrator(ctx: Context) -> AccountView:
    """The oldest administrator in use. On a new installation it is made, without a password."""
    with ctx.write() as db:
        query = select(Account).where(Account.role == "administrator", Account.disabled_at.is_(None))
        account = db.scalar(query.order_by(Account.created_at).limit(1))
        return _view(account or _add(db, HOST, "administrator", AccountRequest(name=FIRST_ADMINISTRATOR)))


def listed(ctx: Context, role: Role) -> list[AccountView]:
    with ctx.read() as db:
        return [
            _view(a) for a in db.scalars(select(Account).where(Account.role == role).order_by(Account.login))
        ]


def get(ctx: Context, account_id: str, role: Role | None = None) -> AccountView:
    with ctx.read() as db:
        return _view(load(db, account_id, role))


def find(ctx: Context, name_or_id: str, role: Role | None = None) -> AccountView:
    with ctx.read() as db:
        account = db.get(Account, name_or_id) or named(db, name_or_id)
        if account is None or role not in (None, account.role):
            raise NotFound(f"No {role or 'account'} has the name or id {name_or_id!r}.")
        return _view(account)


def change(ctx: Context, actor: Actor, account_id: str, request: AccountChange) -> AccountView:
    """A disabled account keeps its records, and none of its credentials works."""
    with ctx.write() as db:
        account = load(db, account_id)
        if "email" in request.model_fields_set:
            account.email = request.email
        if "disabled" in request.model_fields_set:
            if request.disabled and account.id == actor.id:
                raise Conflict("You cannot disable your own account. Ask another administrator.")
            account.disabled_at = (account.disabled_at or now()) if request.disabled else None
        audit.record(db, actor, Action.ACCOUNT_CHANGED, account.id, **request.model_dump(exclude_unset=True))
        return _view(account)


def invite(ctx: Context, actor: Actor, account_id: str) -> Invitation:
    """Earlier invitations to the account stop working."""
    life = timedelta(days=ctx.settings.invitation_days)
    with ctx.write() as db:
        account = load(db, account_id)
        credentials.revoke_all(db, account.id, "invitation")
        issued = credentials.issue(db, account.id, "invitation", life)
        audit.record(db, actor, Action.INVITED, account.id)
        mailed = mail.queue(db, account, "invitation", issued.row.id)
        return Invitation(path=mail.invitation_path(issued.secret), expires_at=now() + life, mailed=mailed)


def reset_password(ctx: Context, actor: Actor, account_id: str) -> str:
    """Set and return a random password."""
    password = "-".join(secrets.token_hex(3) for _ in range(4))
    hashed = hash_password(password)
    with ctx.write() as db:
        set_password(db, actor, load(db, account_id), hashed)
    return password


def set_password(db: Session, actor: Actor, account: Account, hashed: str) -> None:
    """Whoever knew the old password is signed out."""
    account.password_hash = hashed
    credentials.revoke_all(db, account.id, "session")
    credentials.revoke_all(db, account.id, "invitation")
    db.execute(delete(SignInTry).where(SignInTry.login_digest == credentials.digest(account.login)))
    audit.record(db, actor, Action.PASSWORD_SET, account.id)


def _add(db: Session, actor: Actor, role: Role, request: AccountRequest) -> Account:
    if login_of(request.name) in MODELS:
        raise InvalidInput(
            f"{request.name!r} is the name of a benchmark, and scores would mix. Choose another."
        )
    if named(db, request.name):
        raise Conflict(f"An account named {request.name!r} exists already. Choose another name.")
    account = Account(
        id=new_id("ven" if role == "vendor" else "adm"),
        role=role,
        name=request.name,
        login=login_of(request.name),
        email=request.email,
    )
    db.add(account)
    db.flush()
    audit.record(db, actor, Action.ACCOUNT_CREATED, account.id, role=role, name=account.name)
    return account


def _view(account: Account) -> AccountView:
    return AccountView(
        id=account.id,
        role=credentials.actor_of(account).role,
        name=account.name,
        email=account.email,
        has_password=account.password_hash is not None,
        disabled=account.disabled_at is not None,
        created_at=account.created_at,
    )
