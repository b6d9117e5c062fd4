"""What a column's heading says about it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from app.formats.cells.units import ENERGY_UNITS, TEMPERATURE_UNITS, UNKNOWN_UNIT, energy_unit

Role = Literal[
    "stamp",
    "building",
    "meter",
    "site",
    "account",
    "energy",
    "temperature",
    "extra",
    "unit",
    "other",
    "unknown",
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
_OPENS = vocabulary("start starting begin beginning from previous prior prev von")
_CLOSES = vocabulary("end ending to until through thru stop current present bis")
_COUNTS = vocabulary("read reading readings register index meter value usage use kwh wh")
_ZONE = vocabulary("utc gmt z")
_STAMP_FILLER = _ZONE | vocabulary(
    "local of at and the read reading measurement observation valid iso unix epoch standard prevailing lst "
    "est edt cst cdt mst mdt pst pdt cet cest bst dd mm yy yyyy hh ss s ms"
)
_FLOWS: dict[Flow, frozenset[str]] = {
    "net": vocabulary("net"),
    "received": vocabulary("received export exported exports generation generated surplus einspeisung"),
    "delivered": vocabulary("delivered import imported imports bezug"),
}
POWER = vocabulary("demand power load")
_ENERGY = POWER.union(
    *_FLOWS.values(),
    vocabulary(
        "energy usage use used consumption consumed eload value values observed reading readings quantity y "
        "electricity electric elec electrical gas verbrauch energie energi forbruk consommation consumo "
        "valeur wert verbruik"
    ),
)
_ENERGY_FILLER = vocabulary(
    "meter metered total real active actual interval in per hour hourly daily day natural building whole "
    "site avg average mean grid measured of facility"
)
_CARRIERS = vocabulary("steam chilled hot water chw heat heating cooling thermal fuel oil propane district")
SOLAR = vocabulary("pv solar photovoltaic production produced")
END_USES = SOLAR | vocabulary(
    "lighting lights hvac plug plugs fan fans pump pumps chiller chillers equipment ev battery phase l1 l2 l3"
)
BUILDING_WORDS = vocabulary(
    "building buildings bldg bld block wing tower annex annexe hall house home residence residential "
    "apartment apartments apt dorm dormitory lodging hotel motel office offices admin administration "
    "headquarters hq school elementary college university academy campus education classroom library gym "
    "gymnasium lab labs laboratory science hospital clinic health museum gallery theatre theater auditorium "
    "arena stadium pool church chapel center centre court courthouse store shop retail mall market "
    "supermarket restaurant cafe cafeteria dining warehouse depot factory plant workshop garage parking "
    "terminal facility premises property site tenant customer meter submeter assembly public food services "
    "utility religion industrial plaza street st avenue ave road rd"
)
DIRECTIONS = vocabulary("north south east west main")
_TARIFF = re.compile(
    r"\b(t[1-4]|(tariff|tarif|rate|tou|register) ?[1-4a-d]|[12] 8 [1-4]|(on|off|mid|part)?peak|"
    r"shoulder|day|night|ht|nt|hp|hc|(high|low|normal) (tariff|rate)|controlled load|e[1-4])\b"
)
_TARIFF_WORDS = vocabulary(
    "t1 t2 t3 t4 tariff tarif rate tou register 1 2 3 4 8 peak onpeak offpeak midpeak on off mid part super "
    "shoulder night ht nt hp hc high low normal"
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
_UNIT = vocabulary("unit units uom unite einheit")
_IDENTIFIER = vocabulary("id name number no nr code ref key identifier")
_IDENTIFIED: dict[Role, frozenset[str]] = {
    "building": vocabulary("building bldg alias facility property premise premises"),
    "meter": vocabulary("meter mpan mprn nmi"),
    "site": vocabulary("site station location city campus weather"),
}
_ACCOUNT = re.compile(
    r"(esi ?id|esiid|said|sa id|sp ?id|pod|prm|pdl|cups|ean|icp|mpxn|mpan core|zahlpunkt|(meter )?serial|"
    r"(customer |utility )?(account|acct)|service (agreement|account|point)|service id|"
    r"(usage|metering|meter|supply|delivery|connection) ?point|point of delivery)( (id|number|no|nr|code))?"
)
"""Utilities' own names for what they meter."""
_OTHER = vocabulary(
    "cost costs price charge charges rate tariff amount usd eur gbp quality status flag flags estimated note "
    "notes comment comments type duration length index unnamed row voltage volts current amps factor pf "
    "frequency reactive kvar kvarh kva kvah co2 emissions account address customer weekday week dow dst "
    "timezone tz offset season hdd cdd lat lon latitude longitude sqft sqm area tou multiplier visibility "
    "gust snow uv elevation thd dni dhi albedo zenith altimeter windchill heatindex humidex sunshine ceiling "
    "conditions wpgt tsun coco wdir prcp rhum dwpt"
)
_WEATHER = vocabulary(
    "wind gust humidity hum rh dew dewpoint pressure precip precipitation rain rainfall snowfall cloud "
    "radiation irradiance visibility"
)
_OTHER_FILLER = vocabulary("wind speed depth mph km kmh mi miles mm cm m ft pct percent surface solar angle")
_OTHER_UNIT = re.compile(
    r"(?i)[%°]|/ ?(m2|m²|m\^2|ft2|ft²|sq ?ft|sf)\b|[(\[](m/s|km/h|mph|knots|hpa|kpa|pa|mbar|psi|"
    r"inhg|mm|cm|in|inch|km|mi|ppm|lux|v|hz|cfm|gpm|l/s|wmo code)[)\]]"
)
_REACTIVE = vocabulary("kvar kvarh kva kvah varh vah")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,20})[)\]]")
_SHORT_UNITS = vocabulary("w mj gj cf m3 j kj ton tons lb kg pounds rth")
"""In a building's name, W is more often west than watts."""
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
_PER_HOUR = re.compile(
    r"(?<![a-z])(ton)s?[ _-]?(?:hours?|hrs?|h)(?![a-z0-9])|(btu) *(?:/|per|_)? *(?:hour|hr|h)(?![a-z0-9])"
)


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
        return flow_of(self.words)

    @property
    def marks_end(self) -> bool:
        return bool(self.words & _END)

    @property
    def in_utc(self) -> bool:
        return bool(self.words & _ZONE) and not re.search(r"(?i)(utc|gmt) ?[+-] ?0*[1-9]", self.text)


def flow_of(found: Iterable[str]) -> Flow | None:
    return next((flow for flow, names in _FLOWS.items() if not names.isdisjoint(found)), None)


def period_columns(headings: list[str]) -> list[tuple[int, int]]:
    """The pairs of columns whose headings could be the start and the end of a period."""
    found = [understand(heading).words for heading in headings[:40]]
    # A register's readings can look like a spreadsheet's dates.
    found = [frozenset() if each & _COUNTS and "date" not in each else each for each in found]
    starts = [index for index, each in enumerate(found) if each & _OPENS]
    ends = [
        i for i, each in enumerate(found) if (each & _CLOSES or each == {"read", "date"}) and i not in starts
    ]
    return [(start, end) for start in starts for end in ends]


def is_tariff(found: list[str]) -> bool:
    return bool(_TARIFF.search(" ".join(found)))


def is_part_of_a_meter(heading: Heading) -> bool:
    """Whether it names an end use, a direction or a tariff, and nothing else that could be a building."""
    known = END_USES | _ENERGY | _ENERGY_FILLER | _CARRIERS | _TARIFF_WORDS
    return all(word in known or energy_unit(word) for word in heading.words) and bool(
        heading.words & END_USES or heading.flow or is_tariff(words(heading.text))
    )


def unit_named(text: str) -> str | None:
    """The unit in a cell that is there to give one. None if the cell is blank."""
    if not (found := words(text)) or found in (["na"], ["n", "a"]):
        return None
    if _OTHER_UNIT.search(text) or "$" in text:
        return UNKNOWN_UNIT
    return next(filter(None, map(energy_unit, ["".join(found), *found])), UNKNOWN_UNIT)


def words(text: str) -> list[str]:
    """The lower-case words of a heading or a file name, however they were joined."""
    text = unicodedata.normalize("NFKD", text[:200].replace("º", "°"))
    text = "".join(c for c in text if not unicodedata.combining(c))
    text = _UNIT_INSIDE.sub(lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    text = _SPELLED_OUT.sub(lambda unit: f" {unit[1] or unit[2] or ''}wh ", text)
    text = _PER_HOUR.sub(lambda unit: f"{unit[1] or unit[2]}h ", text)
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
    if _ACCOUNT.fullmatch(" ".join(ordered)):
        return Heading(text, "account", found)
    if found & _UNIT and found <= _UNIT | _ENERGY | _TEMPERATURE | {"of", "measure", "measurement"}:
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
    tariff = _TARIFF_WORDS if is_tariff(ordered) and found & (_ENERGY | spellings) else frozenset()
    plain = found <= _ENERGY | _ENERGY_FILLER | spellings | tariff
    bracketed = [inside for inside in _BRACKETS.findall(text[:200]) if words(inside)]
    if not plain and not found <= _ENERGY | _ENERGY_FILLER | _CARRIERS | spellings:
        spellings -= _SHORT_UNITS - {words(inside)[0] for inside in bracketed if len(words(inside)) == 1}
    unit = next((energy_unit(word) for word in ordered if word in spellings), None)
    known = _OTHER | _ENERGY | _ENERGY_FILLER | _IDENTIFIER | _STAMP | _PERIOD | frozenset(ENERGY_UNITS)
    if found & _REACTIVE:
        return Heading(text, "other", found, unit=UNKNOWN_UNIT)
    if "$" in text or _OTHER_UNIT.search(text):
        return Heading(text, "other", found)
    priced = plain and tariff and (unit or found & _ENERGY - {"value"})
    if found & _OTHER and not priced and all(w in known or w in _OTHER_FILLER or w.isdigit() for w in found):
        return Heading(text, "other", found)
    if unit or (found & _ENERGY and plain):
        return Heading(text, "energy", found, plain, unit)
    outside = set(words(_BRACKETS.sub(" ", text[:200])))
    if outside & (_ENERGY | _CARRIERS) and outside <= _ENERGY | _ENERGY_FILLER | _CARRIERS:
        # What follows such a heading in brackets is its unit, even if it is not one that is known.
        known |= BUILDING_WORDS | DIRECTIONS
        stated = any(len(words(inside)) < 3 and not known.issuperset(words(inside)) for inside in bracketed)
        if stated or outside & _ENERGY:
            return Heading(text, "energy", found, plain=False, unit=UNKNOWN_UNIT if stated else None)
    if found & _WEATHER and not found & BUILDING_WORDS:
        return Heading(text, "other", found)
    return Heading(text, "unknown", found, plain=False)
