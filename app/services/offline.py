"""The whole test on one machine, with no server and no database."""

import hashlib
import multiprocessing
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from app.core import selection
from app.core.models.registry import MODELS, require
from app.core.outcomes import Outcome, benchmark_outcome
from app.core.rules import Rules
from app.core.scores import ModelScores, Trace
from app.core.selection import Standing
from app.errors import InvalidInput
from app.formats.meters import ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source
from app.formats.score_tables import rows_of, scores_csv
from app.formats.series_files import read_series, write_series
from app.formats.spreadsheets import csv_chunks
from app.scorecards.build import build_scorecard
from app.scorecards.evidence import Building, Entrant, Evidence
from app.scorecards.model import Scorecard
from app.scorecards.rendering import FORMATS, render
from app.services.conditions import conditions_of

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


@dataclass(frozen=True)
class Evaluated:
    scorecard: Scorecard
    left_out: dict[str, dict[str, str]]
    """By building and scenario, the reason."""


@dataclass
class _Candidate:
    name: str
    path: Path
    interval: int
    flags: list[str]
    metadata: dict[str, str]
    standing: Standing = field(default_factory=Standing)


def evaluate(
    evaluation: Evaluation, out: Path, report: ReadReport, progress: Callable[[int, int], None]
) -> Evaluated:
    """Write `scores.csv`, `left_out.csv` and the scorecard in its three forms to `out`."""
    for name in evaluation.rules.benchmarks:
        require(name)
    out.mkdir(parents=True, exist_ok=True)
    results: dict[str, dict[str, ModelScores]] = defaultdict(lambda: defaultdict(ModelScores))
    traces: dict[tuple[str, str], Trace] = {}
    with tempfile.TemporaryDirectory() as folder:
        candidates = _read(evaluation, Path(folder), report)
        rules = _choose(evaluation.rules, candidates)
        chosen = [candidate for candidate in candidates if candidate.standing.scenarios]
        for done, (candidate, outcomes) in enumerate(
            zip(chosen, _run(evaluation, rules, chosen), strict=True), 1
        ):
            for (model, scenario), outcome in outcomes.items():
                outcome.add_to(results[model][scenario], candidate.name)
                traces |= {(model, scenario): outcome.trace} if outcome.trace else {}
            progress(done, len(chosen))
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
        benchmark_versions={name: MODELS[name].version for name in rules.benchmarks},
    )
    buildings = [
        Building(c.name, frozenset(c.standing.scenarios), c.metadata, frozenset(c.standing.screened_out))
        for c in chosen
    ]
    benchmarks = [Entrant(name, dict(results[name])) for name in rules.benchmarks]
    card = build_scorecard(
        Evidence(conditions, buildings, benchmarks, [], traces), evaluation.subject, "administrator"
    )
    for format_ in FORMATS:
        (out / f"scorecard.{format_}").write_bytes(render(card, format_))
    return Evaluated(card, {c.name: c.standing.reasons for c in candidates if c.standing.reasons})


def _read(evaluation: Evaluation, folder: Path, report: ReadReport) -> list[_Candidate]:
    """Series wait on disk, so memory stays flat."""
    candidates = []
    for index, meter in enumerate(
        read_dataset(evaluation.sources, evaluation.options, evaluation.limits, report)
    ):
        path = folder / f"{index}.parquet"
        path.write_bytes(write_series(meter.series))
        candidates.append(
            _Candidate(meter.name, path, meter.series.interval, meter.quality.flags, meter.metadata)
        )
    twice = {name for names in report.duplicates for name in names}
    return [replace(c, flags=[*c.flags, "duplicate"]) if c.name in twice else c for c in candidates]


def _choose(rules: Rules, candidates: list[_Candidate]) -> Rules:
    """Set each candidate's standing, and return the rules with their interval settled."""
    rules, wanted = selection.settle(rules, {c.name: c.interval for c in candidates})
    standings = {
        c.name: selection.assess(rules, read_series(c.path.read_bytes()), c.flags, c.metadata)
        if c.name in wanted
        else selection.left_out(rules, selection.NOT_CHOSEN)
        for c in candidates
    }
    standings = selection.sample(rules, standings, {c.name: c.metadata for c in candidates})
    if reason := selection.why_empty(rules, standings.values()):
        raise InvalidInput(reason)
    for candidate in candidates:
        candidate.standing = standings[candidate.name]
    return rules


Outcomes = dict[tuple[str, str], Outcome]
"""By model and scenario."""


def _run(evaluation: Evaluation, rules: Rules, chosen: list[_Candidate]) -> Iterator[Outcomes]:
    work = partial(_building, rules)
    if evaluation.jobs == 1 or len(chosen) < _WORTH_A_POOL:
        yield from map(work, chosen)
        return
    pool = ProcessPoolExecutor(evaluation.jobs, mp_context=multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(work, chosen)
    finally:
        pool.shutdown(cancel_futures=True)


def _building(rules: Rules, candidate: _Candidate) -> Outcomes:
    series = read_series(candidate.path.read_bytes()).resample(rules.interval)
    # The secret follows from the data, so a run can be repeated and a program cannot know its factor.
    secret = hashlib.sha256(series.energy.tobytes()).digest()
    outcomes = {}
    for scenario, inputs, truth in rules.blinding(secret).cases(candidate.name, series):
        if str(scenario) in candidate.standing.scenarios:
            for model in rules.benchmarks:
                outcomes[model, str(scenario)] = benchmark_outcome(model, inputs, truth, rules)
    return outcomes if rules.kind == "field" else {key: replace(o, trace=None) for key, o in outcomes.items()}
