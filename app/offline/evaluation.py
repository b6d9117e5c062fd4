"""The whole test on one machine, with no server and no database."""

import hashlib
import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from app.core.models.billing import require_for_bills
from app.core.models.controls import reference_for
from app.core.models.registry import MODELS, require
from app.core.rules import selection
from app.core.rules.common_dates import exposed_days
from app.core.rules.terms import Rules
from app.core.scoring.scores import ModelScores, Trace
from app.core.series import BILLS
from app.errors import InvalidInput
from app.formats.meters import ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source
from app.formats.score_tables import rows_of, scores_csv
from app.formats.series_files import write_series
from app.formats.spreadsheets import csv_chunks
from app.offline import start_months, trial
from app.offline.trial import Candidate
from app.offline.vendor_program import Contender
from app.scorecards.findings.build import build_scorecard, verdict_under
from app.scorecards.findings.evidence import Building, Entrant, Evidence, conditions_of
from app.scorecards.findings.schema import Scorecard, Verdict
from app.scorecards.rendering.files import FORMATS, render
from app.weather.fetching import Fetcher


@dataclass(frozen=True)
class Evaluation:
    sources: Sequence[Source]
    options: ReadOptions
    limits: Limits
    rules: Rules
    subject: str | None
    """The model whose scorecard is written. None means the reference."""
    jobs: int = 1
    public: bool = False
    synthetic: bool = False
    contender: Contender | None = None
    """A vendor's program, to run beside the benchmarks."""
    weather: Fetcher | None = None
    start_months: int = 1
    """How many times the test runs, each time with its periods one month further from the anchor."""


@dataclass(frozen=True)
class Evaluated:
    scorecard: Scorecard
    left_out: dict[str, dict[str, str]]
    """By building and scenario, the reason."""
    program_failures: int = 0
    recommended: Verdict | None = None
    """What the recommended standard would have found, if the scorecard's criteria are others."""


def evaluate(
    evaluation: Evaluation, out: Path, report: ReadReport, progress: Callable[[int, int], None]
) -> Evaluated:
    """Write `scores.csv`, `left_out.csv` and the scorecard in its three forms to `out`."""
    for name in evaluation.rules.benchmarks:
        require(name)
    contender = evaluation.contender
    if contender and contender.software in evaluation.rules.benchmarks:
        raise InvalidInput(f"{contender.software} is a benchmark's name. Give another with --software.")
    out.mkdir(parents=True, exist_ok=True)
    results: dict[str, dict[str, ModelScores]] = defaultdict(lambda: defaultdict(ModelScores))
    traces: dict[tuple[str, str], Trace] = {}
    with tempfile.TemporaryDirectory() as folder:
        candidates = _read(evaluation, Path(folder), report)
        rules = trial.choose(evaluation.rules, candidates, report.duplicates)
        if reason := selection.why_empty(rules, [c.standing for c in candidates], offline=True):
            raise InvalidInput(reason)
        subject = evaluation.subject or reference_for(rules.interval)
        if rules.interval == BILLS and not contender:
            require_for_bills(subject)
        chosen = [candidate for candidate in candidates if candidate.standing.scenarios]
        models = len(rules.benchmarks) + bool(contender)
        total = sum(models + len(rules.control_sources(s)) for c in chosen for s in c.standing.scenarios)
        with closing(trial.outcomes(rules, chosen, contender, out / "logs", evaluation.jobs)) as outcomes:
            for done, (model, scenario, building, outcome) in enumerate(outcomes, 1):
                outcome.add_to(results[model][scenario], building)
                if outcome.trace and rules.kind == "field":
                    traces[model, scenario] = outcome.trace
                progress(done, total * evaluation.start_months)
        seasons = start_months.Seasons(subject)
        seasons.add(rules, chosen, results)
        for months in range(1, evaluation.start_months):
            seasons.repeat(rules, chosen, report.duplicates, months, contender, out / "logs", evaluation.jobs)
            progress(total * (months + 1), total * evaluation.start_months)
    controls = {source: results.pop(source) for source in rules.all_control_sources}
    with (out / "scores.csv").open("wb") as file:
        file.writelines(scores_csv(row for model, found in results.items() for row in rows_of(model, found)))
    reasons = [(c.name, scenario, why) for c in candidates for scenario, why in c.standing.reasons.items()]
    (out / "left_out.csv").write_bytes(b"".join(csv_chunks(("building", "scenario", "reason"), reasons)))
    conditions = conditions_of(
        rules,
        round_name="Offline evaluation",
        dataset=", ".join(source.name for source in evaluation.sources[:3]),
        public=evaluation.public,
        synthetic=evaluation.synthetic,
        dataset_buildings=len(candidates),
        exposed_days=exposed_days(((c.metadata, c.periods(rules)) for c in chosen), rules.anchor),
        benchmark_versions={name: MODELS[name].version for name in rules.benchmarks},
    )
    buildings = [
        Building(c.name, frozenset(c.standing.scenarios), c.metadata, frozenset(c.standing.screened_out))
        for c in chosen
    ]
    benchmarks = [Entrant(name, dict(results[name])) for name in rules.benchmarks]
    vendors = []
    if contender:
        deliveries = dict.fromkeys(rules.scenarios, contender.delivery)
        vendors.append(Entrant(contender.software, dict(results[contender.software]), deliveries))
    evidence = Evidence(conditions, buildings, benchmarks, vendors, traces, controls)
    card = build_scorecard(evidence, subject, "administrator")
    otherwise = (
        None
        if rules.judged_by == "recommended" or not rules.blind
        else verdict_under("recommended", evidence, subject)
    )
    for format_ in FORMATS:
        (out / f"scorecard.{format_}").write_bytes(render(card, format_))
    if evaluation.start_months > 1:
        (out / "start_months.csv").write_bytes(seasons.table())
        (out / "start_months.html").write_bytes(seasons.page(conditions))
    failures = sum(len(found.failures) for vendor in vendors for found in vendor.results.values())
    return Evaluated(
        card, {c.name: c.standing.reasons for c in candidates if c.standing.reasons}, failures, otherwise
    )


def _read(evaluation: Evaluation, folder: Path, report: ReadReport) -> list[Candidate]:
    """Series wait on disk, so memory stays flat."""
    candidates, read = [], evaluation.weather.read if evaluation.weather else read_dataset
    for index, meter in enumerate(read(evaluation.sources, evaluation.options, evaluation.limits, report)):
        path = folder / f"{index}.parquet"
        path.write_bytes(write_series(meter.series))
        secret = hashlib.sha256(meter.series.energy.tobytes()).digest()
        candidates.append(
            Candidate(meter.name, path, meter.series.grid, meter.quality.flags, meter.metadata, secret)
        )
    report.flag_duplicates({candidate.name: candidate.flags for candidate in candidates})
    return candidates
