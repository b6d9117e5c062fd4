"""What the speed benchmarks share: larger datasets, installations, a clock and a memory gauge."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from app.core.series import Series
from app.formats.packages import write_meters
from benchmarks.buildings import meters
from tests.harness.installation import Installation
from tests.harness.servers import Postgres

MEGABYTE = 10**6


@dataclass(frozen=True)
class Row:
    what: str
    measured: str
    target: str
    met: bool


@dataclass(frozen=True)
class Bench:
    data: Path
    folder: Path
    postgres: Postgres
    opendsm: str | None

    def dataset(self, count: int) -> Path:
        """The real buildings, repeated with 3% noise up to `count`."""
        path = self.folder / f"buildings-{count}.zip"
        if not path.exists():
            with path.open("wb") as file:
                write_meters(file, self._repeated(count))
        return path

    def _repeated(self, count: int) -> Iterator[tuple[str, Series, dict[str, str]]]:
        real, rng = meters(self.data), np.random.default_rng(0)
        for number in range(count):
            copy, meter = number // len(real), real[number % len(real)]
            energy = meter.series.energy * rng.lognormal(0, 0.03, len(meter.series))
            yield f"{meter.name}_{copy}", meter.series.with_energy(np.round(energy, 3)), meter.metadata

    def installation(self, **settings: object) -> Installation:
        """On PostgreSQL and Redis, sized for two cores."""
        return Installation(self.folder / secrets.token_hex(4), self.postgres, None, processes=2, **settings)


def timed(act: Callable[[], object]) -> float:
    began = time.perf_counter()
    act()
    return time.perf_counter() - began


@dataclass
class Memory:
    """Peak resident memory in MB."""

    largest: float = 0.0
    total: float = 0.0


@contextmanager
def watching_memory(installation: Installation) -> Iterator[Memory]:
    peak, stop = Memory(), threading.Event()
    roots = [psutil.Process(process.pid) for process in installation.processes]
    family = [member for root in roots for member in (root, *root.children(recursive=True))]

    def watch() -> None:
        while not stop.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                sizes = [member.memory_info().rss / MEGABYTE for member in family]
                peak.largest, peak.total = max(peak.largest, *sizes), max(peak.total, sum(sizes))

    (thread := threading.Thread(target=watch)).start()
    try:
        yield peak
    finally:
        stop.set()
        thread.join()
