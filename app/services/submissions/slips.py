"""Warnings of what looks like a slip in a valid submission. No hidden value is read here."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from statistics import median, median_low, mode

from app.core.plausibility import Habits, Signs
from app.db.rounds import Submission
from app.formats import packages
from app.formats.exchange import package_files
from app.formats.notes import count, listing
from app.runtime.field_types import Software
from app.runtime.storage import Storage
from app.services.rounds.entry_views import SubmissionWarning

_ENOUGH_BUILDINGS = 5
"""From this many on, what most of them share is no chance, so a smaller departure counts."""
_SCALE_OF_ONE, _SCALE_OF_A_FEW, _SCALE_OF_MOST = 5.0, 3.0, 1.5
"""The factors allowed to one building among enough, to one among a few, and to the median of enough."""
_CONSTANT_SHARE = 0.9
"""A change-point model rightly chooses a constant for over half the buildings in some seasons."""
_FAILED_SHARE = 0.05
"""What the recommended standard allows."""


@lru_cache(maxsize=12)
def habits(storage: Storage, package_key: str) -> dict[str, Habits]:
    """From the very package that vendors download, which never changes."""
    with storage.local(package_key) as path, zipfile.ZipFile(path) as package:
        return {
            alias: Habits.of(packages.read_inputs(*package_files.building_files(package, alias)))
            for alias in package_files.aliases(package)
        }


def in_predictions(signs: Mapping[str, Signs]) -> Iterator[SubmissionWarning]:
    def where(aliases: list[str]) -> str:
        return f"In {len(aliases):,} of {count(len(signs), 'building')} ({listing(aliases, 3)})"

    enough = len(signs) >= _ENOUGH_BUILDINGS
    most_are_off = (
        enough and not 1 / _SCALE_OF_MOST <= median(s.scale for s in signs.values()) <= _SCALE_OF_MOST
    )
    limit = _SCALE_OF_MOST if most_are_off else _SCALE_OF_ONE if enough else _SCALE_OF_A_FEW
    if found := [alias for alias, s in signs.items() if not 1 / limit <= s.scale <= limit]:
        times = float(f"{median_low(signs[alias].scale for alias in found):.2g}")
        message = (
            f"{where(found)}, the predictions average about {times:,g} times the training readings. "
            "Give the energy of each interval or bill, in the units of that building's training file."
        )
        yield SubmissionWarning(kind="scale", message=message, buildings=found)
    if found := [alias for alias, s in signs.items() if s.negative]:
        message = (
            f"{where(found)}, some predictions are negative, although no training reading is. "
            "They are scored as they stand, so consider setting them to zero."
        )
        yield SubmissionWarning(kind="negative", message=message, buildings=found)
    found = [alias for alias, s in signs.items() if s.constant]
    if found and len(found) >= _CONSTANT_SHARE * len(signs):
        message = (
            f"{where(found)}, every prediction is the same number, although the training readings vary. "
            "Check that your model was fitted, and that the right column was written."
        )
        yield SubmissionWarning(kind="constant", message=message, buildings=found)
    lateness = {alias: s.hours_late for alias, s in signs.items() if s.hours_late is not None}
    found = [alias for alias, hours in lateness.items() if abs(hours) >= (1 if enough else 2)]
    if len(found) > len(lateness) / 2:
        hours = mode(lateness[alias] for alias in found)
        message = (
            f"{where(found)}, the daily pattern comes about {count(abs(hours), 'hour')} "
            f"{'later' if hours > 0 else 'earlier'} than in the training readings. Each stamp marks the "
            "start of its interval on the building's own clock, so do not convert it to or from a time zone."
        )
        yield SubmissionWarning(kind="shifted", message=message, buildings=found)


def in_failures(failed: list[str], buildings: int) -> Iterator[SubmissionWarning]:
    if len(failed) > _FAILED_SHARE * buildings:
        message = (
            f"{len(failed):,} of {count(buildings, 'building')} failed ({listing(failed, 3)}). "
            "Each counts as the worst result."
        )
        yield SubmissionWarning(kind="failures", message=message, buildings=failed)


def against_earlier(
    earlier: Sequence[Submission], digest: str, software: Software | None
) -> Iterator[SubmissionWarning]:
    """`earlier` are the vendor's submissions in the scenarios before this one."""
    if same := next((sent for sent in earlier if sent.digest == digest), None):
        message = (
            f"This is the very file that you submitted for {same.scenario}. "
            "Each scenario has its own training period, so predict again from this scenario's package."
        )
        yield SubmissionWarning(kind="same_file", message=message)
    if software is None:
        return
    if other := next(
        (s for s in earlier if (s.software, s.version) != (software.software, software.version)), None
    ):
        message = (
            f"This is {software.software} {software.version}, but {other.scenario} was predicted by "
            f"{other.software} {other.version}. A test is of one version, and the scorecard names each."
        )
        yield SubmissionWarning(kind="version", message=message)
