"""NOAA's Integrated Surface Database as CSV (global-hourly), where +0044,5 is 4.4 °C and a quality code."""

import re

from app.formats.columns import StampColumns
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock
from app.formats.layouts.layout import Decoder, Layout, TableRecogniser, service_layout
from app.formats.options import TableChoice

FAILED = ("2", "3", "6", "7")
"""The quality codes for suspect and erroneous."""
_CODED = re.compile(r"([-+]?[0-9]{4,5}),(\w)")


def _tenths(cell: str) -> str:
    match = _CODED.fullmatch(cell)
    if not match:
        return cell
    missing = set(match[1].lstrip("+-")) == {"9"}
    return "" if missing or match[2] in FAILED else str(int(match[1]) / 10)


def _wind_speed(cell: str) -> str:
    """The cell gives direction, its quality, the kind of wind, speed and its quality."""
    return _tenths(",".join(cell.split(",")[3:]))


def _lay_out(table: Table, _: TableChoice) -> Layout | None:
    date, air = table.find("date"), table.find("tmp")
    if date is None or air is None or not any(map(_CODED.fullmatch, table.examples(air))):
        return None
    layout = service_layout(
        table,
        StampColumns((date,)),
        "station",
        temperature="tmp",
        dew_point="dew",
        pressure="slp",
        wind_speed="wnd",
    )
    for variable, index in layout.values.items():
        layout.decoders[index] = Decoder((index,), _wind_speed if variable == "wind_speed" else _tenths)
    layout.units["temperature"], layout.clock = "C", Clock(offset=0)
    return layout


RECOGNISER = TableRecogniser("NOAA ISD", _lay_out)
