"""The job that turns a dataset's original files into one Parquet series for each building."""

from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

from sqlalchemy import insert
from sqlalchemy.orm import Session

from app.db.base import new_id
from app.db.datasets import Building, Dataset, Mark
from app.errors import InvalidInput, TooLarge
from app.formats.meters import Meter, ReadReport, read_dataset
from app.formats.options import ReadOptions, Source
from app.formats.series_files import write_series
from app.runtime import storage_keys
from app.runtime.context import Context
from app.runtime.jobs import Claim, Commit
from app.services.datasets.catalogue import ImportReport

_VALUES_KEPT = 50


def import_dataset(ctx: Context, claim: Claim) -> Commit:
    with ctx.read() as db:
        dataset = db.get_one(Dataset, claim.job.subject_id)
    report, buildings, marks, refusal = ReadReport(), [], [], None
    try:
        with ExitStack() as stack:
            sources = [
                Source(
                    stack.enter_context(ctx.storage.local(storage_keys.original(dataset.id, index))),
                    file["name"],
                )
                for index, file in enumerate(dataset.files)
            ]
            put = stack.enter_context(ctx.storage.putting())
            options = ReadOptions.model_validate(dataset.options)
            for meter in read_dataset(sources, options, ctx.settings.limits, report, claim.progress):
                row = _row(dataset, meter)
                put(row["key"], write_series(meter.series))
                buildings.append(row)
                marks += [{"building_id": row["id"], "mark": mark} for mark in set(meter.marks)]
    except (InvalidInput, TooLarge) as error:
        # The files are at fault, not the job: trying again would give the same.
        refusal, buildings = error.detail, []
        report.rejected = list(dict.fromkeys([*error.problems, *report.rejected]))
    report.flag_duplicates({row["name"]: row["quality"]["flags"] for row in buildings})
    summary = _report(report, buildings).model_dump(mode="json")

    def commit(db: Session) -> None:
        row = db.get_one(Dataset, dataset.id)
        row.status, row.error, row.report = "failed" if refusal else "ready", refusal, summary
        if buildings:
            db.execute(insert(Building), buildings)
        if buildings and marks:
            db.execute(insert(Mark), marks)

    return commit


def _row(dataset: Dataset, meter: Meter) -> dict[str, Any]:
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
    )
