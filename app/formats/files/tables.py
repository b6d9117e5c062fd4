"""A table of any format, read in blocks of rows."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal

import pyarrow as pa

from app.core.series import IntArray
from app.errors import Problem
from app.formats.cells.arrays import texts
from app.formats.cells.headings import Heading
from app.formats.notes import Notes, refusal

Kind = Literal["stamp", "number", "text"]

BLOCK_CELLS = 2_000_000
"""The most cells in one block, which bounds the memory of reading a table of any size."""
SAMPLE_ROWS = 30


@dataclass(frozen=True)
class Block:
    lines: IntArray
    """Each row's line in the file."""
    columns: dict[int, pa.Array]
    """Timestamps and float64 where a whole column was plainly written so, and otherwise text."""
    overfull: list[int] = field(default_factory=list)
    """The rows that have more cells than there are headings."""


@lru_cache(maxsize=4096)
def _bare(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading[:200].lower())


class Table(ABC):
    file: str
    headings: list[Heading]
    notes: Notes
    separator: str | None = None
    preamble: tuple[list[str], ...] = ()
    """The rows above the headings. They may hold a customer's details, so they are never quoted."""

    @abstractmethod
    def sample(self) -> Iterator[list[str]]:
        """The first rows as text, with one cell for each heading."""

    @abstractmethod
    def blocks(self, kinds: Mapping[int, Kind]) -> Iterator[Block]:
        """The given columns, from the first row on each call."""

    @cached_property
    def key(self) -> str:
        """The same for all tables with these headings, whatever their letter case."""
        text = "\n".join(heading.text.lower() for heading in self.headings)
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]

    @cached_property
    def names(self) -> list[str]:
        """What an option calls each column: its heading, unless that is blank or an earlier column's."""
        first = {heading.text: index for index, heading in reversed(list(enumerate(self.headings)))}
        return [
            heading.text if heading.text and first[heading.text] == index else f"column {index + 1}"
            for index, heading in enumerate(self.headings)
        ]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {_bare(heading.text): index for index, heading in reversed(list(enumerate(self.headings)))}

    def find(self, *headings: str) -> int | None:
        """The column with the first of these headings that is there, whatever its case and punctuation."""
        return next((self._places[text] for text in map(_bare, headings) if text in self._places), None)

    def has(self, *headings: str) -> bool:
        return all(_bare(text) in self._places for text in headings)

    def columns(self, role: str) -> list[int]:
        return [index for index, heading in enumerate(self.headings) if heading.role == role]

    def examples(self, column: int) -> Iterator[str]:
        return (row[column] for row in self.sample() if row[column])

    def records(self, most: int) -> Iterator[tuple[int, list[str], bool]]:
        """Each row that holds anything: its line, its cells, and whether it had too many.

        A table of more than `most` lines is refused.
        """
        for block in self.blocks(dict.fromkeys(range(len(self.headings)), "text")):
            if len(block.lines) and block.lines[-1] > most:
                raise refusal(Problem("There are far more lines than buildings.", self.file))
            overfull = set(block.overfull)
            rows = zip(*(texts(column) for column in block.columns.values()), strict=True)
            for index, (line, row) in enumerate(zip(block.lines.tolist(), rows, strict=True)):
                if any(row):
                    yield line, list(row), index in overfull

    def too_many_cells(self, line: int) -> Exception:
        message = (
            "The row has more cells than there are headings. If a number or a name holds the separator, "
            "as with a decimal comma, put it in quotes."
        )
        return refusal(Problem(message, self.file, line))
