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
}
KW_PER: dict[str, float] = {"kW": 1.0, "W": 1e-3, "MW": 1e3}

ENERGY_UNITS: dict[str, str] = {unit.lower(): unit for unit in [*KWH_PER, *KW_PER]} | {
    "therm": "therms",
    "thm": "therms",
    "dth": "MMBtu",
    "kilowatt": "kW",
    "kilowatts": "kW",
    "watt": "W",
    "watts": "W",
}
"""Each spelling, in lower case, and its unit."""

FOREIGN_UNITS = frozenset(
    [
        "ccf",
        "mcf",
        "cf",
        "hcf",
        "m3",
        "ft3",
        "gal",
        "gallons",
        "litres",
        "liters",
        "lbs",
        "klbs",
        "btu",
        "gwh",
    ]
)
"""Units that a meter may count in, but that are not converted. Most need a heat content."""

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
