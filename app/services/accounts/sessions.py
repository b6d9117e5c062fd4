"""Signing in to the pages. Each way in returns a session secret, for a cookie."""

import hmac
from datetime import timedelta

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from app.db.accounts import Account, SignInTry
from app.db.base import new_id, now
from app.errors import InvalidInput, NotFound, TooManyRequests, Unauthorized
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.services.accounts import credentials, people
from app.services.accounts.passwords import hash_password, matches

_WIDER_LIMIT = 10
"""One name from everywhere, or all names from one address, get this many times the tries."""


def sign_in(ctx: Context, name: str, password: str, address: str) -> str:
    """A vendor may give one of its tokens in place of a password."""
    _count_try(ctx, name, address)
    with ctx.read() as db:
        account = people.named(db, name)
    right = matches(account.password_hash if account else None, password)
    with ctx.write() as db:
        fresh = db.get(Account, account.id) if account else None
        if account and fresh and not fresh.disabled_at:
            token = credentials.live(db, "token", password) if fresh.role == "vendor" else None
            if token and token.account_id == fresh.id:
                return _begin(ctx, db, fresh, address, token.id)
            if right and fresh.password_hash == account.password_hash:
                return _begin(ctx, db, fresh, address)
        # What was typed as a name is not kept: it is sometimes a password.
        audit.record(db, None, Action.SIGN_IN_FAILED, account.id if account else None, address=address)
    raise Unauthorized("That name and password do not match.")


def sign_out(ctx: Context, secret: str) -> None:
    with ctx.write() as db:
        if session := credentials.live(db, "session", secret):
            session.revoked_at = now()
            audit.record(db, credentials.actor_of(session.account), Action.SIGN_OUT, session.account_id)


def invited(ctx: Context, invitation: str) -> Actor:
    """Whom an invitation is for. Looking does not use it up, so a mail scanner cannot spend it."""
    with ctx.read() as db:
        return credentials.actor_of(_invitee(db, invitation))


def accept_invitation(ctx: Context, invitation: str, password: str, address: str) -> str:
    actor, hashed = invited(ctx, invitation), hash_password(password)
    with ctx.write() as db:
        account = _invitee(db, invitation)
        people.set_password(db, actor, account, hashed)
        return _begin(ctx, db, account, address)


def change_password(ctx: Context, actor: Actor, current: str, new: str, address: str) -> str:
    """Ends every session of the account, and begins a new one."""
    hashed = hash_password(new)
    _count_try(ctx, actor.name, address)
    with ctx.read() as db:
        known = people.load(db, actor.id).password_hash
    if not matches(known, current):
        raise InvalidInput(
            "The current password is wrong." if known else "Ask for an invitation to set a password."
        )
    with ctx.write() as db:
        account = people.load(db, actor.id)
        people.set_password(db, actor, account, hashed)
        return _begin(ctx, db, account, address)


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


def _count_try(ctx: Context, name: str, address: str) -> None:
    """The try is counted before it is judged, so that parallel guesses cannot outrun the limit."""
    settings, login = ctx.settings, credentials.digest(people.login_of(name))
    with ctx.write() as db:
        pause = timedelta(minutes=settings.sign_in_pause_minutes)
        db.execute(delete(SignInTry).where(SignInTry.at < now() - pause))
        same_name, same_address = SignInTry.login_digest == login, SignInTry.address == address
        for which, times in (
            (same_name & same_address, 1),
            (same_name, _WIDER_LIMIT),
            (same_address, _WIDER_LIMIT),
        ):
            if (db.scalar(select(func.count()).where(which)) or 0) >= settings.sign_in_tries * times:
                raise TooManyRequests(
                    f"Too many failed tries. Wait {settings.sign_in_pause_minutes:g} minutes, then try again."
                )
        db.add(SignInTry(id=new_id("try"), login_digest=login, address=address))


def _begin(ctx: Context, db: Session, account: Account, address: str, token_id: str | None = None) -> str:
    login = credentials.digest(account.login)
    db.execute(delete(SignInTry).where(SignInTry.login_digest == login, SignInTry.address == address))
    session = credentials.issue(db, account.id, "session", timedelta(hours=ctx.settings.session_hours))
    session.row.parent_id = token_id
    audit.record(db, credentials.actor_of(account), Action.SIGN_IN, account.id, address=address)
    return session.secret
