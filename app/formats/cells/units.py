"""Units of energy, power and temperature."""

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

_BY_VOLUME = "ccf mcf cf hcf scf m3 nm3 sm3 ft3 gal kgal gallons litres liters"
_BY_MASS = "lb lbs klb klbs mlb mlbs pounds kg tonnes"
FOREIGN_UNITS = frozenset(f"{_BY_VOLUME} {_BY_MASS} mbtu".split())
"""Units that a meter may count in, but that are not converted. They need a heat content, and an MBtu is a
thousand Btu to some and a million to others."""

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
