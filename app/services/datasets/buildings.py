"""A dataset's buildings, for administrators."""

from datetime import datetime
from typing import NamedTuple

from pydantic import BaseModel, Field, TypeAdapter
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.models.bayesian.description import Description, describe
from app.core.models.options import ModelOptions
from app.core.models.registry import require
from app.core.quality import Quality, episodes
from app.core.series import BILLS, Series
from app.db.datasets import Building, Generation
from app.errors import Conflict, NotFound, Problem
from app.formats.series_files import read_series
from app.runtime import audit, jobs, storage_keys
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.job_views import JobView
from app.runtime.jobs import Claim, Kind
from app.services.datasets import catalogue
from app.weather.stations import StationUse

_NOTES = TypeAdapter(list[Problem])


class BuildingView(BaseModel):
    id: str
    dataset_id: str
    name: str
    start: str
    end: str
    """Both on the building's own clock, as YYYY-MM-DD HH:MM."""
    interval_minutes: int
    total_kwh: float
    metadata: dict[str, str]
    variables: list[str]
    quality: Quality
    notes: list[Problem]
    station: StationUse | None = Field(description="Where its weather was fetched from, if it was.")
    retired: bool = Field(description="The dataset has changed since a round froze these readings.")


class Line(NamedTuple):
    """A building in a list. A page can afford these for a whole dataset, and not a `BuildingView` each."""

    id: str
    name: str
    start: datetime
    end: datetime
    interval_minutes: int
    total_kwh: float
    metadata: dict[str, str]
    coverage: float
    weather_coverage: float
    flags: list[str]
    station: StationUse | None


class Described(BaseModel):
    """Both are null until a description has been asked for."""

    job: JobView | None
    description: Description | None


def listed(ctx: Context, dataset_id: str) -> list[BuildingView]:
    """By name."""
    with ctx.read() as db:
        query = select(Building).where(catalogue.current(catalogue.load(db, dataset_id).id))
        rows = db.scalars(query.execution_options(yield_per=500))
        return sorted(map(_view, rows), key=lambda view: view.name)


def lines(ctx: Context, dataset_id: str) -> list[Line]:
    """By name. A deleted dataset has none."""
    query = select(
        *(Building.id, Building.name, Building.start, Building.end, Building.interval, Building.total_kwh),
        Building.attributes,
        Building.quality["coverage"].as_float(),
        Building.quality["weather_coverage"].as_float(),
        Building.quality["flags"],
        Building.station,
    ).where(catalogue.current(dataset_id))
    with ctx.read() as db:
        rows = [] if catalogue.load(db, dataset_id).status == "deleted" else db.execute(query).all()
    found = (Line._make([*row, station and StationUse(**station)]) for *row, station in rows)
    return sorted(found, key=lambda line: line.name)


def get(ctx: Context, building_id: str) -> BuildingView:
    with ctx.read() as db:
        building = _load(db, building_id)
        if catalogue.load(db, building.dataset_id).status == "deleted":
            raise NotFound("The building's readings were deleted with its dataset.")
        view = _view(building, retired=db.get_one(Generation, building.generation).state == "retired")
    # The first release stored its flags without their dates.
    if "episodes" not in building.quality:
        view.quality.episodes = episodes(read_series(ctx.storage.get(building.key)), view.quality.flags)
    return view


def series(ctx: Context, building_id: str) -> Series:
    with ctx.read() as db:
        building = _with_readings(db, building_id)
    return read_series(ctx.storage.get(building.key))


def request_description(ctx: Context, actor: Actor, building_id: str) -> Described:
    """Have the Bayesian model describe a building, in the background."""
    require("bayesian")
    earlier = description(ctx, building_id).description
    with ctx.write() as db:
        building = _with_readings(db, building_id)
        if building.interval == BILLS:
            raise Conflict("This building has only bills, which do not show its days.")
        job = jobs.enqueue(db, Kind.DESCRIBE_BUILDING, building.dataset_id, building=building.id)
        if earlier and earlier.lacks_slopes and job.status == "done":
            jobs.start_over(db, job)
        audit.record(db, actor, Action.BUILDING_DESCRIBED, building.dataset_id, building=building.id)
    return description(ctx, building_id)


def description(ctx: Context, building_id: str) -> Described:
    with ctx.read() as db:
        building = _load(db, building_id)
        job = jobs.find(db, Kind.DESCRIBE_BUILDING, building.dataset_id, building=building.id)
    if job is None or job.status != "done":
        return Described(job=JobView.of(job) if job else None, description=None)
    stored = ctx.storage.get(storage_keys.description(building.key))
    return Described(job=JobView.of(job), description=Description.model_validate_json(stored))


def describe_building(ctx: Context, claim: Claim) -> None:
    require("bayesian")
    with ctx.read() as db:
        building = _with_readings(db, claim.job.args["building"])
    found = describe(read_series(ctx.storage.get(building.key)), ModelOptions(country=ctx.settings.country))
    ctx.storage.put(storage_keys.description(building.key), found.model_dump_json().encode())


def _load(db: Session, building_id: str) -> Building:
    building = db.get(Building, building_id)
    if building is None or db.get_one(Generation, building.generation).state not in ("current", "retired"):
        raise NotFound("There is no such building.")
    return building


def _with_readings(db: Session, building_id: str) -> Building:
    building = _load(db, building_id)
    if catalogue.load(db, building.dataset_id).status == "deleted":
        raise Conflict("The building's readings were deleted with its dataset.")
    return building


def _stamp(moment: datetime) -> str:
    return moment.isoformat(" ", "minutes")


def _view(building: Building, retired: bool = False) -> BuildingView:
    return BuildingView(
        id=building.id,
        dataset_id=building.dataset_id,
        name=building.name,
        start=_stamp(building.start),
        end=_stamp(building.end),
        interval_minutes=building.interval,
        total_kwh=building.total_kwh,
        metadata=building.attributes,
        variables=building.variables,
        quality=Quality.model_validate(building.quality),
        notes=_NOTES.validate_python(building.notes),
        station=StationUse(**building.station) if building.station else None,
        retired=retired,
    )
