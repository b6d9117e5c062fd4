"""Meteostat. Its bulk files are in UTC and °C, and an export is in what the user chose."""

import re

from app.formats.cells.dates import is_stamp
from app.formats.cells.numbers import is_number
from app.formats.columns import stamp_columns
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock
from app.formats.layouts.layout import Layout, TableRecogniser, service_layout
from app.formats.notes import choice
from app.formats.options import TableChoice

_BULK = "date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco"


def _header(rows: list[list[str]]) -> list[str] | None:
    """The older bulk files have no headings."""
    names = _BULK.split()

    def fits(row: list[str]) -> bool:
        hourly = len(row) == len(names) and is_stamp(row[0]) and re.fullmatch(r"[012]?[0-9]", row[1])
        return bool(hourly) and all(is_number(cell) for cell in row[2:] if cell)

    filled = [row for row in rows if any(row)]
    return names if filled and all(map(fits, filled)) and ":" not in filled[0][0] else None


def _lay_out(table: Table, options: TableChoice) -> Layout | None:
    own = table.find("rhum", "temp_source", "coco", "wpgt", "tsun")
    if own is None or table.find("temp", "tavg") is None or (stamps := stamp_columns(table)) is None:
        return None
    layout = service_layout(
        table,
        stamps,
        "station",
        temperature="temp|tavg",
        dew_point="dwpt",
        humidity="rhum",
        wind_speed="wspd",
        wind_direction="wdir",
        pressure="pres",
        precipitation="prcp",
    )
    if table.has("temp_source") or table.names == _BULK.split():
        layout.units["temperature"], layout.clock = "C", Clock(offset=0)
    elif table.has("temp") and not options.weather_timezone:
        message = "The stamps are taken as local time. If the download was in UTC, set {option} to UTC."
        table.notes.assume(choice(message, "weather_timezone", ["UTC"], table.file))
    return layout


RECOGNISER = TableRecogniser("Meteostat", _lay_out, _header)
