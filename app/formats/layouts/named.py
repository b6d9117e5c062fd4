"""The named layouts. Each module in `weather` and `utilities` adds one, and needs listing nowhere."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from typing import TypeVar

from app.formats.cells.units import CONVERTED
from app.formats.columns import named, stamp_columns
from app.formats.files.archives import Member
from app.formats.files.header import SEPARATORS, Header, split_line
from app.formats.files.tables import Table
from app.formats.layouts import utilities, weather
from app.formats.layouts.layout import FeedRecogniser, Layout, TableRecogniser
from app.formats.options import TableChoice

Kind = TypeVar("Kind")


@cache
def _recognisers(kind: type[Kind], *folders: ModuleType) -> list[Kind]:
    modules = (
        f"{folder.__name__}.{each.name}" for folder in folders for each in iter_modules(folder.__path__)
    )
    found = (import_module(module).RECOGNISER for module in modules)
    return [recogniser for recogniser in found if isinstance(recogniser, kind)]


def named_feed(member: Member) -> FeedRecogniser | None:
    start = member.start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:200].decode("latin-1")
    return next(
        (each for each in _recognisers(FeedRecogniser, utilities, weather) if each.claims(start)), None
    )


def named_header(lines: list[str]) -> Header | None:
    separator = max(SEPARATORS, key=lines[0].count)
    rows = [split_line(line, separator) for line in lines[:10]]
    found = (each.find_header(rows, separator) for each in _recognisers(TableRecogniser, utilities, weather))
    return next(filter(None, found), None)


def named_layout(table: Table, options: TableChoice) -> Layout | None:
    # Readings are often pasted beside a service's weather, and the table is then a meter's.
    metered = options.role == "meter" or named(table, options.energy_column) is not None
    metered |= any(
        heading.role == "energy" and (heading.plain or heading.unit in CONVERTED)
        for heading in table.headings
    )
    folder = weather if options.role == "weather" or not metered else utilities
    for recogniser in _recognisers(TableRecogniser, folder):
        if layout := recogniser.lay_out(table, options):
            layout.name = recogniser.name
            return _as_pointed(table, layout, options)
    return None


def _as_pointed(table: Table, layout: Layout, options: TableChoice) -> Layout:
    if (column := named(table, options.temperature_column)) not in (None, layout.values.get("temperature")):
        layout.values["temperature"] = column
        layout.units.pop("temperature", None)
    if (column := named(table, options.timestamp_column)) not in (None, *layout.stamps.kinds()):
        layout.stamps = stamp_columns(table, column) or layout.stamps
    if (column := named(table, options.building_column)) is not None:
        layout.key = column
    return layout
