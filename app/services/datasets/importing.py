"""The job that turns a dataset's original files into one Parquet series for each building."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, replace
from itertools import islice
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from app.db.base import new_id
from app.db.datasets import Building, Dataset
from app.errors import InvalidInput, Problem, TooLarge
from app.formats.meters import Meter, ReadReport
from app.formats.notes import listing
from app.formats.series_files import write_series
from app.runtime.context import Context
from app.runtime.jobs import Claim, Commit
from app.services.datasets import generations, originals
from app.services.datasets.generations import Newcomers
from app.services.datasets.views import ImportOptions, ImportReport
from app.weather.fetching import Fetcher
from app.weather.stations import StationUse

_VALUES_KEPT = 50
_HELD = 200
"""Buildings whose rows are in memory at once."""


@dataclass
class _Tally:
    """What the report says of all the buildings together."""

    values: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    variables: set[str] = field(default_factory=set)

    def count(self, meter: Meter) -> None:
        self.variables.update(meter.series.extras)
        for key, value in meter.metadata.items():
            self.values[key][value] += 1


def import_dataset(ctx: Context, claim: Claim) -> Commit | None:
    newcomers = Newcomers(ctx, claim)
    if not newcomers.begin():
        return None
    with ctx.read() as db:
        dataset = db.get_one(Dataset, claim.job.subject_id, options=[undefer(Dataset.report)])
    addition = dataset.addition or {"files": [], "options": dataset.options}
    files, options = [*dataset.files, *addition["files"]], ImportOptions.model_validate(addition["options"])
    fetcher = Fetcher(options, ctx.settings, originals.fetched(ctx, files))
    report, tally, refusal = ReadReport(), _Tally(), None
    try:
        with ExitStack() as stack:
            sources = originals.uploaded(ctx, dataset.id, files, stack)
            meters = fetcher.read(sources, options.reading, ctx.settings.limits, report, claim.progress)
            while True:
                rows, marks = _stored(ctx, newcomers, islice(meters, _HELD), fetcher, tally)
                if not rows:
                    break
                if not newcomers.add(rows, marks):
                    return None
    except (InvalidInput, TooLarge) as error:
        # The files are at fault, not the job: trying again would give the same.
        refusal, tally = error.detail, _Tally()
        report.rejected = list(dict.fromkeys([*error.problems, *report.rejected]))
    summary = _report(report, tally).model_dump(mode="json")
    added = [*addition["files"], *originals.keep_fetched(ctx, dataset.id, files, fetcher.downloads.used)]
    if dataset.addition and not addition["accept_losses"]:
        refusal = refusal or _harm(ctx, dataset, report)
    if not refusal:
        newcomers.flag_duplicates([name for group in report.duplicates for name in group])
        newcomers.inherit()

    def commit(db: Session) -> None:
        row = db.get_one(Dataset, dataset.id)
        if refusal:
            generations.abandon(db, dataset.id)
        else:
            newcomers.succeed(db)
        if refusal and dataset.addition:
            row.status, row.addition = (
                "ready",
                addition | {"files": added, "error": refusal, "report": summary},
            )
        else:
            row.status, row.error, row.report = "failed" if refusal else "ready", refusal, summary
            row.files, row.options, row.addition = [*dataset.files, *added], addition["options"], None

    return commit


def _stored(
    ctx: Context, newcomers: Newcomers, meters: Iterable[Meter], fetcher: Fetcher, tally: _Tally
) -> tuple[list[dict[str, Any]], dict[str, list[str]]]:
    """Store each one's series. Returns their rows, and their fingerprints by id."""
    rows, marks = [], {}
    with ctx.storage.putting() as put:
        for meter in meters:
            rows.append(row := _row(newcomers, meter, fetcher.stations.get(meter.name)))
            put(row["key"], write_series(meter.series))
            marks[row["id"]] = meter.marks
            tally.count(meter)
    return rows, marks


def _harm(ctx: Context, dataset: Dataset, report: ReadReport) -> str | None:
    """Why an addition should wait. A refused or wrongly joined file can cost a building its readings."""

    def places(problems: list[Problem]) -> set[Problem]:
        return {replace(p, message="", choices=()) if p.file or p.building else p for p in problems}

    if places(report.rejected) - places(ImportReport.model_validate(dataset.report).rejected):
        return "Some of it could not be read."
    query = select(
        Building.name,
        Building.quality["conflicts"].as_integer().label("conflicts"),
        Building.quality["weather_coverage"].as_float().label("weather"),
    ).order_by(Building.name)
    with ctx.read() as db:
        before, after = (
            {row.name: row for row in db.execute(query.where(generations.in_state(dataset.id, state)))}
            for state in ("current", "importing")
        )
    pairs = {name: (before[name], new) for name, new in after.items() if name in before}
    if names := [name for name, (old, new) in pairs.items() if new.conflicts > old.conflicts]:
        return (
            f"The files give different readings for the same times in {listing(names)}. "
            "If a file is of another building, discard the change and add it under another name."
        )
    if names := [name for name, (old, new) in pairs.items() if old.weather > new.weather == 0]:
        return f"It would leave {listing(names)} without weather."
    return None


def _row(newcomers: Newcomers, meter: Meter, station: StationUse | None) -> dict[str, Any]:
    building_id = new_id("bld")
    return {
        "id": building_id,
        "dataset_id": newcomers.dataset_id,
        "generation": newcomers.folder,
        "name": meter.name,
        "key": f"{newcomers.folder}/{building_id}.parquet",
        "start": meter.series.start,
        "end": meter.series.grid.end,
        "interval": meter.series.grid.cadence,
        "total_kwh": meter.total_kwh,
        "attributes": meter.metadata,
        "variables": sorted(meter.series.extras),
        "quality": meter.quality.model_dump(mode="json"),
        "notes": [asdict(note) for note in meter.notes],
        "station": station and asdict(station),
    }


def _report(report: ReadReport, tally: _Tally) -> ImportReport:
    return ImportReport(
        assumptions=report.assumptions,
        warnings=report.warnings,
        rejected=report.rejected,
        duplicates=report.duplicates,
        metadata={
            key: sorted(dict(counts.most_common(_VALUES_KEPT))) for key, counts in tally.values.items()
        },
        variables=sorted(tally.variables),
        tables=report.tables,
    )
