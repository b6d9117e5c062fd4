"""Units of energy, power and temperature, and the heat content of a fuel."""

import re

KWH_PER: dict[str, float] = {
    "kWh": 1.0,
    "Wh": 1e-3,
    "MWh": 1e3,
    "therms": 29.307107,
    "kBtu": 0.29307107,
    "MMBtu": 293.07107,
    "MJ": 1 / 3.6,
    "GJ": 1000 / 3.6,
    "GWh": 1e6,
    "Btu": 0.29307107e-3,
    "J": 1 / 3.6e6,
    "kJ": 1 / 3600,
    "ton-hours": 3.5168528,
}
KW_PER: dict[str, float] = {"kW": 1.0, "W": 1e-3, "MW": 1e3, "tons": KWH_PER["ton-hours"]} | {
    f"{unit}/h": KWH_PER[unit] for unit in ("Btu", "kBtu", "MMBtu")
}
CONVERTED = (*KWH_PER, *KW_PER)
UNKNOWN_UNIT = "an unknown unit"

ENERGY_UNITS: dict[str, str] = {unit.lower().replace("/", ""): unit for unit in CONVERTED} | {
    "therm": "therms",
    "thm": "therms",
    "dth": "MMBtu",
    "kilowatt": "kW",
    "kilowatts": "kW",
    "watt": "W",
    "watts": "W",
    "megawatt": "MW",
    "megawatts": "MW",
    "kwhr": "kWh",
    "joule": "J",
    "joules": "J",
    "megajoules": "MJ",
    "gigajoules": "GJ",
    "btus": "Btu",
    "dekatherms": "MMBtu",
    "tonh": "ton-hours",
    "rth": "ton-hours",
    "trh": "ton-hours",
    "ton": "tons",
    "mbh": "kBtu/h",
}
"""Each spelling, in lower case, and its unit."""

_CUBIC_FOOT, _GALLON, _POUND = 0.028316846592, 3.785411784, 0.45359237
AMOUNTS: dict[str, tuple[str, float]] = {
    unit: (kind, size)
    for kind, sizes in {
        "gas": {
            "m3 nm3 sm3": 1.0,
            "cf scf ft3": _CUBIC_FOOT,
            "ccf hcf": 1e2 * _CUBIC_FOOT,
            "mcf kcf": 1e3 * _CUBIC_FOOT,
            "mmcf": 1e6 * _CUBIC_FOOT,
        },
        "liquid": {"litres liters": 1.0, "gal gallons": _GALLON, "kgal": 1e3 * _GALLON},
        "mass": {
            "kg": 1.0,
            "tonnes": 1e3,
            "lb lbs pounds": _POUND,
            "klb klbs": 1e3 * _POUND,
            "mmlb": 1e6 * _POUND,
        },
        # A thousand pounds to some and a million to others, so it converts to nothing else.
        "mlb": {"mlb mlbs": 1.0},
    }.items()
    for units, size in sizes.items()
    for unit in units.split()
}
"""Units that need a heat content, each with its kind, and its size in that kind's first unit."""
FOREIGN_UNITS = frozenset([*AMOUNTS, "mbtu"])
"""Units that a meter may count in, but that are not energy. An MBtu is a thousand Btu to some and a million
to others."""
_HEAT_CONTENT = re.compile(
    r"([0-9]{1,12}(?:\.[0-9]{1,20})?|\.[0-9]{1,20}) *([a-z-]+) *(?:/| per ) *([a-z3]+)"
)

TEMPERATURE_UNITS: dict[str, str] = {
    spelling: unit
    for unit, spellings in {
        "C": "c degc celsius centigrade",
        "F": "f degf fahrenheit",
        "K": "k kelvin",
    }.items()
    for spelling in spellings.split()
}


def energy_unit(word: str) -> str | None:
    """The unit that a lower-case word names, whether or not it can be converted."""
    return ENERGY_UNITS.get(word) or (word if word in FOREIGN_UNITS else None)


def heat_contents(text: str) -> dict[str, float]:
    """The kWh in one of each unit that a text such as `39 MJ/m3 and 1194 Btu/lb` serves."""
    found: dict[str, float] = {}
    for part in re.split(r", +| and ", text.lower().replace("³", "3")):
        match = _HEAT_CONTENT.fullmatch(part.strip())
        energy = match and KWH_PER.get(ENERGY_UNITS.get(match[2], ""))
        amount = match and (AMOUNTS.get(match[3]) or AMOUNTS.get(f"{match[3]}s"))
        if not match or not energy or not amount or not float(match[1]):
            raise ValueError(
                "Give a positive number with a unit of energy over one of volume or mass, such as "
                "1.037 therms/ccf, 39 MJ/m3 or 1194 Btu/lb."
            )
        per_size = float(match[1]) * energy / amount[1]
        served = {unit: per_size * size for unit, (kind, size) in AMOUNTS.items() if kind == amount[0]}
        if served.keys() & found.keys():
            raise ValueError("Give one heat content for gas, one for liquids and one for mass, at most.")
        found |= served
    return found
