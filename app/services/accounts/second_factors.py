"""Time-based codes from an authenticator app (RFC 6238), and recovery codes for when the app is lost."""

import base64
import hmac
import re
import secrets
import time
from dataclasses import dataclass

import pyotp
from cryptography.fernet import Fernet
from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from app.db.accounts import Account, Credential
from app.errors import Conflict, InvalidInput
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.services.accounts import credentials, people, policy, tries
from app.services.accounts.passwords import matches
from app.services.accounts.tries import Origin

RECOVERY_CODES = 10
_RECOVERY_BYTES = 10
"""80 bits, which are too many to find from their digest."""
_STEP_SECONDS = 30
_DRIFT = (1, 0, -1)
"""The steps by which a phone's clock may differ. The latest comes first, so a code cannot match twice."""


@dataclass(frozen=True)
class Offer:
    """A key for the app. It is stored only once a code shows that the app has it."""

    key: str
    uri: str


@dataclass(frozen=True)
class Standing:
    required: bool
    recovery_codes: int


def offer(ctx: Context, name: str, key: str = "") -> Offer:
    """A new key, unless a refused form has brought its own back."""
    key = key if _is_key(key) else pyotp.random_base32()
    # Apps split their label at a colon.
    issuer, name = (text.replace(":", " ") for text in (ctx.settings.issuer_name or "Blindmeter", name))
    return Offer(key, pyotp.TOTP(key).provisioning_uri(name[:60], issuer_name=issuer[:60]))


def standing(ctx: Context, account_id: str) -> Standing:
    unused = select(func.count()).where(Credential.account_id == account_id, Credential.kind == "recovery")
    with ctx.read() as db:
        required = policy.needs_second_factor(ctx.settings, people.load(db, account_id))
        return Standing(required, db.scalar(unused) or 0)


def check_new(key: str, code: str) -> int:
    """The time step of a code that shows that an app has the key."""
    step = _step_of(key, code) if _is_key(key) else None
    if step is None:
        raise InvalidInput(
            "code: That is not the code for this key. Scan the key again, and check your phone's clock."
        )
    return step


def enrol(ctx: Context, db: Session, account: Account, key: str, code: str) -> list[str]:
    """Returns the recovery codes. Every session ends, since none has shown this factor."""
    step = check_new(key, code)
    account.totp_secret, account.totp_step = _vault(ctx).encrypt(key.encode()).decode(), step
    credentials.revoke_all(db, account.id, "session", "challenge")
    audit.record(db, credentials.actor_of(account), Action.SECOND_FACTOR_SET, account.id)
    return _issue_recovery_codes(db, account)


def spend(ctx: Context, db: Session, account: Account, code: str) -> bool:
    """Whether this is the app's code or a recovery code. Neither works a second time."""
    if account.totp_secret is None:
        return False
    step = _step_of(_vault(ctx).decrypt(account.totp_secret).decode(), code)
    if step is not None and step > (account.totp_step or 0):
        account.totp_step = step
        return True
    row = credentials.live(db, "recovery", _plain(code))
    if row is None or row.account_id != account.id:
        return False
    db.delete(row)
    audit.record(db, credentials.actor_of(account), Action.RECOVERY_CODE_USED, account.id)
    return True


def confirm(ctx: Context, actor: Actor, proof: str, origin: Origin) -> None:
    """A session alone must not change the second factor, or a borrowed browser would take the account.

    The proof is a code if the account has a second factor, and otherwise its password.
    """
    with ctx.read() as db:
        account = people.load(db, actor.account.id)
    has_factor = account.totp_secret is not None
    if not has_factor and account.issuer:
        return
    if not has_factor and account.password_hash is None:
        raise Conflict("Ask an administrator for an invitation, and set a password first.")
    counted = tries.count(ctx, account.login, origin, code=has_factor)
    is_password = not has_factor and matches(account.password_hash, proof)
    with ctx.write() as db:
        if is_password or spend(ctx, db, people.load(db, account.id), proof):
            tries.pardon(db, counted)
            return
        audit.record(db, actor, Action.SIGN_IN_FAILED, account.id, address=origin.address)
    raise InvalidInput(
        "proof: That code is wrong, or has been used." if has_factor else "proof: That password is wrong."
    )


def renew_recovery_codes(ctx: Context, actor: Actor, proof: str, origin: Origin) -> list[str]:
    """The earlier ones stop working."""
    with ctx.read() as db:
        _enrolled(people.load(db, actor.account.id))
    confirm(ctx, actor, proof, origin)
    with ctx.write() as db:
        audit.record(db, actor, Action.RECOVERY_CODES_RENEWED, actor.account.id)
        return _issue_recovery_codes(db, _enrolled(people.load(db, actor.account.id)))


def turn_off(ctx: Context, actor: Actor, proof: str, origin: Origin) -> None:
    with ctx.read() as db:
        if policy.needs_second_factor(ctx.settings, _enrolled(people.load(db, actor.account.id))):
            raise Conflict("This installation requires a second factor. You can move it to another app.")
    confirm(ctx, actor, proof, origin)
    with ctx.write() as db:
        remove(db, actor, people.load(db, actor.account.id))


def reset(ctx: Context, actor: Actor, account_id: str) -> None:
    """For someone who has lost both the app and the recovery codes."""
    with ctx.write() as db:
        account = _enrolled(people.load(db, account_id))
        if account.id == actor.id:
            raise Conflict("Change your own second factor on your account's page, with one of its codes.")
        policy.may_let_in(db, actor, account)
        remove(db, actor, account)
        credentials.revoke_all(db, account.id, "session")


def remove(db: Session, actor: Actor, account: Account) -> None:
    account.totp_secret = account.totp_step = None
    db.execute(delete(Credential).filter_by(account_id=account.id, kind="recovery"))
    credentials.revoke_all(db, account.id, "challenge")
    audit.record(db, actor, Action.SECOND_FACTOR_REMOVED, account.id)


def _enrolled(account: Account) -> Account:
    if account.totp_secret is None:
        raise Conflict("The account has no second factor.")
    return account


def _issue_recovery_codes(db: Session, account: Account) -> list[str]:
    db.execute(delete(Credential).filter_by(account_id=account.id, kind="recovery"))
    codes = []
    for _ in range(RECOVERY_CODES):
        code = base64.b32encode(secrets.token_bytes(_RECOVERY_BYTES)).decode().lower()
        credentials.issue(db, account.id, "recovery", secret=code)
        codes.append("-".join(re.findall("....", code)))
    return codes


def _step_of(key: str, code: str) -> int | None:
    app, present, given = pyotp.HOTP(key), int(time.time() // _STEP_SECONDS), _plain(code).encode()
    steps = (present + drift for drift in _DRIFT)
    return next((step for step in steps if hmac.compare_digest(app.at(step).encode(), given)), None)


def _is_key(key: str) -> bool:
    return re.fullmatch("[A-Z2-7]{32}", key) is not None


def _plain(code: str) -> str:
    return re.sub("[^a-z0-9]", "", code.lower())


def _vault(ctx: Context) -> Fernet:
    """Its key follows from the signing key, which is in storage. So the database alone gives no codes."""
    key = hmac.digest(ctx.signing_key.private_bytes_raw(), b"second factors", "sha256")
    return Fernet(base64.urlsafe_b64encode(key))
