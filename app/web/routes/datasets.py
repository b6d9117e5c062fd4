"""Uploading datasets, checking how they were read, and deleting them."""

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.core.quality import FLAGS
from app.formats.options import ReadOptions
from app.services.datasets import buildings, catalogue
from app.services.datasets.buildings import BuildingView
from app.services.datasets.catalogue import DatasetRequest
from app.services.rounds import round_views
from app.transport import downloads, uploads
from app.web.access import Administrator, Ctx
from app.web.forms import GET_AND_POST, Sent
from app.web.pages import Question, ask, go, page
from app.web.routes.buildings import first_rows
from app.web.tables import table

router = APIRouter(prefix="/datasets")


@router.get("")
def list_datasets(request: Request, ctx: Ctx, _: Administrator) -> Response:
    return page(request, "datasets/list.html", datasets=catalogue.listed(ctx))


@router.api_route("/new", methods=GET_AND_POST)
async def upload_dataset(request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    if form.sent:
        with form:
            async with uploads.receive(request) as upload:
                form.values = {name: [value] for name, value in upload.fields.items()}
                details = upload.sources, form.take(DatasetRequest), form.take(ReadOptions)
                made = await run_in_threadpool(catalogue.upload, ctx, actor, *details)
                return go(request, f"/datasets/{made.id}")
    return page(request, "datasets/new.html")


@router.get("/{dataset_id}")
def show_dataset(dataset_id: str, request: Request, ctx: Ctx, _: Administrator) -> Response:
    dataset = catalogue.get(ctx, dataset_id)
    if dataset.status == "failed":
        return go(request, f"/datasets/{dataset.id}/import")
    found = buildings.listed(ctx, dataset_id) if dataset.status == "ready" else []
    columns = {
        "name": lambda b: b.name.casefold(),
        "start": lambda b: b.start,
        "end": lambda b: b.end,
        "total": lambda b: b.total_kwh,
        "coverage": lambda b: b.quality.coverage,
        "flags": lambda b: len(b.quality.flags),
    }
    return page(
        request,
        "datasets/dataset.html",
        dataset=dataset,
        buildings=found,
        flagged={flag: n for flag in FLAGS if (n := sum(flag in b.quality.flags for b in found))},
        table=table(request, found, _searchable, columns),
    )


@router.api_route("/{dataset_id}/import", methods=GET_AND_POST)
def review_import(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    if form.sent:
        with form:
            catalogue.reimport(ctx, actor, dataset_id, form.take(ReadOptions))
            return go(request, f"/datasets/{dataset_id}")
    dataset = catalogue.get(ctx, dataset_id)
    first = next(iter(buildings.listed(ctx, dataset_id)), None) if dataset.status == "ready" else None
    doubts = [
        problem for problem in reversed(dataset.report.rejected) if problem.option in ReadOptions.model_fields
    ]
    return page(
        request,
        "datasets/import.html",
        dataset=dataset,
        choices={problem.option: problem for problem in doubts},
        first=first,
        rows=first_rows(buildings.series(ctx, first.id)) if first else [],
        rounds=[round_ for round_ in round_views.listed(ctx) if round_.dataset_id == dataset_id],
    )


@router.get("/{dataset_id}/files/{index}")
def download_original(
    dataset_id: str, index: int, request: Request, ctx: Ctx, actor: Administrator
) -> Response:
    return downloads.send(request, catalogue.original(ctx, actor, dataset_id, index))


@router.api_route("/{dataset_id}/delete", methods=GET_AND_POST)
def delete_dataset(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    question = Question(
        f"Delete “{catalogue.get(ctx, dataset_id).name}”?",
        [
            "Its files and readings are removed for good, with the packages and submissions of its rounds.",
            "Scores and scorecards stay, but an auditor can no longer recompute them. "
            "Download each round's bundle first if one might have to.",
        ],
        "Delete the dataset",
        back=f"/datasets/{dataset_id}",
        onward="/datasets",
        done="The dataset is deleted.",
        destructive=True,
    )
    return ask(request, form, question, lambda: catalogue.remove(ctx, actor, dataset_id))


def _searchable(building: BuildingView) -> str:
    flags = (FLAGS[flag] for flag in building.quality.flags)
    return " ".join([building.name, *building.metadata.values(), *flags])
