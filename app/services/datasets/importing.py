"""The job that turns a dataset's original files into one Parquet series for each building."""

from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.base import new_id
from app.db.datasets import Building, Dataset
from app.errors import InvalidInput, Problem, TooLarge
from app.formats.meters import Meter, ReadReport
from app.formats.notes import listing
from app.formats.series_files import write_series
from app.runtime import jobs, storage_keys
from app.runtime.context import Context
from app.runtime.jobs import Claim, Commit
from app.services.datasets import catalogue, generations, originals
from app.services.datasets.views import ImportOptions, ImportReport
from app.weather.fetching import Fetcher
from app.weather.stations import StationUse

_VALUES_KEPT = 50


def import_dataset(ctx: Context, claim: Claim) -> Commit:
    with ctx.read() as db:
        dataset = db.get_one(Dataset, claim.job.subject_id)
    addition = dataset.addition or {"files": [], "options": dataset.options}
    files, options = [*dataset.files, *addition["files"]], ImportOptions.model_validate(addition["options"])
    fetcher = Fetcher(options, ctx.settings, originals.fetched(ctx, files))
    report, buildings, marks, refusal = ReadReport(), [], {}, None
    try:
        with ExitStack() as stack:
            sources = originals.uploaded(ctx, dataset.id, files, stack)
            put = stack.enter_context(ctx.storage.putting())
            for meter in fetcher.read(sources, options.reading, ctx.settings.limits, report, claim.progress):
                row = _row(dataset, meter, fetcher.stations.get(meter.name))
                put(row["key"], write_series(meter.series))
                buildings.append(row)
                marks[row["id"]] = set(meter.marks)
    except (InvalidInput, TooLarge) as error:
        # The files are at fault, not the job: trying again would give the same.
        refusal, buildings = error.detail, []
        report.rejected = list(dict.fromkeys([*error.problems, *report.rejected]))
    report.flag_duplicates({row["name"]: row["quality"]["flags"] for row in buildings})
    summary = _report(report, buildings).model_dump(mode="json")
    added = [*addition["files"], *originals.keep_fetched(ctx, dataset.id, files, fetcher.downloads.used)]
    if dataset.addition and not addition["accept_losses"]:
        refusal = refusal or _harm(ctx, dataset, report, buildings)

    def commit(db: Session) -> None:
        row = db.get_one(Dataset, dataset.id)
        if refusal:
            jobs.remove_later(db, dataset.id, storage_keys.series(dataset.id, dataset.generation))
        else:
            generations.succeed(db, dataset.id, buildings, marks)
        if refusal and dataset.addition:
            row.status, row.addition = (
                "ready",
                addition | {"files": added, "error": refusal, "report": summary},
            )
        else:
            row.status, row.error, row.report = "failed" if refusal else "ready", refusal, summary
            row.files, row.options, row.addition = [*dataset.files, *added], addition["options"], None

    return commit


def _harm(ctx: Context, dataset: Dataset, report: ReadReport, buildings: list[dict[str, Any]]) -> str | None:
    """Why an addition should wait. A refused or wrongly joined file can cost a building its readings."""

    def places(problems: list[Problem]) -> set[Problem]:
        return {replace(p, message="", choices=()) if p.file or p.building else p for p in problems}

    if places(report.rejected) - places(ImportReport.model_validate(dataset.report).rejected):
        return "Some of it could not be read."
    with ctx.read() as db:
        before = dict(
            db.execute(select(Building.name, Building.quality).where(catalogue.current(dataset.id))).all()
        )
    pairs = {row["name"]: (before[row["name"]], row["quality"]) for row in buildings if row["name"] in before}
    if names := [name for name, (old, new) in pairs.items() if new["conflicts"] > old["conflicts"]]:
        return (
            f"The files give different readings for the same times in {listing(names)}. "
            "If a file is of another building, discard the change and add it under another name."
        )
    if names := [
        name for name, (old, new) in pairs.items() if old["weather_coverage"] > new["weather_coverage"] == 0
    ]:
        return f"It would leave {listing(names)} without weather."
    return None


def _row(dataset: Dataset, meter: Meter, station: StationUse | None) -> dict[str, Any]:
    building_id = new_id("bld")
    return {
        "id": building_id,
        "dataset_id": dataset.id,
        "name": meter.name,
        "key": f"{storage_keys.series(dataset.id, dataset.generation)}/{building_id}.parquet",
        "start": meter.series.start,
        "end": meter.series.grid.end,
        "interval": meter.series.interval,
        "total_kwh": meter.total_kwh,
        "attributes": meter.metadata,
        "variables": sorted(meter.series.extras),
        "quality": meter.quality.model_dump(mode="json"),
        "notes": [asdict(note) for note in meter.notes],
        "station": station and asdict(station),
    }


def _report(report: ReadReport, buildings: list[dict[str, Any]]) -> ImportReport:
    values: dict[str, Counter[str]] = defaultdict(Counter)
    for row in buildings:
        for key, value in row["attributes"].items():
            values[key][value] += 1
    return ImportReport(
        assumptions=report.assumptions,
        warnings=report.warnings,
        rejected=report.rejected,
        duplicates=report.duplicates,
        metadata={key: sorted(dict(counts.most_common(_VALUES_KEPT))) for key, counts in values.items()},
        variables=sorted({name for row in buildings for name in row["variables"]}),
        tables=report.tables,
    )
