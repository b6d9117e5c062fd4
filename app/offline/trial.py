"""Choose among buildings that wait on disk, and run the models on them."""

import hashlib
import multiprocessing
from collections.abc import Generator, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from itertools import chain
from pathlib import Path

from app.core.blinding import Blinding
from app.core.cases import Inputs, Truth
from app.core.outcomes import Outcome, benchmark_outcome, control_outcomes
from app.core.rules import selection
from app.core.rules.selection import Standing
from app.core.rules.terms import Rules
from app.core.scenarios import Anchor, Periods
from app.core.series import Grid, Series, add_months, whole_days
from app.formats.series_files import read_series
from app.offline import vendor_program
from app.offline.vendor_program import Contender

_WORTH_A_POOL = 8
"""With fewer buildings, starting processes takes longer than the work."""


@dataclass
class Candidate:
    name: str
    path: Path
    grid: Grid
    flags: list[str]
    metadata: dict[str, str]
    secret: bytes
    """It follows from the data, so a run can be repeated and a program cannot know its factor."""
    standing: Standing = field(default_factory=Standing)
    days: tuple[date, date] | None = None
    """The part of the readings that counts, if not all do."""

    def load(self) -> Series:
        series = read_series(self.path.read_bytes())
        return series.window(*self.days) if self.days else series

    def moved(self, months: int, anchor: Anchor) -> "Candidate | None":
        """Without that many months at the end from which its periods count. None if nothing is left."""
        first, end = whole_days(self.grid.start, self.grid.end)
        days = (add_months(first, months), end) if anchor == "start" else (first, add_months(end, -months))
        whole_bills = Periods(days[0], *days).on(self.grid.read_dates)
        days = whole_bills.start, whole_bills.end
        if days[0] >= days[1]:
            return None
        return replace(self, grid=self.load().window(*days).grid, standing=Standing(), days=days)

    def periods(self, rules: Rules) -> list[Periods]:
        every = rules.periods(self.grid.start, self.grid.end, self.metadata)
        return [every[scenario] for scenario in self.standing.scenarios]


def choose(rules: Rules, candidates: list[Candidate], duplicates: list[list[str]]) -> Rules:
    """Set each candidate's standing, and return the rules with their interval and dates settled."""
    rules, _ = selection.settle(rules, {c.name: c.grid.cadence for c in candidates})
    rules, standings = selection.choose(
        rules,
        {
            c.name: selection.Candidate(c.grid.start, c.grid.end, c.flags, c.metadata, c.load)
            for c in candidates
        },
        duplicates,
    )
    for candidate in candidates:
        candidate.standing = standings[candidate.name]
    return rules


Judged = tuple[str, str, str, Outcome]
"""The model, the scenario, the building and what came of it."""


def outcomes(
    rules: Rules,
    chosen: list[Candidate],
    contender: Contender | None,
    logs: Path,
    jobs: int,
    controls: bool = True,
) -> Generator[Judged, None, None]:
    """The program goes first, so that a mistake in its command shows at once."""
    if contender:
        secret = hashlib.sha256(b"".join(c.secret for c in chosen)).digest()
        aliases = Blinding(secret, rules.parsed).aliases(c.name for c in chosen)
        cases = {
            scenario: {
                c.name: partial(_case, rules, c, scenario) for c in chosen if scenario in c.standing.scenarios
            }
            for scenario in rules.scenarios
        }
        with closing(vendor_program.outcomes(contender, rules, cases, aliases, logs, jobs)) as found:
            yield from ((contender.software, *one) for one in found)
    work = partial(_benchmarks, rules, controls)
    if jobs == 1 or len(chosen) < _WORTH_A_POOL:
        yield from chain.from_iterable(map(work, chosen))
        return
    pool = ProcessPoolExecutor(jobs, mp_context=multiprocessing.get_context("spawn"))
    try:
        yield from chain.from_iterable(pool.map(work, chosen))
    finally:
        pool.shutdown(cancel_futures=True)


def _cases(rules: Rules, candidate: Candidate) -> Iterator[tuple[str, Inputs, Truth]]:
    origin = rules.origin(candidate.grid.start, candidate.grid.end, candidate.metadata)
    every = rules.blinding(candidate.secret).cases(candidate.name, candidate.load(), origin)
    for scenario, inputs, truth in every:
        if str(scenario) in candidate.standing.scenarios:
            yield str(scenario), inputs, truth


def _case(rules: Rules, candidate: Candidate, wanted: str) -> tuple[Inputs, Truth]:
    return next((inputs, truth) for scenario, inputs, truth in _cases(rules, candidate) if scenario == wanted)


def _benchmarks(rules: Rules, controls: bool, candidate: Candidate) -> list[Judged]:
    judged = []
    for scenario, inputs, truth in _cases(rules, candidate):
        for model in rules.benchmarks:
            outcome = benchmark_outcome(model, inputs, truth, rules)
            outcome = outcome if rules.kind == "field" else replace(outcome, trace=None)
            judged.append((model, scenario, candidate.name, outcome))
        beside = control_outcomes(inputs, truth, rules, scenario) if controls else {}
        judged += [(source, scenario, candidate.name, outcome) for source, outcome in beside.items()]
    return judged
