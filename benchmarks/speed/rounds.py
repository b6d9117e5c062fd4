"""Whole rounds over HTTP, on PostgreSQL, Redis and Celery, with the default scenarios and benchmarks."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from statistics import median

from benchmarks.speed import serving
from benchmarks.speed.bench import Bench, Memory, Row, timed, watching_memory
from tests.harness.client import Client
from tests.harness.installation import Installation
from tests.harness.servers import until

_GIGABYTE = 1000


@dataclass(frozen=True)
class Opened:
    round_id: str
    vendor: Client
    seconds: float
    memory: Memory


def _warmed(bench: Bench, installation: Installation) -> Installation:
    """Starting processes is no part of a round, and would flatter the ratio of a large one to a small one."""
    admin = installation.admin
    round_id = admin.open(admin.draft(admin.upload(bench.dataset(64))))
    until(lambda: admin.get(f"/rounds/{round_id}/results").json()["ready"], "the controls", pause=0.5)
    return installation


def _upload_to_open(installation: Installation, data: Path) -> Opened:
    admin = installation.admin
    vendor = admin.vendor("Vendor")
    with watching_memory(installation) as memory:
        began = time.perf_counter()
        round_id = admin.open(admin.draft(admin.upload(data), vendor))
        return Opened(round_id, vendor, time.perf_counter() - began, memory)


def _fresh_round(bench: Bench, data: Path) -> Opened:
    with bench.installation() as installation:
        return _upload_to_open(_warmed(bench, installation.start()), data)


def real_round(bench: Bench) -> Iterator[Row]:
    real = _fresh_round(bench, bench.data)
    yield Row(
        "The real buildings, upload to open",
        f"{real.seconds:.1f} s; largest process {real.memory.largest:.0f} MB",
        "under 60 s and 1 GB",
        real.seconds < 60 and real.memory.largest < _GIGABYTE,
    )


def growth(bench: Bench) -> Iterator[Row]:
    small, large = (_fresh_round(bench, bench.dataset(count)) for count in (120, 1200))
    times = large.seconds / small.seconds
    measured = f"{large.seconds:.1f} s against {small.seconds:.1f} s: {times:.1f} times"
    yield Row("1,200 buildings beside 120: time", measured, "at most 11 times", times <= 11)
    each, whole = large.memory.largest / small.memory.largest, large.memory.total / small.memory.total
    yield Row(
        "1,200 buildings beside 120: peak memory",
        f"largest process {large.memory.largest:.0f} MB, {each:.2f} times; "
        f"all together {large.memory.total:,.0f} MB, {whole:.2f} times",
        "at most 1.5 times; each under 1 GB",
        max(each, whole) <= 1.5 and large.memory.largest < _GIGABYTE,
    )


def two_workers(bench: Bench) -> Iterator[Row]:
    count = 480
    pairs = [[_preparing(bench, count, workers) for workers in (1, 2)] for _ in range(3)]
    one, two = (count / median(seconds) for seconds in zip(*pairs, strict=True))
    measured = f"{two:.1f} against {one:.1f} buildings a second: {two / one:.2f} times"
    yield Row("Two worker processes beside one, preparing a round", measured, "1.7 times", two / one >= 1.7)


def _preparing(bench: Bench, count: int, workers: int) -> float:
    with bench.installation() as installation:
        for _ in range(workers):
            installation.spawn("worker", "--lane", "bulk", "--concurrency", "1")
        installation.serve()
        admin = _warmed(bench, installation).admin
        round_id = admin.draft(admin.upload(bench.dataset(count)))
        until(lambda: admin.get(f"/rounds/{round_id}").json()["counts"], "the plan")
        began = datetime.now(UTC)
        admin.post(f"/rounds/{round_id}/open")
        # By the server's clock, so that we can ask seldom: asking takes a core that only two workers need.
        opened_at = until(lambda: admin.get(f"/rounds/{round_id}").json()["opened_at"], "the opening", 600, 3)
        return (datetime.fromisoformat(opened_at) - began).total_seconds()


def largest(bench: Bench) -> Iterator[Row]:
    with bench.installation() as installation:
        opened = _upload_to_open(_warmed(bench, installation.start()), bench.dataset(1578))
        stored = sum(p.stat().st_size for p in installation.folder.glob("home/storage/**/*") if p.is_file())
        measured = f"{opened.seconds:.0f} s; {stored / 1e9:.1f} GB stored"
        yield Row("1,578 buildings, upload to open", measured, "under 240 s", opened.seconds < 240)
        with watching_memory(installation) as memory:
            opened.vendor.play(opened.round_id)
            closing = timed(lambda: installation.admin.close(opened.round_id))
        yield Row(
            "1,578 buildings, one vendor's submissions and the closing",
            f"largest process {memory.largest:.0f} MB; close to scorecards {closing:.0f} s",
            "each under 1 GB",
            memory.largest < _GIGABYTE,
        )
        yield serving.pages(installation, opened.round_id, opened.vendor)
