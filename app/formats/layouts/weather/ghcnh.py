"""NOAA's Global Historical Climatology Network hourly (GHCNh), versions 1.0 and 1.1."""

from app.formats.columns import stamp_columns
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock
from app.formats.layouts.layout import Decoder, Layout, TableRecogniser, service_layout
from app.formats.options import TableChoice

_FAILED = ("2", "3", "6", "7")
_REMOVE_WITH_5 = ("220", "221", "222", "223", "347", "348")
"""The sources whose quality code 5 means removed. From the others it means good."""


def _checked(value: str, quality: str, source: str) -> str:
    quality, source = quality.removesuffix(".0"), source.removesuffix(".0")
    failed = quality in _FAILED or quality.islower() or (quality == "5" and source in _REMOVE_WITH_5)
    return "" if failed else value


def _direction(value: str, quality: str, source: str) -> str:
    return "" if value.startswith("999") else _checked(value, quality, source)


def _lay_out(table: Table, _: TableChoice) -> Layout | None:
    if (
        not table.has("temperature")
        or table.find("temperature_quality_code", "station_level_pressure") is None
    ):
        return None
    if (stamps := stamp_columns(table, table.find("date"))) is None:
        return None
    layout = service_layout(
        table,
        stamps,
        key="station|station_id",
        temperature="temperature",
        dew_point="dew_point_temperature",
        humidity="relative_humidity",
        wind_speed="wind_speed",
        wind_direction="wind_direction",
        pressure="sea_level_pressure",
    )
    for variable, index in layout.values.items():
        name = table.headings[index].text.lower()
        sources = index, table.find(f"{name}_quality_code"), table.find(f"{name}_source_code")
        layout.decoders[index] = Decoder(sources, _direction if variable == "wind_direction" else _checked)
    layout.units["temperature"], layout.clock = "C", Clock(offset=0)
    return layout


RECOGNISER = TableRecogniser("NOAA GHCNh", _lay_out)
