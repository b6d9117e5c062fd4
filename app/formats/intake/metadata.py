"""Tables that describe buildings, one row each."""

import math

from app.errors import Problem
from app.formats.cells.dates import is_stamp
from app.formats.cells.headings import words
from app.formats.cells.numbers import BLANKS, spelled_number
from app.formats.columns import named
from app.formats.files.tables import Table
from app.formats.intake.naming import label
from app.formats.notes import choice, refusal
from app.formats.options import Limits, TableChoice

M2_PER_FT2 = 0.09290304
MAX_FIELDS = 200
_KEYS = {
    spelling: key
    for key, spellings in {
        "site": "site siteid sitename campus location",
        "use_type": "usetype use primaryspaceusage primaryuse buildingtype propertytype type",
        "floor_area_m2": "flooraream2 aream2 sqm m2 floorareasqm grossflooraream2 squaremeters squaremetres",
        "floor_area_ft2": "floorareaft2 areaft2 sqft ft2 floorareasqft grossfloorareaft2 squarefeet",
        "climate_zone": "climatezone climate cz",
        "region": "region",
        "timezone": "timezone tz",
        "fuel": "fuel fueltype",
        "weather_station": "weatherstation station stationid weatherstationid",
        "latitude": "latitude lat latitudedeg latitudedegrees latdeg sitelatitude buildinglatitude",
        "longitude": "longitude lon lng long longitudedeg longitudedegrees londeg sitelongitude "
        "buildinglongitude",
        "postal_code": "postalcode postcode postal zip zipcode zip5 zippostalcode zippostal postalzipcode "
        "zipcodepostalcode sitezip sitezipcode servicezip servicezipcode zcta plz",
    }.items()
    for spelling in spellings.split()
}
_PLACES = ("site", "latitude", "longitude", "postal_code")
"""Tables of readings have these too."""


def is_metadata(table: Table, stem: str, options: TableChoice) -> bool:
    if options.role:
        return options.role == "metadata"
    key = _key_column(table, options)
    if "metadata" in stem.lower():
        return key is not None or not table.columns("stamp")
    if key is None or (table.columns("stamp") and (table.columns("energy") or table.columns("temperature"))):
        return False
    described = any(_KEYS.get("".join(words(h.text))) not in (None, *_PLACES) for h in table.headings)
    names = list(table.examples(key))
    dated = any(is_stamp(cell) for row in table.sample() for cell in row[:8])
    return not dated or (described and len(set(names)) == len(names))


def _key_column(table: Table, options: TableChoice) -> int | None:
    keys = [named(table, options.building_column), *table.columns("building"), *table.columns("meter")]
    return next(
        (key for key in [*keys, *table.columns("site"), *table.columns("account")] if key is not None), None
    )


class Metadata:
    def __init__(self) -> None:
        self._rows: dict[str, dict[str, str]] = {}
        self._spellings: dict[tuple[str, ...], set[str]] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    def of(self, building: str) -> dict[str, str] | None:
        if building in self._rows:
            return self._rows[building]
        alike = self._spellings.get(label(building), set())
        return self._rows[next(iter(alike))] if len(alike) == 1 else None

    def read(self, table: Table, options: TableChoice, limits: Limits) -> None:
        key = _key_column(table, options)
        if key is None:
            message = "No column names the buildings. Head it building_id, or name it with {option}."
            raise refusal(choice(message, "building_column", file=table.file))
        fields: dict[str, int] = {}
        for index, heading in enumerate(table.headings[:MAX_FIELDS]):
            canonical = _KEYS.get("".join(words(heading.text)))
            if heading.text and (index != key or canonical == "site"):
                fields.setdefault(canonical if canonical and canonical not in fields else heading.text, index)
        for line, cells, overfull in table.records(most=limits.buildings + 1000):
            if overfull:
                raise table.too_many_cells(line)
            if name := cells[key].removesuffix(".csv"):
                row = {field: cells[index] for field, index in fields.items() if cells[index]}
                row = _with_place(_with_area(row, table, line, options), table, line)
                self._add(name, row, table, line)

    def _add(self, name: str, row: dict[str, str], table: Table, line: int) -> None:
        known = self._rows.setdefault(name, {})
        self._spellings.setdefault(label(name), set()).add(name)
        known |= row | known
        if any(known[field] != value for field, value in row.items()):
            _warn(table, "This building was described differently before. The first row is kept.", line)


def _warn(table: Table, message: str, line: int) -> None:
    if len(table.notes.warnings) < 20:
        table.notes.warn(Problem(message, table.file, line))


def _with_place(row: dict[str, str], table: Table, line: int) -> dict[str, str]:
    """Give degrees as plain signed numbers, and a US postal code the zeros that a spreadsheet dropped."""
    for field, most, sides in (("latitude", 90, "NS"), ("longitude", 180, "EW")):
        if field in row:
            text = row.pop(field).upper()
            bare = text.strip(f"{sides}°º ").replace(",", ".").replace("−", "-")
            degrees = spelled_number(bare, "point")
            if abs(degrees) <= most:
                row[field] = f"-{bare.lstrip('+-')}" if sides[1] in text else bare
            elif text.lower() not in BLANKS:
                _warn(table, f"The {field} is not in decimal degrees, and is left out.", line)
    code = row.get("postal_code", "").lstrip("'").removesuffix(".0")
    if code:
        # Four digits are a whole code in many countries, so only the heading ZIP shows that they are not.
        clipped = (
            code.isdigit() and len(code) in (3, 4) and any("zip" in h.text.lower() for h in table.headings)
        )
        row["postal_code"] = code.zfill(5) if clipped else code
    return row


def _with_area(row: dict[str, str], table: Table, line: int, options: TableChoice) -> dict[str, str]:
    """Give the floor area in square metres, as a plain number."""
    field, factor = ("floor_area_m2", 1.0) if "floor_area_m2" in row else ("floor_area_ft2", M2_PER_FT2)
    if field in row:
        text = row.pop("floor_area_m2", None) or row[field]
        area = spelled_number(text, options.decimal or ("comma" if table.separator == ";" else "point"))
        if 0 < area < math.inf:
            row["floor_area_m2"] = f"{area * factor:.10g}"
        elif not math.isnan(area):
            _warn(table, "The floor area is not a positive number, and is left out.", line)
    return row
