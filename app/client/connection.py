"""Requests to one service, repeated while the trouble looks as if it will pass."""

import json
import re
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from datetime import datetime, timezone
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar
from urllib.parse import SplitResult, quote, urlsplit

from app import __version__
from app.client.wire import Form, Response, Setback, exchange
from app.errors import BlindmeterError, InvalidInput, Problem, Unavailable
from app.programs.batches import back_off

T = TypeVar("T")

_LOOPBACK = re.compile(r"localhost|127(\.[0-9]+){3}|::1")
_PASSING = (408, 429, 500, 502, 503, 504, 507)
_LONGEST_RETRY_AFTER = 3600.0


class Refused(BlindmeterError):
    """The service's own answer, which asking again would not change."""


class Connection:
    def __init__(self, server: str, token: str, retries: int, say: Callable[[str], None]) -> None:
        # Checked here, because the error for a header that cannot be sent would quote it.
        if not re.fullmatch(r"[!-~]+", token):
            raise InvalidInput("Set BLINDMETER_TOKEN to your API token, as the vendor portal shows it.")
        self._token, self._retries, self._say = token, retries, say
        self._address = _address(server)
        self.url = self._address.geturl()
        if self._address.scheme == "http" and not _LOOPBACK.fullmatch(self._address.hostname or ""):
            say("Warning: over http:// your token and the data travel unencrypted. Use https:// if you can.")

    def request(
        self, method: str, path: str, headers: Mapping[str, str], form: Form | None = None
    ) -> AbstractContextManager[Response]:
        ours = {"Authorization": f"Bearer {self._token}", "User-Agent": f"blindmeter/{__version__}"}
        path = f"{quote(self._address.path, safe='/%')}/api/v1{path}"
        return exchange(self._address, method, path, {**ours, **headers}, form)

    def json(self, method: str, path: str, form: Form | None = None) -> Any:
        """Each route that this client uses is safe to repeat."""

        def attempt() -> Any:
            with self.request(method, path, {}, form) as response:
                content = self.accepted(response).read()
            try:
                return json.loads(content)
            except ValueError:
                raise self.stranger() from None

        return self.persist(attempt)

    def persist(self, attempt: Callable[[], T], headway: Callable[[], int] = lambda: 0) -> T:
        """The count of tries starts again whenever `headway` reaches a new height."""
        failures, best = 0, headway()
        while True:
            try:
                return attempt()
            except Setback as error:
                what, asked = self._without_token(str(error)).rstrip("."), error.wait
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

    def accepted(self, response: Response) -> Response:
        if response.status < 300:
            return response
        if response.status < 400:
            elsewhere = self._without_token(response.headers.get("location", "another address"))
            raise Refused(
                f"{self.url} redirects to {elsewhere}, and your token is sent only to --server. "
                "If that is the service's address, give it instead."
            )
        detail, problems = f"The server answered {response.status} {response.reason}.", []
        with suppress(ValueError, KeyError, TypeError):
            document = json.loads(response.read())
            detail = str(document["detail"])
            problems = list(map(self._problem, document["problems"]))
        if response.status in _PASSING:
            raise Setback(detail, _retry_after(response.headers.get("retry-after", "")))
        mend = " Check BLINDMETER_TOKEN." if response.status == 401 else ""
        raise Refused(self._without_token(detail) + mend, problems)

    def stranger(self) -> Refused:
        return Refused(
            f"{self.url} does not answer as Blindmeter does to a vendor. Check --server and your token."
        )

    def _problem(self, found: Any) -> Problem:
        place, others = (found["file"], found["line"], found["building"]), found.get("other_buildings", ())
        return Problem(self._without_token(found["message"]), *place, other_buildings=tuple(others))

    def _without_token(self, text: str) -> str:
        """A proxy's error page can repeat the request."""
        return text.replace(self._token, "[token]")


def _address(server: str) -> SplitResult:
    with suppress(ValueError):
        url = urlsplit(server.strip().rstrip("/").removesuffix("/api/v1"))
        plain = re.fullmatch(r"[\w.:\[\]-]+", url.netloc) and not (url.query or url.fragment)
        # Asking for the host's code and the port is what checks them.
        if (
            url.scheme in ("http", "https")
            and plain
            and (url.hostname or "").encode("idna")
            and url.port != 0
        ):
            return url
    raise InvalidInput("Give --server as the service's address alone, as in https://blindmeter.example.org")


def _retry_after(header: str) -> float | None:
    """Seconds, or a date."""
    try:
        if header.isdecimal():
            return min(float(header), _LONGEST_RETRY_AFTER)
        return min(
            (parsedate_to_datetime(header) - datetime.now(timezone.utc)).total_seconds(), _LONGEST_RETRY_AFTER
        )
    except (ValueError, TypeError):
        return None
