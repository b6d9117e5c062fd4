"""NREL's National Solar Radiation Database (NSRDB), and the files of its System Advisor Model."""

from app.formats.columns import stamp_columns
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock
from app.formats.layouts.layout import Layout, TableRecogniser, service_layout
from app.formats.layouts.titles import offset_in, titled
from app.formats.layouts.typical import refuse_by_name
from app.formats.options import TableChoice


def _lay_out(table: Table, options: TableChoice) -> Layout | None:
    if not table.has("year", "month", "day", "hour") or not (places := titled(table, "time zone")):
        return None
    place, stamps = places[0], stamp_columns(table)
    if stamps is None or "latitude" not in place:
        return None
    refuse_by_name(f"{place.get('source', '')} {place.get('version', '')}", table.file, options)
    layout = service_layout(
        table,
        stamps,
        temperature="temperature|tdry",
        dew_point="dew point|tdew",
        humidity="relative humidity|rh",
        wind_speed="wind speed|wspd",
        wind_direction="wind direction|wdir",
        pressure="pressure|pres",
        solar="ghi",
    )
    offset = offset_in(place["time zone"], 60)
    local = offset_in(place.get("local time zone", ""), 60)
    layout.units["temperature"], layout.station = "C", f"{place['latitude']} {place.get('longitude')}"
    layout.clock = Clock(offset, local=(offset or None) if local is None else local)
    return layout if "temperature" in layout.values else None


RECOGNISER = TableRecogniser("NSRDB", _lay_out)
