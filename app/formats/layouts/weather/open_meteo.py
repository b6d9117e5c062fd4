"""Open-Meteo. Whatever zone it names, it writes every stamp at the one offset in its title rows."""

from app.errors import Problem
from app.formats.columns import StampColumns
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock
from app.formats.layouts.layout import Layout, TableRecogniser
from app.formats.layouts.titles import offset_in, titled
from app.formats.notes import refusal
from app.formats.options import TableChoice, is_zone

_VARIABLES = {
    "temperature": "temperature_2m temperature_2m_mean",
    "dew_point": "dew_point_2m dewpoint_2m dew_point_2m_mean",
    "humidity": "relative_humidity_2m relativehumidity_2m relative_humidity_2m_mean",
    "wind_speed": "wind_speed_10m windspeed_10m wind_speed_10m_mean",
    "wind_direction": "wind_direction_10m winddirection_10m",
    "solar": "shortwave_radiation",
    "cloud_cover": "cloud_cover cloudcover",
    "pressure": "pressure_msl surface_pressure",
    "precipitation": "precipitation precipitation_sum rain",
}


def _lay_out(table: Table, _: TableChoice) -> Layout | None:
    stamp = table.find("time")
    if stamp is None or not any(heading.text.startswith("temperature_2m") for heading in table.headings):
        return None
    layout = Layout(StampColumns((stamp,)), table.find("location_id"), is_weather=True)
    names = [heading.text.partition(" (")[0] for heading in table.headings]
    for variable, spellings in _VARIABLES.items():
        if found := [names.index(name) for name in spellings.split() if name in names]:
            layout.values[variable] = found[0]
    if places := titled(table, "utc_offset_seconds"):
        if len({place["utc_offset_seconds"] for place in places}) > 1:
            message = "Its places are on different clocks. Download them in GMT, or one at a time."
            raise refusal(Problem(message, table.file))
        place = places[0]
        zone = place.get("timezone", "")
        local = zone if zone not in ("GMT", "UTC") and is_zone(zone) else None
        layout.clock = Clock(offset_in(place["utc_offset_seconds"], 1 / 60), local=local)
        layout.station = f"{place.get('latitude')} {place.get('longitude')}"
    return layout if "temperature" in layout.values else None


RECOGNISER = TableRecogniser("Open-Meteo", _lay_out)
