"""The files inside a package and a submission. The vendor's client uses this, so it needs no library."""

import json
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from app.formats.spreadsheets import csv_chunks


def entry_names(alias: str) -> tuple[str, str]:
    return f"training/{alias}.csv", f"prediction/{alias}.csv"


def aliases(package: zipfile.ZipFile) -> list[str]:
    return [building["alias"] for building in json.loads(package.read("manifest.json"))["buildings"]]


def building_files(package: zipfile.ZipFile, alias: str) -> tuple[bytes, bytes]:
    training, prediction = entry_names(alias)
    return package.read(training), package.read(prediction)


def add_entry(archive: zipfile.ZipFile, name: str, content: bytes) -> None:
    """Every entry has the same date, so that no date tells the order in which buildings were read."""
    entry = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
    entry.external_attr = 0o644 << 16
    archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=1)


def write_submission(target: Path, answers: Iterable[tuple[str, bytes]], failures: Mapping[str, str]) -> None:
    """The same answers in the same order give the same bytes, so sending them again changes nothing."""
    with zipfile.ZipFile(target, "w") as archive:
        for alias, content in answers:
            add_entry(archive, f"{alias}.csv", content)
        if failures:
            add_entry(archive, "failures.csv", failures_csv(failures))


def failures_csv(failures: Mapping[str, str]) -> bytes:
    return b"".join(csv_chunks(("building", "reason"), sorted(failures.items())))
