"""Which column of a table of readings holds what."""

import re
from collections.abc import Sequence
from itertools import islice, pairwise

from app.errors import Problem
from app.formats.cells.dates import read_time
from app.formats.cells.headings import Heading, words
from app.formats.cells.numbers import BLANKS, is_number
from app.formats.columns import StampColumns, named, stamp_columns
from app.formats.files.tables import Table
from app.formats.intake.naming import is_weather_name
from app.formats.layouts.layout import Layout
from app.formats.notes import choice, listing, refusal
from app.formats.options import TableChoice

_HOUR_HEADING = re.compile(
    r"(?i)(?:he|h|hr|hour|hour ending)?[ _]?(\d{1,2}|\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?)"
)
_OR_WIDE = " If each is a building, set the option layout (--layout) to wide."


def lay_out(table: Table, stem: str, options: TableChoice) -> Layout:
    stamps = stamp_columns(table, named(table, options.timestamp_column))
    if stamps is None:
        message = "No column of dates was found. Head it timestamp, or name it with {option}."
        raise refusal(
            choice(message, "timestamp_column", _texts(table, range(len(table.headings))), table.file)
        )
    layout = Layout(stamps, site=next(iter(table.columns("site")), None))
    layout.unit_columns = dict(zip(["energy"], table.columns("unit"), strict=False))
    layout.key = named(table, options.building_column)
    if layout.key is None:
        keys = [*table.columns("building"), *table.columns("meter"), *table.columns("site")]
        layout.key = next((key for key in keys if _can_name(table, key, stamps)), None)
        if layout.key is None:
            layout.site = None
    taken = {*stamps.date, *stamps.time, layout.key}
    energy = None if options.role == "weather" else named(table, options.energy_column)
    free = [index for index in range(len(table.headings)) if index not in taken and index != energy]
    if not stamps.time:
        layout.times = _times_of_day(table, free)
    if layout.times:
        return layout
    _find_weather(table, layout, free, options)
    free = [index for index in free if index not in layout.values.values()]
    if energy is not None:
        layout.values["energy"] = energy
    else:
        _find_energy(table, layout, free, stem, options)
    layout.is_weather |= "energy" not in layout.values and not layout.wide
    if not layout.values and not layout.wide:
        message = "No column of readings was found. Head it energy_kwh, or name it with {option}."
        raise refusal(choice(message, "energy_column", _texts(table, free), table.file))
    return layout


def _texts(table: Table, columns: Sequence[int]) -> list[str]:
    return [text for index in columns[:50] if (text := table.headings[index].text)]


def _can_name(table: Table, column: int, stamps: StampColumns) -> bool:
    """A column headed `meter` or `campus` may hold readings, and one headed `id` may number the rows."""
    rows = [row for row in islice(table.sample(), 12) if row[column]]
    if len(rows) < 2 or not all(is_number(row[column]) for row in rows):
        return True
    moments = {tuple(row[index] for index in (*stamps.date, *stamps.time)) for row in rows}
    changes = sum(row[column] != following[column] for row, following in pairwise(rows))
    alone = not table.columns("energy") and not table.columns("unknown") and not table.columns("temperature")
    return not alone and (len(moments) < len(rows) or 2 * changes < len(rows))


def _times_of_day(table: Table, free: list[int]) -> dict[int, float]:
    if len(free) < 24:
        return {}
    matches = ((index, _HOUR_HEADING.fullmatch(table.headings[index].text)) for index in free)
    times = {index: read_time(match[1])[0] / 60 for index, match in matches if match}
    if len(times) not in (24, 48, 96, 288):
        return {}
    step, minutes = 1440 / len(times), list(times.values())
    if minutes[0] == step and minutes[-1] == 0:
        minutes[-1] = 1440
    regular = minutes[0] in (0, step) and minutes == [minutes[0] + k * step for k in range(len(minutes))]
    daily = not any(":" in cell and "00:00" not in cell for row in table.sample() for cell in row[:4])
    return dict(zip(times, minutes, strict=True)) if regular and daily else {}


def _find_weather(table: Table, layout: Layout, free: list[int], options: TableChoice) -> None:
    chosen = named(table, options.temperature_column)
    found = [index for index in free if table.headings[index].role == "temperature"]
    found = [index for index in found if table.headings[index].plain] or found
    if chosen is None and len(found) > 1:
        units = [table.headings[index].unit for index in found]
        if sorted(units, key=str) != ["C", "F"]:
            names = _texts(table, found)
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
            table.notes.assume(choice(message, "temperature_column", _texts(table, free), table.file))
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
    everything = sorted([*found, *numeric, *blank])
    if options.layout == "wide" and layout.key is None and everything:
        titled = [index for index in free if headings[index].role == "other" and headings[index].text]
        _widen(table, layout, sorted([*everything, *_numeric(table, titled)[0]]))
    elif plain:
        _choose(table, layout, plain)
        _note_unused(table, layout, sorted({*found, *numeric} - set(layout.values.values())))
    elif len(found) == 1 and len(numeric) < 2:
        layout.values["energy"] = found[0]
        _note_unused(table, layout, numeric)
    elif found and not numeric and not all("(" in headings[i].text or "[" in headings[i].text for i in found):
        raise _ambiguous(table, layout, "energy", found)
    elif len(numeric) == 1 and not found and (layout.key is not None or "temperature" in layout.values):
        _assign(table, layout, "energy", numeric)
    elif everything:
        _assign(table, layout, "energy", everything)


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
            table.notes.assume(choice(message, f"{variable}_column", _texts(table, columns), table.file))
    elif layout.key is not None or (columns and table.headings[columns[0]].text.startswith("column ")):
        raise _ambiguous(table, layout, variable, columns)
    elif columns:
        _widen(table, layout, columns)
        each = "weather station" if layout.is_weather else "building"
        message = f"Each column is taken as a {each}. To read only one, name it with {{option}}."
        table.notes.assume(choice(message, f"{variable}_column", _texts(table, columns), table.file))
        if left := _texts(table, _numeric(table, table.columns("other"))[0]):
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


def _choose(table: Table, layout: Layout, columns: list[int]) -> None:
    """Among columns of energy, take the net or else delivered less received, and energy before power."""

    def best(candidates: list[int]) -> list[int]:
        ranks = [_rank(table.headings[index]) for index in candidates]
        return [index for index, rank in zip(candidates, ranks, strict=True) if rank == min(ranks)]

    net = best([index for index in columns if table.headings[index].flow == "net"])
    received = best([index for index in columns if table.headings[index].flow == "received"])
    used = net or best([index for index in columns if table.headings[index].flow != "received"])
    if len(used) != 1 or len(received) > 1:
        raise _ambiguous(table, layout, "energy", columns)
    layout.values["energy"] = used[0]
    if received:
        if not net and table.headings[received[0]].unit not in (None, table.headings[used[0]].unit):
            raise _ambiguous(table, layout, "energy", columns)
        layout.values["received"] = received[0]


def _rank(heading: Heading) -> int:
    return int(heading.unit in ("kW", "W", "MW") or (not heading.unit and "demand" in heading.words))


def _ambiguous(table: Table, layout: Layout, variable: str, columns: list[int]) -> Exception:
    names = _texts(table, columns)
    message = f"Several columns could hold the {variable}: {listing(names)}. Choose one with {{option}}."
    if layout.key is None and variable == "energy":
        message += _OR_WIDE
    return refusal(choice(message, f"{variable}_column", names, table.file))


def _note_unused(table: Table, layout: Layout, unused: list[int]) -> None:
    used = table.headings[layout.values["energy"]]
    if unused and used.flow != "net":
        message = (
            f"The readings are taken from {used.text}, not from {listing(_texts(table, unused))}. "
            "To read another column, name it with {option}."
        ) + (_OR_WIDE if layout.key is None else "")
        table.notes.assume(choice(message, "energy_column", [used.text, *_texts(table, unused)], table.file))


def preamble_words(table: Table) -> set[str]:
    return {word for row in table.preamble for cell in row[:20] for word in words(cell)}
