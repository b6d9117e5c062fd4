"""The salted digest that binds a round to its data and rules, published when it opens.

Without the salt, the digest would let a vendor test guesses at the hidden readings. Only an
auditor's bundle holds it.
"""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from app.core.cases import Truth
from app.proof.signing import canonical


def case_digest(training: bytes, prediction: bytes, truth: Truth) -> str:
    """Of one building in one scenario: its two package files, its factor and its hidden readings."""
    scored = ~np.isnan(truth.energy)
    parts = (
        training,
        prediction,
        canonical([truth.grid.start.isoformat(), truth.grid.interval, truth.factor, *truth.grid.edges]),
        scored.tobytes(),
        truth.energy[scored].astype("<f8").tobytes(),
    )
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def building_digest(alias: str, cases: Mapping[str, str], screened_out: Iterable[str]) -> str:
    return hashlib.sha256(canonical([alias, cases, sorted(screened_out)])).hexdigest()


def roster_digest(buildings: Iterable[tuple[str, str, Mapping[str, str]]]) -> str:
    """Of each building's alias, name and metadata."""
    return hashlib.sha256(canonical(sorted(buildings, key=lambda building: building[0]))).hexdigest()


def data_digest(
    salt: str, rules: Mapping[str, Any], buildings: Iterable[str], opening: Mapping[str, Any] | None
) -> str:
    """A round of format 1 has no `opening`."""
    parts = [salt, rules, sorted(buildings), *([opening] if opening else [])]
    return hashlib.sha256(canonical(parts)).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
