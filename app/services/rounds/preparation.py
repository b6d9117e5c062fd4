"""The jobs that blind a round's buildings, build its packages and run its benchmarks and controls."""

import io
import json
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy.orm import Session

from app.core.blinding import Blinding
from app.core.cases import Inputs, Truth
from app.core.models.registry import MODELS, at_version
from app.core.outcomes import benchmark_outcome, control_outcomes
from app.core.quality import Quality
from app.core.rules import common_dates
from app.core.scenarios import Periods, Scenario
from app.core.series import BILLS, Grid
from app.db.datasets import Building
from app.db.rounds import Member, Round
from app.errors import Conflict
from app.formats import packages
from app.formats.series_files import read_series, read_truths, write_truths
from app.proof import commitment
from app.runtime import storage_keys
from app.runtime.context import Context
from app.runtime.jobs import Claim, Commit
from app.services.rounds import lookups
from app.services.rounds.score_sheet import ScoreSheet
from app.weather.places import reveals_place


def blinding(round_: Round) -> Blinding:
    return round_.rules.blinding(bytes.fromhex(round_.secret))


def cases(ctx: Context, round_: Round, member: Member) -> dict[str, tuple[Inputs, Truth]]:
    """A building in each scenario in which it is issued."""
    building = member.building
    origin = round_.rules.origin(building.start, building.end, building.attributes)
    every = blinding(round_).cases(building.name, read_series(ctx.storage.get(building.key)), origin)
    return {str(s): (inputs, truth) for s, inputs, truth in every if str(s) in member.scenarios}


def exposed_days(round_: Round, members: Iterable[Member]) -> int:
    rules, issued = round_.rules, []
    for member in members:
        periods = rules.periods(member.building.start, member.building.end, member.building.attributes)
        issued.append((member.building.attributes, [periods[scenario] for scenario in member.scenarios]))
    return common_dates.exposed_days(issued, rules.anchor)


def manifest(round_: Round, scenario: str, members: Sequence[Member]) -> dict[str, Any]:
    """An allow-list: vendors get this as it stands."""
    rules, parsed, buildings = round_.rules, Scenario.parse(scenario), []
    for member in members:
        building = member.building
        periods = rules.periods(building.start, building.end, building.attributes)[scenario]
        training, prediction = _grids(building, periods, rules.interval)
        disclosed = {
            key: building.attributes[key]
            for key in rules.disclose_metadata
            if key in building.attributes and not reveals_place(key)
        }
        buildings.append(packages.describe_building(member.issued_as, training, prediction, disclosed))
    return {
        "round": round_.id,
        "synthetic": round_.dataset.synthetic,
        "scenario": scenario,
        "scenario_path": parsed.slug,
        "interval_minutes": rules.interval,
        "variables": ["temperature_c", *rules.disclose_variables],
        "holiday_country": rules.model_options.country,
        "buildings": buildings,
    }


def _grids(building: Building, periods: Periods, interval: int) -> tuple[Grid, Grid]:
    """Those of its training file and its prediction file."""
    if interval != BILLS:
        return Grid.between(periods.start, periods.split, interval), Grid.between(
            periods.split, periods.end, interval
        )
    quality = Quality.model_validate(building.quality)
    reads, periods = quality.read_dates, periods.on(quality.read_dates)
    metered = [
        day for day in reads if periods.start < day < periods.split and day not in quality.estimated_reads
    ]
    asked = [day for day in reads if periods.split <= day <= periods.end]
    return Grid.of_bills([periods.start, *metered, periods.split]), Grid.of_bills(asked)


def prepare_batch(ctx: Context, claim: Claim) -> Commit:
    batch = claim.job.args["batch"]
    with ctx.read() as db:
        round_ = lookups.round_of(db, claim.job.subject_id)
        members = lookups.members(db, round_.id, batch)
    rules, sheet, digests = round_.rules, ScoreSheet(round_), {}
    quick = {name: _frozen(round_, name) for name in rules.benchmarks if name not in rules.slow_benchmarks}
    parts = {scenario: io.BytesIO() for scenario in rules.scenarios}
    archives = {scenario: zipfile.ZipFile(part, "w") for scenario, part in parts.items()}
    truths: dict[str, dict[str, Truth]] = defaultdict(dict)
    for done, member in enumerate(members):
        claim.progress(done, len(members))
        alias, case_digests = member.issued_as, {}
        for scenario, (inputs, truth) in cases(ctx, round_, member).items():
            files = packages.write_inputs(inputs)
            for name, content in zip(packages.entry_names(alias), files, strict=True):
                packages.add_entry(archives[scenario], name, content)
            truths[scenario][alias], case_digests[scenario] = truth, commitment.case_digest(*files, truth)
            for model, frozen in quick.items():
                sheet.add(scenario, model, alias, benchmark_outcome(frozen, inputs, truth, rules))
        digests[member.building_id] = commitment.building_digest(alias, case_digests, member.screened_out)
    with ctx.storage.putting() as put:
        for scenario in rules.scenarios:
            archives[scenario].close()
            put(storage_keys.part(round_, scenario, batch), parts[scenario].getvalue())
            put(storage_keys.hidden(round_, scenario, batch), write_truths(truths[scenario]))
        sheet.store_traces(put, batch)

    def commit(db: Session) -> None:
        sheet.commit(db)
        for member in lookups.members(db, round_.id, batch):
            member.digest = digests[member.building_id]

    return commit


def build_package(ctx: Context, claim: Claim) -> None:
    scenario = claim.job.args["scenario"]
    with ctx.read() as db:
        round_ = lookups.round_of(db, claim.job.subject_id)
        members = [member for member in lookups.members(db, round_.id) if scenario in member.scenarios]
    contents = manifest(round_, scenario, members)
    parts = (
        ctx.storage.get(storage_keys.part(round_, scenario, batch)) for batch in lookups.batches(members)
    )
    with ctx.storage.writer(storage_keys.package(round_, scenario)) as target:
        packages.assemble(target, contents, parts)
    ctx.storage.put(storage_keys.manifest(round_, scenario), json.dumps(contents).encode())


def run_benchmark(ctx: Context, claim: Claim) -> Commit:
    model, scenario, batch = (claim.job.args[name] for name in ("model", "scenario", "batch"))
    with ctx.read() as db:
        round_ = lookups.round_of(db, claim.job.subject_id)
    sheet, frozen = ScoreSheet(round_), _frozen(round_, model)
    for alias, inputs, truth in _issued(ctx, claim, round_):
        sheet.add(scenario, model, alias, benchmark_outcome(frozen, inputs, truth, round_.rules))
    sheet.store_traces(ctx.storage.put, batch)
    return sheet.commit


def run_controls(ctx: Context, claim: Claim) -> Commit:
    with ctx.read() as db:
        round_ = lookups.round_of(db, claim.job.subject_id)
    sheet, scenario = ScoreSheet(round_), claim.job.args["scenario"]
    for alias, inputs, truth in _issued(ctx, claim, round_):
        for source, outcome in control_outcomes(inputs, truth, round_.rules, scenario).items():
            sheet.add(scenario, source, alias, outcome)
    return sheet.commit


def _issued(ctx: Context, claim: Claim, round_: Round) -> Iterator[tuple[str, Inputs, Truth]]:
    """The job's batch in its scenario, from the very package that vendors download."""
    scenario, batch = claim.job.args["scenario"], claim.job.args["batch"]
    truths = read_truths(ctx.storage.get(storage_keys.hidden(round_, scenario, batch)))
    with ctx.storage.open(storage_keys.package(round_, scenario)) as file, zipfile.ZipFile(file) as package:
        for done, (alias, truth) in enumerate(truths.items()):
            claim.progress(done, len(truths))
            yield alias, packages.read_inputs(*packages.building_files(package, alias)), truth


def _frozen(round_: Round, name: str) -> str:
    """A scorecard names one version of each benchmark, so all its buildings must be run with that one."""
    frozen = at_version(name, round_.versions[name])
    if frozen is None:
        raise Conflict(
            f"The round began with {name} version {round_.versions[name]}, and this worker has "
            f"{MODELS[name].version}. Retry on a worker of the release that opened the round."
        )
    return frozen
