"""The largest things that a utility is likely to ask for: all its meters, and ten vendors on 1,578."""

import os
import re
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from pathlib import Path

import httpx
import numpy as np
import psycopg

from benchmarks.speed.bench import Bench, Row, awaited, timed, void, wait_for_quiet
from benchmarks.speed.gauges import timing, watching
from benchmarks.speed.rounds import GIGABYTE, upload_to_open
from tests.harness.client import Client, answers, zipped
from tests.harness.installation import Installation

_METERS, _BUILDINGS, _VENDORS = 20_000, 1578, 10


def ten_vendors(bench: Bench) -> Iterator[Row]:
    data = bench.datasets.of(_BUILDINGS)
    with bench.installation() as installation:
        admin = bench.warmed(installation.start()).admin
        vendors = [admin.vendor(f"Vendor {number}") for number in range(_VENDORS)]
        round_id, opening = upload_to_open(installation, data, *vendors)
        measured = f"{opening.seconds:.0f} s; {_stored(installation)}"
        yield Row(f"{_BUILDINGS:,} buildings, upload to open", measured, "under 240 s", opening.seconds < 240)
        with watching(installation) as usage:
            playing = timed(partial(_play, admin, round_id, vendors))
            closing = timed(partial(_close, admin, round_id))
            pages = _results_pages(installation, round_id, vendors[0])
            bundling = timed(partial(_download, admin, f"/rounds/{round_id}/bundle"))
        yield Row(
            f"Ten vendors' results at {_BUILDINGS:,} buildings",
            f"largest process {usage.largest:.0f} MB, all together {usage.total:,.0f} MB; controls and 30 "
            f"submissions {playing:.0f} s; close to scorecards {closing:.0f} s; bundle {bundling:.0f} s; "
            f"{_stored(installation)}",
            "each under 700 MB",
            usage.largest < 700,
        )
        yield pages


def whole_utility(bench: Bench) -> Iterator[Row]:
    parts, names = bench.datasets.in_parts(_METERS), count()
    with bench.installation() as installation, _signed_in(bench.warmed(installation.start())) as browser:
        admin = installation.admin
        other = admin.get("/datasets").json()[0]["id"]

        def write() -> None:
            admin.request("PATCH", f"/datasets/{other}", json={"name": f"Name {next(names)}"})

        def page(path: str) -> float:
            return timed(lambda: browser.get(path).raise_for_status())

        with watching(installation) as usage:
            with timing(write) as waits:
                moments = [time.perf_counter()]
                dataset = _upload(admin, parts)
                moments.append(time.perf_counter())
                round_id = admin.draft(dataset["id"], admin.vendor("Vendor"), sample={"size": _BUILDINGS})
                counts = awaited(admin, f"/rounds/{round_id}", lambda it: it["counts"])["counts"]
                moments.append(time.perf_counter())
                admin.post(f"/rounds/{round_id}/open")
                awaited(admin, f"/rounds/{round_id}", lambda it: it["opened_at"])
                importing, drawing, opening = np.diff([*moments, time.perf_counter()])
            stored = _stored(installation)
            void(admin, round_id)
            pages = page(f"/datasets/{dataset['id']}"), page(f"/rounds/{round_id}/buildings")
            assert len(admin.get(f"/datasets/{dataset['id']}/buildings").json()) == _METERS
    assert max(counts.values()) == _BUILDINGS, counts
    yield Row(
        f"{_METERS:,} meters imported, and a round of {_BUILDINGS:,} drawn and opened",
        f"largest process {usage.largest:.0f} MB; longest of {len(waits):,} other writes {max(waits):.2f} s; "
        f"import {importing:.0f} s, drawing {drawing:.0f} s, "
        f"opening {opening:.0f} s; {stored}; "
        f"dataset's page {pages[0]:.1f} s, round's list of buildings {pages[1]:.1f} s",
        "each under 1 GB; no write over 1 s",
        usage.largest < GIGABYTE and max(waits) <= 1,
    )


def _upload(admin: Client, parts: list[Path]) -> dict[str, str]:
    with ExitStack() as stack:
        files = [("file", (part.name, stack.enter_context(part.open("rb")))) for part in parts]
        made = admin.post("/datasets", 202, files=files).json()
    return awaited(admin, f"/datasets/{made['id']}", lambda it: it["status"] == "ready")


def _play(admin: Client, round_id: str, vendors: list[Client]) -> None:
    """All send the same predictions at once, as at a deadline. It ends when all is scored."""

    def send(scenario: str, file: bytes, vendor: Client) -> None:
        # Without having had the package it would get no warnings, which are part of a check's work.
        vendor.get(f"/rounds/{round_id}/scenarios/{scenario}/package", headers={"Range": "bytes=0-0"})
        vendor.submit(round_id, scenario, file)
        vendor.lock(round_id, scenario)

    with ThreadPoolExecutor(len(vendors)) as pool:
        for scenario in admin.get(f"/rounds/{round_id}").json()["scenarios"]:
            file = zipped(answers(vendors[0].package(round_id, scenario)))
            list(pool.map(partial(send, scenario, file), vendors))
    wait_for_quiet(admin)


def _close(admin: Client, round_id: str) -> None:
    admin.post(f"/rounds/{round_id}/close", 202)
    awaited(admin, f"/rounds/{round_id}", lambda it: it["status"] == "closed")


def _download(admin: Client, path: str) -> None:
    headers = {"Authorization": f"Bearer {admin.token}"}
    with admin.http.stream("GET", f"/api/v1{path}", headers=headers) as response:
        assert sum(map(len, response.raise_for_status().iter_raw())) > 0


def _results_pages(installation: Installation, round_id: str, vendor: Client) -> Row:
    """The slowest of three requests for each, the first included."""
    with _signed_in(installation) as browser:

        def results() -> None:
            assert "<svg" in browser.get(f"/rounds/{round_id}/results").text

        card = f"/rounds/{round_id}/scorecards/{vendor.id}?format="
        fetches = {"results page": results} | {
            form: partial(vendor.get, card + form) for form in ("html", "pdf")
        }
        slowest = {name: max(timed(fetch) for _ in range(3)) for name, fetch in fetches.items()}
    measured = "; ".join(f"{name} {seconds:.2f} s" for name, seconds in slowest.items())
    what = f"Results and scorecard at {_BUILDINGS:,} buildings"
    return Row(what, measured, "under 1 s", max(slowest.values()) < 1)


@contextmanager
def _signed_in(installation: Installation) -> Iterator[httpx.Client]:
    password = installation.run("admin", "reset-password").stdout.strip()
    with httpx.Client(base_url=installation.url, trust_env=False, timeout=60) as browser:
        form = browser.get("/", follow_redirects=True)
        fields = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form.text))
        signing_in = fields | {"name": "admin", "password": password}
        browser.post(form.url.path, data=signing_in, follow_redirects=True).raise_for_status()
        yield browser


def _stored(installation: Installation) -> str:
    """Without the packages' parts, which a job is removing just after an opening."""
    files = 0
    for folder, below, names in os.walk(installation.folder / "home" / "storage"):
        below[:] = [name for name in below if name != "parts"]
        files += sum(Path(folder, name).stat().st_size for name in names)
    with psycopg.connect(installation.env["BLINDMETER_DATABASE_URL"]) as database:
        [(rows,)] = database.execute("SELECT pg_database_size(current_database())").fetchall()
    return f"{files / 1e9:.1f} GB of files and {rows / 1e6:,.0f} MB of database"
