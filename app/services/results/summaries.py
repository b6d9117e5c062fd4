"""A round's results for administrators: the summary, the warning signs, the scores and the daily traces."""

from collections.abc import Iterator
from itertools import combinations
from typing import Literal

from pydantic import BaseModel
from sqlalchemy import select

from app import portability
from app.core.scoring.packed import PackedScores
from app.core.scoring.scores import METRICS, Trace
from app.core.statistics import suspicion
from app.core.uncertainty.methods import METHODS
from app.db.operations import Job
from app.db.rounds import Round
from app.errors import Conflict, NotFound
from app.formats.score_tables import ScoreRow, scores_csv
from app.runtime import audit, jobs, storage_keys
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.job_views import steps
from app.runtime.jobs import Claim, Kind
from app.scorecards.drawing.theme import Chart
from app.scorecards.findings.overview import Overview, build_overview
from app.services.results import evidence
from app.services.results.evidence import Gathered
from app.services.rounds import lookups
from app.services.rounds.progress import AFTER_OPENING, benchmarks_ready, summary_basis

_SUMMED_UP = {
    "total_kwh",
    "negative_share",
    *METRICS,
    *(f"{metric}_{method.replace('-', '_')}" for metric in METRICS for method in METHODS),
}
_BATCHES_COMPARED = 4
"""Aliases are random, so the first batches are a random sample, and enough to show copying."""
_MOST = 0.5


class Suspicion(BaseModel):
    kind: Literal["too_good", "alike_vendors", "same_across_scenarios"]
    vendors: list[str]
    scenarios: list[str]
    detail: str


class Summary(BaseModel):
    overview: Overview
    charts: dict[str, list[Chart]]
    """By scenario."""
    suspicions: list[Suspicion]


def summary(ctx: Context, round_id: str) -> Summary | None:
    """The results so far. None while they are being worked out, which asking sets going: ask again."""
    with ctx.read() as db:
        round_ = lookups.not_void(_opened(lookups.round_of(db, round_id)))
        if not benchmarks_ready(db, round_):
            if any(steps(db, round_.id)[kind].failed for kind in AFTER_OPENING):
                raise Conflict("A benchmark's job has failed, so there are no results yet. Retry the job.")
            return None
        basis = summary_basis(db, round_, lookups.latest_by_vendor(db, round_.id))
        job = jobs.find(db, Kind.SUMMARISE_ROUND, round_.id, basis=basis)
    if job is None:
        with ctx.write() as db:
            job = jobs.enqueue(db, Kind.SUMMARISE_ROUND, round_.id, basis=basis)
    if job.status == "failed":
        raise Conflict(f"The results could not be summed up: {job.error} Retry the job.")
    if job.status == "abandoned":
        raise Conflict("Summing up the results was abandoned. The scorecards and the exported scores stand.")
    return (
        Summary.model_validate_json(ctx.storage.get(storage_keys.summary(round_.id, basis)))
        if job.status == "done"
        else None
    )


def summarise_round(ctx: Context, claim: Claim) -> None:
    # It imports Altair, which the process that serves the results need not load.
    from app.scorecards.drawing.overview import overview_charts

    with ctx.read() as db:
        round_ = lookups.round_of(db, claim.job.subject_id)
        entries = [entry for entry in lookups.entries(db, round_.id) if not entry.no_scorecard]
        gathered = evidence.gather(db, round_, entries, _SUMMED_UP)
        earlier = select(Job.args).filter_by(subject_id=round_.id, kind=Kind.SUMMARISE_ROUND, status="done")
        last = db.scalar(earlier.order_by(Job.created_at.desc()).limit(1))
    if last and round_.dataset.status == "deleted":  # The predictions went with the readings.
        suspicions = Summary.model_validate_json(
            ctx.storage.get(storage_keys.summary(round_.id, last["basis"]))
        ).suspicions
    else:
        suspicions = list(_suspicions(ctx, gathered))
    overview = build_overview(evidence.evidence_for(ctx, gathered, "administrator"))
    del gathered  # Drawing needs a lot of memory, and none of the scores.
    portability.release_memory()
    charts = {found.scenario: overview_charts(overview, found.scenario) for found in overview.scenarios}
    made = Summary(overview=overview, charts=charts, suspicions=suspicions)
    ctx.storage.put(storage_keys.summary(round_.id, claim.job.args["basis"]), made.model_dump_json().encode())


def download_scores(ctx: Context, actor: Actor, round_id: str) -> Iterator[bytes]:
    with ctx.write() as db:
        audit.record(db, actor, Action.SCORES_DOWNLOADED, _opened(lookups.round_of(db, round_id)).id)
    return scores_csv(score_rows(ctx, round_id))


def score_rows(ctx: Context, round_id: str) -> Iterator[ScoreRow]:
    """Of the benchmarks and the submissions that count, one model and scenario at a time."""
    with ctx.read() as db:
        round_, latest = lookups.round_of(db, round_id), lookups.latest_by_vendor(db, round_id)
        names = {m.issued_as: m.building.name for m in lookups.members(db, round_id) if not m.excluded_at}
        sources = [(name, name) for name in round_.benchmarks]
        for entry in lookups.entries(db, round_id):
            if entry.no_scorecard != "abandoned":
                sources += [
                    (entry.vendor.name, sent.id) for _, sent in sorted(latest[entry.vendor_id].items())
                ]
    for model, source in sources:
        with ctx.read() as db:
            rows = [
                ScoreRow(names[alias], scenario, model, None if failure else PackedScores(metrics))
                for scenario, alias, metrics, failure in evidence.score_rows(db, round_id, source)
                if alias in names
            ]
        yield from sorted(rows, key=lambda row: (round_.rules.scenarios.index(row.scenario), row.building))


def building_traces(
    ctx: Context, round_id: str, scenario: str, model: str, names: list[str]
) -> dict[str, Trace]:
    """Actual against predicted for these buildings, by name, where the model predicted them."""
    with ctx.read() as db:
        round_ = _opened(lookups.round_of(db, round_id))
        scenario, source = lookups.scenario_of(round_, scenario), model
        if model not in round_.benchmarks:
            entry = next((e for e in lookups.entries(db, round_id) if e.vendor.name == model), None)
            sent = lookups.latest(db, entry).get(scenario) if entry else None
            if sent is None:
                raise NotFound("The round has no such model in this scenario.")
            source = sent.id
        members = lookups.members(db, round_id, names=names)
    found = {
        m.building.name: evidence.traces(ctx, round_, scenario, source, m.batch).get(m.issued_as)
        for m in members
    }
    return {name: trace for name, trace in found.items() if trace}


def _opened(round_: Round) -> Round:
    if round_.opened_at is None:
        raise Conflict("The round has not opened, so it has no results.")
    return round_


def _suspicions(ctx: Context, gathered: Gathered) -> Iterator[Suspicion]:
    batches = lookups.batches(gathered.members)[:_BATCHES_COMPARED]
    traces: dict[tuple[str, str], dict[str, Trace]] = {}
    for entry in gathered.entries:
        for scenario, sent in gathered.latest[entry.vendor_id].items():
            benchmarks = [gathered.scores[name][scenario] for name in gathered.round.benchmarks]
            if detail := suspicion.too_good(gathered.scores[sent.id][scenario], benchmarks):
                yield Suspicion(
                    kind="too_good", vendors=[entry.vendor.name], scenarios=[scenario], detail=detail
                )
            found = (evidence.traces(ctx, gathered.round, scenario, sent.id, batch) for batch in batches)
            traces[entry.vendor.name, scenario] = {alias: t for batch in found for alias, t in batch.items()}
    for ((vendor, scenario), one), ((other_vendor, other_scenario), other) in combinations(traces.items(), 2):
        if (
            scenario == other_scenario
            and (share := suspicion.share_alike(one, other, suspicion.ALIKE)) >= _MOST
        ):
            yield Suspicion(
                kind="alike_vendors",
                vendors=[vendor, other_vendor],
                scenarios=[scenario],
                detail=f"Their predictions are nearly identical in {share:.0%} of the buildings compared.",
            )
        if (
            vendor == other_vendor
            and (share := suspicion.share_alike(one, other, suspicion.UNCHANGED)) >= _MOST
        ):
            yield Suspicion(
                kind="same_across_scenarios",
                vendors=[vendor],
                scenarios=[scenario, other_scenario],
                detail=f"Its predictions are the same in {share:.0%} of the buildings compared.",
            )
