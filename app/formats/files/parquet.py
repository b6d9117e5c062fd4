"""Parquet tables. A row's line is its number, counted from 1."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from app.errors import Problem
from app.formats.cells import zones
from app.formats.cells.arrays import texts, tidy
from app.formats.cells.headings import understand
from app.formats.files.archives import Member, Unpacker
from app.formats.files.pages import pages
from app.formats.files.tables import BLOCK_CELLS, SAMPLE_ROWS, Block, Kind, Table
from app.formats.notes import Notes, over_limit, refusal
from app.formats.options import MIB, is_zone

MAX_OPEN_BYTES = 512 * MIB
"""The most that the pages being read, one for each column, may take together."""
_BATCH_ROWS = 65_536
_LONGEST_TEXT = 200
_DELTA_LENGTH, _DELTA_PREFIX = 6, 7


class ParquetTable(Table):
    def __init__(self, member: Member, unpacker: Unpacker) -> None:
        self.file, self.notes = member.name, Notes()
        self._path = unpacker.on_disk(member)
        self._delta_coded: set[str] = set()
        """The text columns that Arrow cannot give as a dictionary."""
        self._repeatable: dict[str, int] = {}
        """For each text column, the longest text that every one of its rows could repeat."""
        with self._damage_refused(), pq.ParquetFile(self._path) as file, self._path.open("rb") as stream:
            about, schema = file.metadata, file.schema_arrow
            if about.num_columns > unpacker.limits.columns:
                raise over_limit("The number of columns", "columns", unpacker.limits.columns, self.file)
            groups = [about.row_group(index) for index in range(about.num_row_groups)]
            chunks = [[group.column(index) for index in range(group.num_columns)] for group in groups]
            if sum(abs(chunk.total_compressed_size) for group in chunks for chunk in group) > member.size:
                raise ValueError("chunks overlap")
            size = sum(self._weigh(group, stream) for group in chunks)
            # Runs of one value take next to no room until they are read, so cells count too.
            cells = sum(abs(group.num_rows) for group in groups) * about.num_columns
            unpacker.charge(max(size, cells), member.size, self.file)
            self._names = [field.name for field in schema if _is_flat(field.type)]
            if len(set(schema.names)) < len(schema.names) or not self._names:
                raise refusal(Problem("The table needs plain columns with different names.", self.file))
            for field in schema:
                self._refuse_unknown_zone(field)
        self.headings = [understand(tidy(name).replace("__index_level_0__", "")) for name in self._names]

    def _refuse_unknown_zone(self, field: pa.Field) -> None:
        if (zone := _zone_of(field.type)) and zones.fixed_offset(zone) is None and not is_zone(zone):
            message = (
                f"The column {tidy(field.name)[:60]!r} is in the time zone {zone[:60]!r}, which is unknown. "
                "Write the file with a name such as America/Los_Angeles, or in UTC."
            )
            raise refusal(Problem(message, self.file))

    def _weigh(self, chunks: list[pq.ColumnChunkMetaData], stream: IO[bytes]) -> int:
        """The unpacked size of a row group."""
        total = held = 0
        for chunk in chunks:
            start = min(filter(None, [chunk.data_page_offset, chunk.dictionary_page_offset]), default=0)
            found = list(pages(stream, start, chunk.total_compressed_size))
            size, encodings = sum(page.size for page in found), {page.encoding for page in found}
            total += size
            held += sum(sorted(page.size for page in found)[-2:])
            if encodings & {_DELTA_LENGTH, _DELTA_PREFIX}:
                self._delta_coded.add(chunk.path_in_schema)
            if chunk.physical_type == "BYTE_ARRAY" and encodings != {_DELTA_LENGTH}:
                self._repeatable[chunk.path_in_schema] = max(
                    size, self._repeatable.get(chunk.path_in_schema, 0)
                )
        if held > MAX_OPEN_BYTES:
            message = "A row group is too large to read. Write the file with fewer rows to a group."
            raise refusal(Problem(message, self.file))
        return total

    @contextmanager
    def _damage_refused(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, ValueError, OverflowError):
            message = "The Parquet file is damaged or cut short. Write and send it again."
            raise refusal(Problem(message, self.file)) from None

    @cached_property
    def _sample(self) -> list[list[str]]:
        first = next(self._blocks(dict.fromkeys(range(len(self._names)), "text"), SAMPLE_ROWS), None)
        return [list(row) for row in zip(*map(texts, first.columns.values()), strict=True)] if first else []

    def sample(self) -> Iterator[list[str]]:
        return iter(self._sample)

    def blocks(self, kinds: Mapping[int, Kind]) -> Iterator[Block]:
        return self._blocks(kinds, max(1, min(_BATCH_ROWS, BLOCK_CELLS // len(kinds))))

    def _blocks(self, kinds: Mapping[int, Kind], rows: int) -> Iterator[Block]:
        names = [self._names[index] for index in kinds]
        coded = [name for name in names if name not in self._delta_coded]
        longest = sum(self._repeatable.get(name, 0) for name in self._delta_coded.intersection(names))
        at_once = max(1, min(rows, MAX_OPEN_BYTES // 4 // max(longest, 1)))
        line = 1
        with (
            self._damage_refused(),
            pq.ParquetFile(
                self._path, read_dictionary=coded, buffer_size=MIB // 16, pre_buffer=False
            ) as file,
        ):
            batches = file.iter_batches(at_once, columns=names, use_threads=False)
            parts = ([_plain(b.column(self._names[i]), kind) for i, kind in kinds.items()] for b in batches)
            while run := list(islice(parts, rows // at_once)):
                columns = [pa.concat_arrays(column) for column in zip(*run, strict=True)]
                yield Block(np.arange(line, line + len(columns[0])), dict(zip(kinds, columns, strict=True)))
                line += len(columns[0])


def _is_flat(kind: pa.DataType) -> bool:
    return not (
        pa.types.is_nested(kind)
        or pa.types.is_fixed_size_binary(kind)
        or isinstance(kind, pa.BaseExtensionType)
    )


def _zone_of(kind: pa.DataType) -> str | None:
    if pa.types.is_dictionary(kind):
        return _zone_of(kind.value_type)
    return kind.tz if pa.types.is_timestamp(kind) else None


def _plain(column: pa.Array, kind: Kind) -> pa.Array:
    column.validate(full=True)
    if pa.types.is_dictionary(column.type):
        # Texts are cut first, as a long one that every row points to would be copied for each of them.
        return _plain(column.dictionary, kind).take(column.indices)
    if kind == "stamp" and pa.types.is_timestamp(column.type):
        return column
    if _zone_of(column.type):
        return zones.spelled(column)
    numeric = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    if kind == "number" and (numeric or pa.types.is_decimal(column.type)):
        return column.cast(pa.float64(), safe=False)
    return pc.utf8_slice_codeunits(column.cast(pa.string()), 0, _LONGEST_TEXT)
