"""What the installation's settings ask of an account, whichever way it comes in."""

from datetime import timedelta
from typing import cast

from sqlalchemy.orm import Session

from app.db.accounts import Account, Credential
from app.db.base import now
from app.errors import Forbidden, Unauthorized
from app.runtime.context import Actor, Role
from app.runtime.settings import Settings


def role_of(account: Account) -> Role:
    return "vendor" if account.vendor_id else cast(Role, account.role)


def needs_second_factor(settings: Settings, account: Account) -> bool:
    if account.issuer and settings.oidc_checks_second_factor:
        return False
    wanted = settings.require_second_factor
    return wanted == "everyone" or (wanted == "staff" and role_of(account) != "vendor")


def lacks_second_factor(settings: Settings, account: Account) -> bool:
    return needs_second_factor(settings, account) and account.totp_secret is None


def admit(settings: Settings, credential: Credential) -> None:
    """Checked at every request, so that a changed setting also binds what was issued before it."""
    account = credential.account
    if account.issuer and account.issuer != settings.oidc_issuer:
        raise Unauthorized("This account belongs to an identity provider that is no longer in use.")
    # The provider tells of a lost role only at a sign-in, which someone who has left will not try.
    if account.role_confirmed_at and credential.kind == "token":
        days = settings.oidc_token_days
        if account.role_confirmed_at + timedelta(days=days) <= now():
            raise Unauthorized(
                f"This token works for {days:g} days after its owner's last single sign-on. "
                "Sign in to the dashboard, and it works again."
            )
    if lacks_second_factor(settings, account) and not credential.from_host:
        raise Unauthorized(
            "This installation requires a second factor. Sign in to the dashboard and set one up, "
            "and this token works again."
        )


def may_let_in(db: Session, actor: Actor, account: Account) -> None:
    """Whether the actor may make a token or an invitation for the account, or remove its second factor."""
    own = db.get(Account, actor.account.id)
    if own and own.issuer and own.id != account.id and account.role == "administrator":
        raise Forbidden(
            "Your role comes from the identity provider, so you cannot give access to another "
            "administrator's account: that would outlast your role. Give them the role at the provider."
        )
    guarded = role_of(account) != "vendor" or not actor.is_administrator
    if actor.by_token and guarded and needs_second_factor(db.info["context"].settings, account):
        raise Forbidden(
            "This installation requires a second factor, which a token cannot give. Do this in the dashboard."
        )
