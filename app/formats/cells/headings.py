"""What a column's heading says about it."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from app.formats.cells.units import ENERGY_UNITS, TEMPERATURE_UNITS, energy_unit

Role = Literal[
    "stamp", "building", "meter", "site", "energy", "temperature", "extra", "unit", "other", "unknown"
]
Flow = Literal["delivered", "received", "net"]


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


_STAMP = vocabulary(
    "timestamp timestamps time date datetime dt ts ds stamp dttm datum zeit uhrzeit zeitstempel fecha hora "
    "heure horodate tid dato tidspunkt tijd"
)
_END = vocabulary("end ending ended to until he stop")
_PERIOD = _END | vocabulary(
    "start starting begin beginning from period interval hour hr day month year minute"
)
_ZONE = vocabulary("utc gmt z")
_STAMP_FILLER = _ZONE | vocabulary(
    "local of at and the read reading measurement observation valid iso unix epoch standard prevailing lst "
    "est edt cst cdt mst mdt pst pdt cet cest bst dd mm yy yyyy hh ss s ms"
)
_FLOWS: dict[Flow, frozenset[str]] = {
    "net": vocabulary("net"),
    "received": vocabulary("received export exported exports generation generated"),
    "delivered": vocabulary("delivered import imported imports"),
}
POWER = vocabulary("demand power load")
_ENERGY = POWER.union(
    *_FLOWS.values(),
    vocabulary(
        "energy usage use used consumption consumed eload value values observed reading readings quantity y "
        "electricity electric elec electrical gas verbrauch energie energi forbruk consommation consumo"
    ),
)
_ENERGY_FILLER = vocabulary(
    "meter metered total real active actual interval in per hour hourly daily day natural building whole "
    "site avg average mean grid measured of"
)
_TEMPERATURE = vocabulary(
    "temperature temperatures temp temperatur temperatura oat tout drybulb tavg tmpf tmpc t2m"
)
_TEMPERATURE_FILLER = vocabulary(
    "outdoor outside out air dry bulb ambient external exterior ext oa db avg average mean hourly daily deg "
    "degrees degree in weather site 2m 2 m"
)
_NOT_OUTDOOR = vocabulary(
    "dew wet indoor inside room zone supply return water soil min max minimum maximum feels apparent setpoint"
)
_IDENTIFIER = vocabulary("id name number no nr code ref key identifier")
_IDENTIFIED: dict[Role, frozenset[str]] = {
    "building": vocabulary("building bldg alias facility property premise premises"),
    "meter": vocabulary("meter mpan mprn nmi"),
    "site": vocabulary("site station location city campus weather"),
}
_OTHER = vocabulary(
    "cost costs price charge charges rate tariff amount usd eur gbp quality status flag flags estimated note "
    "notes comment comments type duration length index unnamed row voltage volts current amps factor pf "
    "frequency reactive kvar kvarh kva kvah co2 emissions account address customer weekday week dow dst "
    "timezone tz offset season hdd cdd lat lon latitude longitude sqft sqm area tou multiplier visibility "
    "gust snow uv elevation"
)
_EXTRAS: dict[str, str] = {
    "humidity": r"(relative |rel )?(humidity|hum|rh|relh)",
    "dew_point": r"dew( ?point)?( temp| temperature)?",
    "wind_direction": r"wind (direction|dir)",
    "wind_speed": r"wind( speed)?|wspd",
    "solar": r"ghi|solar|(solar |global |global horizontal )?(radiation|irradiance)",
    "cloud_cover": r"cloud( cover| coverage)?|clouds",
    "pressure": r"(sea (lvl|level) |air )?pressure",
    "precipitation": r"precipitation|precip( depth ?1 ?hr)?|rain|rainfall",
    "precipitation_6h": r"precip depth ?6 ?hr",
    "occupancy": r"occupancy|occupants|occupied|occ|headcount",
    "holiday": r"(is )?holiday",
}
_EXTRA_FILLER = vocabulary(
    "pct percent m s ms mps mph km h kmh kph knots w m2 wm2 hpa mbar mm in deg degrees count outdoor mean avg"
) | frozenset(TEMPERATURE_UNITS)
_VOCABULARY = _STAMP.union(
    _PERIOD - {"he", "to"},
    _ENERGY - {"y"},
    _TEMPERATURE,
    _IDENTIFIER,
    *_IDENTIFIED.values(),
    vocabulary("utc local air outdoor outside dew wind speed direction cloud coverage relative humidity"),
)
_UNIT_INSIDE = re.compile(r"(?i:kwh|mwh|mmbtu|kbtu|kvarh?|kvah?)|kW(?![a-z])")
_SPELLED_OUT = re.compile(r"(?:(k)ilo|(m)ega)?watt[ -]?hours?")


@dataclass(frozen=True)
class Heading:
    text: str
    role: Role
    words: frozenset[str]
    plain: bool = True
    """Every word is a known one, so the heading is not somebody's name for a building."""
    unit: str | None = None
    variable: str | None = None

    @property
    def flow(self) -> Flow | None:
        return next((flow for flow, names in _FLOWS.items() if names & self.words), None)

    @property
    def marks_end(self) -> bool:
        return bool(self.words & _END)

    @property
    def in_utc(self) -> bool:
        return bool(self.words & _ZONE) and not re.search(r"(?i)(utc|gmt) ?[+-] ?0*[1-9]", self.text)


def words(text: str) -> list[str]:
    """The lower-case words of a heading or a file name, however they were joined."""
    text = unicodedata.normalize("NFKD", text[:200].replace("º", "°"))
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = _UNIT_INSIDE.sub(lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    text = _SPELLED_OUT.sub(lambda unit: f" {unit[1] or unit[2] or ''}wh ", text)
    return [part for word in re.findall(r"[^\W_]+", text) for part in _unjoined(word)]


def _unjoined(word: str) -> list[str]:
    if word not in _VOCABULARY:
        for cut in range(3, len(word)):
            first, rest = word[:cut], word[cut:]
            if first in _VOCABULARY and (rest in _VOCABULARY or (first in _TEMPERATURE and rest in "cf")):
                return [first, rest]
    return [word]


@lru_cache(maxsize=4096)
def understand(text: str) -> Heading:
    ordered = words(text)
    found = frozenset(ordered)
    if not found:
        return Heading(text, "other", found)
    if (found & _STAMP and found <= _STAMP | _PERIOD | _STAMP_FILLER | _ENERGY | {"meter"}) or (
        found & (_PERIOD | _ZONE) and found <= _PERIOD | _STAMP_FILLER and "reading" not in found
    ):
        return Heading(text, "stamp", found)
    for role, names in _IDENTIFIED.items():
        if found & names and found <= names | _IDENTIFIER:
            return Heading(text, role, found)
    if found == {"id"}:
        return Heading(text, "meter", found)
    if found & {"unit", "units", "uom"} and found <= {"unit", "units", "uom", "of", "measure"} | _ENERGY:
        return Heading(text, "unit", found)
    degrees = next((TEMPERATURE_UNITS[word] for word in ordered if word in TEMPERATURE_UNITS), None)
    core = " ".join(word for word in ordered if word not in _EXTRA_FILLER)
    for variable, pattern in _EXTRAS.items():
        if re.fullmatch(pattern, core):
            return Heading(text, "extra", found, unit=degrees, variable=variable)
    outdoor = _TEMPERATURE | _TEMPERATURE_FILLER | frozenset(TEMPERATURE_UNITS)
    if found & _TEMPERATURE or {"dry", "bulb"} <= found or (degrees and ("°" in text or "t" in found)):
        if found & _NOT_OUTDOOR:
            return Heading(text, "other", found)
        degrees = degrees or ("F" if "tmpf" in found else "C" if "tmpc" in found else None)
        return Heading(text, "temperature", found, found <= outdoor, degrees)
    return _energy_or_other(text, ordered)


def _energy_or_other(text: str, ordered: list[str]) -> Heading:
    found = frozenset(ordered)
    spellings = {word for word in ordered if energy_unit(word)}
    plain = found <= _ENERGY | _ENERGY_FILLER | spellings
    if not plain:
        # In a building's name, W is more often west than watts.
        spellings -= {"w", "mj", "gj", "cf", "m3"}
    unit = next((energy_unit(word) for word in ordered if word in spellings), None)
    known = _OTHER | _ENERGY | _ENERGY_FILLER | _IDENTIFIER | _STAMP | _PERIOD | frozenset(ENERGY_UNITS)
    if "$" in text or (found & _OTHER and all(word in known or word.isdigit() for word in found)):
        return Heading(text, "other", found)
    if unit or (found & _ENERGY and plain):
        return Heading(text, "energy", found, plain, unit)
    return Heading(text, "unknown", found, plain=False)
