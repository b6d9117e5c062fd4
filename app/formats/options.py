"""What a user can tell the readers, and the limits that they keep to."""

import codecs
import json
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema, field_validator

from app.formats.cells.units import heat_contents

EnergyUnit = Literal[
    "kWh",
    "Wh",
    "MWh",
    "kW",
    "W",
    "MW",
    "therms",
    "kBtu",
    "MMBtu",
    "MJ",
    "GJ",
    "GWh",
    "Btu",
    "J",
    "kJ",
    "ton-hours",
    "tons",
    "Btu/h",
    "kBtu/h",
    "MMBtu/h",
    "m3",
    "cf",
    "ccf",
    "mcf",
    "gal",
    "kg",
    "lb",
    "klb",
]
TemperatureUnit = Literal["C", "F", "K"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Fuel = Literal["electricity", "gas", "other"]
Role = Literal["meter", "weather", "metadata", "ignore"]

MIB = 1 << 20
GIB = 1 << 30


@dataclass(frozen=True)
class Source:
    """A file or a folder to read."""

    path: Path
    name: str
    """The user's name for it, which messages show and which names a building by default."""
    added: bool = False
    """It was added to a dataset later, so its files join the buildings of earlier ones with such names."""


def _option(title: str, description: str, **bounds: Any) -> Any:
    return Field(default=None, title=title, description=description, **bounds)


class CommonOptions(BaseModel):
    """Each option settles one thing that a file can leave open. None means: work it out from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    energy_unit: EnergyUnit | None = _option(
        "Energy unit", "The unit of the readings, whatever their heading says."
    )
    heat_content: str | None = _option(
        "Heat content",
        "For gas by volume or steam by mass, such as 1.037 therms/ccf, 39 MJ/m3 or 1194 Btu/lb.",
        max_length=200,
    )
    temperature_unit: TemperatureUnit | None = _option(
        "Temperature unit", "Celsius, Fahrenheit or kelvin, whatever the heading says."
    )
    date_order: DateOrder | None = _option(
        "Date order", "Whether 01/02/03 begins with the day (dmy), the month (mdy) or the year (ymd)."
    )
    stamps: Literal["start", "end"] | None = _option(
        "Stamps mark", "Whether a stamp marks the start or the end of its interval."
    )
    end_dates: Literal["inclusive", "exclusive"] | None = _option(
        "Bills' end dates", "Whether a bill's end date is its last day (inclusive) or the next bill's first."
    )
    timezone: str | None = _option(
        "Buildings' time zone",
        "The buildings' zone, such as America/Chicago, to which stamps in UTC or with an offset are moved.",
    )
    meter_timezone: str | None = _option(
        "Meter clock", "The zone, such as UTC, in which plain meter stamps are written if it is not local."
    )
    weather_timezone: str | None = _option(
        "Weather clock",
        "The zone, such as UTC, in which plain weather stamps are written if it is not local.",
    )
    weather_shift_hours: float | None = _option(
        "Weather shift", "Hours to add to the weather's stamps; negative moves it earlier.", ge=-24, le=24
    )
    fuel: Fuel | None = _option("Fuel", "What the meters measure, which decides what a zero means.")
    zeros: Literal["missing", "real"] | None = _option(
        "Zeros are", "Whether a reading of 0 is missing (the default for electricity) or real."
    )
    readings: Literal["interval", "cumulative", "bills"] | None = _option(
        "Readings are",
        "The use in one interval, or a register that counts up. With bills, a meter's bills are read in "
        "place of its finer readings.",
    )
    estimates: Literal["missing", "real"] | None = _option(
        "Estimates are",
        "Whether a reading that the utility marks as estimated is missing (the default) or real.",
    )
    encoding: str | None = _option(
        "Text encoding", "The encoding of text files, such as cp1252 or shift_jis."
    )
    decimal: Literal["point", "comma"] | None = _option(
        "Decimal mark", "Whether one and a half is written 1.5 (point) or 1,5 (comma)."
    )
    layout: Literal["wide"] | None = _option(
        "Table layout", "Set to wide if every column of numbers is a building of its own."
    )
    timestamp_column: str | None = _option("Stamp column", "The heading of the column with the dates.")
    energy_column: str | None = _option("Energy column", "The heading of the column with the readings.")
    temperature_column: str | None = _option(
        "Temperature column", "The heading of the column with the outdoor temperature."
    )
    building_column: str | None = _option(
        "Building column", "The heading of the column that says which building a row belongs to."
    )
    channel: str | None = _option(
        "Channel",
        "Which rows to read, where a meter has several for each stamp: a label such as kWh or block 2.",
    )
    building_name: str | None = _option(
        "Building name", "Join all the files that name no building into one building of this name."
    )

    @field_validator("*", mode="before")
    @classmethod
    def _blank_is_unset(cls, value: object) -> object:
        return (value.strip() or None) if isinstance(value, str) else value

    @field_validator("timezone", "meter_timezone", "weather_timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and not is_zone(name):
            raise ValueError(f"{name!r} is not a time zone. Give a name such as Europe/Oslo or UTC.")
        return name

    @field_validator("heat_content")
    @classmethod
    def _readable_heat_content(cls, text: str | None) -> str | None:
        if text is not None:
            heat_contents(text)
        return text

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "0,\n".encode(name)
            b"\xff".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not a text encoding. Give one such as utf-8 or cp1252.") from None
        return codecs.lookup(name).name


class TableChoice(CommonOptions):
    """Options for the tables that have this file name, upload and headings. Give any of the three."""

    file: str | None = _option(
        "File", "A file's name as messages give it, with or without its folders. * stands for any text."
    )
    upload: str | None = _option(
        "Upload", "The name of an uploaded file, archive or folder: all that it holds."
    )
    headings_key: str | None = _option(
        "Headings", "The `headings_key` of a table's preview, which every table with its headings shares."
    )
    role: Role | None = _option("This file is", "Meter readings, weather, metadata, or a file to ignore.")

    def fits(self, file: str, upload: str, headings_key: str | None) -> bool:
        if self.headings_key not in (None, headings_key) or self.upload not in (None, upload):
            return False
        pattern = (self.file or "*").replace("[", "[[]")
        return fnmatchcase(file, pattern) or fnmatchcase(file.rpartition("/")[2], pattern)


_TABLES_SCHEMA = {
    "anyOf": [
        {"type": "string"},
        {"type": "array", "items": TableChoice.model_json_schema()},
        {"type": "null"},
    ]
}
"""A form sends the list as text, and the schema of a form cannot refer to another."""


class ReadOptions(CommonOptions):
    """The options for a whole upload, and the choices that override them for some of its tables."""

    tables: Annotated[list[TableChoice] | None, WithJsonSchema(_TABLES_SCHEMA)] = _option(
        "Choices for single files",
        "A JSON list. Each item has a `file`, `upload` or `headings_key`, and a `role` or any other option.",
        max_length=1000,
    )

    @field_validator("tables", mode="before")
    @classmethod
    def _from_json(cls, value: object) -> object:
        try:
            return json.loads(value.strip() or "null") if isinstance(value, str) else value
        except (ValueError, RecursionError):
            raise ValueError('Give a JSON list, such as [{"file": "a.csv", "role": "weather"}].') from None

    @field_validator("tables")
    @classmethod
    def _each_names_its_tables(cls, tables: list[TableChoice] | None) -> list[TableChoice] | None:
        if any(not (choice.file or choice.upload or choice.headings_key) for choice in tables or []):
            raise ValueError("Each choice needs a file, an upload or a headings_key.")
        return tables or None

    def choices_for(self, file: str, upload: str, headings_key: str | None) -> list[TableChoice]:
        """In rising order of precedence: by upload, by headings, by a pattern, and by the file's own name."""
        fitting = [choice for choice in self.tables or [] if choice.fits(file, upload, headings_key)]
        return sorted(
            fitting, key=lambda choice: (choice.file == file, bool(choice.file), bool(choice.headings_key))
        )

    def overridden(self, choices: list[TableChoice]) -> TableChoice:
        values = self.model_dump(exclude={"tables"})
        for choice in choices:
            values |= choice.model_dump(exclude_none=True)
        return TableChoice(**values)


def is_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


class Limits(BaseModel):
    """Sized for 5,000 buildings with three years of 15-minute data: about 15 GiB of CSV, 4 GiB zipped."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    upload_bytes: int = Field(32 * GIB, gt=0, description="The size of an upload.")
    unpacked_bytes: int = Field(128 * GIB, gt=0, description="The size of an upload once unpacked.")
    compression_ratio: int = Field(
        250, gt=0, description="How many times a file may grow when unpacked, once it is past 16 MiB."
    )
    files: int = Field(250_000, gt=0, description="The files in an upload, counting those in archives.")
    buildings: int = Field(200_000, gt=0, description="The buildings in an upload.")
    span_years: int = Field(30, gt=0, description="The years from a building's first reading to its last.")
    rows_per_building: int = Field(
        3_000_000, gt=0, description="The rows, and the intervals, of one building or weather station."
    )
    columns: int = Field(20_000, gt=0, description="The columns of a table.")
    workbook_bytes: int = Field(GIB, gt=0, description="The memory that opening one workbook may take.")
