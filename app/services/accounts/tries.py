"""Limits on failed tries. They are counted in the database, so they hold across API processes.

A limit on a name alone would let a stranger lock its owner out. So a browser in which the account has
signed in has a count of its own, and an address from which it has is spared the limit on the name.
"""

import ipaddress
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import ColumnElement, delete, func, select
from sqlalchemy.orm import Session

from app.db.accounts import Account, Credential, SignInTry
from app.db.base import new_id, now
from app.errors import TooManyRequests
from app.runtime.context import Context
from app.services.accounts import credentials

KNOWN_FOR = timedelta(days=180)
_MOST_BROWSERS = 20
"""Each has its own tries, so their number bounds the guesses."""
_WIDER_LIMIT = 10
"""One name from everywhere, or all names from one address, get this many times the tries."""


@dataclass(frozen=True)
class Origin:
    """Where a try comes from."""

    address: str
    browser: str = ""
    """A random secret that the browser keeps in a cookie."""

    @property
    def network(self) -> str:
        """One IPv6 subscriber has a whole /64."""
        try:
            address = ipaddress.IPv6Address(self.address)
        except ValueError:
            return self.address
        return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), 64), strict=False))


def count(ctx: Context, login: str, origin: Origin, code: bool = False) -> list[str]:
    """A try is counted before it is judged, so that parallel guesses cannot outrun the limit.

    Returns what `pardon` takes.
    """
    settings, name = ctx.settings, credentials.digest(login)
    with ctx.write() as db:
        pause = timedelta(minutes=settings.sign_in_pause_minutes)
        db.execute(delete(SignInTry).where(SignInTry.at < now() - pause))
        known = _browsers(db, login)
        browser = next((row for row in known if row.digest == _mark(row.account_id, origin)), None)
        place = browser.id if browser else origin.network
        same_name, same_place = SignInTry.login_digest == name, SignInTry.address == place
        limits: list[tuple[ColumnElement[bool], int]] = [(same_name & same_place, 1)]
        if browser is None:
            limits.append((same_place, _WIDER_LIMIT))
            if place not in {row.label for row in known}:
                limits.append((same_name, _WIDER_LIMIT))
        rows = [SignInTry(id=new_id("try"), login_digest=name, address=place)]
        if code:
            # Six digits can be guessed from many places at once. No stranger gets as far as this limit.
            limits.append((SignInTry.login_digest == _codes(login), 1))
            rows.append(SignInTry(id=new_id("try"), login_digest=_codes(login), address=""))
        for which, times in limits:
            if (db.scalar(select(func.count()).where(which)) or 0) >= settings.sign_in_tries * times:
                raise TooManyRequests(
                    f"Too many failed tries. Wait {settings.sign_in_pause_minutes:g} minutes, then try again."
                )
        db.add_all(rows)
        return [row.id for row in rows]


def pardon(db: Session, counted: list[str]) -> None:
    """This try alone: a right password must not wipe out the wrong codes that went before it."""
    db.execute(delete(SignInTry).where(SignInTry.id.in_(counted)))


def succeed(db: Session, account: Account, origin: Origin) -> None:
    """Forget the wrong codes and the failures from here, and know the browser and its address from now on."""
    mark, known = _mark(account.id, origin), _browsers(db, account.login)
    here = [origin.network, *(row.id for row in known if row.digest == mark)]
    name = credentials.digest(account.login)
    db.execute(delete(SignInTry).where(SignInTry.login_digest == name, SignInTry.address.in_(here)))
    db.execute(delete(SignInTry).filter_by(login_digest=_codes(account.login)))
    kept = [row.id for row in known if row.digest != mark][: _MOST_BROWSERS - 1]
    db.execute(
        delete(Credential).filter_by(account_id=account.id, kind="browser").where(Credential.id.not_in(kept))
    )
    if origin.browser:
        issued = credentials.issue(db, account.id, "browser", KNOWN_FOR, _secret(account.id, origin))
        issued.row.label = origin.network


def forget(db: Session, account: Account) -> None:
    """All failures, and the browsers too, since whoever knew an old password may have left some."""
    names = [credentials.digest(account.login), _codes(account.login)]
    db.execute(delete(SignInTry).where(SignInTry.login_digest.in_(names)))
    db.execute(delete(Credential).filter_by(account_id=account.id, kind="browser"))


def _browsers(db: Session, login: str) -> list[Credential]:
    """Newest first."""
    owner = select(Account.id).filter_by(login=login).scalar_subquery()
    query = select(Credential).filter_by(account_id=owner, kind="browser", revoked_at=None)
    return list(db.scalars(query.where(Credential.expires_at > now()).order_by(Credential.created_at.desc())))


def _secret(account_id: str, origin: Origin) -> str:
    """Several accounts can know one browser."""
    return f"{account_id} {origin.browser}"


def _mark(account_id: str, origin: Origin) -> str:
    return credentials.digest(_secret(account_id, origin))


def _codes(login: str) -> str:
    return f"codes of {credentials.digest(login)}"
