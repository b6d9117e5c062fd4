"""Gather a round's scores and conditions from the database, for scorecards and summaries."""

import sys
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.scoring.packed import PackedScores
from app.core.scoring.scores import ModelScores, Trace
from app.db.datasets import Building as StoredBuilding
from app.db.rounds import Entry, Member, Round, Score, Submission
from app.formats.series_files import read_traces
from app.proof.records import Abandonment, Opening
from app.runtime import storage_keys
from app.runtime.context import Context
from app.scorecards.findings.evidence import (
    Amendment,
    Audience,
    Building,
    Conditions,
    Delivery,
    Entrant,
    Evidence,
    conditions_of,
)
from app.services.rounds import attempts, attestations, lookups, preparation
from app.services.rounds.lookups import Latest

Results = dict[str, ModelScores]
"""By scenario."""


@dataclass(frozen=True)
class Gathered:
    """One consistent reading of a round. Scores are by alias."""

    round: Round
    opening: Opening
    members: list[Member]
    names: list[str]
    """Of all the buildings that the round could choose from, issued or not."""
    entries: Sequence[Entry]
    latest: Mapping[str, Latest]
    scores: Mapping[str, Results]
    """By benchmark name, control source or submission id."""

    @property
    def counted(self) -> list[Member]:
        return [member for member in self.members if member.excluded_at is None]

    def sources(self, scenario: str) -> dict[str, str]:
        """Each model that has scores in the scenario, by name: where its scores and traces are filed."""
        theirs = {entry.vendor.name: self.latest[entry.vendor_id].get(scenario) for entry in self.entries}
        sources = {name: submission.id for name, submission in theirs.items() if submission}
        return sources | {name: name for name in self.round.benchmarks}


def scored(submissions: Latest) -> Latest:
    return {scenario: s for scenario, s in submissions.items() if s.job.status == "done"}


def gather(
    db: Session, round_: Round, entries: Sequence[Entry], only: Collection[str] | None = None
) -> Gathered:
    """With `only`, other metrics are not kept, which saves memory when there are many vendors."""
    everyone = lookups.latest_by_vendor(db, round_.id)
    latest = {entry.vendor_id: scored(everyone[entry.vendor_id]) for entry in entries}
    sources = [
        *round_.benchmarks,
        *round_.rules.all_control_sources,
        *(s.id for theirs in latest.values() for s in theirs.values()),
    ]
    scores: dict[str, Results] = {source: defaultdict(ModelScores) for source in sources}
    for source in sources:
        for scenario, alias, metrics, failure in score_rows(db, round_.id, source):
            results = scores[source][scenario]
            if failure is None:
                kept = metrics if only is None else {k: v for k, v in metrics.items() if k in only}
                results.scores[sys.intern(alias)] = PackedScores(kept)
            else:
                results.failures[alias] = failure
    members = lookups.members(db, round_.id)
    names = list(db.scalars(select(StoredBuilding.name).join(Member).where(Member.round_id == round_.id)))
    return Gathered(round_, attestations.opening(db, round_), members, names, entries, latest, scores)


def score_rows(
    db: Session, round_id: str, source: str
) -> Iterator[tuple[str, str, dict[str, float], str | None]]:
    query = select(Score.scenario, Score.alias, Score.metrics, Score.failure)
    yield from db.execute(query.filter_by(round_id=round_id, source=source).execution_options(yield_per=200))


def evidence_for(ctx: Context, gathered: Gathered, audience: Audience, revision: int = 1) -> Evidence:
    round_, members = gathered.round, gathered.counted
    # A practice scorecard lists buildings, so there the vendor's copy must never be told their names.
    by_alias = audience == "vendor" and not round_.rules.blind
    names = {m.issued_as: m.issued_as if by_alias else m.building.name for m in members}

    def named(results: ModelScores) -> ModelScores:
        return ModelScores(
            {names[alias]: value for alias, value in results.scores.items() if alias in names},
            {names[alias]: value for alias, value in results.failures.items() if alias in names},
        )

    return Evidence(
        conditions=_conditions(gathered, audience, revision),
        buildings=[
            Building(
                names[m.issued_as], frozenset(m.scenarios), m.building.attributes, frozenset(m.screened_out)
            )
            for m in members
        ],
        benchmarks=[
            Entrant(name, {s: named(gathered.scores[name][s]) for s in round_.rules.scenarios})
            for name in round_.benchmarks
        ],
        vendors=[
            Entrant(
                entry.vendor.name,
                {
                    s: named(gathered.scores[sent.id][s])
                    for s, sent in gathered.latest[entry.vendor_id].items()
                },
                {s: delivery(sent) for s, sent in gathered.latest[entry.vendor_id].items()},
                entry.override and _worded(gathered, audience, entry.override),
                attempts.earlier(entry),
            )
            for entry in gathered.entries
        ],
        controls={
            source: {s: named(found) for s, found in gathered.scores[source].items()}
            for source in round_.rules.all_control_sources
        },
        traces=_field_traces(ctx, gathered) if audience == "administrator" else {},
    )


def delivery(submission: Submission) -> Delivery:
    return Delivery(
        software=submission.software,
        version=submission.version,
        path=submission.path,
        digest=submission.digest,
        submitted_at=submission.created_at,
        program_digest=submission.program_digest,
        confined=submission.confined,
        pretrained_on=submission.pretrained_on,
    )


def traces(ctx: Context, round_: Round, scenario: str, source: str, batch: int | None) -> dict[str, Trace]:
    """By alias. Empty once the dataset is deleted, and for a batch that is not scored."""
    try:
        return read_traces(ctx.storage.get(storage_keys.daily(round_, scenario, source, batch or 0)))
    except FileNotFoundError:
        return {}


def _field_traces(ctx: Context, gathered: Gathered) -> dict[tuple[str, str], Trace]:
    if gathered.round.rules.kind != "field":
        return {}
    return {
        (model, scenario): trace
        for scenario in gathered.round.rules.scenarios
        for model, source in gathered.sources(scenario).items()
        for trace in traces(ctx, gathered.round, scenario, source, 0).values()
    }


def _worded(gathered: Gathered, audience: Audience, text: str) -> str:
    if audience == "administrator":
        return text
    # An alias in an exclusion's reason would tie the change between two revisions to that building.
    return lookups.conceal(text, [*gathered.names, *(member.issued_as for member in gathered.members)])


def _conditions(gathered: Gathered, audience: Audience, revision: int) -> Conditions:
    round_, inside = gathered.round, audience == "administrator"
    amendments = [
        Amendment.excluding(
            member.building.name if inside else None,
            member.excluded_at,
            _worded(gathered, audience, member.exclusion or ""),
        )
        for member in gathered.members
        if member.excluded_at
    ]
    amendments += [
        Amendment.abandoning(found.benchmark, found.at, _worded(gathered, audience, found.reason))
        for found in map(Abandonment.model_validate, round_.abandonments)
        if found.benchmark
    ]
    worded = {
        "round_name": round_.name if inside else round_.title,
        "dataset": _worded(gathered, audience, gathered.opening.dataset),
    }
    return conditions_of(
        round_.rules,
        None if inside else round_.rules.disclose_metadata,
        **gathered.opening.conditions | worded,
        exposed_days=preparation.exposed_days(round_, gathered.members),
        closed_at=round_.closed_at,
        revision=revision,
        amendments=sorted(amendments, key=lambda amendment: amendment.at),
        data_digest=round_.data_digest,
    )
