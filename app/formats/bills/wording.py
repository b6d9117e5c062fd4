"""What the headings and the words in a table of bills mean."""

import re

from app.formats.cells.headings import Heading, unit_named, vocabulary, words
from app.formats.files.tables import Table

_USE = vocabulary("usage use used consumption quantity")
_NOT_USE = vocabulary("cost charge charges amount price unit units type average avg daily")
_ESTIMATED = vocabulary("e est estimate estimated estimation")
_STATUS = vocabulary("status quality note notes comment comments remarks flag")
_YES = vocabulary("yes y true 1 x")
_CANCELLED = vocabulary("cancel cancelled canceled cancellation void voided")
_CORRECTED = vocabulary("corrected correction rebill rebilled revised amended adjusted")
_NOT_ENERGY = vocabulary(
    "potable reclaimed irrigation sewer sewage wastewater disposed recycled composted trash"
)
_OTHER_FUELS = vocabulary("steam hot chilled oil propane diesel kerosene coal coke wood solar wind")
_SPELLED = re.compile(r"(?i)\((hundred |thousand |million )?(cubic feet|cubic meters|pounds|btu)\)")
_SPELLINGS = {
    "cubic feet": "cf",
    "hundred cubic feet": "ccf",
    "thousand cubic feet": "kcf",
    "million cubic feet": "mmcf",
    "cubic meters": "m3",
    "thousand pounds": "klb",
    "million pounds": "mmlb",
    "million btu": "MMBtu",
}
"""Portfolio Manager's M is a million, where the gas and steam trades mean a thousand. Its words settle it."""


def is_other_sheet(table: Table) -> bool:
    """Portfolio Manager's download also lists each property's meters and uses, with dates and numbers."""
    listed = table.has("Portfolio Manager Meter ID") or table.has("Use Name")
    return table.has("Portfolio Manager ID") and listed and table.find("Start Date") is None


def is_use(heading: Heading) -> bool:
    return bool(heading.words & _USE) and not heading.words & _NOT_USE


def is_status(heading: Heading) -> bool:
    found = heading.words
    typed = "type" in found and bool(found & {"read", "reading", "bill"})
    return typed or (heading.role != "energy" and bool(found & (_STATUS | _ESTIMATED - {"e"})))


def says_estimated(heading: Heading, cell: str) -> bool:
    found = set(words(cell))
    if len(found) == 1 and found <= _YES:
        return bool(heading.words & _ESTIMATED) and "actual" not in heading.words
    return bool(found & _ESTIMATED - ({"e", "est"} if len(found) > 1 else set())) and "not" not in found


def revision_of(text: str) -> int:
    """1 for a bill that corrects another, and -1 for one that was cancelled."""
    found = set(words(text))
    return 1 if found & _CORRECTED else -1 if found & _CANCELLED else 0


def fuel_of(cell: str) -> str | None:
    """A word for the fuel. Blank if the cell names none, and None if it is not energy."""
    found = words(cell)
    other = next((word for word in found if word in _OTHER_FUELS), "")
    if _NOT_ENERGY.intersection(found) or ("water" in found and not other):
        return None
    if other:
        return f"{other}_water" if "water" in found else other
    return "gas" if "gas" in found else "electricity" if any(w.startswith("elec") for w in found) else ""


def unit_of(cell: str) -> str | None:
    spelled = _SPELLED.search(cell)
    return (spelled and _SPELLINGS.get(spelled[0][1:-1].lower())) or unit_named(cell)
