"""The whole test on one machine, with no server and no database."""

import hashlib
import multiprocessing
import tempfile
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path

from app.core.blinding import Blinding
from app.core.cases import Inputs, Truth
from app.core.models.registry import MODELS, require
from app.core.outcomes import Outcome, benchmark_outcome, control_outcomes
from app.core.rules import selection
from app.core.rules.common_dates import exposed_days
from app.core.rules.selection import Standing
from app.core.rules.terms import Rules
from app.core.scenarios import Periods
from app.core.scoring.scores import ModelScores, Trace
from app.core.series import Grid, Series
from app.errors import InvalidInput
from app.formats.meters import ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source
from app.formats.score_tables import rows_of, scores_csv
from app.formats.series_files import read_series, write_series
from app.formats.spreadsheets import csv_chunks
from app.offline import vendor_program
from app.offline.vendor_program import Contender
from app.scorecards.findings.build import build_scorecard, verdict_under
from app.scorecards.findings.evidence import Building, Entrant, Evidence, conditions_of
from app.scorecards.findings.schema import Scorecard, Verdict
from app.scorecards.rendering.files import FORMATS, render
from app.weather.fetching import Fetcher

_WORTH_A_POOL = 8
"""With fewer buildings, starting processes takes longer than the work."""


@dataclass(frozen=True)
class Evaluation:
    sources: Sequence[Source]
    options: ReadOptions
    limits: Limits
    rules: Rules
    subject: str
    """The model whose scorecard is written."""
    jobs: int = 1
    public: bool = False
    synthetic: bool = False
    contender: Contender | None = None
    """A vendor's program, to run beside the benchmarks."""
    weather: Fetcher | None = None


@dataclass(frozen=True)
class Evaluated:
    scorecard: Scorecard
    left_out: dict[str, dict[str, str]]
    """By building and scenario, the reason."""
    program_failures: int = 0
    recommended: Verdict | None = None
    """What the recommended standard would have found, if the scorecard's criteria are others."""


@dataclass
class _Candidate:
    name: str
    path: Path
    grid: Grid
    flags: list[str]
    metadata: dict[str, str]
    secret: bytes
    """It follows from the data, so a run can be repeated and a program cannot know its factor."""
    standing: Standing = field(default_factory=Standing)

    def load(self) -> Series:
        return read_series(self.path.read_bytes())

    def periods(self, rules: Rules) -> list[Periods]:
        every = rules.periods(self.grid.start, self.grid.end, self.metadata)
        return [every[scenario] for scenario in self.standing.scenarios]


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
        rules = _choose(evaluation.rules, candidates, report.duplicates)
        chosen = [candidate for candidate in candidates if candidate.standing.scenarios]
        models = len(rules.benchmarks) + bool(contender)
        total = sum(models + len(rules.control_sources(s)) for c in chosen for s in c.standing.scenarios)
        with closing(_outcomes(evaluation, rules, chosen, out / "logs")) as outcomes:
            for done, (model, scenario, building, outcome) in enumerate(outcomes, 1):
                outcome.add_to(results[model][scenario], building)
                if outcome.trace and rules.kind == "field":
                    traces[model, scenario] = outcome.trace
                progress(done, total)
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
    card = build_scorecard(evidence, evaluation.subject, "administrator")
    otherwise = (
        None
        if rules.judged_by == "recommended" or not rules.blind
        else verdict_under("recommended", evidence, evaluation.subject)
    )
    for format_ in FORMATS:
        (out / f"scorecard.{format_}").write_bytes(render(card, format_))
    failures = sum(len(found.failures) for vendor in vendors for found in vendor.results.values())
    return Evaluated(
        card, {c.name: c.standing.reasons for c in candidates if c.standing.reasons}, failures, otherwise
    )


def _read(evaluation: Evaluation, folder: Path, report: ReadReport) -> list[_Candidate]:
    """Series wait on disk, so memory stays flat."""
    candidates, read = [], evaluation.weather.read if evaluation.weather else read_dataset
    for index, meter in enumerate(read(evaluation.sources, evaluation.options, evaluation.limits, report)):
        path = folder / f"{index}.parquet"
        path.write_bytes(write_series(meter.series))
        secret = hashlib.sha256(meter.series.energy.tobytes()).digest()
        candidates.append(
            _Candidate(meter.name, path, meter.series.grid, meter.quality.flags, meter.metadata, secret)
        )
    report.flag_duplicates({candidate.name: candidate.flags for candidate in candidates})
    return candidates


def _choose(rules: Rules, candidates: list[_Candidate], duplicates: list[list[str]]) -> Rules:
    """Set each candidate's standing, and return the rules with their interval and dates settled."""
    rules, _ = selection.settle(rules, {c.name: c.grid.interval for c in candidates})
    rules, standings = selection.choose(
        rules,
        {
            c.name: selection.Candidate(c.grid.start, c.grid.end, c.flags, c.metadata, c.load)
            for c in candidates
        },
        duplicates,
    )
    if reason := selection.why_empty(rules, standings.values(), offline=True):
        raise InvalidInput(reason)
    for candidate in candidates:
        candidate.standing = standings[candidate.name]
    return rules


Judged = tuple[str, str, str, Outcome]
"""The model, the scenario, the building and what came of it."""


def _outcomes(
    evaluation: Evaluation, rules: Rules, chosen: list[_Candidate], logs: Path
) -> Generator[Judged, None, None]:
    """The program goes first, so that a mistake in its command shows at once."""
    if contender := evaluation.contender:
        secret = hashlib.sha256(b"".join(c.secret for c in chosen)).digest()
        aliases = Blinding(secret, rules.parsed).aliases(c.name for c in chosen)
        cases = {
            scenario: {
                c.name: partial(_case, rules, c, scenario) for c in chosen if scenario in c.standing.scenarios
            }
            for scenario in rules.scenarios
        }
        with closing(
            vendor_program.outcomes(contender, rules, cases, aliases, logs, evaluation.jobs)
        ) as found:
            yield from ((contender.software, *one) for one in found)
    work = partial(_benchmarks, rules)
    if evaluation.jobs == 1 or len(chosen) < _WORTH_A_POOL:
        yield from chain.from_iterable(map(work, chosen))
        return
    pool = ProcessPoolExecutor(evaluation.jobs, mp_context=multiprocessing.get_context("spawn"))
    try:
        yield from chain.from_iterable(pool.map(work, chosen))
    finally:
        pool.shutdown(cancel_futures=True)


def _cases(rules: Rules, candidate: _Candidate) -> Iterator[tuple[str, Inputs, Truth]]:
    origin = rules.origin(candidate.grid.start, candidate.grid.end, candidate.metadata)
    every = rules.blinding(candidate.secret).cases(candidate.name, candidate.load(), origin)
    for scenario, inputs, truth in every:
        if str(scenario) in candidate.standing.scenarios:
            yield str(scenario), inputs, truth


def _case(rules: Rules, candidate: _Candidate, wanted: str) -> tuple[Inputs, Truth]:
    return next((inputs, truth) for scenario, inputs, truth in _cases(rules, candidate) if scenario == wanted)


def _benchmarks(rules: Rules, candidate: _Candidate) -> list[Judged]:
    judged = []
    for scenario, inputs, truth in _cases(rules, candidate):
        for model in rules.benchmarks:
            outcome = benchmark_outcome(model, inputs, truth, rules)
            outcome = outcome if rules.kind == "field" else replace(outcome, trace=None)
            judged.append((model, scenario, candidate.name, outcome))
        controls = control_outcomes(inputs, truth, rules, scenario)
        judged += [(source, scenario, candidate.name, outcome) for source, outcome in controls.items()]
    return judged
