"""Recompute a round from its auditor's bundle, and hold the result against what was signed."""

import csv
import io
import math
import shutil
import tempfile
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import ValidationError

from app import __version__
from app.core.cases import Truth
from app.core.models.registry import MODELS, require
from app.core.outcomes import Outcome, benchmark_outcome, judge
from app.core.rules.terms import Rules
from app.core.scoring.scores import ModelScores, Trace
from app.errors import InvalidInput
from app.formats import packages
from app.formats.options import Limits, ReadOptions, Source
from app.formats.score_tables import ScoreRow, rows_of, scores_csv
from app.formats.series_files import read_truths
from app.formats.submissions import read_submission
from app.proof import commitment, signing
from app.proof.commitment import file_digest
from app.scorecards import bundle_index
from app.scorecards.bundle_index import Bundle, BundledSubmission, BundledVendor
from app.scorecards.findings.build import build_scorecard
from app.scorecards.findings.evidence import Building, Conditions, Entrant, Evidence

TOLERANCE = 1e-6
"""Another processor or linear-algebra library moves the last digits."""


@dataclass
class Recomputed:
    key_id: str
    rows: list[ScoreRow] = field(default_factory=list)
    scorecards: int = 0
    differences: list[str] = field(default_factory=list)


def recompute(path: Path, limits: Limits, key: Ed25519PublicKey | None = None) -> Recomputed:
    """Without `key`, the bundle's own is used, which shows only that the bundle agrees with itself."""
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            key = key or signing.load_public_key(archive.read(bundle_index.PUBLIC_KEY))
            return _Audit(archive, Path(folder), limits, key).run()
    except (zipfile.BadZipFile, zlib.error, KeyError, ValidationError) as error:
        raise InvalidInput(f"{path.name} is damaged or is not an auditor's bundle: {error}") from None


class _Audit:
    def __init__(self, archive: zipfile.ZipFile, folder: Path, limits: Limits, key: Ed25519PublicKey) -> None:
        self.archive, self.folder, self.limits, self.key = archive, folder, limits, key
        self.bundle = Bundle.model_validate_json(archive.read(bundle_index.INDEX))
        self.rules = Rules.model_validate(self.bundle.rules)
        self.names = {b.alias: b.name for b in self.bundle.buildings if not b.excluded}
        self.results: dict[str, dict[str, ModelScores]] = defaultdict(lambda: defaultdict(ModelScores))
        self.traces: dict[tuple[str, str], Trace] = {}
        self.found = Recomputed(signing.key_id(key))

    def run(self) -> Recomputed:
        for name, version in self.bundle.benchmark_versions.items():
            if require(name).version != version:
                self._differs(
                    f"The round ran {name} version {version}; this release has {MODELS[name].version}."
                )
        cases: dict[str, dict[str, str]] = defaultdict(dict)
        for scenario in self.rules.scenarios:
            self._benchmarks(scenario, cases)
            for vendor in self.bundle.vendors:
                if scenario in vendor.submissions:
                    self._submission(scenario, vendor.name, vendor.submissions[scenario])
        buildings = (
            commitment.building_digest(b.alias, cases[b.alias], b.screened_out) for b in self.bundle.buildings
        )
        if commitment.data_digest(self.bundle.salt, self.bundle.rules, buildings) != self.bundle.data_digest:
            self._differs(
                "The data and rules do not give the digest that was published when the round opened."
            )
        models = [*self.rules.benchmarks, *(vendor.name for vendor in self.bundle.vendors)]
        self.found.rows = [row for model in models for row in rows_of(model, self.results[model])]
        self._scores()
        for vendor in self.bundle.vendors:
            self._scorecard(vendor)
        return self.found

    def _differs(self, what: str) -> None:
        self.found.differences.append(what)

    def _unpacked(self, entry: str) -> Path:
        with self.archive.open(entry) as source, (self.folder / "entry").open("wb") as target:
            shutil.copyfileobj(source, target)
        return self.folder / "entry"

    def _truths(self, scenario: str) -> Iterator[tuple[str, Truth]]:
        for entry in self.bundle.scenarios[scenario].hidden:
            yield from read_truths(self.archive.read(entry)).items()

    def _keep(self, model: str, scenario: str, alias: str, outcome: Outcome) -> None:
        if alias in self.names:
            outcome.add_to(self.results[model][scenario], self.names[alias])
            if self.rules.kind == "field" and outcome.trace:
                self.traces[model, scenario] = outcome.trace

    def _benchmarks(self, scenario: str, cases: dict[str, dict[str, str]]) -> None:
        with zipfile.ZipFile(self._unpacked(self.bundle.scenarios[scenario].package)) as package:
            for alias, truth in self._truths(scenario):
                files = packages.building_files(package, alias)
                cases[alias][scenario], inputs = (
                    commitment.case_digest(*files, truth),
                    packages.read_inputs(*files),
                )
                for model in self.rules.benchmarks:
                    self._keep(model, scenario, alias, benchmark_outcome(model, inputs, truth, self.rules))

    def _submission(self, scenario: str, vendor: str, sent: BundledSubmission) -> None:
        path = self._unpacked(sent.entry)
        digest = file_digest(path)
        if self._signed(sent.receipt, f"{vendor}'s receipt for {scenario}") and not (
            digest == sent.receipt["digest"] == sent.delivery.digest
        ):
            self._differs(f"{vendor}'s file for {scenario} is not the one that its receipt names.")
        grids = {alias: truth.grid for alias, truth in self._truths(scenario)}
        options = ReadOptions.model_validate(sent.read_options)
        answers = read_submission(Source(path, sent.file_name), grids, self.limits, options)
        for (alias, answer), (_, truth) in zip(answers, self._truths(scenario), strict=True):
            self._keep(vendor, scenario, alias, judge(truth, answer))

    def _signed(self, document: Any, what: str) -> bool:
        try:
            signing.verify(document, self.key)
        except InvalidInput as error:
            self._differs(f"{what}: {error}")
            return False
        return True

    def _scores(self) -> None:
        def table(data: bytes) -> dict[tuple[str, ...], float]:
            return {
                tuple(row[:-1]): float(row[-1]) for row in list(csv.reader(io.StringIO(data.decode())))[1:]
            }

        recorded, mine = (
            table(self.archive.read(bundle_index.SCORES)),
            table(b"".join(scores_csv(self.found.rows))),
        )
        # A later release may know further metrics, but has every score that was recorded.
        wrong = [row for row, value in recorded.items() if not _same(value, mine.get(row))]
        wrong += sorted({row[:3] for row in mine} - {row[:3] for row in recorded})
        if wrong:
            self._differs(f"{len(wrong)} scores differ from scores.csv. The first: {', '.join(wrong[0])}.")

    def _scorecard(self, vendor: BundledVendor) -> None:
        card = signing.parse(self.archive.read(vendor.scorecard))
        if not self._signed(card, f"{vendor.name}'s scorecard"):
            return
        conditions = Conditions.model_validate(card["conditions"])
        if conditions.data_digest != self.bundle.data_digest:
            self._differs(f"{vendor.name}'s scorecard names another data digest.")
        deliveries = {scenario: sent.delivery for scenario, sent in vendor.submissions.items()}
        evidence = Evidence(
            conditions,
            [
                Building(b.name, frozenset(b.scenarios), b.metadata, frozenset(b.screened_out))
                for b in self.bundle.buildings
                if not b.excluded
            ],
            [Entrant(name, dict(self.results[name])) for name in self.rules.benchmarks],
            [Entrant(vendor.name, dict(self.results[vendor.name]), deliveries, vendor.override)],
            self.traces,
        )
        again = build_scorecard(evidence, vendor.name, "administrator").model_dump(mode="json")
        if conditions.blindmeter_version == __version__ and self.rules.format > 1:
            agrees = _same(card, again | {"signature": card["signature"]})
        else:  # Another release may word and lay out the same result differently.
            agrees = card["verdict"]["passed"] == again["verdict"]["passed"]
        if not agrees:
            self._differs(f"{vendor.name}'s scorecard does not follow from the scores.")
        self.found.scorecards += 1


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(value, other[name]) for name, value in one.items())
    if isinstance(one, list) and isinstance(other, list):
        return all(_same(a, b) for a, b in zip_longest(one, other, fillvalue=...))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    return bool(one == other)
