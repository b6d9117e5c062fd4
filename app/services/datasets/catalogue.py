"""Datasets: uploading, looking, importing again and deleting."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, delete, func, select, update
from sqlalchemy.orm import Session

from app.db.base import new_id, now
from app.db.datasets import Building, Dataset
from app.db.operations import Job
from app.db.rounds import Round
from app.errors import Conflict, InvalidInput, NotFound, Problem
from app.formats.options import ReadOptions, Source
from app.proof.commitment import file_digest
from app.runtime import audit, jobs, storage_keys
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input, Name
from app.runtime.job_views import JobView
from app.runtime.jobs import Kind
from app.runtime.storage import Download


class DatasetRequest(Input):
    name: Name | None = Field(None, description="Shown on scorecards. By default, the day of the upload.")
    public: bool = Field(False, description="The readings can be looked up. Scorecards say so.")
    synthetic: bool = Field(False, description="The readings were generated. Scorecards say so.")


class OriginalFile(BaseModel):
    name: str
    size: int
    digest: str


class ImportReport(BaseModel):
    assumptions: list[Problem] = []
    warnings: list[Problem] = []
    rejected: list[Problem] = Field([], description="What could not be read, and any choice that settles it.")
    duplicates: list[list[str]] = []
    metadata: dict[str, list[str]] = Field({}, description="Each metadata column, with its commonest values.")
    variables: list[str] = []


class DatasetSummary(BaseModel):
    id: str
    name: str
    status: Literal["importing", "ready", "failed", "deleted"]
    error: str | None
    public: bool
    synthetic: bool
    buildings: int
    created_at: datetime


class DatasetView(DatasetSummary):
    files: list[OriginalFile]
    options: ReadOptions
    report: ImportReport
    job: JobView | None


def load(db: Session, dataset_id: str) -> Dataset:
    dataset = db.get(Dataset, dataset_id)
    if dataset is None:
        raise NotFound("There is no such dataset.")
    return dataset


def upload(
    ctx: Context, actor: Actor, sources: Sequence[Source], request: DatasetRequest, options: ReadOptions
) -> DatasetView:
    """Keep the originals, and import them in the background."""
    if not sources:
        raise InvalidInput("Send at least one file of meter data, in the field `file`.")
    dataset_id = new_id("dat")
    try:
        files = []
        for index, source in enumerate(sources):
            ctx.storage.put_file(storage_keys.original(dataset_id, index), source.path)
            files.append(
                {"name": source.name, "size": source.path.stat().st_size, "digest": file_digest(source.path)}
            )
    except Exception:
        ctx.storage.remove(storage_keys.dataset(dataset_id))
        raise
    with ctx.write() as db:
        # Never the file's name by default: vendors see this name, and files are often named after a building.
        name = request.name or f"Upload of {now():%Y-%m-%d}"
        dataset = Dataset(
            id=dataset_id,
            name=name,
            public=request.public,
            synthetic=request.synthetic,
            files=files,
            generation=0,
        )
        _start_import(db, dataset, options)
        audit.record(
            db, actor, Action.DATASET_UPLOADED, dataset_id, digests=[file["digest"] for file in files]
        )
        return _view(db, dataset)


def reimport(ctx: Context, actor: Actor, dataset_id: str, options: ReadOptions) -> DatasetView:
    with ctx.write() as db:
        dataset = load(db, dataset_id)
        if dataset.status not in ("ready", "failed"):
            raise Conflict(f"The dataset is {dataset.status}, so it cannot be imported again now.")
        if used := db.scalar(select(Round).where(Round.dataset_id == dataset.id)):
            raise Conflict(
                f"The round {used.name!r} uses this dataset. "
                "Delete it if it is a draft, or upload the files anew."
            )
        db.execute(delete(Building).where(Building.dataset_id == dataset.id))
        jobs.remove_later(db, dataset.id, storage_keys.series(dataset.id, dataset.generation))
        _start_import(db, dataset, options)
        audit.record(
            db, actor, Action.DATASET_REIMPORTED, dataset.id, **options.model_dump(exclude_defaults=True)
        )
        return _view(db, dataset)


def remove(ctx: Context, actor: Actor, dataset_id: str) -> None:
    """Readings, packages and submissions go. Scores, scorecards and the ledger's fingerprints stay."""
    with ctx.write() as db:
        dataset = load(db, dataset_id)
        if dataset.status == "deleted":
            return
        rounds = list(db.scalars(select(Round).where(Round.dataset_id == dataset.id)))
        if live := [round_.name for round_ in rounds if round_.phase != "closed"]:
            raise Conflict(f"The round {live[0]!r} uses this dataset. Close it, or delete its draft, first.")
        subjects = [dataset.id, *(round_.id for round_ in rounds)]
        if db.scalar(
            select(Job.id).where(Job.subject_id.in_(subjects), Job.status.in_(["queued", "running"]))
        ):
            raise Conflict("Work on this dataset is still running. Try again when it has finished.")
        dataset.status, dataset.error, dataset.report = "deleted", None, {}
        # Notes and errors quote readings.
        db.execute(update(Building).where(Building.dataset_id == dataset.id).values(notes=[], quality={}))
        db.execute(delete(Job).where(Job.subject_id == dataset.id))
        jobs.remove_later(
            db, dataset.id, storage_keys.dataset(dataset.id), *map(storage_keys.round_data, subjects[1:])
        )
        audit.record(db, actor, Action.DATASET_DELETED, dataset.id)


def get(ctx: Context, dataset_id: str) -> DatasetView:
    with ctx.read() as db:
        return _view(db, load(db, dataset_id))


def listed(ctx: Context) -> list[DatasetSummary]:
    """Newest first."""
    with ctx.read() as db:
        datasets = db.scalars(select(Dataset).order_by(Dataset.created_at.desc()))
        return [DatasetSummary(**_summary(db, dataset)) for dataset in datasets]


def original(ctx: Context, actor: Actor, dataset_id: str, index: int) -> Download:
    with ctx.write() as db:
        dataset = load(db, dataset_id)
        if dataset.status == "deleted" or not 0 <= index < len(dataset.files):
            raise NotFound("The dataset has no such file.")
        audit.record(db, actor, Action.DATASET_DOWNLOADED, dataset.id, file=index)
    return Download(
        storage_keys.original(dataset.id, index), dataset.files[index]["name"], "application/octet-stream"
    )


def current(dataset_id: str) -> ColumnElement[bool]:
    """Selects the buildings from which a new round can be drawn."""
    return Building.dataset_id == dataset_id


def _start_import(db: Session, dataset: Dataset, options: ReadOptions) -> None:
    dataset.status, dataset.error, dataset.report = "importing", None, {}
    dataset.options, dataset.generation = options.model_dump(mode="json"), dataset.generation + 1
    db.add(dataset)
    db.execute(delete(Job).where(Job.subject_id == dataset.id, Job.kind != Kind.REMOVE_FILES))
    jobs.enqueue(db, Kind.IMPORT_DATASET, dataset.id, generation=dataset.generation)


def _summary(db: Session, dataset: Dataset) -> dict[str, Any]:
    columns = {name: getattr(dataset, name) for name in DatasetSummary.model_fields if name != "buildings"}
    return columns | {"buildings": db.scalar(select(func.count()).where(Building.dataset_id == dataset.id))}


def _view(db: Session, dataset: Dataset) -> DatasetView:
    job = jobs.find(db, Kind.IMPORT_DATASET, dataset.id, generation=dataset.generation)
    return DatasetView(
        **_summary(db, dataset),
        files=[OriginalFile(**file) for file in dataset.files],
        options=ReadOptions.model_validate(dataset.options),
        report=ImportReport.model_validate(dataset.report),
        job=JobView.of(job) if job else None,
    )
