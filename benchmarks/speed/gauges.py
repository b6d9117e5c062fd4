"""What an installation uses while something happens, and how long others wait meanwhile."""

import threading
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from statistics import fmean

import psutil

from benchmarks.speed.bench import timed
from tests.harness.installation import Installation

MEGABYTE = 10**6
_PAUSE_SECONDS = 0.1
_TEXT = b"".join(b"%d," % (number * number) for number in range(3000))


@dataclass
class Usage:
    largest: float = 0.0
    total: float = 0.0
    """Peak resident memory in MB: of one process, and of all together."""
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    yardsticks: list[float] = field(default_factory=list)

    @property
    def work(self) -> float:
        """CPU time in yardsticks. Other programs do not add to it, and a slow host cancels out."""
        return self.cpu_seconds / fmean(self.yardsticks)


@contextmanager
def watching(installation: Installation) -> Iterator[Usage]:
    """Of Blindmeter's own processes. It is complete when the block has ended."""
    usage, family, looks = Usage(), _family(installation), count()

    def look() -> None:
        if next(looks) % 10 == 0:  # Processes that check submissions start when they are first needed.
            family[:] = _family(installation)
        with suppress(psutil.NoSuchProcess):
            sizes = [member.memory_info().rss / MEGABYTE for member in family]
            usage.largest, usage.total = max(usage.largest, *sizes), max(usage.total, sum(sizes))
        usage.yardsticks.append(_yardstick())

    began, cpu = time.perf_counter(), _cpu_seconds(installation)
    with _repeating(look):
        yield usage
        usage.seconds, usage.cpu_seconds = time.perf_counter() - began, _cpu_seconds(installation) - cpu


@contextmanager
def timing(request: Callable[[], object]) -> Iterator[list[float]]:
    """The seconds that a request takes, each time that it is made again during the block."""
    waits: list[float] = []
    with _repeating(lambda: waits.append(timed(request))):
        yield waits


@contextmanager
def _repeating(act: Callable[[], None]) -> Iterator[None]:
    stop = threading.Event()

    def repeat() -> None:
        while not stop.wait(_PAUSE_SECONDS):
            act()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(repeat)
        try:
            yield
        finally:
            stop.set()
        running.result()


def _family(installation: Installation) -> list[psutil.Process]:
    roots = [psutil.Process(process.pid) for process in installation.processes]
    return [member for root in roots for member in (root, *root.children(recursive=True))]


def _cpu_seconds(installation: Installation) -> float:
    """With that of the children that have ended."""
    return sum(sum(member.cpu_times()[:4]) for member in _family(installation))


def _yardstick() -> float:
    """The CPU seconds that a fixed piece of work takes at this moment: about a millisecond."""
    began = time.thread_time()
    zlib.compress(_TEXT, 1)
    sum(map(float, _TEXT.split(b",")[:-1]))
    return time.thread_time() - began
