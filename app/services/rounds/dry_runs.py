"""A dry run: a draft's criteria tried on its benchmarks and controls, before anything is frozen or spent."""

from collections import defaultdict
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.core.models.controls import REFERENCE_SOURCE, control_source, controls_for
from app.core.outcomes import benchmark_outcome, control_outcomes
from app.core.rules.terms import Rules
from app.core.scoring.scores import ModelScores
from app.core.statistics.cohort import Cohort
from app.core.statistics.shifts import shared_shift
from app.core.statistics.verdicts import judge, stands
from app.db.operations import Fact, Job
from app.db.rounds import Member, Round, Score
from app.errors import Conflict
from app.runtime import audit, jobs
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.jobs import Claim, Commit, Kind
from app.scorecards import words
from app.services.rounds import drafts, lookups, preparation
from app.services.rounds.progress import advance, dry_run_fact, obstacle
from app.services.rounds.score_sheet import ScoreSheet

_FILED_UNDER = "dry run "
"""Its scores are kept apart from the round's own, and only until they are judged."""


class TriedModel(BaseModel):
    name: str
    role: Literal["benchmark", "control"]
    passed: bool = Field(description="Stating no interval is not held against it.")
    missed: list[str] = Field(description="In words, each criterion that it did not meet.")


class DryRun(BaseModel):
    status: Literal["none", "running", "done", "failed"] = Field(description="`none` until one is asked for.")
    error: str | None = None
    models: list[TriedModel] = []
    warnings: list[str] = []


def start(ctx: Context, actor: Actor, round_id: str) -> DryRun:
    """Safe to repeat, which also retries what has failed. Editing the draft discards its dry run."""
    with ctx.write() as db:
        round_ = lookups.not_void(lookups.round_of(db, round_id))
        if db.get(Fact, dry_run_fact(round_id)) is None:
            if round_.phase != "draft":
                raise Conflict("A dry run is for a draft. This round's rules are frozen already.")
            drafts.bring_up_to_date(db, round_)
            if round_.counts and (reason := obstacle(db, round_)):
                raise Conflict(reason)
            db.add(Fact(name=dry_run_fact(round_id), value={}))
            audit.record(db, actor, Action.DRY_RUN_STARTED, round_id)
        for job in _failed(db, round_):
            jobs.start_over(db, job)
        advance(db, round_)
        return state(db, round_)


def get(ctx: Context, round_id: str) -> DryRun:
    with ctx.read() as db:
        return state(db, lookups.round_of(db, round_id))


def state(db: Session, round_: Round) -> DryRun:
    asked = db.get(Fact, dry_run_fact(round_.id))
    if asked is None or asked.value:
        return DryRun.model_validate(asked.value) if asked else DryRun(status="none")
    failed = _failed(db, round_)
    return DryRun(status="failed", error=failed[0].error) if failed else DryRun(status="running")


def try_batch(ctx: Context, claim: Claim) -> Commit:
    with ctx.read() as db:
        round_ = lookups.round_of(db, claim.job.subject_id)
        members = lookups.members(db, round_.id, claim.job.args["batch"])
    # The benchmarks' fit and the intervals around their totals take no part in any criterion.
    sheet, rules = ScoreSheet(round_), round_.rules.model_copy(update={"uncertainty": [], "fit_screen": None})
    judged = {criterion.scenario for criterion in rules.criteria}
    for done, member in enumerate(members):
        claim.progress(done, len(members))
        for scenario, (inputs, truth) in preparation.cases(ctx, round_, member).items():
            if scenario in judged and scenario not in member.screened_out:
                outcomes = {name: benchmark_outcome(name, inputs, truth, rules) for name in rules.benchmarks}
                for source, outcome in (outcomes | control_outcomes(inputs, truth, rules, scenario)).items():
                    sheet.add(scenario, _FILED_UNDER + source, member.issued_as, outcome)
    return sheet.commit


def judge_dry_run(ctx: Context, claim: Claim) -> Commit:
    filed = (Score.round_id == claim.job.subject_id, Score.source.startswith(_FILED_UNDER))
    scores: dict[str, dict[str, ModelScores]] = defaultdict(lambda: defaultdict(ModelScores))
    with ctx.read() as db:
        round_ = lookups.round_of(db, claim.job.subject_id)
        members, reason = lookups.members(db, round_.id), obstacle(db, round_)
        wanted = {"nmbe", "apbe", "eur", "halfwidth", "total_interval_score"}
        wanted |= {criterion.metric for criterion in round_.rules.criteria}
        for row in db.scalars(
            select(Score).where(*filed, Score.failure.is_(None)).execution_options(yield_per=500)
        ):
            kept = {name: value for name, value in row.metrics.items() if name in wanted}
            scores[row.scenario][row.source.removeprefix(_FILED_UNDER)].scores[row.alias] = kept
    found = DryRun(status="failed", error=reason) if reason else _judged(round_.rules, members, scores)

    def commit(db: Session) -> None:
        db.execute(delete(Score).where(*filed))
        db.merge(Fact(name=dry_run_fact(round_.id), value=found.model_dump(mode="json")))

    return commit


def _failed(db: Session, round_: Round) -> list[Job]:
    needed = Job.kind.in_([Kind.PLAN_ROUND, Kind.TRY_BATCH, Kind.JUDGE_DRY_RUN])
    stopped = Job.status.in_(["failed", "abandoned"])
    return list(db.scalars(select(Job).where(Job.subject_id == round_.id, stopped, needed)))


def _judged(rules: Rules, members: list[Member], scores: dict[str, dict[str, ModelScores]]) -> DryRun:
    cohorts = {}
    for scenario in rules.scenarios:
        counted = [m for m in members if scenario in m.scenarios and scenario not in m.screened_out]
        cohorts[scenario] = Cohort(
            [m.issued_as for m in counted], [m.building.attributes.get("site") for m in counted]
        )

    def tried(name: str, role: Literal["benchmark", "control"]) -> TriedModel:
        missed = []
        for criterion in rules.criteria:
            rivals = scores[criterion.scenario]
            own = rivals[control_source(name) if role == "control" else name]
            result = judge(criterion, cohorts[criterion.scenario], own, rivals, rivals[REFERENCE_SOURCE])
            if not stands(result):
                reached = words.reached(criterion, result)
                missed.append(f"{words.requirement(criterion)} at {criterion.scenario}. Reached: {reached}.")
        return TriedModel(name=name, role=role, passed=not missed, missed=missed)

    models = [tried(name, "benchmark") for name in rules.benchmarks]
    models += [
        tried(name, "control") for name in controls_for(rules.interval) if rules.kind == "prequalification"
    ]
    longest = max((criterion.scenario for criterion in rules.criteria), key=rules.scenarios.index)
    shift = shared_shift(cohorts[longest], scores[longest][REFERENCE_SOURCE])
    return DryRun(status="done", models=models, warnings=_warnings(rules, models, shift))


def _warnings(rules: Rules, models: list[TriedModel], shift: float | None) -> list[str]:
    warnings, recommended = [], rules.judged_by == "recommended" or rules.kind == "field"
    if rules.benchmarks and not any(model.passed for model in models if model.role == "benchmark"):
        remedy = (
            "Check the buildings' data"
            if recommended
            else "Choose the recommended standard, or ease the criteria"
        )
        warnings.append(f"No benchmark would pass, so good software is likely to fail too. {remedy}.")
    if slipped := [model.name for model in models if model.passed and model.role == "control"]:
        remedy = (
            "Use more or other buildings, or tighter limits"
            if recommended
            else "Choose the recommended standard"
        )
        warnings.append(
            f"{words.slipped(slipped, rules.interval)} Every scorecard would be flagged as a weak test. "
            f"{remedy}."
        )
    if shift is not None:
        warnings.append(f"{words.shift(shift)} Choose other periods if you can.")
    return warnings
