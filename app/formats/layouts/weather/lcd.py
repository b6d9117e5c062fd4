"""NOAA's Local Climatological Data (LCD), in local standard time. Its summaries have no hourly cells."""

import re

from app.formats.columns import StampColumns
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock
from app.formats.layouts.layout import Decoder, Layout, TableRecogniser, service_layout
from app.formats.options import TableChoice


def _checked(cell: str) -> str:
    """A suspect value ends in s and an erroneous one is *. T is a trace of rain, and VRB a variable wind."""
    return "0" if cell == "T" else cell if re.fullmatch(r"[-+0-9.,]+", cell) else ""


def _lay_out(table: Table, _: TableChoice) -> Layout | None:
    if (date := table.find("date")) is None:
        return None
    layout = service_layout(
        table,
        StampColumns((date,)),
        "station",
        temperature="hourlydrybulbtemperature|hourlydrybulbtempc",
        dew_point="hourlydewpointtemperature|hourlydewpointtempc",
        humidity="hourlyrelativehumidity",
        wind_speed="hourlywindspeed",
        wind_direction="hourlywinddirection",
        pressure="hourlysealevelpressure",
        precipitation="hourlyprecipitation",
    )
    if "temperature" not in layout.values:
        return None
    layout.decoders = {index: Decoder((index,), _checked) for index in layout.values.values()}
    layout.clock = Clock(standard=True)
    # Version 1 numbers its stations and is always in °F. Version 2 comes in either unit, and does not say.
    if table.has("hourlydrybulbtempc"):
        layout.units["temperature"] = "C"
    elif layout.key is not None and re.fullmatch(
        r"\w?[0-9]{9,10}(\.0)?", next(table.examples(layout.key), "")
    ):
        layout.units["temperature"] = "F"
    return layout


RECOGNISER = TableRecogniser("NOAA LCD", _lay_out)
