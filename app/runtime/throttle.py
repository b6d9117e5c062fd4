"""Rate limits for each vendor, which all API processes count together.

The counts are in Redis. Without it, and while it is down, they are in a small file of their own, which the
processes of one host share. They are never in the database, where each request would wait for the writer.
Losing them only gives a vendor its whole allowance again.
"""

import logging
import math
import sqlite3
import threading
import time
from functools import cached_property
from pathlib import Path
from typing import Any

from app.errors import TooManyRequests
from app.runtime.broker import broker_url

log = logging.getLogger(__name__)

_PATIENCE = 0.25
"""Seconds for which a request waits to be counted."""
_REST = 5.0
"""Seconds for which a store that has failed is left alone."""

# Redis's own clock, since the hosts of the API need not agree on the time.
_TAKE = """
local allowance, rate, clock = tonumber(ARGV[1]), tonumber(ARGV[2]), redis.call('TIME')
local moment, held = clock[1] + clock[2] / 1e6, redis.call('HMGET', KEYS[1], 'level', 'at')
local level = math.min(allowance, (held[1] or allowance) + math.max(0, moment - (held[2] or moment)) * rate)
redis.call('HSET', KEYS[1], 'level', level >= 1 and level - 1 or level, 'at', moment)
redis.call('EXPIRE', KEYS[1], math.ceil(allowance / rate))
return tostring(level)
"""


class _InRedis:
    name = "Redis"

    def __init__(self, url: str) -> None:
        self._url = url

    @cached_property
    def _script(self) -> Any:
        from redis import Redis
        from redis.backoff import NoBackoff
        from redis.retry import Retry

        waits: dict[str, Any] = {"socket_timeout": _PATIENCE, "socket_connect_timeout": _PATIENCE}
        return Redis.from_url(broker_url(self._url), retry=Retry(NoBackoff(), 0), **waits).register_script(
            _TAKE
        )

    def take(self, key: str, allowance: int, rate: float) -> float:
        return float(self._script([f"blindmeter.limit:{key}"], [allowance, rate]))


class _InFile:
    name = "The file of rate limits"

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()

    @cached_property
    def _db(self) -> sqlite3.Connection:
        # Only if it is absent: closing a file drops the locks that this process holds on it.
        if not self._path.exists():
            self._path.touch(mode=0o600)
        db = sqlite3.connect(self._path, _PATIENCE, isolation_level=None, check_same_thread=False)
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            "CREATE TABLE IF NOT EXISTS buckets (key TEXT PRIMARY KEY, level REAL, at REAL)"
        )
        return db

    def take(self, key: str, allowance: int, rate: float) -> float:
        with self._lock, self._db as db:
            db.execute("BEGIN IMMEDIATE")
            moment, held = time.time(), db.execute("SELECT level, at FROM buckets WHERE key = ?", [key])
            level, then = held.fetchone() or (allowance, moment)
            level = min(allowance, level + max(0, moment - then) * rate)
            db.execute("REPLACE INTO buckets VALUES (?, ?, ?)", [key, level - (level >= 1), moment])
        return level


class Buckets:
    def __init__(self, file: Path, redis_url: str | None) -> None:
        stores: list[_InRedis | _InFile] = [_InRedis(redis_url)] if redis_url else []
        self._resting_until = dict.fromkeys([*stores, _InFile(file)], 0.0)

    def take(self, key: str, allowance: int, rate: float) -> float:
        """Take one from a bucket that has one, and return what it held before. This never fails."""
        for store, until in self._resting_until.items():
            if until <= time.monotonic():
                try:
                    return store.take(key, allowance, rate)
                except Exception as error:
                    self._resting_until[store] = time.monotonic() + _REST
                    log.warning(f"{store.name} did not count a request.", exc_info=error)
        return allowance


class Throttle:
    """A bucket of `allowance` for each key, which refills over `seconds`."""

    def __init__(self, buckets: Buckets, allowance: int, seconds: float, what: str) -> None:
        self._buckets, self._allowance, self._rate, self._what = buckets, allowance, allowance / seconds, what

    def spend(self, key: str) -> None:
        level = self._buckets.take(f"{self._what}:{key}", self._allowance, self._rate)
        if level < 1:
            wait = math.ceil((1 - level) / self._rate)
            error = TooManyRequests(f"The limit is {self._allowance} {self._what}. Try again in {wait} s.")
            error.retry_after = wait
            raise error
