"""Recompute a round from its auditor's bundle, and hold the result against what was signed."""

import csv
import io
import shutil
import tempfile
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from app.core.cases import Inputs, Truth
from app.core.models.registry import at_version, require
from app.core.outcomes import Outcome, benchmark_outcome, control_outcomes, vendor_outcome
from app.core.rules.billed import as_planned
from app.core.rules.common_dates import exposed_days
from app.core.rules.terms import Rules
from app.core.scenarios import Periods
from app.core.scoring.scores import ModelScores, Trace
from app.core.series import Grid
from app.errors import InvalidInput
from app.formats import packages
from app.formats.options import Limits, ReadOptions, Source
from app.formats.score_tables import ScoreRow, rows_of, scores_csv
from app.formats.series_files import read_truths
from app.formats.submissions import read_submission
from app.offline import scorecard_checks
from app.offline.record_checks import Records
from app.proof import commitment, signing
from app.proof.commitment import file_digest
from app.proof.records import Attempt
from app.scorecards import bundle_index
from app.scorecards.bundle_index import Bundle, BundledSubmission, BundledVendor
from app.scorecards.findings.build import build_scorecard
from app.scorecards.findings.evidence import Audience, Building, Conditions, Entrant, Evidence


@dataclass
class Recomputed:
    key_id: str
    data_digest: str
    vendors: list[str]
    rows: list[ScoreRow] = field(default_factory=list)
    scorecards: int = 0
    differences: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    """What could not be checked, for the age of the round or the scorecards, or because it was abandoned."""


def recompute(path: Path, limits: Limits, key: Ed25519PublicKey | None = None) -> Recomputed:
    """Without `key`, the bundle's own is used, which shows only that the bundle agrees with itself."""
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
            key = key or signing.load_public_key(archive.read(bundle_index.PUBLIC_KEY))
            return _Audit(archive, Path(folder), limits, key).run()
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError) as error:
        raise InvalidInput(f"{path.name} is damaged or is not an auditor's bundle: {error}") from None


class _Audit:
    def __init__(self, archive: zipfile.ZipFile, folder: Path, limits: Limits, key: Ed25519PublicKey) -> None:
        self.archive, self.folder, self.limits = archive, folder, limits
        self.bundle = Bundle.model_validate_json(archive.read(bundle_index.INDEX))
        self.rules = Rules.stored(self.bundle.rules)
        self.names = {b.alias: b.name for b in self.bundle.buildings if not b.excluded}
        self.results: dict[str, dict[str, ModelScores]] = defaultdict(lambda: defaultdict(ModelScores))
        self.traces: dict[tuple[str, str], Trace] = {}
        self.periods: dict[str, list[Periods]] = defaultdict(list)
        self.training: dict[str, dict[str, Grid]] = defaultdict(dict)
        self.asked: dict[str, dict[str, Grid]] = defaultdict(dict)
        self.versioned: dict[str, str] = {}
        self.exposed_days = 0
        vendors = [vendor.name for vendor in self.bundle.vendors]
        self.found = Recomputed(signing.key_id(key), self.bundle.data_digest, vendors)
        self.records = Records(self.bundle, self.rules, key, self._differs)

    def run(self) -> Recomputed:
        self.records.check()
        if self.records.opening is None:
            self.found.caveats.append(
                "The round is of format 1, whose digest does not cover names, metadata or its opening time."
            )
        if self.records.participants is None:
            self.found.caveats.append(
                "The bundle has no signed list of who took part. One downloaded from the service now has it."
            )
        for name, version in self.bundle.benchmark_versions.items():
            if name not in self.records.benchmarks:
                continue
            current = require(name).version
            if known := at_version(name, version):
                self.versioned[name] = known
            else:
                self._differs(f"The round ran {name} version {version}; this release has {current}.")
        names = {vendor.id: vendor.name for vendor in self.bundle.vendors}
        self.found.caveats += [
            f"The results of {found.benchmark or names.get(found.vendor_id)} were abandoned: {found.reason}"
            for found in self.records.abandonments
        ]
        cases: dict[str, dict[str, str]] = defaultdict(dict)
        for scenario in self.rules.scenarios:
            self._benchmarks(scenario, cases)
            for vendor in self.bundle.vendors:
                if scenario in vendor.submissions:
                    self._submission(scenario, vendor.name, vendor.submissions[scenario])
        self._buildings(cases)
        models = [*self.records.benchmarks, *(vendor.name for vendor in self.bundle.vendors)]
        self.found.rows = [row for model in models for row in rows_of(model, self.results[model])]
        self._scores()
        for vendor in self.bundle.vendors:
            if vendor.scorecard:
                self._scorecard(vendor, vendor.scorecard, "administrator")
                self.found.scorecards += 1
            if vendor.vendor_copy:
                self._scorecard(vendor, vendor.vendor_copy, "vendor")
        return self.found

    def _buildings(self, cases: dict[str, dict[str, str]]) -> None:
        bundle = self.bundle
        if cases.keys() != {b.alias for b in bundle.buildings} or any(
            sorted(b.scenarios) != sorted(cases[b.alias]) for b in bundle.buildings
        ):
            self._differs("The buildings of each scenario are not those that have hidden readings in it.")
        digests = (
            commitment.building_digest(b.alias, cases[b.alias], b.screened_out) for b in bundle.buildings
        )
        if commitment.data_digest(bundle.salt, bundle.rules, digests, bundle.opening) != bundle.data_digest:
            self._differs(
                "The data and rules do not give the digest that was published when the round opened."
            )
        issued = ((building.metadata, self.periods[building.alias]) for building in bundle.buildings)
        self.exposed_days = exposed_days(issued, self.rules.anchor)

    def _differs(self, what: str) -> None:
        self.found.differences.append(what)

    def _unpacked(self, entry: str, name: str) -> Path:
        with self.archive.open(entry) as source, (self.folder / name).open("wb") as target:
            shutil.copyfileobj(source, target)
        return self.folder / name

    def _truths(self, scenario: str) -> Iterator[tuple[str, Truth]]:
        for entry in self.bundle.scenarios[scenario].hidden:
            yield from read_truths(self.archive.read(entry)).items()

    def _keep(self, model: str, scenario: str, alias: str, outcome: Outcome) -> None:
        if alias in self.names:
            outcome.add_to(self.results[model][scenario], self.names[alias])
            if self.rules.kind == "field" and outcome.trace:
                self.traces[model, scenario] = outcome.trace

    def _benchmarks(self, scenario: str, cases: dict[str, dict[str, str]]) -> None:
        metadata = {building.alias: building.metadata for building in self.bundle.buildings}
        with zipfile.ZipFile(self._unpacked(self.bundle.scenarios[scenario].package, "package")) as package:
            for alias, truth in self._truths(scenario):
                files = packages.building_files(package, alias)
                cases[alias][scenario], inputs = (
                    commitment.case_digest(*files, truth),
                    packages.read_inputs(*files),
                )
                self.training[scenario][alias] = inputs.training.grid
                self.asked[scenario][alias] = inputs.prediction.grid
                days = (inputs.training.start, truth.grid.start, truth.grid.end)
                issued = Periods(*(day.date() for day in days))
                self.periods[alias].append(as_planned(self.rules, scenario, issued, metadata.get(alias, {})))
                for model in self.records.benchmarks:
                    outcome = benchmark_outcome(self.versioned.get(model, model), inputs, truth, self.rules)
                    self._keep(model, scenario, alias, outcome)
                for source, outcome in control_outcomes(inputs, truth, self.rules, scenario).items():
                    self._keep(source, scenario, alias, outcome)
                # The digest covers the weather, and not the peak hours that are stored with the readings.
                peak = self.rules.peak_hours and self.rules.peak_hours.intervals(inputs.prediction)
                if not np.array_equal(np.asarray(peak), np.asarray(truth.peak)):
                    self._differs(f"The peak hours of {alias} at {scenario} do not follow from its weather.")

    def _submission(self, scenario: str, vendor: str, sent: BundledSubmission) -> None:
        path = self._unpacked(sent.entry, "submission")
        if (file_digest(path), path.stat().st_size) != (sent.receipt["digest"], sent.receipt["size"]):
            self._differs(f"{vendor}'s file for {scenario} is not the one that its receipt names.")
        options = ReadOptions.model_validate(sent.read_options)
        source = Source(path, sent.file_name)
        answers = read_submission(source, self.asked[scenario], self.limits, options, self.training[scenario])
        for (alias, answer), (_, truth) in zip(answers, self._truths(scenario), strict=True):
            outcome = vendor_outcome(answer, partial(self._inputs, alias), truth, self.rules)
            self._keep(vendor, scenario, alias, outcome)

    def _inputs(self, alias: str) -> Inputs:
        """From the package of the scenario in hand."""
        with zipfile.ZipFile(self.folder / "package") as package:
            return packages.read_inputs(*packages.building_files(package, alias))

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
        wrong = [row for row, value in recorded.items() if not scorecard_checks.same(value, mine.get(row))]
        wrong += sorted({row[:3] for row in mine} - {row[:3] for row in recorded})
        if wrong:
            self._differs(f"{len(wrong)} scores differ from scores.csv. The first: {', '.join(wrong[0])}.")

    def _scorecard(self, vendor: BundledVendor, entry: str, audience: Audience) -> None:
        card, whose = signing.parse(self.archive.read(entry)), f"{vendor.name}'s scorecard"
        whose += " (the vendor's copy)" if audience == "vendor" else ""
        if not self.records.signed(card, whose):
            return
        conditions = scorecard_checks.derived_conditions(card, audience, self.records, self.exposed_days)
        earlier = scorecard_checks.earlier_attempts(card, vendor.name, self.records)
        again = build_scorecard(self._evidence(vendor, conditions, earlier, audience), vendor.name, audience)
        for difference in scorecard_checks.differences(card, again, self.records):
            self._differs(f"{whose} {difference}")
        if (caveat := scorecard_checks.caveat(card, self.records)) and caveat not in self.found.caveats:
            self.found.caveats.append(caveat)

    def _evidence(
        self, vendor: BundledVendor, conditions: Conditions, earlier: list[Attempt] | None, audience: Audience
    ) -> Evidence:
        counted = [building for building in self.bundle.buildings if not building.excluded]
        # A vendor's practice scorecard lists buildings, by their aliases.
        by_alias = audience == "vendor" and not self.rules.blind
        shown = {b.name: b.alias if by_alias else b.name for b in counted}

        def results(model: str) -> dict[str, ModelScores]:
            return {
                scenario: ModelScores(
                    {shown[name]: scores for name, scores in found.scores.items()},
                    {shown[name]: why for name, why in found.failures.items()},
                )
                for scenario, found in self.results[model].items()
            }

        deliveries = {scenario: sent.delivery for scenario, sent in vendor.submissions.items()}
        return Evidence(
            conditions,
            [
                Building(shown[b.name], frozenset(b.scenarios), b.metadata, frozenset(b.screened_out))
                for b in counted
            ],
            [Entrant(name, results(name)) for name in self.records.benchmarks],
            [Entrant(vendor.name, results(vendor.name), deliveries, vendor.override, earlier)],
            traces=self.traces if audience == "administrator" else {},
            controls={source: results(source) for source in self.rules.all_control_sources},
        )
