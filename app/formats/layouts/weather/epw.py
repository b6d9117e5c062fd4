"""EnergyPlus weather (EPW): eight title rows, no headings, and hours from 1 to 24 in standard time."""

from collections.abc import Sequence
from functools import partial

from app.formats.cells.numbers import spelled_number
from app.formats.columns import StampColumns
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock
from app.formats.layouts.layout import Decoder, Layout, TableRecogniser
from app.formats.layouts.titles import offset_in
from app.formats.layouts.typical import refuse_by_name
from app.formats.options import TableChoice

_TITLE_ROWS = 8
_FIELDS = {
    6: ("temperature", "Dry bulb (°C)", 99.9),
    7: ("dew_point", "Dew point (°C)", 99.9),
    8: ("humidity", "Relative humidity (%)", 999),
    9: ("pressure", "Pressure (Pa)", 999_999),
    13: ("solar", "Global horizontal radiation", 9999),
    20: ("wind_direction", "Wind direction", 999),
    21: ("wind_speed", "Wind speed (m/s)", 999),
}
"""Each field's variable and heading, and the value from which on it is missing."""


def _is_epw(rows: Sequence[list[str]]) -> bool:
    firsts = [row[0].upper() if row else "" for row in rows[:_TITLE_ROWS]]
    return len(firsts) == _TITLE_ROWS and (firsts[0], firsts[-1]) == ("LOCATION", "DATA PERIODS")


def _header(rows: list[list[str]]) -> list[str] | None:
    if not _is_epw(rows) or len(rows) <= _TITLE_ROWS or len(rows[_TITLE_ROWS]) <= min(_FIELDS):
        return None
    rest = range(5, len(rows[_TITLE_ROWS]))
    return ["Year", "Month", "Day", "Hour", "Minute", *(_FIELDS[i][1] if i in _FIELDS else "" for i in rest)]


def _below(missing: float, cell: str) -> str:
    return "" if spelled_number(cell, "point") >= missing else cell


def _lay_out(table: Table, options: TableChoice) -> Layout | None:
    if not _is_epw(table.preamble) or len(table.headings) <= min(_FIELDS):
        return None
    place = [*table.preamble[0], *[""] * 9]
    refuse_by_name(place[4], table.file, options)
    offset = offset_in(place[8], 60)
    # The minute is 0 or 60 in an hourly file. The records of a finer one are averaged over their hour.
    layout = Layout(StampColumns((0, 1, 2), (3,)), is_weather=True, station=f"{place[6]} {place[7]}")
    layout.clock = Clock(offset, offset is None, offset, closes=60)
    for index, (variable, _, missing) in _FIELDS.items():
        if index < len(table.headings):
            layout.values[variable] = index
            layout.decoders[index] = Decoder((index,), partial(_below, missing))
    return layout


RECOGNISER = TableRecogniser("EPW", _lay_out, _header, _TITLE_ROWS)
