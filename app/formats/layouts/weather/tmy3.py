"""The CSV layout of TMY3, in which actual years are also sold. Its hours run from 01:00 to 24:00."""

from app.formats.columns import StampColumns
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock
from app.formats.layouts.layout import Decoder, Layout, TableRecogniser, service_layout
from app.formats.layouts.titles import offset_in
from app.formats.options import TableChoice


def _known(cell: str) -> str:
    return "" if cell.startswith("-9900") else cell


def _lay_out(table: Table, _: TableChoice) -> Layout | None:
    date, time = table.find("date (mm/dd/yyyy)"), table.find("time (hh:mm)")
    if date is None or time is None or not table.has("dry-bulb (c)"):
        return None
    layout = service_layout(
        table,
        StampColumns((date,), (time,)),
        temperature="dry-bulb (c)",
        dew_point="dew-point (c)",
        humidity="rhum (%)",
        wind_speed="wspd (m/s)",
        wind_direction="wdir (degrees)",
        pressure="pressure (mbar)",
        solar="ghi (w/m^2)",
    )
    layout.decoders = {index: Decoder((index,), _known) for index in layout.values.values()}
    place = table.preamble[0] if table.preamble else []
    offset = offset_in(place[3], 60) if len(place) > 3 else None
    layout.clock, layout.date_order = Clock(offset, offset is None, offset, closes=60), "mdy"
    return layout


RECOGNISER = TableRecogniser("TMY3", _lay_out)
