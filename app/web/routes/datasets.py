"""Uploading datasets, adding to them, fetching their weather, and renaming and deleting them."""

from collections import defaultdict
from contextlib import suppress

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.core.quality import FLAGS
from app.services.datasets import additions, buildings, catalogue, choices
from app.services.datasets.additions import AdditionRequest
from app.services.datasets.buildings import Line
from app.services.datasets.catalogue import DatasetRequest, Renaming
from app.services.datasets.views import ImportOptions
from app.services.programme import copies
from app.transport import downloads, uploads
from app.weather.options import WeatherOptions
from app.web.access import Administrator, Ctx
from app.web.forms import GET_AND_POST, Sent
from app.web.pages import Question, ask, go, page
from app.web.routes import imports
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
                details = upload.sources, form.take(DatasetRequest), form.take(ImportOptions)
                made = await run_in_threadpool(catalogue.upload, ctx, actor, *details)
                return go(request, f"/datasets/{made.id}")
    return page(request, "datasets/new.html")


@router.get("/{dataset_id}")
def show_dataset(dataset_id: str, request: Request, ctx: Ctx, _: Administrator) -> Response:
    dataset = catalogue.get(ctx, dataset_id)
    if dataset.status == "failed":
        return go(request, f"/datasets/{dataset.id}/import")
    found = buildings.lines(ctx, dataset_id) if dataset.status == "ready" else []
    columns = {
        "name": lambda b: b.name.casefold(),
        "site": lambda b: b.metadata.get("site", "").casefold(),
        "type": lambda b: b.metadata.get("use_type", "").casefold(),
        "area": lambda b: _area(b) or 0,
        "start": lambda b: b.start,
        "end": lambda b: b.end,
        "total": lambda b: b.total_kwh,
        "coverage": lambda b: b.coverage,
        "flags": lambda b: len(b.flags),
    }
    return page(
        request,
        "datasets/dataset.html",
        dataset=dataset,
        buildings=found,
        described={key for b in found for key in b.metadata},
        area=_area,
        left=copies.buildings_left(ctx, dataset_id),
        offers=choices.offers(ctx, dataset),
        flagged={flag: n for flag in FLAGS if (n := sum(flag in b.flags for b in found))},
        table=table(request, found, _searchable, columns),
    )


@router.api_route("/{dataset_id}/weather", methods=GET_AND_POST)
def fetch_weather(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    """A GET shows where each building's weather is from."""
    if form.sent:
        with form:
            options = dict(form.take(WeatherOptions)) | {"fetch_weather": True}
            return imports.import_with(request, ctx, actor, dataset_id, **options)
    dataset, found, stations = (
        catalogue.get(ctx, dataset_id),
        buildings.lines(ctx, dataset_id),
        defaultdict(list),
    )
    for building in found:
        if building.station:
            stations[building.station.id].append(building.station)
    return page(
        request,
        "datasets/weather.html",
        dataset=dataset,
        stations=list(stations.values()),
        uploaded=sum(not b.station and b.weather_coverage > 0 for b in found),
        patchy=sum("weather_gaps" in b.flags for b in found),
    )


@router.api_route("/{dataset_id}/add", methods=GET_AND_POST)
async def add_data(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    if form.sent:
        with form:
            async with uploads.receive(request) as upload:
                form.values = {name: [value] for name, value in upload.fields.items()}
                details = upload.sources, AdditionRequest(), form.take(ImportOptions)
                await run_in_threadpool(additions.add, ctx, actor, dataset_id, *details)
                return go(request, f"/datasets/{dataset_id}")
    dataset = await run_in_threadpool(catalogue.get, ctx, dataset_id)
    found = await run_in_threadpool(buildings.lines, ctx, dataset_id)
    return page(request, "datasets/add.html", dataset=dataset, names=[building.name for building in found])


@router.post("/{dataset_id}/add/accept")
def accept_addition(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    additions.add(ctx, actor, dataset_id, [], AdditionRequest(accept_losses=True), ImportOptions())
    return go(request, f"/datasets/{dataset_id}")


@router.post("/{dataset_id}/add/discard")
def discard_addition(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    additions.discard(ctx, actor, dataset_id)
    return go(request, f"/datasets/{dataset_id}", "The change is discarded.")


@router.api_route("/{dataset_id}/rename", methods=GET_AND_POST)
def rename_dataset(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    if form.sent:
        with form:
            catalogue.rename(ctx, actor, dataset_id, form.take(Renaming))
            return go(request, f"/datasets/{dataset_id}", "The dataset is renamed.")
    return page(request, "datasets/rename.html", dataset=catalogue.get(ctx, dataset_id))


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


def _area(building: Line) -> float | None:
    with suppress(KeyError, ValueError):
        return float(building.metadata["floor_area_m2"])
    return None


def _searchable(building: Line) -> str:
    flags = (FLAGS[flag] for flag in building.flags)
    return " ".join(
        [building.name, *building.metadata.values(), *flags, building.station.id if building.station else ""]
    )
