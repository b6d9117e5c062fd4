"""What the speed benchmarks share: installations, a clock, and the way to a verdict on a noisy machine."""

import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from benchmarks.speed.datasets import Datasets
from tests.harness.client import Client
from tests.harness.installation import Installation
from tests.harness.servers import Postgres, until

Result = TypeVar("Result")


@dataclass(frozen=True)
class Row:
    what: str
    measured: str
    target: str
    met: bool


@dataclass(frozen=True)
class Bench:
    datasets: Datasets
    folder: Path
    postgres: Postgres
    opendsm: str | None

    @property
    def data(self) -> Path:
        return self.datasets.real

    @contextmanager
    def installation(self) -> Iterator[Installation]:
        """On PostgreSQL and Redis, sized for two cores. Its files go when the block ends."""
        with Installation(self.folder / secrets.token_hex(4), self.postgres, None, processes=2) as made:
            yield made
        shutil.rmtree(made.folder)

    def warmed(self, installation: Installation) -> Installation:
        """Starting processes is no part of a round, and would flatter a large one beside a small one."""
        admin = installation.admin
        admin.open(admin.draft(admin.upload(self.datasets.of(64))))
        wait_for_quiet(admin)
        return installation


def timed(act: Callable[[], object]) -> float:
    began = time.perf_counter()
    act()
    return time.perf_counter() - began


def two_of_three(run: Callable[[], Result], badness: Callable[[Result], float], limit: float) -> Result:
    """The median of three runs. If two agree on the limit, a third cannot change the verdict, and the worse
    of the two stands for it. A first run within half the limit is not repeated.
    """
    if badness(first := run()) <= limit / 2:
        return first
    runs = [first, run()]
    if (badness(runs[0]) <= limit) != (badness(runs[1]) <= limit):
        runs.append(run())
    return sorted(runs, key=badness)[1]


def awaited(admin: Client, path: str, is_done: Callable[[Any], object], pause: float = 1.0) -> Any:
    """It asks seldom, since asking takes a core from the work."""

    def look() -> Any:
        state = admin.get(path).json()
        assert state["status"] != "failed", state["error"]
        return state if is_done(state) else None

    return until(look, path, 3600, pause)


def wait_for_quiet(admin: Client) -> None:
    until(
        lambda: not any(admin.get(f"/jobs?status={s}").json() for s in ("queued", "running")),
        "quiet",
        3600,
        0.5,
    )
    assert admin.get("/jobs?status=failed").json() == []


def void(admin: Client, round_id: str) -> None:
    """So that its controls do not run during the next measurement."""
    admin.post(f"/rounds/{round_id}/void", json={"reason": "It has been measured."})
    wait_for_quiet(admin)
