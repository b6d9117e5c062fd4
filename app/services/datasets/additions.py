"""Changing a dataset that is in use: more files or other options, which count only if they read well."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import delete
from sqlalchemy.orm import Session

from app.core.validation import parse
from app.db.datasets import Dataset
from app.db.operations import Job
from app.errors import Conflict, InvalidInput
from app.formats.options import CommonOptions, Source
from app.runtime import audit, jobs
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input
from app.runtime.jobs import Kind
from app.services.datasets import catalogue, originals
from app.services.datasets.originals import Files
from app.services.datasets.views import DatasetView, ImportOptions

_PLACE = ("postal_code", "latitude", "longitude")


class AdditionRequest(Input):
    accept_losses: bool = Field(
        False, description="Apply it even if files are refused, readings conflict or weather is lost."
    )


def add(
    ctx: Context,
    actor: Actor,
    dataset_id: str,
    sources: Sequence[Source],
    request: AdditionRequest,
    options: ImportOptions,
) -> DatasetView:
    """All the files are read again, with these. Only the options that are set change."""
    with ctx.read() as db:
        catalogue.at_rest(db, dataset_id)
    files = originals.keep(ctx, dataset_id, sources, added=True)
    try:
        with ctx.write() as db:
            dataset = catalogue.at_rest(db, dataset_id)
            waiting = dataset.addition or {"files": [], "options": dataset.options}
            known = [*dataset.files, *waiting["files"]]
            # A file that is sent twice counts once.
            seen = {(file["name"], file["digest"]) for file in known}
            fresh = [file for file in files if (file["name"], file["digest"]) not in seen]
            if repeats := [file["key"] for file in files if file not in fresh]:
                jobs.remove_later(db, dataset.id, *repeats)
            _refuse_namesakes(fresh, known, options)
            merged = _merged(waiting["options"], options, files)
            _start(db, dataset, [*waiting["files"], *fresh], merged, request)
            action = Action.DATASET_ADDED_TO if fresh else Action.DATASET_REIMPORTED
            digests = [file["digest"] for file in fresh]
            audit.record(
                db, actor, action, dataset.id, digests=digests, **merged.model_dump(exclude_defaults=True)
            )
            return catalogue.view(db, dataset)
    except (Conflict, InvalidInput):
        originals.forget(ctx, files)
        raise


def discard(ctx: Context, actor: Actor, dataset_id: str) -> None:
    with ctx.write() as db:
        dataset = catalogue.at_rest(db, dataset_id)
        if dataset.addition:
            jobs.remove_later(db, dataset.id, *(file["key"] for file in dataset.addition["files"]))
            # Its job may have failed, and must not be retried.
            db.execute(delete(Job).filter_by(subject_id=dataset.id, kind=Kind.IMPORT_DATASET))
            dataset.addition = None
            audit.record(db, actor, Action.ADDITION_DISCARDED, dataset.id)


def interrupted(dataset: Dataset, error: str | None) -> None:
    """The import's job has failed with this error, or is tried again."""
    if dataset.addition:
        dataset.status = "ready" if error else "importing"
        dataset.addition = dataset.addition | {"error": error}
    else:
        dataset.status, dataset.error = "failed" if error else "importing", error


def _start(
    db: Session, dataset: Dataset, files: Files, options: ImportOptions, request: AdditionRequest
) -> None:
    if dataset.status == "failed":
        dataset.files = [*dataset.files, *files]
        catalogue.start_afresh(db, dataset, options)
    else:
        dataset.addition = {"files": files, "options": options.model_dump(mode="json"), **dict(request)}
        catalogue.start_import(db, dataset)


def _reading(options: ImportOptions) -> dict[str, Any]:
    return options.model_dump(include=set(CommonOptions.model_fields), exclude_none=True)


def _refuse_namesakes(fresh: Files, known: Files, options: ImportOptions) -> None:
    """Options find their file by its name, so they would change how the older one is read."""
    clashes = {file["name"] for file in fresh} & {file["name"] for file in known}
    if clashes and _reading(options):
        raise InvalidInput(
            f"file: The dataset has another file called {min(clashes)}. "
            "To read this one with options of its own, rename it."
        )


def _merged(stored: dict[str, Any], options: ImportOptions, files: Files) -> ImportOptions:
    """A unit that comes with new files is theirs alone, and must not change the readings that are there."""
    given = options.model_dump(exclude_unset=True)
    if files:
        own = _reading(options)
        # With a pattern for the file, it comes before the choices that were made by headings.
        choices = [{"upload": file["name"], "file": "*", **own} for file in files if own]
        given = {name: value for name, value in given.items() if name not in CommonOptions.model_fields}
        given["tables"] = [*(stored.get("tables") or []), *choices, *(given.get("tables") or [])]
    if given.keys() & _PLACE:
        given = dict.fromkeys(_PLACE) | given
    return parse(ImportOptions, stored | given)
