"""What a table's title rows say. They may hold a customer's details, so they are never quoted."""

import math
import re

from app.formats.cells.headings import unit_named, vocabulary, words
from app.formats.cells.numbers import spelled_number
from app.formats.cells.units import CONVERTED, UNKNOWN_UNIT, energy_unit
from app.formats.files.tables import Table

_UNIT = vocabulary("unit units uom unite einheit masseinheit unidad eenheid enhet")
_UNIT_FILLER = vocabulary("of measure measurement energy usage consumption reading readings de mesure")
_ALSO_NAMES = vocabulary("ton tons gal watt watts pounds")
_PER_AREA = re.compile(r"/ ?(m|ft)\^?[2²]")


def titled(table: Table, name: str) -> list[dict[str, str]]:
    """The title rows below a row of names that has this one, each by its lower-case names."""
    rows = [row for row in table.preamble if any(row)]
    for number, row in enumerate(rows):
        if name in (names := [cell.lower() for cell in row]):
            below = (dict(zip(names, cells, strict=False)) for cells in rows[number + 1 :])
            return [cells for cells in below if name in cells]
    return []


def offset_in(text: str, minutes_each: float) -> float | None:
    """Minutes ahead of UTC, from a number of hours or seconds."""
    minutes = spelled_number(text, "point") * minutes_each
    return float(round(minutes)) if math.isfinite(minutes) and abs(minutes) <= 14 * 60 else None


def title_units(table: Table) -> set[str]:
    """The unit under or beside a label such as `Unit`, or else each that a title mentions."""
    rows = [row[:20] for row in table.preamble if any(row)]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for place, cell in enumerate(row):
            name, _, rest = cell.replace("=", ":").partition(":")
            found = set(words(name))
            if found & _UNIT and found <= _UNIT | _UNIT_FILLER:
                beside = rest.strip() or "".join(row[place + 1 : place + 2])
                under = "".join(below[place : place + 1])
                # A flat's number is no unit of measure, and in a row of many labels the values stand below.
                stated = [under] if not rest and sum(map(bool, row)) > 2 and not _is_known(beside) else []
                value = next(filter(None, [*stated, beside, under]), "")
                if _is_known(value) or (len(value) > 1 and not any(map(str.isdigit, value))):
                    return {unit_named(value) or UNKNOWN_UNIT}
    mentioned = {
        word for row in rows for cell in row if not _PER_AREA.search(cell) for word in words(cell)
    } - _ALSO_NAMES
    # Short ones, such as W, are as likely part of an address.
    units = {energy_unit(word) for word in mentioned if len(word) > 2 or word in ("wh", "kw")}
    units |= {
        unit_named(cell[cell.rfind("(") :]) for row in rows for cell in row if cell.endswith(")")
    } & set(CONVERTED)
    return {unit for unit in units if unit}


def _is_known(text: str) -> bool:
    return unit_named(text) not in (None, UNKNOWN_UNIT)
