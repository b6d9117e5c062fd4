"""How fast the server answers when many vendors ask at once."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import httpx
import numpy as np

from benchmarks.speed.bench import Bench, Row, awaited, timed, two_of_three, void, wait_for_quiet
from benchmarks.speed.gauges import timing
from tests.harness.client import Client, answers, scenario_path, zipped
from tests.harness.installation import Installation

_POLLING, _UPLOADING = 50, 10
_POLL_SECONDS = 1.0
_UPLOAD_PAUSE_SECONDS = 5.0
_SCENARIO = "3:12"
_PAIRS = 5


@dataclass(frozen=True)
class _Round:
    """Open, on the real buildings. Each vendor has had the package, and has a connection of its own."""

    id: str
    vendors: list[Client]
    file: bytes

    @classmethod
    def of(cls, bench: Bench, installation: Installation, count: int) -> "_Round":
        admin = installation.admin
        vendors = [
            replace(
                admin.vendor(f"Vendor {number}"),
                http=httpx.Client(base_url=installation.url, trust_env=False, timeout=300),
            )
            for number in range(count)
        ]
        round_id = admin.open(admin.draft(admin.upload(bench.data), *vendors))
        *_, package = (vendor.package(round_id, _SCENARIO) for vendor in vendors[:_UPLOADING])
        made = cls(round_id, vendors, zipped(answers(package)))
        wait_for_quiet(admin)
        made.check_at_once()  # The processes that check start, and read the package.
        return made

    def check(self, vendor: Client) -> None:
        vendor.post(f"{scenario_path(self.id, _SCENARIO)}/check", files={"file": ("a.zip", self.file)})

    def check_in_turn(self) -> None:
        for vendor in self.vendors[:_UPLOADING]:
            self.check(vendor)

    def check_at_once(self) -> None:
        with ThreadPoolExecutor(_UPLOADING) as pool:
            list(pool.map(self.check, self.vendors[:_UPLOADING]))


def at_a_deadline(bench: Bench) -> Iterator[Row]:
    def with_status_calls(upload: Callable[[], None]) -> tuple[float, list[float]]:
        with timing(partial(round_.vendors[-1].get, f"/rounds/{round_.id}")) as waits:
            return timed(upload), waits

    with bench.installation() as installation:
        round_ = _Round.of(bench, installation.start(), _UPLOADING + 1)
        pairs = [
            (with_status_calls(round_.check_in_turn)[0], *with_status_calls(round_.check_at_once))
            for _ in range(_PAIRS)
        ]
    in_turn, at_once, _ = sorted(pairs, key=lambda pair: pair[0] / pair[1])[_PAIRS // 2]
    waits = [wait for *_, some in pairs for wait in some]
    p95 = float(np.percentile(waits, 95))
    yield Row(
        "Ten simultaneous uploads of 120 buildings beside ten in turn",
        f"{at_once:.1f} s against {in_turn:.1f} s: {in_turn / at_once:.2f} times as fast; "
        f"95th percentile of {len(waits)} status calls {p95 * 1000:.0f} ms",
        "1.6 times; under 100 ms",
        in_turn / at_once >= 1.6 and p95 < 0.1,
    )


@dataclass(frozen=True)
class _Load:
    waits: list[float]
    uploads: int
    errors: int

    @property
    def p95(self) -> float:
        return float(np.percentile(self.waits, 95))


def under_load(bench: Bench) -> Iterator[Row]:
    runs: list[_Load] = []

    def run() -> _Load:
        runs.append(_while_preparing(admin, admin.draft(other), round_))
        return runs[-1]

    with bench.installation() as installation:
        admin = installation.start().admin
        round_ = _Round.of(bench, installation, _POLLING + _UPLOADING)
        other = admin.upload(bench.datasets.of(480))
        p95 = two_of_three(run, lambda load: load.p95, 0.25).p95
    errors, polls = sum(load.errors for load in runs), sum(len(load.waits) for load in runs)
    yield Row(
        f"{_POLLING} vendors polling and {_UPLOADING} uploading while a round is prepared",
        f"{errors} errors in {polls:,} polls and {sum(load.uploads for load in runs)} uploads; "
        f"95th percentile {p95 * 1000:.0f} ms",
        "no error; under 250 ms",
        errors == 0 and p95 < 0.25,
    )


def _while_preparing(admin: Client, draft_id: str, round_: _Round) -> _Load:
    stop, waits, statuses, sent = threading.Event(), [], [], []

    def poll(vendor: Client, offset: float) -> None:
        stop.wait(offset)
        while not stop.is_set():
            began = time.perf_counter()
            statuses.append(vendor.get(f"/rounds/{round_.id}", None).status_code)
            waits.append(time.perf_counter() - began)
            stop.wait(_POLL_SECONDS)

    def upload(vendor: Client) -> None:
        while not stop.is_set():
            sent.append(vendor.submit(round_.id, _SCENARIO, round_.file, None, version=str(time.time())))
            stop.wait(_UPLOAD_PAUSE_SECONDS)

    awaited(admin, f"/rounds/{draft_id}", lambda it: it["counts"], 0.2)
    with ThreadPoolExecutor(len(round_.vendors)) as pool:
        running = [pool.submit(poll, v, n / _POLLING) for n, v in enumerate(round_.vendors[_UPLOADING:])]
        running += [pool.submit(upload, vendor) for vendor in round_.vendors[:_UPLOADING]]
        try:
            admin.post(f"/rounds/{draft_id}/open")
            awaited(admin, f"/rounds/{draft_id}", lambda it: it["opened_at"])
        finally:
            stop.set()
        errors = sum(future.exception() is not None for future in running)
    errors += sum(status != 200 for status in statuses) + sum(answer.status_code != 202 for answer in sent)
    void(admin, draft_id)
    for answer in sent:
        if answer.is_success:
            admin.wait(f"/submissions/{answer.json()['id']}", "scored")
    return _Load(waits, len(sent), errors)
