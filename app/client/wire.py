"""One HTTP request and its answer. No redirect is followed, and a file is never held in memory."""

import base64
import http.client
import secrets
import ssl
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import SplitResult, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

from app import portability
from app.errors import Unavailable

_CHUNK = 1 << 16
_SECONDS_TO_CONNECT, _SECONDS_TO_ANSWER = 20, 900
"""The service checks a whole submission before it answers."""


class Setback(Exception):
    """Trouble that looks as if it will pass."""

    def __init__(self, what: str, wait: float | None = None) -> None:
        super().__init__(what)
        self.wait = wait


@dataclass(frozen=True)
class Form:
    """A file and some fields, as multipart/form-data."""

    file: Path
    fields: Mapping[str, str]
    boundary: str = field(default_factory=lambda: secrets.token_hex(16))

    @property
    def headers(self) -> dict[str, str]:
        length = sum(map(len, self._frame())) + self.file.stat().st_size
        return {
            "Content-Type": f"multipart/form-data; boundary={self.boundary}",
            "Content-Length": str(length),
        }

    def chunks(self) -> Iterator[bytes]:
        before, after = self._frame()
        yield before
        with self.file.open("rb") as file:
            yield from iter(lambda: file.read(_CHUNK), b"")
        yield after

    def _frame(self) -> tuple[bytes, bytes]:
        part = f"--{self.boundary}\r\nContent-Disposition: form-data; name="
        fields = "".join(f'{part}"{name}"\r\n\r\n{value}\r\n' for name, value in self.fields.items())
        before = f'{fields}{part}"file"; filename="{self.file.name}"\r\n\r\n'
        return before.encode(), f"\r\n--{self.boundary}--\r\n".encode()


class Response:
    def __init__(self, raw: http.client.HTTPResponse) -> None:
        self._raw, self.status, self.reason, self.headers = raw, raw.status, raw.reason, raw.headers

    def chunks(self) -> Iterator[bytes]:
        with _setbacks():
            yield from iter(lambda: self._raw.read1(_CHUNK), b"")
        if self._raw.length:
            raise Setback("The answer broke off")

    def read(self) -> bytes:
        return b"".join(self.chunks())


@contextmanager
def exchange(
    url: SplitResult, method: str, path: str, headers: Mapping[str, str], form: Form | None = None
) -> Iterator[Response]:
    body, framing = (form.chunks(), form.headers) if form else (None, {})
    with closing(_line_to(url)) as line:
        with _setbacks():
            line.connect()
            line.sock.settimeout(_SECONDS_TO_ANSWER)
            # A server that refuses an upload may hang up before its end, and its answer says why.
            with suppress(ConnectionError, ssl.SSLEOFError):
                line.request(method, path, body, {**headers, **framing})
            raw = line.getresponse()
        with raw:
            yield Response(raw)


def _line_to(url: SplitResult) -> http.client.HTTPConnection:
    if url.scheme == "http":  # Never by a proxy, which would read the token.
        return http.client.HTTPConnection(url.netloc, timeout=_SECONDS_TO_CONNECT)
    proxies, context = getproxies(), portability.tls_context()
    address = None if proxy_bypass(url.netloc) else proxies.get("https") or proxies.get("all")
    if not address:
        return http.client.HTTPSConnection(url.netloc, timeout=_SECONDS_TO_CONNECT, context=context)
    proxy, headers = urlsplit(address if "://" in address else f"http://{address}"), {}
    if proxy.username:
        login = unquote(f"{proxy.username}:{proxy.password or ''}").encode()
        headers["Proxy-Authorization"] = f"Basic {base64.b64encode(login).decode()}"
    line = http.client.HTTPSConnection(
        proxy.hostname or "", proxy.port or 80, timeout=_SECONDS_TO_CONNECT, context=context
    )
    line.set_tunnel(url.hostname or "", url.port or 443, headers)
    return line


@contextmanager
def _setbacks() -> Iterator[None]:
    try:
        yield
    except ssl.SSLCertVerificationError as error:
        raise Unavailable(
            f"The service's certificate is not trusted: {error.verify_message}. If your organisation or the "
            "service has its own certificate authority, name that one's PEM file in SSL_CERT_FILE."
        ) from None
    except (OSError, http.client.HTTPException) as error:
        raise Setback(getattr(error, "strerror", None) or str(error) or type(error).__name__) from None
