"""CSV and its kin. Each block takes the fastest of three ways that can read it."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from app.errors import Problem
from app.formats.cells.headings import understand
from app.formats.files.archives import Member
from app.formats.files.header import SEARCHED_LINES, Header, find_header, split_line
from app.formats.files.tables import BLOCK_CELLS, SAMPLE_ROWS, Block, Kind, Table
from app.formats.files.text import detect_encoding, legacy_encoding, utf8_chunks
from app.formats.notes import Notes, over_limit, refusal
from app.formats.options import MIB, Limits

MAX_LINE = 2 * MIB
_NARROW = 8
_LONGEST_CELL = 10_000
_MOST_LINES_IN_A_ROW = 20
_TYPES = {"stamp": pa.timestamp("s"), "number": pa.float64(), "text": pa.string()}

FindHeader = Callable[[list[str]], Header | None]


class DelimitedTable(Table):
    separator: str

    def __init__(
        self, member: Member, encoding: str | None, limits: Limits, find: FindHeader = find_header
    ) -> None:
        self.member, self.file, self.notes = member, member.name, Notes()
        self._encoding = detect_encoding(member, encoding, self.notes)
        self._legacy: str | None = None
        header = None
        if self._encoding == "utf-8":
            self._lines = member.start.splitlines(keepends=True)[
                : -1 if member.size > len(member.start) else None
            ]
            header = find_header(self._texts(3), whole=False) if len(self._lines) > 8 else None
        if header is None or header.lines > 1:
            self._lines = self._first_lines(limits)
            header = find(self._texts(len(self._lines)))
        if header is None:
            message = (
                "No table was found. It needs a row of headings, such as timestamp,energy, and rows "
                "below that are separated by commas, semicolons or tabs."
            )
            raise refusal(
                Problem(message if any(map(bytes.strip, self._lines)) else "The file is empty.", self.file)
            )
        if len(header.names) > limits.columns:
            raise over_limit("The number of columns", "columns", limits.columns, self.file)
        self.separator, self.preamble, self._skipped = header.separator, tuple(header.preamble), header.lines
        self.headings = [understand(name) for name in header.names]

    def _texts(self, lines: int) -> list[str]:
        return re.split(r"\r\n?|\n", self._decode(b"".join(self._lines[:lines])))

    def _first_lines(self, limits: Limits) -> list[bytes]:
        data = b""
        with closing(utf8_chunks(self.member, self._encoding, MIB // 16)) as chunks:
            for chunk in chunks:
                data += chunk
                if len(data) > 2 * MAX_LINE or _line_ends(data) > SEARCHED_LINES + SAMPLE_ROWS:
                    data = data[: _last_line_end(data)]
                    break
        lines = data.splitlines(keepends=True)[: SEARCHED_LINES + SAMPLE_ROWS]
        if (self.member.size > MAX_LINE and not lines) or any(len(line) > MAX_LINE for line in lines):
            raise self._long_line()
        if any(line.count(each) >= limits.columns for line in lines for each in b",;\t|"):
            raise over_limit("The number of columns", "columns", limits.columns, self.file)
        return lines

    def _decode(self, data: bytes) -> str:
        try:
            return data.decode()
        except UnicodeDecodeError:
            self._legacy = self._legacy or legacy_encoding(data, self.file, self.notes)
            return data.decode(self._legacy, "replace")

    def _long_line(self) -> Exception:
        return refusal(Problem("A line is over 2 MiB long, so this is not a table of readings.", self.file))

    def sample(self) -> Iterator[list[str]]:
        width = len(self.headings)
        lines = (self._decode(line).rstrip("\r\n") for line in self._lines[self._skipped :])
        rows = (row for line in lines if any(row := split_line(line, self.separator)))
        return ([*row, *[""] * (width - len(row))][:width] for row in islice(rows, SAMPLE_ROWS))

    def blocks(self, kinds: Mapping[int, Kind]) -> Iterator[Block]:
        line = self._skipped + 1
        for data in self._whole_lines():
            block = self._by_arrow(data, kinds, line)
            if block is None:
                block = self._by_python(data, kinds, line)
                line += _line_ends(data)
            else:
                line += len(block.lines)
            yield block

    def _whole_lines(self) -> Iterator[bytes]:
        """The text below the headings, cut between rows."""
        width = len(self.headings)
        size = 2 * MIB if width <= _NARROW else 8 * MIB
        skip = sum(map(len, self._lines[: self._skipped]))
        rest = b""
        for chunk in utf8_chunks(self.member, self._encoding, size):
            if len(rest) >= size // 2:
                cut = _last_line_end(rest)
                # Within quotes a line end is part of a cell, so that row waits for the next block.
                opening = rest.rfind(b'"', max(0, cut - _LONGEST_CELL), cut)
                if opening >= 0 and rest.count(b'"', 0, cut) % 2:
                    cut = _last_line_end(rest[: opening + 1])
                if len(rest) - cut > MAX_LINE:
                    raise self._long_line()
                if cut:
                    yield from self._bounded(rest[:cut])
                    rest = rest[cut:]
            rest, skip = rest + chunk[skip:], max(0, skip - len(chunk))
        if rest:
            yield from self._bounded(rest)

    def _bounded(self, data: bytes) -> Iterator[bytes]:
        """Halve a block until its cells are few enough: even an empty line counts as a full row."""
        width = len(self.headings)
        cells = _line_ends(data) * width if width > _NARROW else 0
        if cells > max(BLOCK_CELLS, 20 * len(data)):
            message = f"Most lines are empty or have far fewer than the {width:,} cells of the headings."
            raise refusal(Problem(message, self.file))
        if cells > BLOCK_CELLS and (cut := _last_line_end(data[: len(data) // 2 + 1])):
            yield from self._bounded(data[:cut])
            yield from self._bounded(data[cut:])
        else:
            yield data

    def _by_arrow(self, data: bytes, kinds: Mapping[int, Kind], line: int) -> Block | None:
        names = [str(index) for index in range(len(self.headings))]
        read = arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1)
        parse = arrow_csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False)
        attempts = [dict(kinds)]
        for spelled in (("stamp",), ("stamp", "number")):
            attempt: dict[int, Kind] = {i: "text" if kind in spelled else kind for i, kind in kinds.items()}
            if attempt not in attempts:
                attempts.append(attempt)
        for attempt in attempts:
            types = {names[index]: _TYPES[kind] for index, kind in attempt.items()}
            convert = arrow_csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=["", "NA"]
            )
            with suppress(pa.ArrowInvalid):
                table = arrow_csv.read_csv(pa.BufferReader(data), read, parse, convert)
                if b'"' in data and table.num_rows != _line_ends(data) + (data[-1:] not in b"\r\n"):
                    return None
                columns = (each.chunk(0) if each.num_chunks == 1 else each.combine_chunks() for each in table)
                return Block(np.arange(line, line + table.num_rows), dict(zip(kinds, columns, strict=True)))
        return None

    def _by_python(self, data: bytes, kinds: Mapping[int, Kind], first: int) -> Block:
        """For rows of uneven length, and cells that span lines."""
        width = len(self.headings)
        text = io.StringIO(self._decode(data).rstrip("\x1a"), newline="")
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True)
        cells: dict[int, list[str]] = {index: [] for index in kinds}
        lines: list[int] = []
        overfull, line = [], first
        try:
            for row in reader:
                height = first + reader.line_num - line
                if height > _MOST_LINES_IN_A_ROW or (
                    height > 1 and _swallows_rows(row, self.separator, width)
                ):
                    raise csv.Error
                if row:
                    if len(row) > width and "".join(row[width:]).strip():
                        overfull.append(len(lines))
                    lines.append(line)
                    for index, column in cells.items():
                        column.append(row[index] if index < len(row) else "")
                line = first + reader.line_num
        except csv.Error:
            message = "A quotation mark opens here and does not close. Close it or take it out."
            raise refusal(Problem(message, self.file, line)) from None
        columns = {index: pa.array(column, pa.string()) for index, column in cells.items()}
        return Block(np.array(lines, dtype=np.int64), columns, overfull)


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines has taken in what are plainly further rows of readings."""
    later = (line for cell in row for line in cell.splitlines()[1:])
    return any(line[:1].isdigit() and line.count(separator) == width - 1 for line in later)


def _line_ends(data: bytes) -> int:
    returns = data.count(b"\r")
    return data.count(b"\n") + (returns and returns - data.count(b"\r\n"))


def _last_line_end(data: bytes) -> int:
    """Just past the last line end. A final carriage return may be half of one, so it does not count."""
    return max(data.rfind(b"\n"), data.rfind(b"\r", 0, len(data) - 1)) + 1
