"""A dataset as administrators see it, and the options by which it is imported."""

from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field, model_validator

from app.errors import Problem
from app.formats.options import ReadOptions
from app.formats.previews import Preview
from app.runtime.job_views import JobView
from app.weather.options import WeatherOptions
from app.weather.places import reveals_place


class ImportOptions(WeatherOptions, ReadOptions):
    """How the files are read, and whether weather is fetched."""

    @model_validator(mode="after")
    def _can_be_shown(self) -> Self:
        try:
            self.model_dump_json()
        except ValueError:
            raise ValueError("Some text here is not valid Unicode.") from None
        return self

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions.model_validate(self.model_dump(include=set(ReadOptions.model_fields)))


class OriginalFile(BaseModel):
    name: str
    size: int
    digest: str
    fetched_at: datetime | None = Field(None, description="Set if it came from NOAA and was not uploaded.")


class ImportReport(BaseModel):
    assumptions: list[Problem] = []
    warnings: list[Problem] = []
    rejected: list[Problem] = Field([], description="What could not be read, and any choice that settles it.")
    duplicates: list[list[str]] = []
    metadata: dict[str, list[str]] = Field({}, description="Each metadata column, with its commonest values.")
    variables: list[str] = []
    tables: list[Preview] = Field([], description="The first rows of the tables, and how each was read.")

    @property
    def disclosable(self) -> list[str]:
        """The metadata columns that a round may show to vendors."""
        return [column for column in self.metadata if not reveals_place(column)]


class Addition(BaseModel):
    """A change that has not taken effect: it is being read, or was held back."""

    files: list[OriginalFile]
    options: ImportOptions
    error: str | None = Field(None, description="Why it was held back.")
    report: ImportReport = ImportReport()


class DatasetSummary(BaseModel):
    id: str
    name: str
    status: Literal["importing", "ready", "failed", "deleted"]
    error: str | None
    public: bool
    synthetic: bool
    buildings: int
    without_weather: int = Field(description="How many of them have no temperature, and so fit no round.")
    created_at: datetime


class DatasetView(DatasetSummary):
    files: list[OriginalFile]
    options: ImportOptions
    report: ImportReport
    job: JobView | None
    addition: Addition | None
