"""E-mail for invitations, deadlines, results and the registry. It holds links, never scores or data."""

import html
import re
from datetime import datetime
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from typing import Literal

from sqlalchemy.orm import Session

from app.db.accounts import Account, Credential
from app.db.base import now
from app.db.registry import Listing
from app.db.rounds import Round
from app.errors import InvalidInput
from app.runtime.context import Context
from app.runtime.jobs import Claim, Kind, enqueue
from app.runtime.settings import Settings
from app.services.accounts import credentials, mail_server

Topic = Literal["invitation", "deadline", "results", "consented", "approved", "withdrawn"]

_REGISTRY = {
    "consented": ("A registry entry is waiting for approval", "{} has consented to the listing of its pass."),
    "approved": ("Your registry entry is approved", "{} is now in the registry, and has a certificate."),
    "withdrawn": (
        "A registry entry was withdrawn",
        "An entry of {} was withdrawn. Its page gives the reason.",
    ),
}


def invitation_path(secret: str) -> str:
    return f"/invitations/{secret}"


def queue(db: Session, account: Account, topic: Topic, about: str, occasion: str = "") -> bool:
    """Send once for each topic, object and occasion. False if there is no mail server or no address.

    A vendor's mail also goes to each of its people, except for its invitation.
    """
    if not db.info["context"].settings.smtp_url:
        return False
    everyone = [*(() if topic == "invitation" else account.people), account]
    by_address = {each.email.lower(): each for each in everyone if each.email and each.in_use}
    for reader in by_address.values():
        enqueue(db, Kind.SEND_MAIL, reader.id, topic=topic, about=about, occasion=occasion)
    return bool(by_address)


def send_mail(ctx: Context, claim: Claim) -> None:
    with ctx.write() as db:
        account = db.get_one(Account, claim.job.subject_id)
        letter = _compose(ctx, db, account, **claim.job.args) if account.in_use else None
    if letter is None or not account.email:
        return
    _send(ctx.settings, account.email, letter[0], f"Hello {account.name},\n\n{letter[1]}")


def send_trial(settings: Settings, address: str) -> None:
    if not re.fullmatch(r"[^@\s]+@[^@\s]+", address):
        raise InvalidInput("--mail-to needs an e-mail address, such as you@example.org.")
    _send(
        settings, address, "A test from Blindmeter", f"E-mail from this service works.\n\n{settings.address}"
    )


def _send(settings: Settings, address: str, subject: str, body: str) -> None:
    issuer, message = settings.issuer, EmailMessage()
    message["From"], message["To"], message["Subject"] = settings.mail_from, address, subject
    message["Date"], message["Message-ID"] = formatdate(usegmt=True), make_msgid(domain="blindmeter")
    text = f"{body}\n" + (f"\n{issuer.signature}\n" if issuer else "")
    message.set_content(text, cte="quoted-printable")
    if issuer and issuer.logo:
        message.make_alternative()
        message.attach(_with_logo(text, issuer.logo))
    mail_server.deliver(settings, message)


def _with_logo(text: str, logo: bytes) -> EmailMessage:
    """The logo travels inside the mail, so opening it calls no server."""
    paragraphs = "".join(
        f'<p><a href="{part}">{part}</a></p>' if re.fullmatch(r"https?://\S+", part) else f"<p>{part}</p>"
        for part in html.escape(text).strip().split("\n\n")
    )
    part = EmailMessage()
    part.set_content(f'{paragraphs}<img src="cid:logo@blindmeter" alt="" height="40">', subtype="html")
    part.add_related(logo, "image", "png", cid="<logo@blindmeter>")
    return part


def _compose(
    ctx: Context, db: Session, account: Account, topic: Topic, about: str, occasion: str
) -> tuple[str, str] | None:
    """None if the occasion has passed, as it may have when a message is tried again hours later."""
    if topic == "invitation":
        shown = db.get_one(Credential, about)
        if shown.revoked_at or shown.expires_at is None or shown.expires_at <= now():
            return None
        # The link that the administrator saw is not stored, so the mail gets its own. Using either ends both.
        secret = credentials.issue(db, account.id, "invitation", shown.expires_at - now()).secret
        return (
            "Your invitation to Blindmeter",
            f"Choose a password at this address. It works once, "
            f"until {shown.expires_at:%Y-%m-%d %H:%M} UTC.\n\n"
            f"{ctx.settings.address}{invitation_path(secret)}",
        )
    if topic in _REGISTRY:
        listing, (subject, text) = db.get_one(Listing, about), _REGISTRY[topic]
        link = f"{ctx.settings.address}/rounds/{listing.round_id}/listings/{listing.vendor_id}"
        return subject, f"{text.format(db.get_one(Account, listing.vendor_id).name)}\n\n{link}"
    round_ = db.get_one(Round, about)
    link = f"{ctx.settings.address}/rounds/{round_.id}"
    if topic == "deadline":
        if round_.phase != "open" or datetime.fromisoformat(occasion) <= now():
            return None
        return (
            f"Deadline near: {round_.title}",
            f"You have scenarios to submit or lock "
            f"by {datetime.fromisoformat(occasion):%Y-%m-%d %H:%M} UTC.\n\n{link}",
        )
    return f"Your scorecard: {round_.title}", f"Revision {occasion} of your scorecard is ready.\n\n{link}"
