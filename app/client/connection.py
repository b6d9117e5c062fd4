"""Requests to one service, repeated while the trouble looks as if it will pass."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import httpx

from app import __version__
from app.errors import BlindmeterError, InvalidInput, Problem, Unavailable
from app.programs.batches import back_off

T = TypeVar("T")

_LOOPBACK = re.compile(r"localhost|127(\.[0-9]+){3}|::1")
_PASSING = (408, 429, 500, 502, 503, 504, 507)
_LONGEST_RETRY_AFTER = 3600.0
_TIMEOUT = httpx.Timeout(900, connect=20)
"""The service checks a whole submission before it answers."""


class Refused(BlindmeterError):
    """The service's own answer, which asking again would not change."""


class Setback(Exception):
    def __init__(self, what: str, wait: float | None = None) -> None:
        super().__init__(what)
        self.wait = wait


class Connection:
    def __init__(self, server: str, token: str, retries: int, say: Callable[[str], None]) -> None:
        # Checked here, because the error for a header that cannot be sent would quote it.
        if not re.fullmatch(r"[!-~]+", token):
            raise InvalidInput("Set BLINDMETER_TOKEN to your API token, as the vendor portal shows it.")
        self._token, self._retries, self._say = token, retries, say
        self.url = _address(server)
        secure = self.url.scheme == "https"
        if not secure and not _LOOPBACK.fullmatch(self.url.host):
            say("Warning: over http:// your token and the data travel unencrypted. Use https:// if you can.")
        self.http = httpx.Client(
            base_url=f"{self.url}/api/v1",
            headers={"Authorization": f"Bearer {token}", "User-Agent": f"blindmeter/{__version__}"},
            timeout=_TIMEOUT,
            follow_redirects=False,
            trust_env=secure,  # A proxy would read the token out of plain HTTP.
        )

    def json(self, method: str, path: str, **options: Any) -> Any:
        """Each route that this client uses is safe to repeat."""

        def attempt() -> Any:
            response = self.accepted(self.http.request(method, path, **options))
            try:
                return response.json()
            except ValueError:
                raise self.stranger() from None

        return self.persist(attempt)

    def persist(self, attempt: Callable[[], T], headway: Callable[[], int] = lambda: 0) -> T:
        """The count of tries starts again whenever `headway` reaches a new height."""
        failures, best = 0, headway()
        while True:
            try:
                return attempt()
            except (httpx.TransportError, Setback) as error:
                what = self._without_token(str(error) or type(error).__name__).rstrip(".")
                asked = error.wait if isinstance(error, Setback) else None
            if headway() > best:
                failures, best = 0, headway()
            if failures >= self._retries:
                raise Unavailable(
                    f"No luck with {self.url}: {what}. Your work is kept: run the same command to go on."
                )
            wait = max(asked or 0, back_off(failures + 1))
            self._say(f"{what}. Trying again in {wait:.0f} s.")
            time.sleep(wait)
            failures += 1

    def accepted(self, response: httpx.Response) -> httpx.Response:
        if response.is_success:
            return response
        response.read()
        if response.is_redirect:
            elsewhere = self._without_token(response.headers.get("location", "another address"))
            raise Refused(
                f"{self.url} redirects to {elsewhere}, and your token is sent only to --server. "
                "If that is the service's address, give it instead."
            )
        detail, problems = f"The server answered {response.status_code} {response.reason_phrase}.", []
        with suppress(ValueError, KeyError, TypeError):
            document = response.json()
            detail = str(document["detail"])
            problems = [
                Problem(self._without_token(p["message"]), p["file"], p["line"], p["building"])
                for p in document["problems"]
            ]
        if response.status_code in _PASSING:
            raise Setback(detail, _retry_after(response.headers.get("retry-after", "")))
        mend = " Check BLINDMETER_TOKEN." if response.status_code == 401 else ""
        raise Refused(self._without_token(detail) + mend, problems)

    def stranger(self) -> Refused:
        return Refused(
            f"{self.url} does not answer as Blindmeter does to a vendor. Check --server and your token."
        )

    def _without_token(self, text: str) -> str:
        """A proxy's error page can repeat the request."""
        return text.replace(self._token, "[token]")


def _address(server: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(server.strip().rstrip("/").removesuffix("/api/v1"))
        if url.scheme in ("http", "https") and url.host and not (url.userinfo or url.query or url.fragment):
            return url
    raise InvalidInput("Give --server as the service's address alone, as in https://blindmeter.example.org")


def _retry_after(header: str) -> float | None:
    """Seconds, or a date."""
    try:
        if header.isdecimal():
            return min(float(header), _LONGEST_RETRY_AFTER)
        return min((parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds(), _LONGEST_RETRY_AFTER)
    except (ValueError, TypeError):
        return None
