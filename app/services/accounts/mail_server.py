"""Talking to the mail server, and telling its temporary refusals from its permanent ones."""

import base64
import smtplib
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from email.message import EmailMessage
from email.utils import parseaddr
from urllib.parse import SplitResult, unquote, urlsplit

from app.db import addresses
from app.errors import Fault
from app.runtime.settings import Settings

_TIMEOUT = 20
_SETTING = "BLINDMETER_SMTP_URL"
_PORTS = {"smtp": 25, "smtps": 465, "smtp+starttls": 587}
_SCHEMES = "Port 465 usually needs smtps://, and port 587 smtp+starttls://."
_LOGGED_IN, _GO_ON, _LOGIN_NEEDED = 235, 334, 530


def deliver(settings: Settings, message: EmailMessage) -> None:
    with _session(settings) as server:
        server.send_message(message)


def try_out(settings: Settings) -> None:
    """All that comes before a recipient is named, so nothing is sent."""
    with _session(settings) as server:
        code, reply = server.mail(parseaddr(settings.mail_from)[1])
        if code != 250:
            raise smtplib.SMTPSenderRefused(code, reply, settings.mail_from)


@contextmanager
def _session(settings: Settings) -> Iterator[smtplib.SMTP]:
    url, tls = _address(settings), ssl.create_default_context()
    place = (url.hostname or "", url.port or _PORTS[url.scheme])
    try:
        with closing(
            smtplib.SMTP_SSL(*place, timeout=_TIMEOUT, context=tls)
            if url.scheme == "smtps"
            else smtplib.SMTP(*place, timeout=_TIMEOUT)
        ) as server:
            if url.scheme == "smtp+starttls":
                server.starttls(context=tls)
            server.ehlo_or_helo_if_needed()
            if url.username:
                _log_in(server, unquote(url.username), unquote(url.password or ""))
            yield server
            with suppress(OSError):  # The message is delivered, and another attempt would send it twice.
                server.quit()
    except OSError as error:
        raise _fault(error) from error


def _address(settings: Settings) -> SplitResult:
    if settings.smtp_url is None:
        raise _lasting(f"This process has no {_SETTING}. Give every process the same settings.")
    try:
        url = urlsplit(addresses.escaped(settings.smtp_url.get_secret_value()))
        usable = url.scheme in _PORTS and url.hostname and url.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise _lasting(f"{_SETTING} must look like smtp+starttls://user:password@host:587.")
    if url.username and url.scheme == "smtp":
        raise _lasting(
            f"A password is never sent in the clear. Use smtps:// or smtp+starttls:// in {_SETTING}."
        )
    return url


def _log_in(server: smtplib.SMTP, user: str, password: str) -> None:
    if (user + password).isascii():
        server.login(user, password)
        return

    # smtplib sends only ASCII, although the standard says UTF-8.
    def encoded(text: str) -> str:
        return base64.b64encode(text.encode()).decode()

    if "PLAIN" in server.esmtp_features.get("auth", "").upper():
        code, reply = server.docmd("AUTH PLAIN", encoded(f"\0{user}\0{password}"))
    else:
        code, reply = server.docmd("AUTH LOGIN")
        for answer in (user, password):
            if code == _GO_ON:
                code, reply = server.docmd(encoded(answer))
    if code != _LOGGED_IN:
        raise smtplib.SMTPAuthenticationError(code, reply)


def _fault(error: OSError) -> Fault:
    match error:
        case smtplib.SMTPAuthenticationError(smtp_code=code):
            # Its own words are left out, since some servers repeat what they were sent.
            if code // 100 == 4:
                return Fault("mail server", f"The mail server could not check the login just now ({code}).")
            return _lasting(
                f"The mail server refused the user name or the password ({code}). Correct them in {_SETTING}."
            )
        case smtplib.SMTPRecipientsRefused(recipients=recipients):
            return _refusal("the recipient", *next(iter(recipients.values())), "Correct the e-mail address.")
        case smtplib.SMTPSenderRefused():
            remedy = "Set BLINDMETER_MAIL_FROM to an address that it lets this user send from."
            return _refusal("the sender", error.smtp_code, error.smtp_error, remedy)
        case smtplib.SMTPResponseException():
            return _refusal("the message", error.smtp_code, error.smtp_error, "Ask its administrator why.")
        case ssl.SSLCertVerificationError():
            return _lasting(
                f"The mail server's TLS certificate could not be verified ({error.verify_message}). "
                f"Use the host name that it holds in {_SETTING}. "
                "If a private authority issued it, name the authority's file in SSL_CERT_FILE."
            )
        case ssl.SSLError() if error.reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
            return _lasting(f"The mail server does not speak TLS on this port. {_SCHEMES}")
        case smtplib.SMTPException() if not isinstance(error, smtplib.SMTPServerDisconnected):
            return _lasting(f"The mail server lacks something that is needed: {error} Check {_SETTING}.")
    return Fault(
        "mail server",
        f"The mail server does not answer. Check that it runs at the address in {_SETTING}. {_SCHEMES}",
    )


def _refusal(what: str, code: int, reply: bytes | str, remedy: str) -> Fault:
    words = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
    said = f"{code} {' '.join(words.split())[:300]}"
    if code // 100 != 5:
        return Fault("mail server", f"The mail server refused {what} for now ({said}).")
    if code == _LOGIN_NEEDED:
        remedy = f"It wants TLS and a login: give {_SETTING} as smtp+starttls://user:password@host:587."
    return _lasting(f"The mail server refused {what} ({said}). {remedy}")


def _lasting(cause: str) -> Fault:
    return Fault("mail server", cause, lasting=True)
