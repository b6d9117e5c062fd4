"""Which of several columns of energy is a meter's use, and what stands beside it."""

from itertools import islice
from statistics import median

from app.errors import InvalidInput, Problem
from app.formats.cells.headings import (
    END_USES,
    SOLAR,
    flow_of,
    is_tariff,
    unit_named,
    vocabulary,
    words,
)
from app.formats.cells.numbers import BLANKS, is_number, spelled_number
from app.formats.cells.units import CONVERTED, KW_PER
from app.formats.files.tables import Table
from app.formats.layouts.layout import Layout
from app.formats.notes import choice, listing, refusal

OR_WIDE = " If each is a building, set the option layout (--layout) to wide."
_WHOLE = vocabulary("total whole building site facility")
_EXTREME = vocabulary("peak max maximum min minimum")
_CHANNEL = vocabulary("channel direction flow register type tou tariff rate suffix measurement description")
_CHANNEL_FILLER = vocabulary(
    "id name number no code energy power reading read usage meter period of data band"
)


def names_of(table: Table, columns: list[int]) -> list[str]:
    return [table.names[index] for index in columns[:50]]


def ambiguous(table: Table, layout: Layout, variable: str, columns: list[int]) -> InvalidInput:
    names = names_of(table, columns)
    message = f"Several columns could hold the {variable}: {listing(names)}. Choose one with {{option}}."
    if (
        layout.key is None
        and variable == "energy"
        and len({table.headings[i].text for i in columns}) == len(columns)
    ):
        message += OR_WIDE
    return refusal(choice(message, f"{variable}_column", names, table.file))


def unit_column(table: Table, column: int) -> int | None:
    """The column of units that shares a word with this one, or else a plain one: the next, or the first."""
    own = table.headings[column]
    topics = {
        index: table.headings[index].words - {"unit", "units", "uom", "of", "measure"}
        for index in table.columns("unit")
    }
    topics = {
        i: topic for i, topic in topics.items() if not any(map(is_number, islice(table.examples(i), 3)))
    }
    if alike := [index for index, topic in topics.items() if topic & own.words]:
        return next((index for index in alike if index > column), alike[0])
    if own.role == "temperature":
        thermal = (
            i for i, topic in topics.items() if topic & {"temperature", "temp"} or not table.columns("energy")
        )
        return next(thermal, None)
    others = {word for i in table.columns("energy") if i != column for word in table.headings[i].words}
    plain = [i for i, topic in topics.items() if not topic & (others | {"temperature", "temp", "demand"})]
    found = next((index for index in plain if index > column), next(iter(plain), None))
    # A column that states its own unit does not share the one that is there for another.
    return None if own.unit and len(table.columns("energy")) > 1 else found


def channel_columns(table: Table, free: list[int]) -> list[int]:
    """The columns whose heading or cells say that they label each row's channel."""
    found = []
    for index in free[:30]:
        heading = table.headings[index]
        if heading.role in ("unit", "temperature", "extra"):
            continue
        cells = set(table.examples(index))
        labelled = heading.words & _CHANNEL and heading.words <= _CHANNEL | _CHANNEL_FILLER
        if (
            labelled
            and len(cells) <= 8
            and not any(is_number(cell) and not cell.isdecimal() for cell in cells)
        ) or (cells and all(_names_a_flow(cell) for cell in cells)):
            found.append(index)
    return found[:4]


def _names_a_flow(cell: str) -> bool:
    found = [] if cell[0].isdigit() else words(cell)
    return 0 < len(found) < 4 and (bool(flow_of(found)) or "consumption" in found)


def choose_energy(table: Table, layout: Layout, columns: list[int]) -> None:
    """The building's whole use if generation is given too, or else the net, or delivered less received."""
    headings = table.headings

    def best(candidates: list[int]) -> list[int]:
        if len(candidates) < 2:
            return candidates
        ranks = [_rank(table, index, candidates) for index in candidates]
        return [index for index, rank in zip(candidates, ranks, strict=True) if rank == min(ranks)]

    if len(columns) == 1 and headings[columns[0]].flow != "received":
        layout.values["energy"] = columns[0]
        return
    generated = [index for index in columns if headings[index].words & SOLAR and not headings[index].flow]
    flows = {
        flow: best([i for i in columns if headings[i].flow == flow and i not in generated])
        for flow in ("net", "received", "delivered", None)
    }
    made = any(headings[index].words & {"generation", "generated"} for index in columns)
    gross = [i for i in flows[None] if generated or (made and headings[i].words & _WHOLE - {"total"})]
    used = gross or flows["net"] or best([*flows["delivered"], *flows[None]])
    received = [] if gross else flows["received"]
    if not used:
        names = names_of(table, columns)
        message = (
            f"There is only energy generated or sent back, in {listing(names)}. To read a column as the use, "
            "name it with {option}."
        )
        raise refusal(choice(message, "energy_column", names, table.file))
    for variable, candidates in (("energy", used), ("received", received)):
        if candidates:
            layout.values[variable], *layout.added[variable] = _as_one(table, layout, candidates, columns)
    if received and not flows["net"] and headings[received[0]].unit not in (None, headings[used[0]].unit):
        raise ambiguous(table, layout, "energy", columns)


def _as_one(table: Table, layout: Layout, candidates: list[int], every: list[int]) -> list[int]:
    """The one column that the others are parts or copies of, or else tariffs, which add up."""
    headings = [table.headings[index] for index in candidates]
    whole = [i for i, h in zip(candidates, headings, strict=True) if h.words & _WHOLE]
    if len(candidates) == 1 or len(whole) == 1:
        return whole or candidates
    if len({heading.text for heading in headings}) == 1:
        filled = [sum(cell.lower() not in BLANKS for cell in table.examples(index)) for index in candidates]
        # The same readings at two intervals: the finer fills more rows.
        if max(filled) > 1.5 * sorted(filled)[-2]:
            return [candidates[filled.index(max(filled))]]
    elif all(
        is_tariff(words(h.text)) and h.unit == headings[0].unit and h.unit not in KW_PER for h in headings
    ):
        message = f"The tariffs {listing(names_of(table, candidates))} are added up."
        table.notes.assume(Problem(message, table.file))
        return candidates
    raise ambiguous(table, layout, "energy", every)


def _unit(table: Table, column: int) -> str | None:
    beside = unit_column(table, column)
    cells = [] if beside is None else table.examples(beside)
    return table.headings[column].unit or next(filter(None, map(unit_named, cells)), None)


def _rank(table: Table, column: int, rivals: list[int]) -> tuple[bool, int]:
    """A stated unit comes before none, energy before power, and a peak last."""
    heading, unit = table.headings[column], _unit(table, column)
    if unit in KW_PER or (not unit and "demand" in heading.words):
        # Demand beside usage is the interval's peak, unless their sizes show that the usage is not in kWh.
        sizes = [_size(table, index) for index in rivals if not _unit(table, index)]
        peak = "demand" in heading.words and all(size < 50 * _size(table, column) for size in sizes)
        rank = 3 if peak or not unit or heading.words & _EXTREME else 1
    else:
        rank = 0 if unit in CONVERTED else 4 if unit else 2
    return bool(heading.words & END_USES), rank


def _size(table: Table, column: int) -> float:
    cells = [abs(spelled_number(cell, "point")) for cell in table.examples(column) if is_number(cell)]
    return median(cells) if cells and median(cells) else 1.0


def note_unused(table: Table, layout: Layout, columns: list[int]) -> None:
    used = [layout.values["energy"], *layout.added.get("energy", [])]
    taken = {*layout.values.values(), *layout.channels, *(i for more in layout.added.values() for i in more)}
    if unused := sorted(set(columns) - taken):
        message = (
            f"The readings are taken from {listing(names_of(table, used))}, not from "
            f"{listing(names_of(table, unused))}. To read another column, name it with {{option}}."
        ) + (OR_WIDE if layout.key is None else "")
        table.notes.assume(choice(message, "energy_column", names_of(table, [*used, *unused]), table.file))
