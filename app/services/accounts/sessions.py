"""Signing in to the pages. Each way in returns a secret for a cookie.

That is a session, or else a challenge, which opens no page and only lets its holder give a second factor.
"""

import hmac
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import delete
from sqlalchemy.orm import Session

from app.db.accounts import Account, Credential
from app.db.base import now
from app.errors import Conflict, Forbidden, InvalidInput, NotFound, Unauthorized
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.services.accounts import credentials, people, policy, second_factors, tries
from app.services.accounts.passwords import hash_password, matches
from app.services.accounts.people import AccountView
from app.services.accounts.tries import Origin

_CHALLENGE_LIFE = timedelta(minutes=15)
"""Long enough to install an authenticator app."""


@dataclass(frozen=True)
class Enrolled:
    session: str
    recovery_codes: list[str]
    """Shown this once."""


def sign_in(ctx: Context, name: str, password: str, origin: Origin) -> str:
    """A vendor may give one of its tokens in place of a password."""
    counted = tries.count(ctx, people.login_of(name), origin)
    with ctx.read() as db:
        account = people.named(db, name)
    right = matches(account.password_hash if account else None, password)
    with ctx.write() as db:
        fresh = db.get(Account, account.id) if account else None
        if account and fresh and fresh.in_use and not fresh.issuer:
            token = credentials.live(db, "token", password) if policy.role_of(fresh) == "vendor" else None
            if token and token.account_id == fresh.id:
                # Whoever found a token must not be the one to choose the account's second factor.
                if policy.lacks_second_factor(ctx.settings, fresh):
                    raise Forbidden(
                        "This installation requires a second factor. Sign in with your password to set one "
                        "up, or ask an administrator for an invitation."
                    )
                tries.pardon(db, counted)
                return let_in(ctx, db, fresh, origin, token.id)
            if right and fresh.password_hash == account.password_hash:
                tries.pardon(db, counted)
                return let_in(ctx, db, fresh, origin)
        # What was typed as a name is not kept: it is sometimes a password.
        audit.record(db, None, Action.SIGN_IN_FAILED, account.id if account else None, address=origin.address)
    raise Unauthorized("That name and password do not match.")


def let_in(ctx: Context, db: Session, account: Account, origin: Origin, token_id: str | None = None) -> str:
    """What follows every first factor: a password, a token, an invitation or the identity provider."""
    if account.totp_secret is None and not policy.needs_second_factor(ctx.settings, account):
        return _begin(ctx, db, account, origin, token_id)
    db.execute(delete(Credential).where(Credential.kind == "challenge", Credential.expires_at < now()))
    challenge = credentials.issue(db, account.id, "challenge", _CHALLENGE_LIFE)
    challenge.row.parent_id = token_id
    return challenge.secret


def challenged(ctx: Context, challenge: str) -> AccountView | None:
    with ctx.read() as db:
        row = credentials.live(db, "challenge", challenge)
        return people.view(row.account) if row else None


def answer_challenge(ctx: Context, challenge: str, code: str, origin: Origin) -> str:
    with ctx.read() as db:
        login = _challenge(db, challenge).account.login
    counted = tries.count(ctx, login, origin, code=True)
    with ctx.write() as db:
        row = _challenge(db, challenge)
        if second_factors.spend(ctx, db, row.account, code):
            row.revoked_at = now()
            tries.pardon(db, counted)
            return _begin(ctx, db, row.account, origin, row.parent_id)
        audit.record(db, None, Action.SECOND_FACTOR_FAILED, row.account_id, address=origin.address)
    raise InvalidInput("code: That code is wrong, or has been used. Wait for the app's next one.")


def enrol_at_sign_in(ctx: Context, challenge: str, key: str, code: str, origin: Origin) -> Enrolled:
    with ctx.write() as db:
        account = _challenge(db, challenge).account
        if account.totp_secret:
            raise Conflict("The account has a second factor already. Sign in with it.")
        codes = second_factors.enrol(ctx, db, account, key, code)
        return Enrolled(_begin(ctx, db, account, origin), codes)


def enrol(ctx: Context, actor: Actor, proof: str, key: str, code: str, origin: Origin) -> Enrolled:
    """Set up a second factor, or move it to another app. Ends the account's other sessions."""
    second_factors.check_new(key, code)  # First, so that a slip here spends no recovery code.
    second_factors.confirm(ctx, actor, proof, origin)
    with ctx.write() as db:
        account = people.load(db, actor.account.id)
        codes = second_factors.enrol(ctx, db, account, key, code)
        return Enrolled(_begin(ctx, db, account, origin), codes)


def sign_out(ctx: Context, secret: str) -> None:
    with ctx.write() as db:
        if session := credentials.live(db, "session", secret):
            session.revoked_at = now()
            audit.record(db, credentials.actor_of(session.account), Action.SIGN_OUT, session.account_id)


def invited(ctx: Context, invitation: str) -> Actor:
    """Whom an invitation is for. Looking does not use it up, so a mail scanner cannot spend it."""
    with ctx.read() as db:
        return credentials.actor_of(_invitee(db, invitation))


def accept_invitation(ctx: Context, invitation: str, password: str, origin: Origin) -> str:
    """It replaces the password alone, so a second factor is still asked for."""
    actor, hashed = invited(ctx, invitation), hash_password(password)
    with ctx.write() as db:
        account = _invitee(db, invitation)
        people.set_password(db, actor, account, hashed)
        return let_in(ctx, db, account, origin)


def change_password(ctx: Context, actor: Actor, current: str, new: str, origin: Origin) -> str:
    """Ends every session of the account, and begins a new one."""
    hashed = hash_password(new)
    with ctx.read() as db:
        account = people.with_own_password(people.load(db, actor.account.id))
    tries.count(ctx, account.login, origin)
    if not matches(known := account.password_hash, current):
        raise InvalidInput(
            "The current password is wrong." if known else "Ask for an invitation to set a password."
        )
    with ctx.write() as db:
        account = people.load(db, account.id)
        people.set_password(db, actor, account, hashed)
        return _begin(ctx, db, account, origin)


def csrf_token(secret: str) -> str:
    """What a form must send back. Another site cannot read the cookie from which it follows."""
    return hmac.digest(secret.encode(errors="replace"), b"csrf", "sha256").hex()


def _invitee(db: Session, invitation: str) -> Account:
    row = credentials.live(db, "invitation", invitation)
    if row is None:
        raise NotFound(
            "This invitation was used, replaced or has expired. Ask the administrator for a new one."
        )
    return row.account


def _challenge(db: Session, challenge: str) -> Credential:
    row = credentials.live(db, "challenge", challenge)
    if row is None:
        raise Unauthorized("That took too long. Sign in again.")
    return row


def _begin(ctx: Context, db: Session, account: Account, origin: Origin, token_id: str | None = None) -> str:
    tries.succeed(db, account, origin)
    session = credentials.issue(db, account.id, "session")
    # Counted from the provider's word, so that setting up a second factor cannot prolong a lost role.
    began = account.role_confirmed_at or now()
    session.row.expires_at, session.row.parent_id = (
        began + timedelta(hours=ctx.settings.session_hours),
        token_id,
    )
    audit.record(db, credentials.actor_of(account), Action.SIGN_IN, account.id, address=origin.address)
    return session.secret
