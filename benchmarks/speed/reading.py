"""Importing and scoring, beside the least that reading the same files could cost."""

import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import pyarrow as pa
import pyarrow.csv as pacsv

from app.formats.options import ReadOptions, Source
from app.runtime.context import HOST, Actor
from app.runtime.field_types import Software
from app.services.datasets import catalogue
from app.services.datasets.catalogue import DatasetRequest
from app.services.submissions import submitting
from benchmarks.speed.bench import Bench, Row, timed
from tests.harness.client import answers, zipped
from tests.harness.in_process import Service

_REPEATS = 7


def measure(bench: Bench) -> Iterator[Row]:
    """Each takes the file on disk to committed results, with storing it and syncing to disk."""
    service = Service(bench.folder / "reading")
    admin, vendor = service.admin, service.admin.vendor("Vendor")
    round_id = admin.open(admin.draft(admin.upload(bench.data), vendor, scenarios=["12:12"], benchmarks=[]))
    (answer := bench.folder / "submission.zip").write_bytes(
        zipped(answers(vendor.package(round_id, "12:12")))
    )

    def import_dataset(_: int) -> None:
        catalogue.upload(service.ctx, HOST, [Source(bench.data, "a.zip")], DatasetRequest(), ReadOptions())
        service.work()

    def submit(version: int) -> None:
        actor, software = Actor(vendor.id, "Vendor", "vendor"), Software(software="M", version=str(version))
        submitting.submit(
            service.ctx, actor, round_id, "12:12", Source(answer, "a.zip"), software, ReadOptions()
        )
        service.work()

    yield _beside_floor("Importing clean CSVs", import_dataset, bench.data, 3)
    yield _beside_floor("Validating and scoring a submission", submit, answer, 4)
    assert admin.get("/jobs?status=failed").json() == []


def _floor(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            pacsv.read_csv(pa.BufferReader(archive.read(name)), pacsv.ReadOptions(use_threads=False))


def _beside_floor(what: str, act: Callable[[int], None], path: Path, times: int) -> Row:
    pairs = [(timed(partial(act, repeat)), timed(partial(_floor, path))) for repeat in range(_REPEATS)]
    ours, floor = (median(column) for column in zip(*pairs, strict=True))
    measured = f"{ours:.2f} s against {floor:.2f} s: {ours / floor:.1f} times"
    return Row(
        f"{what} beside unzipping and parsing with pyarrow",
        measured,
        f"within {times} times",
        ours <= times * floor,
    )
