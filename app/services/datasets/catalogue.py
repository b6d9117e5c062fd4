"""Datasets: uploading, looking, renaming, importing again and deleting."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import ColumnElement, delete, func, select, update
from sqlalchemy.orm import Session

from app.db.base import new_id, now
from app.db.datasets import Building, Dataset
from app.db.operations import Job
from app.db.rounds import Round
from app.errors import Conflict, InvalidInput, NotFound
from app.formats.options import ReadOptions, Source
from app.runtime import audit, jobs, storage_keys
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input, Name
from app.runtime.job_views import JobView
from app.runtime.jobs import Kind
from app.runtime.storage import Download
from app.services.datasets import generations, originals
from app.services.datasets.views import DatasetSummary, DatasetView


class DatasetRequest(Input):
    name: Name | None = Field(None, description="Shown on scorecards. By default, the day of the upload.")
    public: bool = Field(False, description="The readings can be looked up. Scorecards say so.")
    synthetic: bool = Field(False, description="The readings were generated. Scorecards say so.")


class Renaming(Input):
    name: Name = Field(description="The scorecards of rounds that open from now on show it.")


def load(db: Session, dataset_id: str) -> Dataset:
    dataset = db.get(Dataset, dataset_id)
    if dataset is None:
        raise NotFound("There is no such dataset.")
    return dataset


def at_rest(db: Session, dataset_id: str) -> Dataset:
    dataset = load(db, dataset_id)
    if dataset.status not in ("ready", "failed"):
        raise Conflict(f"The dataset is {dataset.status}, so it cannot be changed now.")
    return dataset


def upload(
    ctx: Context, actor: Actor, sources: Sequence[Source], request: DatasetRequest, options: ReadOptions
) -> DatasetView:
    """Keep the originals, and import them in the background."""
    if not sources:
        raise InvalidInput("Send at least one file of meter data, in the field `file`.")
    dataset_id = new_id("dat")
    files = originals.keep(ctx, dataset_id, sources)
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
        db.add(dataset)
        start_afresh(db, dataset, options)
        audit.record(
            db, actor, Action.DATASET_UPLOADED, dataset_id, digests=[file["digest"] for file in files]
        )
        return view(db, dataset)


def reimport(ctx: Context, actor: Actor, dataset_id: str, options: ReadOptions) -> DatasetView:
    with ctx.write() as db:
        dataset = at_rest(db, dataset_id)
        if dataset.addition:
            raise Conflict("An addition to this dataset is waiting. Settle it or discard it first.")
        if used := db.scalar(select(Round).where(Round.dataset_id == dataset.id)):
            raise Conflict(
                f"The round {used.name!r} uses this dataset. "
                "Send the options as an addition, which leaves opened rounds their data."
            )
        generations.retire(db, dataset.id)
        generations.prune(db, dataset.id)
        start_afresh(db, dataset, options)
        audit.record(
            db, actor, Action.DATASET_REIMPORTED, dataset.id, **options.model_dump(exclude_defaults=True)
        )
        return view(db, dataset)


def rename(ctx: Context, actor: Actor, dataset_id: str, request: Renaming) -> DatasetView:
    with ctx.write() as db:
        dataset = load(db, dataset_id)
        if dataset.name != request.name:
            audit.record(db, actor, Action.DATASET_RENAMED, dataset.id, old=dataset.name, new=request.name)
            dataset.name = request.name
        return view(db, dataset)


def remove(ctx: Context, actor: Actor, dataset_id: str) -> None:
    """Readings, packages and submissions go. Scores, scorecards and the ledger's fingerprints stay."""
    with ctx.write() as db:
        dataset = load(db, dataset_id)
        if dataset.status == "deleted":
            return
        rounds = list(db.scalars(select(Round).where(Round.dataset_id == dataset.id)))
        if live := [round_.name for round_ in rounds if round_.phase not in ("closed", "void")]:
            raise Conflict(f"The round {live[0]!r} uses this dataset. Close it, or delete its draft, first.")
        subjects = [dataset.id, *(round_.id for round_ in rounds)]
        if db.scalar(
            select(Job.id).where(Job.subject_id.in_(subjects), Job.status.in_(["queued", "running"]))
        ):
            raise Conflict("Work on this dataset is still running. Try again when it has finished.")
        dataset.status, dataset.error, dataset.report, dataset.addition = "deleted", None, {}, None
        # Notes and errors quote readings.
        db.execute(update(Building).where(Building.dataset_id == dataset.id).values(notes=[], quality={}))
        db.execute(delete(Job).where(Job.subject_id == dataset.id))
        jobs.remove_later(
            db, dataset.id, storage_keys.dataset(dataset.id), *map(storage_keys.round_data, subjects[1:])
        )
        audit.record(db, actor, Action.DATASET_DELETED, dataset.id)


def get(ctx: Context, dataset_id: str) -> DatasetView:
    with ctx.read() as db:
        return view(db, load(db, dataset_id))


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
        originals.key_of(dataset.id, dataset.files, index),
        dataset.files[index]["name"],
        "application/octet-stream",
    )


def current(dataset_id: str) -> ColumnElement[bool]:
    """Selects the buildings from which a new round can be drawn."""
    return generations.in_state(dataset_id, "current")


def start_afresh(db: Session, dataset: Dataset, options: ReadOptions) -> None:
    """For a dataset with no buildings, which has nothing to lose."""
    dataset.options, dataset.report = options.model_dump(mode="json"), {}
    start_import(db, dataset)


def start_import(db: Session, dataset: Dataset) -> None:
    dataset.status, dataset.error, dataset.generation = "importing", None, dataset.generation + 1
    db.execute(delete(Job).where(Job.subject_id == dataset.id, Job.kind == Kind.IMPORT_DATASET))
    jobs.enqueue(db, Kind.IMPORT_DATASET, dataset.id, generation=dataset.generation)


def _summary(db: Session, dataset: Dataset) -> dict[str, Any]:
    query = select(func.count()).where(current(dataset.id))
    counts = {
        "buildings": db.scalar(query),
        "without_weather": db.scalar(query.where(Building.quality["weather_coverage"].as_float() == 0)),
    }
    return {name: getattr(dataset, name) for name in DatasetSummary.model_fields.keys() - counts} | counts


def view(db: Session, dataset: Dataset) -> DatasetView:
    job = jobs.find(db, Kind.IMPORT_DATASET, dataset.id, generation=dataset.generation)
    return DatasetView(
        **_summary(db, dataset),
        **{name: getattr(dataset, name) for name in ("files", "options", "report", "addition")},
        job=JobView.of(job) if job else None,
    )
