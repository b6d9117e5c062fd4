"""Datasets and their buildings."""

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from app.api.access import Administrator, Ctx, guarded_router
from app.api.shapes import file_response, multipart
from app.services.datasets import additions, buildings, catalogue
from app.services.datasets.additions import AdditionRequest
from app.services.datasets.buildings import BuildingView, Described
from app.services.datasets.catalogue import DatasetRequest, Renaming
from app.services.datasets.views import DatasetSummary, DatasetView, ImportOptions
from app.transport import downloads, uploads

router = guarded_router("Datasets")

_ADDITION = multipart(AdditionRequest, ImportOptions)
# Options alone are an addition too.
_ADDITION["requestBody"]["content"]["multipart/form-data"]["schema"]["required"].remove("file")


@router.post("/datasets", status_code=202, openapi_extra=multipart(DatasetRequest, ImportOptions))
async def upload_dataset(request: Request, ctx: Ctx, actor: Administrator) -> DatasetView:
    """Upload meter data. Repeat `file` for weather and metadata. Poll the dataset until it is `ready`."""
    async with uploads.receive(request) as upload:
        upload.refuse_other_fields(DatasetRequest, ImportOptions)
        details, options = upload.take(DatasetRequest), upload.take(ImportOptions)
        return await run_in_threadpool(catalogue.upload, ctx, actor, upload.sources, details, options)


@router.get("/datasets")
def list_datasets(ctx: Ctx, _: Administrator) -> list[DatasetSummary]:
    return catalogue.listed(ctx)


@router.get("/datasets/{dataset_id}")
def get_dataset(dataset_id: str, ctx: Ctx, _: Administrator) -> DatasetView:
    """Its `report` says what was assumed, what could not be read, and which option settles it."""
    return catalogue.get(ctx, dataset_id)


@router.post("/datasets/{dataset_id}/import", status_code=202)
def import_again(dataset_id: str, options: ImportOptions, ctx: Ctx, actor: Administrator) -> DatasetView:
    """Import the kept originals again with these options."""
    return catalogue.reimport(ctx, actor, dataset_id, options)


@router.post("/datasets/{dataset_id}/additions", status_code=202, openapi_extra=_ADDITION)
async def add_to_dataset(dataset_id: str, request: Request, ctx: Ctx, actor: Administrator) -> DatasetView:
    """Add weather, metadata, buildings or later months. Opened rounds keep the data that they froze.

    Reading options apply to the files sent with them, or to the whole dataset if none is sent. Poll the
    dataset until it is `ready`. If it then has an `addition`, that was held back, and says why.
    """
    async with uploads.receive(request) as upload:
        upload.refuse_other_fields(AdditionRequest, ImportOptions)
        details = upload.sources, upload.take(AdditionRequest), upload.take(ImportOptions)
        return await run_in_threadpool(additions.add, ctx, actor, dataset_id, *details)


@router.delete("/datasets/{dataset_id}/additions", status_code=204)
def discard_addition(dataset_id: str, ctx: Ctx, actor: Administrator) -> None:
    """Drop an addition that was held back, with its files."""
    additions.discard(ctx, actor, dataset_id)


@router.patch("/datasets/{dataset_id}")
def rename_dataset(dataset_id: str, renaming: Renaming, ctx: Ctx, actor: Administrator) -> DatasetView:
    return catalogue.rename(ctx, actor, dataset_id, renaming)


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
