"""The general reader: which column of a table of readings holds what, going by its headings."""

import re
from itertools import islice, pairwise

from app.errors import Problem
from app.formats.cells.headings import SOLAR, Heading, is_part_of_a_meter, unit_named, vocabulary, words
from app.formats.cells.numbers import BLANKS, is_number
from app.formats.cells.units import CONVERTED
from app.formats.columns import StampColumns, named, stamp_columns
from app.formats.files.tables import Table
from app.formats.intake.naming import is_weather_name
from app.formats.layouts.day_rows import find_day_rows, find_numbers, number_the_hours
from app.formats.layouts.energy_columns import (
    ambiguous,
    channel_columns,
    choose_energy,
    names_of,
    note_unused,
    unit_column,
)
from app.formats.layouts.evidence import is_announced, is_named
from app.formats.layouts.layout import Layout
from app.formats.notes import choice, listing, refusal
from app.formats.options import TableChoice

_CONDITIONS = vocabulary(
    "clear cloudy clouds overcast fair sunny fog mist haze rain drizzle showers snow thunderstorm "
    "thunderstorms na"
)


def lay_out(table: Table, stem: str, options: TableChoice) -> Layout:
    stamps = stamp_columns(table, named(table, options.timestamp_column))
    if stamps is None:
        message = "No column of dates was found. Head it timestamp, or name it with {option}."
        raise refusal(choice(message, "timestamp_column", table.names[:50], table.file))
    layout = Layout(stamps, site=next(iter(table.columns("site")), None))
    layout.key = named(table, options.building_column)
    if layout.key is None:
        keys = [*table.columns("building"), *table.columns("meter"), *table.columns("site")]
        keys += sorted(
            [] if options.layout else table.columns("account"),
            key=lambda i: bool(table.headings[i].words & {"account", "acct"}),
        )
        layout.key = next((key for key in keys if _can_name(table, key, stamps)), None)
        if layout.key is None or (layout.site is not None and not _can_name(table, layout.site, stamps)):
            layout.site = None
    taken = {*stamps.date, *stamps.time, layout.key}
    energy = None if options.role == "weather" else named(table, options.energy_column)
    free = [index for index in range(len(table.headings)) if index not in taken and index != energy]
    if energy is None:
        find_day_rows(table, layout, free, options)
    if layout.times:
        if options.role == "weather" or (is_weather_name(stem) and not options.role):
            message = "This weather has a row for each day. Give it a row for each time of day instead."
            raise refusal(Problem(message, table.file))
        layout.channels = channel_columns(table, [index for index in free if index not in layout.times])
        layout.unit_columns = dict(zip(["energy"], table.columns("unit"), strict=False))
        return layout
    find_numbers(table, layout, free)
    _find_weather(table, layout, free, options)
    free = [index for index in free if index not in (layout.number, *layout.values.values())]
    if energy is not None:
        layout.values["energy"] = energy
    else:
        _find_energy(table, layout, free, stem, options)
    layout.is_weather |= "energy" not in layout.values and not layout.wide
    if (not layout.values and not layout.wide) or (layout.is_weather and options.role == "meter"):
        message = "No column of readings was found. Head it energy_kwh, or name it with {option}."
        raise refusal(
            choice(message, "energy_column", names_of(table, _numeric(table, free)[0] or free), table.file)
        )
    _find_labels(table, layout, free)
    return layout


def _find_labels(table: Table, layout: Layout, free: list[int]) -> None:
    """The columns that say what the readings beside them are."""
    read = {*layout.values.values(), *(index for more in layout.added.values() for index in more)}
    energy = layout.values.get("energy", next(iter(layout.wide.values()), None))
    for variable, column in (("energy", energy), ("temperature", layout.values.get("temperature"))):
        if column is not None and (beside := unit_column(table, column)) is not None:
            layout.unit_columns[variable] = beside
    if "energy" in layout.values:
        layout.channels = channel_columns(table, [index for index in free if index not in read])
    if not layout.is_weather and not layout.doubtful:
        number_the_hours(table, layout)
    elif layout.is_weather and layout.number is not None:
        message = "The weather's intervals are numbered. Give it times of day instead."
        raise refusal(Problem(message, table.file))


def _can_name(table: Table, column: int, stamps: StampColumns) -> bool:
    """A column headed `meter` or `campus` may hold readings, and one headed `id` may number the rows."""
    rows = [row for row in islice(table.sample(), 12) if row[column]]
    if table.headings[column].words == {"weather"}:
        return bool(rows) and not any(
            _CONDITIONS & set(words(row[column])) or is_number(row[column]) for row in rows
        )
    if len(rows) < 2 or not all(is_number(row[column]) for row in rows):
        return True
    moments = {tuple(row[index] for index in (*stamps.date, *stamps.time)) for row in rows}
    changes = sum(row[column] != following[column] for row, following in pairwise(rows))
    alone = not table.columns("energy") and not table.columns("unknown") and not table.columns("temperature")
    return not alone and (len(moments) < len(rows) or 2 * changes < len(rows))


def _find_weather(table: Table, layout: Layout, free: list[int], options: TableChoice) -> None:
    chosen = named(table, options.temperature_column)
    found = [index for index in free if table.headings[index].role == "temperature"]
    found = [index for index in found if table.headings[index].plain] or found
    if chosen is None and len(found) > 1:
        units = [table.headings[index].unit for index in found]
        if sorted(units, key=str) != ["C", "F"]:
            names = names_of(table, found)
            message = f"The outdoor temperature could be {listing(names)}. Choose one with {{option}}."
            raise refusal(choice(message.replace(" and ", " or "), "temperature_column", names, table.file))
        chosen = found[units.index("C")]
    if chosen is None and found:
        heading = table.headings[found[0]]
        # Among many buildings' names, one may happen to hold a word such as temp.
        if heading.plain or heading.unit or len(table.columns("unknown")) < 3:
            chosen = found[0]
        if chosen is not None and not heading.plain:
            message = (
                f"The column {heading.text} is taken as the outdoor temperature; {{option}} names another."
            )
            table.notes.assume(choice(message, "temperature_column", names_of(table, free), table.file))
    if chosen is not None:
        layout.values["temperature"] = chosen
    for index in free:
        if (variable := table.headings[index].variable) and index != chosen:
            layout.values.setdefault(variable, index)


def _numeric(table: Table, columns: list[int]) -> tuple[list[int], list[int]]:
    """The columns whose first cells are mostly numbers, and those whose first cells are blank."""
    rows = list(table.sample())[:12] if columns else []
    numeric, blank = [], []
    for index in columns:
        cells = [row[index] for row in rows if row[index].lower() not in BLANKS]
        if not cells:
            blank.append(index)
        elif is_number(cells[0]) or 2 * sum(map(is_number, cells)) > len(cells):
            numeric.append(index)
    return numeric, blank


def _find_energy(table: Table, layout: Layout, free: list[int], stem: str, options: TableChoice) -> None:
    headings = table.headings
    if any(heading.text.endswith(("(N)", "(E)", "(S)")) for heading in headings[:200]):
        # Among the other points of the compass, W is west.
        headings[:] = [Heading(h.text, "unknown", h.words, False) if h.unit == "W" else h for h in headings]
    found = [index for index in free if headings[index].role == "energy"]
    plain = [index for index in found if headings[index].plain]
    loose = [index for index in free if _could_be_a_name(headings[index], keyed=layout.key is not None)]
    numeric, blank = _numeric(table, loose)
    if options.role == "weather":
        layout.is_weather = True
        if "temperature" not in layout.values:
            _assign(table, layout, "temperature", sorted([*found, *numeric, *blank]))
        return
    if is_weather_name(stem) and not options.role:
        if "temperature" in layout.values and not found:
            return
        if not layout.values and not any(headings[index].words - {"value", "observed"} for index in found):
            layout.is_weather = True
            _assign(table, layout, "temperature", sorted([*found, *numeric, *blank]))
            return
    labels = channel_columns(table, numeric)
    numeric = [index for index in numeric if index not in labels]
    if found and numeric and not (plain or options.layout or is_named(table, numeric)):
        numeric = _unless_announced(table, stem, numeric, len(found))
    everything = sorted([*found, *numeric, *blank])
    if options.layout == "wide" and layout.key is None and everything:
        titled = [index for index in free if headings[index].role == "other" and headings[index].text]
        _widen(table, layout, sorted([*everything, *_numeric(table, titled)[0]]))
    elif plain or 2 * sum(is_part_of_a_meter(headings[index]) for index in found) >= len(found) > 1:
        parts = [
            index for index in found if index in plain or not plain or _is_part(headings[index], plain, table)
        ]
        choose_energy(table, layout, parts)
        note_unused(table, layout, [*found, *numeric])
    elif len(found) == 1 and len(numeric) < 2:
        layout.values["energy"] = found[0]
        note_unused(table, layout, numeric)
    elif found and not numeric and not all("(" in headings[i].text or "[" in headings[i].text for i in found):
        raise ambiguous(table, layout, "energy", found)
    elif everything:
        lone = len(numeric) == 1 and not found and (layout.key is not None or "temperature" in layout.values)
        columns = numeric if lone else everything
        if not _is_metered(table, layout, columns, stem, options):
            layout.doubtful = columns
        if layout.doubtful and layout.values and layout.key is not None:
            columns = columns[:1]
        _assign(table, layout, "energy", columns)


def _unless_announced(table: Table, stem: str, unknown: list[int], with_units: int) -> list[int]:
    """Beside columns that state a unit of energy, those that state none are something else."""
    if with_units > 1 and is_announced(table, stem, unknown):
        return unknown
    message = (
        f"No building is made of {listing(names_of(table, unknown))}. To take every column, set {{option}} "
        "to wide."
    )
    table.notes.assume(choice(message, "layout", ["wide"], table.file))
    return []


def _is_part(heading: Heading, plain: list[int], table: Table) -> bool:
    """Beside plain headings, another counts if it is generation, or states the unit that they lack."""
    lacking = not any(table.headings[index].unit or unit_column(table, index) is not None for index in plain)
    return bool(heading.words & SOLAR) or (lacking and heading.unit in CONVERTED)


def _is_metered(table: Table, layout: Layout, columns: list[int], stem: str, options: TableChoice) -> bool:
    key = None if layout.key is None else table.headings[layout.key].role
    return (
        options.role == "meter"
        or key in ("meter", "account")
        or (key == "building" and not layout.values)
        or is_named(table, columns, "temperature" in layout.values)
        or is_announced(table, stem, columns, "temperature" in layout.values)
        or any(
            unit_named(cell) in CONVERTED for index in table.columns("unit") for cell in table.examples(index)
        )
    )


def _could_be_a_name(heading: Heading, keyed: bool) -> bool:
    if heading.role in ("building", "meter", "site"):
        return not keyed and heading.words != {"id"}
    return heading.role == "unknown" or (
        heading.role == "temperature" and not heading.plain and not heading.unit
    )


def _assign(table: Table, layout: Layout, variable: str, columns: list[int]) -> None:
    """Columns whose headings do not say what they hold."""
    if len(columns) == 1:
        layout.values[variable] = columns[0]
        if table.headings[columns[0]].role == "unknown":
            message = (
                f"The only column of other numbers is taken as the {variable}; {{option}} names another."
            )
            table.notes.assume(choice(message, f"{variable}_column", names_of(table, columns), table.file))
    elif layout.key is not None or (columns and table.headings[columns[0]].text.startswith("column ")):
        raise ambiguous(table, layout, variable, columns)
    elif columns:
        _widen(table, layout, columns)
        each = "weather station" if layout.is_weather else "building"
        message = f"Each column is taken as a {each}. To read only one, name it with {{option}}."
        table.notes.assume(choice(message, f"{variable}_column", names_of(table, columns), table.file))
        if left := names_of(table, _numeric(table, table.columns("other"))[0]):
            message = f"No {each} is made of {listing(left)}. To take every column, set {{option}} to wide."
            table.notes.assume(choice(message, "layout", ["wide"], table.file))


def _widen(table: Table, layout: Layout, columns: list[int]) -> None:
    for index in columns:
        heading = table.headings[index]
        name = heading.text
        if heading.unit:
            name = re.sub(r"\s*[(\[][^()\[\]]{1,12}[)\]]$", "", name) or name
        if layout.wide.setdefault(name, index) != index:
            raise refusal(Problem(f"Two columns are headed {name}. Give each its own name.", table.file))
