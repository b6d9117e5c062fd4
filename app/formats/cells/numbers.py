"""A column of numbers, in any spelling."""

import math
import re
import unicodedata
from collections.abc import Container, Mapping

import numpy as np
import pyarrow as pa

from app.core.series import FloatArray, IntArray
from app.errors import Problem
from app.formats.cells.arrays import distinct, floats
from app.formats.cells.units import TEMPERATURE_UNITS, energy_unit
from app.formats.notes import choice, refusal

LARGEST = 1e15
"""Far above any meter in any unit, and far below what could overflow a sum of squares."""
UNREADABLE = math.inf
"""Stands for a cell that is neither blank nor a plausible number."""
BLANKS = frozenset(
    ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "—", ".", "m", "missing", "\\n"]
)

_NUMBER = re.compile(
    r"(?P<sign>[-+(])? ?(?P<digits>[0-9.,][0-9.,' ]*?)(?P<exponent>e[-+]?[0-9]{1,4})?"
    r" ?(?P<after>[-)])? ?(?:° ?|deg )?(?P<unit>[a-z][a-z3]*|%)?(?P<close>\))?"
)
_WITH_MARK = {
    "point": re.compile(
        r"([0-9]*|[1-9][0-9]{0,2}([,' ][0-9]{3})+|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3})(\.[0-9]*)?"
    ),
    "comma": re.compile(r"([0-9]*|[1-9][0-9]{0,2}([.' ][0-9]{3})+)(,[0-9]*)?"),
}
_WORDS = {"true": "1", "false": "0"}


class _Cell:
    """One spelling, and its value under each decimal mark that it allows."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.values: dict[str, float] = {}
        self.unit: str | None = None
        text = unicodedata.normalize("NFKC", text[:60]).lower().replace("−", "-").replace("–", "-")
        self.blank = text in BLANKS
        self.is_amount = text not in _WORDS and not text.endswith("%")
        """A percentage or a truth value may be humidity or occupancy, but is never energy."""
        match = _NUMBER.fullmatch(_WORDS.get(text, text).replace("’", "'").lstrip("'"))
        if self.blank or not match or len(self.text) > 60:
            return
        if match["unit"] and match["unit"] != "%":
            self.unit = energy_unit(match["unit"]) or TEMPERATURE_UNITS.get(match["unit"])
            if not self.unit:
                return
        signs = "".join(match[part] or "" for part in ("sign", "after", "close"))
        digits = match["digits"].strip()
        if signs not in ("", "+", "-", "()") or not digits.strip(".,' "):
            return
        for mark, symbol in (("point", "."), ("comma", ",")):
            if _WITH_MARK[mark].fullmatch(digits):
                bare = re.sub(f"[^0-9{symbol}]", "", digits).replace(",", ".")
                self.values[mark] = float(bare + (match["exponent"] or "")) * (
                    -1 if signs in ("-", "()") else 1
                )

    def is_doubtful(self, separator: str | None) -> bool:
        """1,234 always is. 1.234 is only between semicolons, which are a sign of the decimal comma."""
        return len(set(self.values.values())) > 1 and ("," in self.text or separator == ";")

    def value(self, mark: str, loose: bool = False) -> float:
        if self.blank:
            return math.nan
        return self.values.get(mark, UNREADABLE) if self.is_amount or loose else UNREADABLE


def is_number(text: str) -> bool:
    return text.replace(".", "", 1).isdecimal() or bool(_Cell(text).values)


def spelled_number(text: str, likelier_mark: str) -> float:
    """One number on its own. NaN for a blank, and UNREADABLE for anything else."""
    cell = _Cell(text)
    return cell.value(next(iter(cell.values)) if len(cell.values) == 1 else likelier_mark)


class NumberReader:
    """Reads one table's numbers, block by block, with the one decimal mark that fits them."""

    def __init__(self, file: str, separator: str | None, mark: str | None, optional: bool = True) -> None:
        """`optional` says whether the user can set reading options, or must mend the file."""
        self.file, self.separator, self.mark, self.optional = file, separator, mark, optional
        self.units: dict[int, str] = {}
        """The unit written beside the numbers of a column."""

    @property
    def plain(self) -> bool:
        """Whether 1.234 can be left to Arrow. Where semicolons separate, it may mean a thousand and more."""
        return self.mark == "point" or (self.mark is None and self.separator != ";")

    def read(
        self, columns: Mapping[int, pa.Array], lines: IntArray, loose: Container[int] = ()
    ) -> dict[int, FloatArray]:
        """NaN for a blank cell, and UNREADABLE for one that holds anything but a plausible number.

        The `loose` columns may also hold percentages, true and false.
        """
        values, spelled = {}, {}
        for index, column in columns.items():
            if pa.types.is_floating(column.type):
                values[index] = floats(column)
            else:
                names, codes = distinct(column)
                spelled[index] = [_Cell(name) for name in names], codes
        if spelled and self.mark is None:
            self.mark = self._settle(list(spelled.values()), lines)
        for index, (cells, codes) in spelled.items():
            known = [cell.value(self.mark or "point", index in loose) for cell in cells]
            values[index] = np.array(known, dtype=np.float64)[codes]
            for code, cell in enumerate(cells):
                if cell.unit and self.units.setdefault(index, cell.unit) != cell.unit:
                    message = f"One column mixes {self.units[index]} and {cell.unit}. Give it in one unit."
                    raise refusal(Problem(message, self.file, int(lines[np.argmax(codes == code)])))
        for column in values.values():
            column[np.abs(column) > LARGEST] = UNREADABLE
        return values

    def _settle(self, columns: list[tuple[list[_Cell], IntArray]], lines: IntArray) -> str | None:
        votes = {"point": 0, "comma": 0}
        doubtful: tuple[_Cell, int] | None = None
        for cells, codes in columns:
            for code, (cell, rows) in enumerate(zip(cells, np.bincount(codes).tolist(), strict=True)):
                if len(cell.values) == 1:
                    votes[next(iter(cell.values))] += rows
                elif doubtful is None and cell.is_doubtful(self.separator):
                    doubtful = cell, int(lines[np.argmax(codes == code)])
        if any(votes.values()):
            return max(votes, key=lambda mark: votes[mark])
        if doubtful is None:
            return None
        cell, line = doubtful
        message = (
            f"The decimal mark is ambiguous: {cell.text} is {cell.values['point']:g} with a decimal point "
            f"and {cell.values['comma']:g} with a decimal comma. "
        )
        if not self.optional:
            message += "Separate the columns with commas and write numbers like 1234.5."
            raise refusal(Problem(message, self.file, line))
        raise refusal(choice(message + "Set {option} to point or comma.", "decimal", votes, self.file, line))
