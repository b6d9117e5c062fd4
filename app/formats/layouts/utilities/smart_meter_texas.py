"""Smart Meter Texas: a row for each quarter hour of consumption, and another for surplus generation."""

from app.formats.cells.dates import read_time
from app.formats.columns import StampColumns
from app.formats.files.tables import Table
from app.formats.layouts.layout import Decoder, Layout, TableRecogniser
from app.formats.options import TableChoice


def _start(start: str, end: str) -> str:
    """The hour that repeats in autumn opens with a row from 02:00 to 01:15."""
    return "01:00" if (read_time(start)[0], read_time(end)[0]) == (7200, 4500) else start


def _estimated(code: str) -> str:
    return "1" if code.upper() == "E" else "0"


def _lay_out(table: Table, _: TableChoice) -> Layout | None:
    date, start, energy = map(table.find, ("usage_date", "usage_start_time", "usage_kwh"))
    if date is None or start is None or energy is None or not table.has("esiid"):
        return None
    layout = Layout(StampColumns((date,), (start,)), table.find("esiid"), values={"energy": energy})
    layout.decoders[start], layout.date_order = Decoder((start, table.find("usage_end_time")), _start), "mdy"
    if (direction := table.find("consumption_surplusgeneration", "consumption_generation")) is not None:
        layout.channels = [direction]
    if (quality := table.find("estimated_actual")) is not None:
        layout.values["estimated"], layout.decoders[quality] = quality, Decoder((quality,), _estimated)
    return layout


RECOGNISER = TableRecogniser("Smart Meter Texas", _lay_out)
