"""Readings in kWh and temperatures in °C, with what cannot be right refused or left missing."""

import numpy as np

from app.core.series import DAY, HOUR, BoolArray, FloatArray
from app.errors import InvalidInput, Problem
from app.formats.cells.units import AMOUNTS, CONVERTED, KW_PER, KWH_PER, UNKNOWN_UNIT, heat_contents
from app.formats.intake.readings import Facts
from app.formats.notes import Notes, choice, count, refusal
from app.formats.spill import Columns

MOST_UNREADABLE = 0.1
HOTTEST_C, COLDEST_C = 60.0, -90.0
"""Just past the records for outdoor air."""
_EXAMPLES = {
    "gas": "1.037 therms/ccf or 39 MJ/m3",
    "liquid": "138 kBtu/gal",
    "mass": "1194 Btu/lb",
    "mlb": "1194 kBtu/mlb",
}
_UNIT_NAMES = {"C": "Celsius", "F": "Fahrenheit", "K": "kelvin"}


def readable(columns: Columns, name: str, file: str, notes: Notes, building: str | None = None) -> FloatArray:
    """A column with its unreadable cells made missing, if they are few."""
    values = columns[name]
    bad = np.isinf(values)
    if not bad.any():
        return values
    line, cells = int(columns["line"][bad.argmax()]), int(bad.sum())
    what = "reading" if name in ("energy", "received") else name.replace("_", " ")
    message = f"The {what}{f' of {building}' if building else ''} is not a plausible number"
    message += f", like {count(cells, 'cell')} in all" if cells > 1 else ""
    good = int(np.isfinite(values).sum())
    if name in ("energy", "received", "temperature") and (cells > max(2, MOST_UNREADABLE * good) or not good):
        message += ". Write plain numbers with one decimal mark throughout, and leave missing ones blank."
        raise refusal(Problem(message, file, line, building))
    notes.warn(Problem(f"{message}, and is left missing.", file, line, building))
    return np.where(bad, np.nan, values)


def unit_of_energy(facts: Facts, lengths: FloatArray | int, building: str, notes: Notes) -> str:
    options, stated = facts.options, facts.units.get("energy")
    if options.energy_unit:
        if stated not in (None, UNKNOWN_UNIT, options.energy_unit):
            message = (
                f"The file says {stated}, but it is read as {options.energy_unit} because of {{option}}."
            )
            notes.warn(choice(message, "energy_unit", CONVERTED, facts.file))
        stated = options.energy_unit
    if kwh := _heat_contents(facts).get(stated or ""):
        notes.assume(Problem(f"One {stated} is taken as {kwh:.5g} kWh, by the heat content.", facts.file))
    elif stated and stated not in CONVERTED:
        raise _not_energy(stated, facts, building)
    if stated:
        return stated
    if facts.maybe_power and np.any(lengths != HOUR):
        message = "The heading names no unit, and could mean energy or power. Set {option} to kWh or kW."
        raise refusal(choice(message, "energy_unit", ["kWh", "kW"], facts.file))
    message = "No unit is named for the readings, so they are taken as kWh. If not, set {option}."
    notes.assume(choice(message, "energy_unit", CONVERTED, facts.file))
    return "kWh"


def _not_energy(unit: str, facts: Facts, building: str) -> InvalidInput:
    meter = f"{'gas meter' if facts.fuel == 'gas' else 'meter'} {building}"
    message = f"The readings of the {meter} are in {unit}, which cannot be converted to energy"
    if unit in AMOUNTS:
        message += (
            " without a heat content. Give one with the option heat_content (--heat-content), in a form such "
            f"as {_EXAMPLES[AMOUNTS[unit][0]]}. Or give"
        )
    else:
        message += ". Give"
    message += " them in kWh or therms, or set {option}: no percentage score depends on the unit."
    return refusal(choice(message, "energy_unit", CONVERTED, facts.file, building=building))


def in_kwh(values: FloatArray, unit: str, lengths: FloatArray | int | None, facts: Facts) -> FloatArray:
    """`lengths` is None for bills."""
    if unit in AMOUNTS:
        return values * _heat_contents(facts)[unit]
    if unit in KW_PER:
        if lengths is None:
            message = f"A bill's {unit} is its peak demand, not its use. Name the use with {{option}}."
            raise refusal(choice(message, "energy_column", file=facts.file))
        return values * (KW_PER[unit] * lengths / HOUR)
    return values if unit == "kWh" else values * KWH_PER[unit]


def _heat_contents(facts: Facts) -> dict[str, float]:
    return heat_contents(facts.options.heat_content) if facts.options.heat_content else {}


def in_celsius(values: FloatArray, unit: str) -> FloatArray:
    return values if unit == "C" else (values - 32) / 1.8 if unit == "F" else values - 273.15


def temperatures(columns: Columns, facts: Facts, notes: Notes) -> tuple[FloatArray, str]:
    """The outdoor temperature in °C, and the unit that it was written in."""
    options, values = facts.options, readable(columns, "temperature", facts.file, notes)
    unit = options.temperature_unit or facts.units.get("temperature")
    if unit and unit not in _UNIT_NAMES:
        raise refusal(
            Problem(f"The temperatures are given in {unit}, which is no unit for them.", facts.file)
        )
    if np.isnan(low := np.fmin.reduce(values, initial=np.nan)):
        return values, unit or "C"
    high = np.fmax.reduce(values)
    if unit == "C" and low > COLDEST_C and high < 45:
        return values, unit
    known = values[~np.isnan(values)]
    likely = _likely_unit(known, float(np.ptp(columns["minutes"][~np.isnan(values)])))
    if unit is None:
        unit = _assumed_unit(likely, known, facts.file, notes)
    celsius = in_celsius(values, unit)
    impossible = (celsius > HOTTEST_C) | (celsius < COLDEST_C)
    sure = likely not in (None, unit, "maybe C")
    if sure and (not options.temperature_unit or impossible.mean() > 0.01):
        row = int(np.argmax(impossible) if impossible.any() else np.nanargmax(values))
        message = (
            f"The temperatures are said to be {_UNIT_NAMES[unit]}, but they look like "
            f"{_UNIT_NAMES[str(likely)]}: they run from {low:g} to {high:g}. "
            f"Correct the heading, or set {{option}} to {likely}."
        )
        raise refusal(choice(message, "temperature_unit", _UNIT_NAMES, facts.file, int(columns["line"][row])))
    return _without(celsius, impossible, columns, facts.file, notes), unit


def _likely_unit(known: FloatArray, span: float) -> str | None:
    """Only extremes tell: no outdoor air is 60 °C, and few places stay under 45 °F for ten months."""
    if np.mean((known > 180) & (known < 335)) > 0.5:
        return "K"
    # Codes for a missing value, such as -999 and 999.9, say nothing about the unit.
    air = known[(known > -80) & (known < 135) & (known != 99.9)]
    if not len(air):
        return None
    if np.mean(air > HOTTEST_C) > 0.01 or air.mean() > 45:
        return "F"
    top = np.quantile(air, 0.99)
    if span >= 300 * DAY and top < 45:
        return "C"
    return "maybe C" if top <= 32 or (span >= 180 * DAY and top < 50) else None


def _assumed_unit(likely: str | None, known: FloatArray, file: str, notes: Notes) -> str:
    extent = f"The temperatures name no unit and run from {known.min():g} to {known.max():g}"
    if likely is None:
        message = f"{extent}, which could be Celsius or Fahrenheit. Set {{option}} to C or F."
        raise refusal(choice(message, "temperature_unit", ["C", "F"], file))
    unit = likely.removeprefix("maybe ")
    message = (
        f"The temperatures name no unit. By their range they are {_UNIT_NAMES[unit]}; if not, set {{option}}."
    )
    notes.assume(choice(message, "temperature_unit", _UNIT_NAMES, file))
    return unit


def _without(
    values: FloatArray, impossible: BoolArray, columns: Columns, file: str, notes: Notes
) -> FloatArray:
    if not impossible.any():
        return values
    cells = count(int(impossible.sum()), "cell")
    message = f"No outdoor air has this temperature, so it is left missing ({cells})."
    notes.warn(Problem(message, file, int(columns["line"][impossible.argmax()])))
    return np.where(impossible, np.nan, values)
