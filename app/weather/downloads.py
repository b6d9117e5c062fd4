"""Patient downloads from NOAA, and the cache of them. All that is ever sent is a file's address."""

import gzip
import hashlib
import secrets
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Protocol, TypeVar

import httpx

from app import __version__

OFF = "off"
TRIES = 5
MOST_BYTES = 256 << 20
"""A busy airport's year is about a tenth of this."""
_LONGEST_PAUSE = 60
_WHOLE_FILE = 10
"""A file may take this many time-outs in all, however steadily it trickles in."""
_OUTAGE = 3
"""After so many files in a row have failed, NOAA is down, and is asked for no more."""
_FRESH = timedelta(days=1)

Content = TypeVar("Content")


class WeatherSettings(Protocol):
    """Where NOAA is, and how long to wait for it."""

    weather_url: str
    weather_timeout_seconds: float
    weather_pause_seconds: float

    @property
    def weather_cache(self) -> Path: ...


@dataclass(frozen=True)
class Copy:
    """A file as it was fetched, in gzip."""

    fetched_at: datetime
    load: Callable[[], bytes]


class Unreachable(Exception):
    """The file may exist, but could not be had. The text says why."""


class Downloads:
    def __init__(self, settings: WeatherSettings, kept: dict[str, Copy] | None = None) -> None:
        """`kept` are the copies that a dataset holds, by file name. They come before the cache."""
        self.used: dict[str, Copy] = {}
        self._settings, self._kept = settings, kept or {}
        self._folder = settings.weather_cache / hashlib.sha256(settings.weather_url.encode()).hexdigest()[:12]
        self._failures: list[str] = []

    def get(self, path: str, parse: Callable[[bytes], Content], final_from: datetime) -> Content | None:
        """None if NOAA has no such file. `parse` raises ValueError for a damaged one.

        A copy fetched since `final_from` has all that is wanted. An older one serves only if NOAA fails.
        """
        name, stale = file_name(path), []
        for copy in filter(None, [self._kept.get(name), self._cached(name)]):
            if copy.fetched_at < min(final_from, datetime.now(UTC) - _FRESH):
                stale.append(copy)
            elif (content := self._opened(name, copy, parse)) is not None:
                return content
        failure = None
        try:
            if fetched := self._fetch(path, parse):
                self.used[name] = self._store(name, fetched[0])
                return fetched[1]
        except Unreachable as error:
            failure = error
        for copy in sorted(stale, key=lambda copy: copy.fetched_at, reverse=True):
            if (content := self._opened(name, copy, parse)) is not None:
                return content
        if failure:
            raise failure
        return None

    def _opened(self, name: str, copy: Copy, parse: Callable[[bytes], Content]) -> Content | None:
        try:
            content = parse(gzip.decompress(copy.load()))
        except (OSError, EOFError, zlib.error, ValueError):
            return None
        self.used[name] = copy
        return content

    def _cached(self, name: str) -> Copy | None:
        path = self._folder / name
        try:
            return Copy(datetime.fromtimestamp(path.stat().st_mtime, UTC), path.read_bytes)
        except OSError:
            return None

    def _store(self, name: str, data: bytes) -> Copy:
        packed, partial = gzip.compress(data, 3, mtime=0), self._folder / f"{secrets.token_hex(8)}.partial"
        # The cache only saves time, so a folder that cannot be written stops nothing.
        with suppress(OSError):
            for folder in (self._settings.weather_cache.parent, self._folder):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                partial.write_bytes(packed)
                partial.replace(self._folder / name)
            finally:
                partial.unlink(missing_ok=True)
            return Copy(datetime.now(UTC), (self._folder / name).read_bytes)
        return Copy(datetime.now(UTC), lambda: packed)

    def _fetch(self, path: str, parse: Callable[[bytes], Content]) -> tuple[bytes, Content] | None:
        if self._settings.weather_url == OFF:
            raise Unreachable("fetching is turned off by the setting BLINDMETER_WEATHER_URL")
        if len(self._failures) >= _OUTAGE:
            raise Unreachable(self._failures[-1])
        for attempt in range(1, TRIES + 1):
            pause = self._settings.weather_pause_seconds * 2 ** (attempt - 1)
            try:
                data = self._download(path)
                found = None if data is None else (data, parse(data))
            except httpx.HTTPStatusError as error:
                status, asked = error.response.status_code, error.response.headers.get("retry-after", "")
                cause = f"it answered with status {status}"
                if status < 500 and status not in (408, 429):
                    break
                pause = max(pause, int(asked[:6]) if asked.isdecimal() else 0)
            except httpx.TimeoutException:
                cause = "it did not answer in time"
            except (httpx.ConnectError, httpx.ProxyError):
                cause = "no connection could be made"
            except httpx.HTTPError:
                cause = "the download broke off"
            except ValueError as error:
                cause = f"its file was damaged ({error})"
            else:
                self._failures.clear()
                return found
            if attempt < TRIES:
                time.sleep(min(pause, _LONGEST_PAUSE))
        self._failures.append(cause)
        raise Unreachable(cause)

    def _download(self, path: str) -> bytes | None:
        timeout, data = self._settings.weather_timeout_seconds, bytearray()
        deadline = time.monotonic() + _WHOLE_FILE * timeout
        with httpx.stream(
            "GET",
            f"{self._settings.weather_url}/{path}",
            headers={"User-Agent": f"blindmeter/{__version__}"},
            timeout=timeout,
            follow_redirects=True,
        ) as response:
            if response.status_code == 404:
                return None
            for chunk in response.raise_for_status().iter_bytes():
                data += chunk
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("The whole file took too long.")
                if len(data) > MOST_BYTES:
                    raise ValueError("it is far too large")
            # Where no length is stated, only the missing end of the last line shows a cut.
            if "content-length" not in response.headers and not data.endswith(b"\n"):
                raise ValueError("it is cut off")
        return bytes(data)


def file_name(path: str) -> str:
    return f"{path.rpartition('/')[2]}.gz"
