"""Finding a table's columns by name, and its stamps by their look."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from app.formats.cells.dates import is_stamp, read_time, split_stamp
from app.formats.cells.headings import words
from app.formats.cells.stamps import StampReader, Stamps
from app.formats.files.tables import Block, Kind, Table
from app.formats.notes import Notes

_CLOCK_WORDS = {"time", "hour", "hr", "he", "uhrzeit", "zeit", "hora", "heure", "tid", "tijd"}


@dataclass(frozen=True)
class StampColumns:
    date: tuple[int, ...]
    """One column, or year, month and day."""
    time: tuple[int, ...] = ()
    """None, one column, or hour and minute."""

    def kinds(self) -> dict[int, Kind]:
        whole = len(self.date) == 1 and not self.time
        return dict.fromkeys([*self.date, *self.time], "stamp" if whole else "text")

    def dates(self, block: Block) -> pa.Array:
        return _joined([block.columns[index] for index in self.date], "-")

    def reader(
        self, table: Table, notes: Notes, order: str | None, expected: tuple[int, int] | None = None
    ) -> StampReader:
        def all_dates() -> Iterator[pa.Array]:
            return (self.dates(block) for block in table.blocks(dict.fromkeys(self.date, "text")))

        return StampReader(table.file, notes, all_dates, order, expected)

    def read(self, reader: StampReader, block: Block) -> Stamps:
        clock = [block.columns[index] for index in self.time]
        clock[1:] = [pc.utf8_lpad(pc.utf8_trim_whitespace(minute), 2, "0") for minute in clock[1:]]
        return reader.read([self.dates(block), *([_joined(clock, ":")] if clock else [])], block.lines)


def _joined(columns: list[pa.Array], separator: str) -> pa.Array:
    return columns[0] if len(columns) == 1 else pc.binary_join_element_wise(*columns, separator)


def named(table: Table, name: str | None) -> int | None:
    """The column that an option names, whatever its letter case and punctuation."""
    if name is None:
        return None
    texts = table.names
    if name in texts:
        return texts.index(name)
    return next((index for index, text in enumerate(texts) if words(text) == words(name)), None)


def stamp_columns(table: Table, chosen: int | None = None) -> StampColumns | None:
    """Prefers the start of an interval to its end, and local time to UTC."""
    headings = table.headings
    candidates = sorted(table.columns("stamp"), key=lambda i: (headings[i].marks_end, headings[i].in_utc))
    if chosen is None and len(candidates) == 1 and any(map(is_stamp, _first(table, candidates[0]))):
        return StampColumns((candidates[0],))
    dated = [index for index in candidates if any(map(is_stamp, _first(table, index)))]
    timed = [index for index in dated if has_times(table, index)]
    parts = {next(iter(headings[i].words)): i for i in candidates if len(headings[i].words) == 1}
    if chosen is None and not dated and {"year", "month", "day"} <= set(parts):
        clock = tuple(parts[word] for word in ("hour", "minute") if word in parts and "hour" in parts)
        date = (parts["year"], parts["month"], parts["day"])
        return StampColumns(date, clock or _time_column(table, candidates, date))
    if chosen is None:
        numeric = (i for i in candidates if any(is_stamp(cell, numeric=True) for cell in _first(table, i)))
        unnamed = (i for i in range(min(len(headings), 8)) if any(map(is_stamp, _first(table, i))))
        # A start of 00:00 in every sampled row is still the start, where an end column has the times.
        timed = [index for index in timed if headings[index].marks_end == headings[dated[0]].marks_end]
        chosen = next((i for found in (timed, dated, numeric, unnamed, candidates) for i in found), None)
    if chosen is None:
        return None
    if has_times(table, chosen):
        return StampColumns((chosen,))
    unknown = table.columns("unknown")[:3]
    time = _time_column(table, [*candidates, *unknown], (chosen,))
    if time and time[0] == parts.get("hour") and "minute" in parts:
        time = (*time, parts["minute"])
    return StampColumns((chosen,), time)


def _first(table: Table, column: int) -> Iterator[str]:
    return islice(table.examples(column), 10)


def has_times(table: Table, column: int) -> bool:
    return any(read_time(split_stamp(cell)[1])[0] > 0 for cell in table.examples(column))


def _time_column(table: Table, candidates: list[int], date: tuple[int, ...]) -> tuple[int, ...]:
    for index in candidates:
        cells = list(_first(table, index))
        readable = [cell for cell in cells if read_time(cell)[0] >= 0]
        heading = table.headings[index]
        clock = any(":" in cell for cell in readable) or (
            heading.role == "stamp" and heading.words & _CLOCK_WORDS
        )
        if index not in date and clock and 2 * len(readable) > len(cells):
            return (index,)
    return ()
