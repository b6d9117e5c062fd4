"""A vendor's program as the subject of an offline test."""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from app.core.cases import Inputs, Prediction, Truth
from app.core.outcomes import Outcome, vendor_outcome
from app.core.rules.terms import Rules
from app.core.scenarios import Scenario
from app.core.validation import parse
from app.formats.packages import write_inputs
from app.formats.spreadsheets import csv_chunks
from app.programs.answers import checked_task
from app.programs.batches import run_all
from app.programs.hosting import Hosted, Hosting, host
from app.programs.program import Task
from app.runtime.field_types import Software
from app.runtime.settings import Settings
from app.scorecards.findings.evidence import Delivery


@dataclass(frozen=True)
class Contender:
    hosted: Hosted
    software: str
    version: str

    @property
    def delivery(self) -> Delivery:
        return Delivery(
            software=self.software,
            version=self.version,
            path="A",
            program_digest=self.hosted.digest,
            confined=self.hosted.confined,
        )


def prepare(
    hosting: Hosting, software: str, version: str, settings: Settings, data: Sequence[Path], out: Path
) -> Contender:
    named = parse(Software, {"software": software, "version": version})
    out.mkdir(parents=True, exist_ok=True)  # Only what exists can be masked.
    linked = [path for source in data for path in source.rglob("*") if path.is_symlink()]
    private = [*data, *linked, out, *settings.private_paths]
    return Contender(host(hosting, private), named.software, named.version)


Cases = Mapping[str, Mapping[str, Callable[[], tuple[Inputs, Truth]]]]
"""By scenario and building. Each is made when it is wanted, so memory stays flat."""


def outcomes(
    contender: Contender, rules: Rules, cases: Cases, aliases: Mapping[str, str], logs: Path, jobs: int
) -> Generator[tuple[str, str, Outcome], None, None]:
    """Yield each scenario, building and outcome, and write the logs with an index to them.

    One scenario ends before the next begins, as a later one's training data is an earlier one's answer.
    """
    names, index = {alias: name for name, alias in aliases.items()}, list[tuple[str | float, ...]]()
    for stale in logs.glob("*/B-*.log"):
        stale.unlink()
    try:
        for scenario, buildings in cases.items():
            folder, running = logs / Scenario.parse(scenario).slug, dict[str, tuple[Inputs, Truth]]()
            folder.mkdir(parents=True, exist_ok=True)
            tasks = _tasks({aliases[name]: case for name, case in buildings.items()}, running)
            with closing(run_all(contender.hosted.program, tasks, jobs, proven=bool(index))) as runs:
                for run in runs:
                    name, log = names[run.alias], f"{folder.name}/{run.alias}.log"
                    (logs / log).write_bytes(run.log)
                    index.append((name, scenario, log, round(run.seconds, 2), run.failure or ""))
                    yield scenario, name, _outcome(run.answer, *running.pop(run.alias), rules)
    finally:
        heading = ("building", "scenario", "log", "seconds", "failure")
        (logs / "index.csv").write_bytes(b"".join(csv_chunks(heading, sorted(index))))


def _outcome(answer: Prediction | str, inputs: Inputs, truth: Truth, rules: Rules) -> Outcome:
    return vendor_outcome(answer, lambda: inputs, truth, rules)


def _tasks(
    cases: Mapping[str, Callable[[], tuple[Inputs, Truth]]], running: dict[str, tuple[Inputs, Truth]]
) -> Iterator[Task[Prediction]]:
    for alias in sorted(cases):
        inputs, _ = running[alias] = cases[alias]()
        yield checked_task(alias, inputs.prediction.grid, partial(write_inputs, inputs), inputs.training.grid)
