"""Rate limits for each vendor, counted in the memory of each API process."""

import math
import threading
import time

from app.errors import TooManyRequests


class Throttle:
    """A bucket of `allowance` for each key, which refills over `seconds`."""

    def __init__(self, allowance: int, seconds: float, what: str) -> None:
        self._allowance, self._rate, self._what = allowance, allowance / seconds, what
        self._buckets: dict[str, tuple[float, float]] = {}
        self._lock = threading.Lock()

    def spend(self, key: str) -> None:
        with self._lock:
            moment = time.monotonic()
            left, then = self._buckets.get(key, (self._allowance, moment))
            left = min(self._allowance, left + (moment - then) * self._rate)
            self._buckets[key] = (left - 1 if left >= 1 else left, moment)
        if left < 1:
            wait = math.ceil((1 - left) / self._rate)
            error = TooManyRequests(f"The limit is {self._allowance} {self._what}. Try again in {wait} s.")
            error.retry_after = wait
            raise error
