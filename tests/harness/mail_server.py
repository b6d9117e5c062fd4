"""A real SMTP server that asks for TLS and a login, and that can be told to refuse."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.harness.servers import free_port

USER = "post@test.example"


@dataclass
class MailServer:
    password: str
    port: int = field(default_factory=free_port)
    received: list[bytes] = field(default_factory=list)
    refusals: dict[str, str] = field(default_factory=dict)
    """The reply to give at MAIL, RCPT, DATA or QUIT."""

    def url(self, scheme: str = "smtp+starttls", password: str | None = None) -> str:
        return f"{scheme}://{USER}:{password or self.password}@127.0.0.1:{self.port}"

    def authenticate(self, _server: Any, _session: Any, _envelope: Any, _way: str, given: Any) -> AuthResult:
        if (given.login, given.password) == (USER.encode(), self.password.encode()):
            return AuthResult(success=True)
        # Some servers repeat what they were sent.
        return AuthResult(success=False, handled=False, message=f"535 5.7.8 {given.password!r} is wrong")

    async def handle_MAIL(
        self, _server: Any, _session: Any, envelope: Any, sender: str, _options: Any
    ) -> str:
        envelope.mail_from = sender
        return self.refusals.get("MAIL", "250 OK")

    async def handle_RCPT(self, _server: Any, _session: Any, envelope: Any, to: str, _options: Any) -> str:
        envelope.rcpt_tos.append(to)
        return self.refusals.get("RCPT", "250 OK")

    async def handle_DATA(self, _server: Any, _session: Any, envelope: Any) -> str:
        if "DATA" not in self.refusals:
            self.received.append(envelope.content)
        return self.refusals.get("DATA", "250 OK")

    async def handle_QUIT(self, *_: Any) -> str:
        return self.refusals.get("QUIT", "221 Bye")


@contextmanager
def mail_server(
    certificate: Path, password: str, starttls: bool = True, without: str = ""
) -> Iterator[MailServer]:
    """With STARTTLS, or else with TLS from the first byte. `without` is a way to log in that it lacks."""
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate)
    server = MailServer(password)
    ways: dict[str, Any] = (
        {"tls_context": tls, "require_starttls": True, "auth_required": True}
        if starttls
        else {"ssl_context": tls, "auth_require_tls": False}
    )
    controller = Controller(
        server,
        "127.0.0.1",
        server.port,
        server_hostname="localhost",
        ready_timeout=60,
        authenticator=server.authenticate,
        auth_exclude_mechanism=[without],
        **ways,
    )
    controller.start()
    try:
        yield server
    finally:
        controller.stop()
