"""Where in a text file the table begins, and what separates its cells."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

from app.formats.cells.arrays import tidy
from app.formats.cells.dates import is_stamp
from app.formats.cells.headings import period_columns, understand, words
from app.formats.cells.numbers import is_number
from app.formats.cells.units import TEMPERATURE_UNITS, energy_unit

SEPARATORS = ",;\t|"
SEARCHED_LINES = 100
_LOOK_AHEAD = 6
_PERSONAL = frozenset(["name", "address", "account", "customer", "service", "location"])


@dataclass(frozen=True)
class Header:
    separator: str
    names: list[str]
    preamble: list[list[str]]
    lines: int
    """How many lines come before the first row of data."""


def split_line(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return [tidy(cell) for cell in line.split(separator)]
    try:
        return [tidy(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


class _Rows:
    """The first lines under one separator, each split only when it is looked at."""

    def __init__(self, lines: list[str], separator: str) -> None:
        self.lines, self.separator = lines, separator
        self._split: dict[int, list[str]] = {}

    def __getitem__(self, index: int) -> list[str]:
        if index not in self._split:
            self._split[index] = split_line(self.lines[index], self.separator)
        return self._split[index]

    def filled(self, indices: range) -> Iterator[int]:
        return (index for index in indices if any(self[index]))

    def after(self, index: int) -> Iterator[int]:
        return islice(self.filled(range(index + 1, len(self.lines))), _LOOK_AHEAD)

    def below(self, index: int, column: int) -> Iterator[str]:
        return (self[row][column] for row in self.after(index) if column < len(self[row]))

    def with_role(self, index: int, *roles: str) -> list[int]:
        return [column for column, cell in enumerate(self[index][:200]) if understand(cell).role in roles]


def find_header(lines: list[str], whole: bool = True) -> Header | None:
    """`whole` is False for a quick look at a few lines, which accepts only the surest sign."""
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
    text = "".join(lines[:30])
    separators = sorted((each for each in SEPARATORS if each in text), key=text.count, reverse=True)
    if declared and declared[1] in SEPARATORS:
        separators = [declared[1]]
    candidates = [_Rows(lines, separator) for separator in separators or ","]
    tests: list[Callable[[_Rows, int], bool]] = [
        _heads_stamps,
        _heads_periods,
        _heads_names,
        _begins_data,
        _names_stamps,
    ]
    for test in tests if whole else tests[:1]:
        for rows in candidates:
            for index in range(min(len(lines), SEARCHED_LINES)):
                if test(rows, index):
                    return _above_data(rows, index) if test is _begins_data else _header(rows, index)
    return None


def first_row(lines: list[str], described: bool) -> Header | None:
    """The headings of a table in which nothing is recognised, so that a user can point at its columns.

    Rows such as `Name, A Customer` are no headings, unless the file is said to be of `described` buildings.
    """
    rows = _Rows(lines, max(SEPARATORS, key=lines[0].count))
    first, second = [*islice(rows.filled(range(len(lines))), 2), 0, 0][:2]
    names = rows[first]
    if second <= first or not 1 < len(names) == len(rows[second]):
        return None
    return _header(rows, first) if described or not _PERSONAL & set(words(names[0])) else None


def _names_stamps(rows: _Rows, index: int) -> bool:
    row = rows[index]
    return (
        sum(map(bool, row)) > 1
        and bool(rows.with_role(index, "stamp"))
        and not any(is_stamp(cell) for cell in row[:8] if understand(cell).role == "unknown")
    )


def _heads_stamps(rows: _Rows, index: int) -> bool:
    if not _names_stamps(rows, index):
        return False
    named = rows.with_role(index, "stamp")
    in_parts = len(named) > 2 and any(understand(rows[index][column]).words == {"year"} for column in named)
    if not in_parts and not any(_is_reading(rows[row], named) for row in rows.after(index)):
        return False
    # In a heading of two rows, the lower one names the columns.
    following = rows[next(rows.after(index), index)]
    return (
        any(cell[:1].isdigit() for cell in following[:8])
        or _is_units(following)
        or not any(understand(cell).role == "stamp" for cell in following[:200])
    )


def _is_reading(row: list[str], stamps: list[int]) -> bool:
    """A stamp under a stamp's heading, in a row that is not just `Reading Start, 2024-03-01`."""
    others = [cell for column, cell in enumerate(row[:200]) if cell and column not in stamps]
    return any(is_stamp(row[column], numeric=True) for column in stamps if column < len(row)) and (
        not others or any(map(is_number, others))
    )


def _heads_periods(rows: _Rows, index: int) -> bool:
    """Headings such as `Service From` and `Service To`, above dates."""
    return any(
        all(any(is_stamp(cell, numeric=True) for cell in rows.below(index, column)) for column in pair)
        for pair in period_columns(rows[index])
    )


def _heads_names(rows: _Rows, index: int) -> bool:
    """The headings of a table about buildings, such as their metadata."""
    columns = rows.with_role(index, "building", "meter", "site")
    return bool(columns) and not any(is_stamp(cell) for cell in rows.below(index, columns[0]))


def _begins_data(rows: _Rows, index: int) -> bool:
    def dated(row: list[str]) -> bool:
        return len(row) > 1 and any(map(is_stamp, row[:8]))

    following = next(rows.after(index), index)
    return dated(rows[index]) and dated(rows[following]) and any(map(is_number, rows[index][:200]))


def _above_data(rows: _Rows, first: int) -> Header:
    """Headings that say nothing known, or none at all."""
    above = [row for row in rows.filled(range(first)) if not any(map(is_stamp, rows[row][:8]))]
    if len(above) > 1 and _is_units(rows[above[-1]]):
        above.pop()
    row = rows[above[-1]] if above else []
    if len(row) >= len(rows[first]) - 1 and any(row[1:]) and not _PERSONAL & set(words(row[0])):
        return _header(rows, above[-1])
    names = [f"column {number + 1}" for number in range(len(rows[first]))]
    return Header(rows.separator, names, [rows[row] for row in range(first)], first)


def _is_units(row: list[str]) -> bool:
    found = [words(cell) for cell in row[:200]]
    named = any(
        energy_unit(word) or word in TEMPERATURE_UNITS for cell in found if len(cell) < 3 for word in cell
    )
    return named and all(len(cell) < 20 and not is_stamp(cell) and not is_number(cell) for cell in row[:200])


def _header(rows: _Rows, index: int) -> Header:
    names, last = list(rows[index]), index
    following = next(rows.after(index), None)
    if following is not None and rows.with_role(index, "stamp"):
        row = rows[following]
        if not any(cell[:1].isdigit() for cell in row) and _is_units(row):
            last = following
            for column, unit in enumerate(row[: len(names)]):
                if unit and understand(names[column]).role in ("energy", "temperature", "unknown"):
                    names[column] += f" ({unit.strip('()[]')})"
        elif len(row) == len(names) + 1 and understand(names[0]).role == "stamp" and is_stamp(row[1]):
            # R's write.table gives its row names no heading.
            names.insert(0, "")
    return Header(rows.separator, names, [rows[row] for row in range(index)], last + 1)
