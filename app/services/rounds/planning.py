"""The job that chooses a round's buildings, and the preview of its choice."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from pydantic import BaseModel
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.core.models.calendar import regional_warning
from app.core.rules import selection
from app.core.rules.screening import Sample
from app.core.rules.terms import Rules
from app.core.series import Series
from app.db.datasets import Building
from app.db.rounds import Member, Round
from app.formats import packages
from app.formats.notes import listing
from app.formats.series_files import read_series
from app.runtime import jobs
from app.runtime.context import Context
from app.runtime.jobs import Claim, Commit
from app.runtime.pieces import insert_in_pieces
from app.services.datasets import catalogue
from app.services.rounds import dry_runs, ledger, lookups, preparation
from app.services.rounds.progress import obstacle

BATCH = 16
"""Buildings in one job: few enough for flat memory and short jobs, enough to outweigh a job's overhead."""
_SAMPLE_LINES = 5


class RoundBuilding(BaseModel):
    id: str
    name: str
    alias: str | None
    scenarios: list[str]
    reasons: dict[str, str]
    exclusion: str | None


class ScenarioPlan(BaseModel):
    scenario: str
    buildings: int
    """Those that count towards the verdict."""
    left_out: dict[str, int]
    """How many were left out, by the kind of reason."""


class Plan(BaseModel):
    ready: bool
    obstacle: str | None = None
    warnings: list[str] = []
    required_sample: int
    scenarios: list[ScenarioPlan] = []
    buildings: list[RoundBuilding] = []
    vendor_sees: dict[str, str] = {}
    """The first package as it would be with one building: each file's name, and its text or first lines."""


def plan_round(ctx: Context, claim: Claim) -> Commit:
    with ctx.read() as db:
        round_ = lookups.round_of(db, claim.job.subject_id)
        query = select(
            *(Building.id, Building.name, Building.key, Building.start, Building.end, Building.attributes),
            Building.quality["flags"].label("flags"),
        )
        buildings = {b.name: b for b in db.execute(query.where(catalogue.current(round_.dataset_id)))}
        duplicates = round_.dataset.report.get("duplicates", [])
    candidates = {
        name: selection.Candidate(b.start, b.end, b.flags, b.attributes, partial(_series, ctx, b.key))
        for name, b in buildings.items()
    }

    def withheld(rules: Rules) -> dict[str, str]:
        with ctx.read() as db:
            found = ledger.withheld(db, round_, rules)
        return {name: found[b.id] for name, b in buildings.items() if b.id in found}

    rules, standings = selection.choose(round_.rules, candidates, duplicates, claim.progress, withheld)
    aliases = preparation.blinding(round_).aliases(name for name, s in standings.items() if s.scenarios)
    # Batches follow the aliases, so that nothing in a package's order comes from a name.
    batches = {name: place // BATCH for place, name in enumerate(sorted(aliases, key=aliases.__getitem__))}
    rows = [
        {
            "round_id": round_.id,
            "building_id": buildings[name].id,
            "alias": aliases.get(name),
            "batch": batches.get(name),
            "scenarios": standing.scenarios,
            "reasons": standing.reasons,
        }
        for name, standing in standings.items()
    ]
    counts = {s: sum(s in standing.scenarios for standing in standings.values()) for s in rules.scenarios}
    # A round has no plan until it has its counts. An attempt that died may have left some of the rows.
    with ctx.write() as db:
        if jobs.held(db, claim):
            db.execute(delete(Member).filter_by(round_id=round_.id))
    insert_in_pieces(ctx, claim, Member, rows)

    def commit(db: Session) -> None:
        planned = db.get_one(Round, round_.id)
        planned.counts = counts
        if rules.common_end:
            planned.rules, planned.terms = rules, rules.model_dump(mode="json")

    return commit


def _series(ctx: Context, key: str) -> Series:
    return read_series(ctx.storage.get(key))


def preview(ctx: Context, round_id: str) -> Plan:
    with ctx.read() as db:
        round_ = lookups.round_of(db, round_id)
        required = (round_.rules.sample or Sample()).required
        if not round_.counts:
            return Plan(ready=False, required_sample=required)
        members = lookups.members(db, round_.id)
        query = select(
            Building.id, Building.name, Member.alias, Member.scenarios, Member.reasons, Member.exclusion
        )
        rows = db.execute(query.join(Member).where(Member.round_id == round_.id)).mappings()
        buildings = sorted((RoundBuilding(**row) for row in rows), key=lambda building: building.name)
        problem, warnings = (
            obstacle(db, round_),
            []
            if round_.opened_at
            else [*ledger.endangered(db, round_), *dry_runs.state(db, round_).warnings],
        )
        overlaps = list(_overlaps(round_, members))
    if not round_.opened_at and (regional := regional_warning(round_.rules.model_options.country)):
        warnings.append(regional)
    return Plan(
        ready=True,
        obstacle=problem,
        warnings=[*warnings, *overlaps],
        required_sample=required,
        scenarios=[_scenario_plan(scenario, buildings) for scenario in round_.rules.scenarios],
        buildings=buildings,
        vendor_sees={}
        if problem or round_.dataset.status == "deleted"
        else _vendor_sees(ctx, round_, members),
    )


def _overlaps(round_: Round, members: list[Member]) -> Iterator[str]:
    issued = {member.building.name: member for member in members}
    if days := preparation.exposed_days(round_, issued.values()):
        yield (
            f"Some buildings are trained on up to {days:,} of the days that are hidden for others at their "
            "site, which flatters a model that learns from neighbours. Choose a common end date under "
            "“Periods and interval” (common_end), or the scorecards will say so."
        )
    twice = [
        found
        for group in round_.dataset.report.get("duplicates", [])
        if len(found := issued.keys() & group) > 1
    ]
    if twice:
        yield (
            f"{listing(sorted(twice[0]))} look like the same meter, which therefore counts more than once"
            f"{f', and so do {len(twice) - 1:,} more meters' if len(twice) > 1 else ''}. "
            "To count each once, name the buildings of the round."
        )


def _scenario_plan(scenario: str, buildings: list[RoundBuilding]) -> ScenarioPlan:
    reasons = [
        b.reasons.get(scenario) or ("Excluded after opening" if b.exclusion else "") for b in buildings
    ]
    kinds = Counter(reason.partition(":")[0] for reason in reasons)
    return ScenarioPlan(scenario=scenario, buildings=kinds.pop("", 0), left_out=dict(kinds.most_common()))


def _vendor_sees(ctx: Context, round_: Round, members: list[Member]) -> dict[str, str]:
    scenario = round_.rules.scenarios[0]
    member = min((m for m in members if scenario in m.scenarios), key=lambda m: m.issued_as)
    inputs, _ = preparation.cases(ctx, round_, member)[scenario]
    front = packages.front_matter(preparation.manifest(round_, scenario, [member]))
    heads = (
        b"\n".join(data.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]) for data in packages.write_inputs(inputs)
    )
    files = front | dict(zip(packages.entry_names(member.issued_as), heads, strict=True))
    return {name: content.decode() for name, content in files.items()}
