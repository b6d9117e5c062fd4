"""Accounts whose holders the identity provider vouches for.

An account is found by issuer and subject alone. Anyone may be able to choose their own name or address
at the provider, so neither ever leads to an account.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import count

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.accounts import Account
from app.db.base import now
from app.errors import Forbidden
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Email, Name
from app.runtime.settings import Settings
from app.services.accounts import credentials, people, provider, sessions
from app.services.accounts.people import AccountRequest, StoredRole
from app.services.accounts.provider import Attempt, Claims
from app.services.accounts.tries import Origin

_PROVIDER = Actor("provider", "identity provider", "administrator")
_NAME, _EMAIL = TypeAdapter[str](Name), TypeAdapter[str](Email)


@dataclass(frozen=True)
class _Grant:
    role: StoredRole
    vendor_id: str | None = None


def sign_in(ctx: Context, attempt: Attempt, code: str, origin: Origin) -> str:
    """The role is read anew each time."""
    settings, claims = ctx.settings, provider.claims(ctx.settings, attempt, code)
    subject = str(claims["sub"])
    with ctx.write() as db:
        account = db.scalar(select(Account).filter_by(issuer=settings.oidc_issuer, subject=subject))
        try:
            grant = _grant(db, settings, provider.roles_in(settings, claims))
        except Forbidden as error:
            refusal = error
            if account and account.role_confirmed_at:
                _revoke(db, account, role=None)
                account.role_confirmed_at = None
        else:
            account = account or _add(db, settings, claims, grant)
            _update(db, account, claims, grant)
            if account.in_use:
                return sessions.let_in(ctx, db, account, origin)
            refusal = Forbidden("Your account here is disabled. Ask an administrator.")
        details = {"address": origin.address, "subject": subject[:255]}
        audit.record(db, None, Action.SIGN_IN_REFUSED, account.id if account else None, **details)
    raise refusal


def _grant(db: Session, settings: Settings, roles: list[str]) -> _Grant:
    staff: dict[StoredRole, str] = {
        "administrator": settings.oidc_administrators,
        "reviewer": settings.oidc_reviewers,
    }
    held = [
        role for role, values in staff.items() if {v.strip() for v in values.split(",")} & set(roles) - {""}
    ]
    prefix = settings.oidc_vendor_prefix
    vendors = {role.removeprefix(prefix) for role in roles if prefix and role.startswith(prefix)}
    if len(vendors) + bool(held) > 1:
        raise Forbidden(
            "The identity provider gives you a vendor's role together with another role. A test would "
            "not be blind to you, so ask for all but one to be removed."
        )
    if held:
        return _Grant(held[0])
    for named in vendors:
        vendor = db.get(Account, named) or people.named(db, named)
        if vendor is None or vendor.role != "vendor":
            raise Forbidden("The identity provider names a vendor that has no account here.")
        return _Grant("person", vendor.id)
    raise Forbidden(
        f"You have no role here: the identity provider's claim “{settings.oidc_role_claim}” "
        f"{'holds none that this service knows' if roles else 'is absent or empty'}. "
        "Ask whoever manages the provider to give you one."
    )


def _add(db: Session, settings: Settings, claims: Claims, grant: _Grant) -> Account:
    stem = (_valid(_NAME, claims, "name", "preferred_username", "email", "sub") or "Someone")[:190]
    names = (stem if number == 1 else f"{stem} ({number})" for number in count(1))
    name = next(name for name in names if people.is_free(db, name))
    account = people.add(db, _PROVIDER, grant.role, AccountRequest(name=name), grant.vendor_id)
    account.issuer, account.subject, account.role_confirmed_at = (
        settings.oidc_issuer,
        str(claims["sub"]),
        now(),
    )
    return account


def _update(db: Session, account: Account, claims: Claims, grant: _Grant) -> None:
    if (account.role, account.vendor_id) != (grant.role, grant.vendor_id) or not account.role_confirmed_at:
        account.role, account.vendor_id = grant.role, grant.vendor_id
        db.flush()
        db.expire(account, ["vendor"])
        _revoke(db, account, role=grant.role, vendor=grant.vendor_id)
    account.role_confirmed_at = now()
    if claims.get("email_verified") not in (False, "false"):
        account.email = _valid(_EMAIL, claims, "email") or account.email


def _revoke(db: Session, account: Account, role: StoredRole | None, vendor: str | None = None) -> None:
    """What was issued under one role is never used under another."""
    credentials.revoke_all(db, account.id, "token", "session", "challenge")
    details = {"role": role or "none"} | ({"vendor": vendor} if vendor else {})
    audit.record(db, _PROVIDER, Action.ROLE_CHANGED, account.id, **details)


def _valid(kind: TypeAdapter[str], claims: Claims, *names: str) -> str | None:
    """The first of these claims that is fit for use."""
    for name in names:
        with suppress(ValidationError):
            return kind.validate_python(claims.get(name))
    return None
