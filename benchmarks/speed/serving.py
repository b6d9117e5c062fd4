"""How fast the server answers: under load, and with the largest results."""

import re
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import httpx
import numpy as np

from benchmarks.speed.bench import Bench, Row, timed
from tests.harness.client import Client, answers, zipped
from tests.harness.installation import Installation
from tests.harness.servers import until

_POLLING, _UPLOADING = 50, 10
_POLL_SECONDS = 1.0
_UPLOAD_PAUSE_SECONDS = 5.0


def pages(installation: Installation, round_id: str, vendor: Client) -> Row:
    """The slowest of three requests for each, the first included."""
    password = installation.run("admin", "reset-password").stdout.strip()
    with httpx.Client(
        base_url=installation.url, trust_env=False, follow_redirects=True, timeout=60
    ) as browser:
        form = browser.get("/")
        fields = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form.text))
        browser.post(form.url.path, data=fields | {"name": "admin", "password": password}).raise_for_status()

        def results() -> None:
            assert "<svg" in browser.get(f"/rounds/{round_id}/results", follow_redirects=False).text

        card = f"/rounds/{round_id}/scorecards/{vendor.id}?format="
        fetches = {"results page": results} | {
            form: partial(vendor.get, card + form) for form in ("html", "pdf")
        }
        slowest = {name: max(timed(fetch) for _ in range(3)) for name, fetch in fetches.items()}
    measured = "; ".join(f"{name} {seconds:.2f} s" for name, seconds in slowest.items())
    return Row("Results and scorecard at 1,578 buildings", measured, "under 1 s", max(slowest.values()) < 1)


def under_load(bench: Bench) -> Iterator[Row]:
    """The vendors are in an open round on the real buildings, while another round is prepared."""
    with bench.installation() as installation:
        admin = installation.start().admin
        vendors = [admin.vendor(f"Vendor {number}") for number in range(_POLLING + _UPLOADING)]
        round_id = admin.open(admin.draft(admin.upload(bench.data), *vendors))
        file = zipped(answers(vendors[0].package(round_id, "3:12")))
        other = admin.draft(admin.upload(bench.dataset(480)))
        connections = [httpx.Client(base_url=installation.url, trust_env=False, timeout=300) for _ in vendors]
        vendors = [replace(vendor, http=http) for vendor, http in zip(vendors, connections, strict=True)]
        stop, waits, statuses, sent = threading.Event(), [], [], []

        def poll(vendor: Client, offset: float) -> None:
            stop.wait(offset)
            while not stop.is_set():
                began = time.perf_counter()
                statuses.append(vendor.get(f"/rounds/{round_id}", None).status_code)
                waits.append(time.perf_counter() - began)
                stop.wait(_POLL_SECONDS)

        def upload(vendor: Client) -> None:
            while not stop.is_set():
                sent.append(vendor.submit(round_id, "3:12", file, None, version=str(time.time())))
                stop.wait(_UPLOAD_PAUSE_SECONDS)

        with ThreadPoolExecutor(len(vendors)) as pool:
            running = [pool.submit(poll, v, n / _POLLING) for n, v in enumerate(vendors[:_POLLING])]
            running += [pool.submit(upload, vendor) for vendor in vendors[_POLLING:]]
            try:
                admin.post(f"/rounds/{other}/open")
                until(
                    lambda: admin.get(f"/rounds/{other}").json()["opened_at"],
                    "the opening",
                    600,
                    _POLL_SECONDS,
                )
            finally:
                stop.set()
            errors = sum(future.exception() is not None for future in running)
        errors += sum(status != 200 for status in statuses) + sum(
            answer.status_code != 202 for answer in sent
        )
        for answer in sent:
            if answer.is_success:
                admin.wait(f"/submissions/{answer.json()['id']}", "scored")
    p95 = float(np.percentile(waits, 95))
    yield Row(
        f"{_POLLING} vendors polling and {_UPLOADING} uploading while a round is prepared",
        f"{errors} errors in {len(waits):,} polls and {len(sent)} uploads; "
        f"95th percentile {p95 * 1000:.0f} ms",
        "no error; under 250 ms",
        errors == 0 and p95 < 0.25,
    )
