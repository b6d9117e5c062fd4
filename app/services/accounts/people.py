"""Administrators, reviewers, vendors and the people who act for a vendor."""

import secrets
import unicodedata
from datetime import datetime, timedelta
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.models.registry import MODELS
from app.db.accounts import Account
from app.db.base import new_id, now
from app.errors import Conflict, InvalidInput, NotFound
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import HOST, Actor, Context, Role
from app.runtime.field_types import Email, Input, Name
from app.services.accounts import credentials, mail, policy, tries
from app.services.accounts.passwords import hash_password

FIRST_ADMINISTRATOR = "admin"

StoredRole = Role | Literal["person"]
"""A person has a role of its own in the table, so that no round can take it for a vendor."""
_ID_PREFIX = {"administrator": "adm", "reviewer": "rev", "vendor": "ven", "person": "per"}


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
    vendor_id: str | None = Field(description="Set for a person who acts for that vendor.")
    has_second_factor: bool
    single_sign_on: bool = Field(description="The identity provider signs it in, and gives it its role.")
    role_lost: bool = Field(description="The identity provider gave it no role at its last sign-in.")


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


def load(db: Session, account_id: str, role: StoredRole | None = None) -> Account:
    account = db.get(Account, account_id)
    if account is None or role not in (None, account.role):
        raise NotFound(f"There is no such {role or 'account'}.")
    return account


def is_free(db: Session, name: str) -> bool:
    return login_of(name) not in (*MODELS, FIRST_ADMINISTRATOR) and named(db, name) is None


def with_own_password(account: Account) -> Account:
    if account.issuer:
        raise Conflict(f"{account.name} signs in through the identity provider, and has no password here.")
    return account


def add_vendor(ctx: Context, actor: Actor, request: AccountRequest) -> NewVendor:
    with ctx.write() as db:
        account = add(db, actor, "vendor", request)
        token = credentials.add_token(db, actor, account.id, "First token")
        return NewVendor(**view(account).model_dump(), token=token.token)


def add_staff(
    ctx: Context, actor: Actor, role: Literal["administrator", "reviewer"], request: AccountRequest
) -> AccountView:
    """The account has no password until it accepts an invitation."""
    with ctx.write() as db:
        account = add(db, actor, role, request)
        policy.may_let_in(db, actor, account)
        return view(account)


def add_person(ctx: Context, actor: Actor, vendor_id: str, request: AccountRequest) -> AccountView:
    with ctx.write() as db:
        return view(add(db, actor, "person", request, load(db, vendor_id, "vendor").id))


def of_vendor(ctx: Context, vendor_id: str) -> list[AccountView]:
    """With those who were removed, who are `disabled`."""
    with ctx.read() as db:
        return [view(person) for person in load(db, vendor_id, "vendor").people]


def remove_person(ctx: Context, actor: Actor, vendor_id: str, person_id: str) -> None:
    """Its password and tokens end for good. The row stays, so that nobody else gets its name."""
    with ctx.write() as db:
        person = load(db, person_id, "person")
        if person.vendor_id != vendor_id:
            raise NotFound("There is no such person.")
        person.disabled_at, person.password_hash = person.disabled_at or now(), None
        credentials.revoke_all(db, person.id, "token", "session", "challenge", "invitation")
        audit.record(db, actor, Action.PERSON_REMOVED, person.id, vendor=vendor_id)


def first_administrator(ctx: Context) -> AccountView:
    """The oldest administrator that does not depend on the identity provider, and if possible is in use.

    On a new installation it is made, without a password.
    """
    with ctx.write() as db:
        query = select(Account).filter_by(role="administrator", issuer=None)
        account = db.scalar(query.order_by(Account.disabled_at.is_not(None), Account.created_at).limit(1))
        return view(account or add(db, HOST, "administrator", AccountRequest(name=FIRST_ADMINISTRATOR)))


def listed(ctx: Context, role: Role | None = None) -> list[AccountView]:
    """A vendor's people are among all accounts, but not among the vendors."""
    query = select(Account).order_by(Account.login)
    with ctx.read() as db:
        return [view(account) for account in db.scalars(query.filter_by(role=role) if role else query)]


def get(ctx: Context, account_id: str, role: Role | None = None) -> AccountView:
    with ctx.read() as db:
        return view(load(db, account_id, role))


def find(ctx: Context, name_or_id: str, role: Role | None = None) -> AccountView:
    with ctx.read() as db:
        account = db.get(Account, name_or_id) or named(db, name_or_id)
        if account is None or role not in (None, account.role):
            raise NotFound(f"No {role or 'account'} has the name or id {name_or_id!r}.")
        return view(account)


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
        return view(account)


def invite(ctx: Context, actor: Actor, account_id: str) -> Invitation:
    """Earlier invitations to the account stop working."""
    with ctx.write() as db:
        return add_invitation(ctx, db, actor, load(db, account_id))


def add_invitation(
    ctx: Context, db: Session, actor: Actor, account: Account, by_mail: bool = True
) -> Invitation:
    policy.may_let_in(db, actor, with_own_password(account))
    life = timedelta(days=ctx.settings.invitation_days)
    credentials.revoke_all(db, account.id, "invitation")
    issued = credentials.issue(db, account.id, "invitation", life)
    audit.record(db, actor, Action.INVITED, account.id)
    mailed = by_mail and mail.queue(db, account, "invitation", issued.row.id)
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
    with_own_password(account).password_hash = hashed
    credentials.revoke_all(db, account.id, "session", "challenge", "invitation")
    tries.forget(db, account)
    audit.record(db, actor, Action.PASSWORD_SET, account.id)


def add(
    db: Session, actor: Actor, role: StoredRole, request: AccountRequest, vendor_id: str | None = None
) -> Account:
    if login_of(request.name) in MODELS:
        raise InvalidInput(
            f"{request.name!r} is the name of a benchmark, and scores would mix. Choose another."
        )
    if named(db, request.name):
        raise Conflict(f"An account named {request.name!r} exists already. Choose another name.")
    account = Account(
        id=new_id(_ID_PREFIX[role]),
        role=role,
        name=request.name,
        login=login_of(request.name),
        email=request.email,
        vendor_id=vendor_id,
    )
    db.add(account)
    db.flush()
    whose = {"vendor": vendor_id} if vendor_id else {}
    audit.record(db, actor, Action.ACCOUNT_CREATED, account.id, role=role, name=account.name, **whose)
    return account


def view(account: Account) -> AccountView:
    return AccountView(
        id=account.id,
        role=policy.role_of(account),
        name=account.name,
        email=account.email,
        has_password=account.password_hash is not None,
        disabled=account.disabled_at is not None,
        created_at=account.created_at,
        vendor_id=account.vendor_id,
        has_second_factor=account.totp_secret is not None,
        single_sign_on=account.issuer is not None,
        role_lost=account.issuer is not None and account.role_confirmed_at is None,
    )
