"""Environment and Climate Change Canada's historical data, by the hour or by the day."""

from app.formats.columns import StampColumns
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock
from app.formats.layouts.layout import Decoder, Layout, TableRecogniser, service_layout
from app.formats.options import TableChoice


def _degrees(tens: str) -> str:
    return f"{tens}0" if tens.isdecimal() else ""


def _lay_out(table: Table, _: TableChoice) -> Layout | None:
    date = table.find("date/time (lst)", "date/time (utc)", "date/time", "date/heure (hnl)", "date/heure")
    if date is None or table.find("climate id", "id climatologique", "temp flag", "mean temp flag") is None:
        return None
    layout = service_layout(
        table,
        StampColumns((date,)),
        "climate id|id climatologique",
        temperature="temp (°c)|mean temp (°c)|temp moy.(°c)",
        dew_point="dew point temp (°c)|point de rosée (°c)",
        humidity="rel hum (%)|hum. rel (%)",
        wind_speed="wind spd (km/h)|vit. du vent (km/h)",
        wind_direction="wind dir (10s deg)",
        pressure="stn press (kpa)",
        precipitation="precip. amount (mm)|total precip (mm)",
    )
    if (direction := layout.values.get("wind_direction")) is not None:
        layout.decoders[direction] = Decoder((direction,), _degrees)
    layout.units["temperature"] = "C"
    layout.clock = Clock(offset=0) if table.headings[date].in_utc else Clock(standard=True)
    return layout if "temperature" in layout.values else None


RECOGNISER = TableRecogniser("Environment Canada", _lay_out)
