"""Airport reports (ASOS and METAR) from the Iowa Environmental Mesonet."""

import re

from app.formats.cells.dates import read_time, split_stamp
from app.formats.columns import StampColumns
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock
from app.formats.layouts.layout import Decoder, Layout, TableRecogniser, service_layout
from app.formats.notes import choice
from app.formats.options import TableChoice


def _trace_is_none(cell: str) -> str:
    return "0" if cell == "T" else cell


def _in_utc(table: Table, stamp: int) -> bool:
    """The user chose the clock when downloading. Only a report's own text, such as 071353Z, shows which."""
    if (report := table.find("metar")) is not None:
        for row in table.sample():
            if sent := re.search(r"\b[0-9]{2}([0-9]{4})Z\b", row[report]):
                return read_time(sent[1])[0] == read_time(split_stamp(row[stamp])[1])[0]
    return table.headings[stamp].in_utc


def _lay_out(table: Table, options: TableChoice) -> Layout | None:
    stamp = table.find("valid", "valid(utc)")
    if stamp is None or table.find("tmpf", "tmpc") is None:
        return None
    layout = service_layout(
        table,
        StampColumns((stamp,)),
        "station",
        temperature="tmpc|tmpf",
        dew_point="dwpc|dwpf",
        humidity="relh",
        wind_speed="sknt|sped",
        wind_direction="drct",
        pressure="mslp",
        precipitation="p01m|p01i",
    )
    layout.units["dew_point"] = "C" if table.has("dwpc") else "F"
    if (rain := layout.values.get("precipitation")) is not None:
        layout.decoders[rain] = Decoder((rain,), _trace_is_none)
    if _in_utc(table, stamp):
        layout.clock = Clock(offset=0)
    elif not options.weather_timezone:
        message = "The stamps are taken as local time. If the download was in UTC, set {option} to UTC."
        table.notes.assume(choice(message, "weather_timezone", ["UTC"], table.file))
    return layout


RECOGNISER = TableRecogniser("ASOS", _lay_out)
