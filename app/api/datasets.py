"""Datasets and their buildings."""

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.access import Administrator, Ctx, guarded_router
from app.api.shapes import file_response, multipart
from app.formats.options import ReadOptions
from app.services.datasets import buildings, catalogue
from app.services.datasets.buildings import BuildingView, Described
from app.services.datasets.catalogue import DatasetRequest, DatasetSummary, DatasetView
from app.transport import downloads, uploads

router = guarded_router("Datasets")


@router.post("/datasets", status_code=202, openapi_extra=multipart(DatasetRequest, ReadOptions))
async def upload_dataset(request: Request, ctx: Ctx, actor: Administrator) -> DatasetView:
    """Upload meter data. Repeat `file` for weather and metadata. Poll the dataset until it is `ready`."""
    async with uploads.receive(request) as upload:
        upload.refuse_other_fields(DatasetRequest, ReadOptions)
        details, options = upload.take(DatasetRequest), upload.take(ReadOptions)
        return await run_in_threadpool(catalogue.upload, ctx, actor, upload.sources, details, options)


@router.get("/datasets")
def list_datasets(ctx: Ctx, _: Administrator) -> list[DatasetSummary]:
    return catalogue.listed(ctx)


@router.get("/datasets/{dataset_id}")
def get_dataset(dataset_id: str, ctx: Ctx, _: Administrator) -> DatasetView:
    """Its `report` says what was assumed, what could not be read, and which option settles it."""
    return catalogue.get(ctx, dataset_id)


@router.post("/datasets/{dataset_id}/import", status_code=202)
def import_again(dataset_id: str, options: ReadOptions, ctx: Ctx, actor: Administrator) -> DatasetView:
    """Import the kept originals again with these options."""
    return catalogue.reimport(ctx, actor, dataset_id, options)


@router.delete("/datasets/{dataset_id}", status_code=204)
def delete_dataset(dataset_id: str, ctx: Ctx, actor: Administrator) -> None:
    """Remove its readings, and its rounds' packages and submissions. Scores and scorecards stay."""
    catalogue.remove(ctx, actor, dataset_id)


@router.get(
    "/datasets/{dataset_id}/files/{index}",
    response_class=Response,
    responses=file_response("application/octet-stream", ranges=True),
)
def download_original(
    dataset_id: str, index: int, request: Request, ctx: Ctx, actor: Administrator
) -> Response:
    """An uploaded file as it came, counted from 0."""
    return downloads.send(request, catalogue.original(ctx, actor, dataset_id, index))


@router.get("/datasets/{dataset_id}/buildings")
def list_buildings(dataset_id: str, ctx: Ctx, _: Administrator) -> list[BuildingView]:
    """Each with its quality report."""
    return buildings.listed(ctx, dataset_id)


@router.post("/buildings/{building_id}/description", status_code=202)
def describe_building(building_id: str, ctx: Ctx, actor: Administrator) -> Described:
    """Have the Bayesian model find the building's daily shapes and change points."""
    return buildings.request_description(ctx, actor, building_id)


@router.get("/buildings/{building_id}/description")
def get_description(building_id: str, ctx: Ctx, _: Administrator) -> Described:
    return buildings.description(ctx, building_id)
