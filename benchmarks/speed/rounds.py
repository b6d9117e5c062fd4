"""Opening rounds over HTTP, on PostgreSQL, Redis and Celery, with the default scenarios and benchmarks."""

import os
import signal
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.speed.bench import Bench, Row, awaited, two_of_three, void
from benchmarks.speed.gauges import Usage, watching
from tests.harness.client import Client
from tests.harness.installation import Installation

GIGABYTE = 1000
_LONGEST_POLL_SECONDS = 1.2
"""A worker that is stopped can still be sent a message until its last request to Redis has run out."""


def upload_to_open(installation: Installation, data: Path, *vendors: Client) -> tuple[str, Usage]:
    admin = installation.admin
    with watching(installation) as usage:
        round_id = admin.open(admin.draft(admin.upload(data), *vendors))
    return round_id, usage


def real_round(bench: Bench) -> Iterator[Row]:
    with bench.installation() as installation:
        _, real = upload_to_open(bench.warmed(installation.start()), bench.data)
    yield Row(
        "The real buildings, upload to open",
        f"{real.seconds:.1f} s; largest process {real.largest:.0f} MB",
        "under 60 s and 1 GB",
        real.seconds < 60 and real.largest < GIGABYTE,
    )


def growth(bench: Bench) -> Iterator[Row]:
    files, pairs = [bench.datasets.of(count) for count in (120, 1200)], []

    def opened(data: Path) -> Usage:
        round_id, usage = upload_to_open(installation, data)
        void(installation.admin, round_id)
        return usage

    def pair() -> list[Usage]:
        pairs.append([opened(data) for data in files])
        return pairs[-1]

    with bench.installation() as installation:
        bench.warmed(installation.start())
        small, large = two_of_three(pair, lambda both: both[1].work / both[0].work, 11)
    times = large.work / small.work
    yield Row(
        "1,200 buildings beside 120: time",
        f"{times:.1f} times the work: {large.cpu_seconds:.1f} against {small.cpu_seconds:.1f} s of CPU, "
        f"and {large.seconds:.1f} against {small.seconds:.1f} s by the clock",
        "at most 11 times",
        times <= 11,
    )
    # A process keeps memory that it has once had, so only the first small round shows what one needs.
    small, peaks = pairs[0][0], [large for _, large in pairs]
    largest, total = max(usage.largest for usage in peaks), max(usage.total for usage in peaks)
    each, whole = largest / small.largest, total / small.total
    yield Row(
        "1,200 buildings beside 120: peak memory",
        f"largest process {largest:.0f} MB, {each:.2f} times; "
        f"all together {total:,.0f} MB, {whole:.2f} times",
        "at most 1.5 times; each under 1 GB",
        max(each, whole) <= 1.5 and largest < GIGABYTE,
    )


def two_workers(bench: Bench) -> Iterator[Row]:
    count = 480

    def rate(workers: int) -> float:
        round_id = admin.draft(dataset)
        awaited(admin, f"/rounds/{round_id}", lambda it: it["counts"], 0.2)
        if workers == 1:
            os.killpg(second.pid, signal.SIGSTOP)
            time.sleep(_LONGEST_POLL_SECONDS)
        began = datetime.now(UTC)
        admin.post(f"/rounds/{round_id}/open")
        # By the server's clock, so that we can ask seldom: asking takes a core that only two workers need.
        opened_at = awaited(admin, f"/rounds/{round_id}", lambda it: it["opened_at"], 2)["opened_at"]
        os.killpg(second.pid, signal.SIGCONT)
        void(admin, round_id)
        return count / (datetime.fromisoformat(opened_at) - began).total_seconds()

    with bench.installation() as installation:
        _, second = (installation.spawn("worker", "--lane", "bulk", "--concurrency", "1") for _ in range(2))
        installation.serve()
        admin = bench.warmed(installation).admin
        dataset = admin.upload(bench.datasets.of(count))
        one, two = two_of_three(lambda: (rate(1), rate(2)), lambda both: both[0] / both[1], 1 / 1.7)
    measured = f"{two:.1f} against {one:.1f} buildings a second: {two / one:.2f} times"
    yield Row("Two worker processes beside one, preparing a round", measured, "1.7 times", two / one >= 1.7)
