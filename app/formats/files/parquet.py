"""Parquet tables. A row's line is its number, counted from 1."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from app.errors import Problem
from app.formats.cells.arrays import MAX_CELL, texts, tidy
from app.formats.cells.headings import understand
from app.formats.files.archives import Member, Unpacker
from app.formats.files.tables import BLOCK_CELLS, SAMPLE_ROWS, Block, Kind, Table
from app.formats.notes import Notes, over_limit, refusal
from app.formats.options import MIB

MAX_CHUNK = 256 * MIB
"""One column of one row group may be a single page, which is unpacked whole."""
_BATCH_ROWS = 65_536


class ParquetTable(Table):
    def __init__(self, member: Member, unpacker: Unpacker) -> None:
        self.file, self.notes = member.name, Notes()
        self._path = unpacker.on_disk(member)
        with self._damage_refused(), pq.ParquetFile(self._path) as file:
            about, schema = file.metadata, file.schema_arrow
            if about.num_columns > unpacker.limits.columns:
                raise over_limit("The number of columns", "columns", unpacker.limits.columns, self.file)
            groups = [about.row_group(index) for index in range(about.num_row_groups)]
            sizes = [
                g.column(index).total_uncompressed_size for g in groups for index in range(g.num_columns)
            ]
            # Runs of one value take next to no room until they are read, so cells count too.
            cells = sum(group.num_rows for group in groups) * about.num_columns
            unpacker.charge(max(sum(sizes), cells), member.size, self.file)
            if max(sizes, default=0) > MAX_CHUNK:
                message = "A row group is too large to read. Write the file with a million rows to a group."
                raise refusal(Problem(message, self.file))
            self._names = [field.name for field in schema if _is_flat(field.type)]
            if len(set(schema.names)) < len(schema.names) or not self._names:
                raise refusal(Problem("The table needs plain columns with different names.", self.file))
        self.headings = [understand(tidy(name).replace("__index_level_0__", "")) for name in self._names]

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
        line = 1
        with (
            self._damage_refused(),
            pq.ParquetFile(
                self._path, read_dictionary=names, buffer_size=MIB // 16, pre_buffer=False
            ) as file,
        ):
            for batch in file.iter_batches(rows, columns=names, use_threads=False):
                batch.validate(full=True)
                columns = {i: _plain(batch.column(self._names[i]), kind) for i, kind in kinds.items()}
                yield Block(np.arange(line, line + batch.num_rows), columns)
                line += batch.num_rows


def _is_flat(kind: pa.DataType) -> bool:
    return not (
        pa.types.is_nested(kind)
        or pa.types.is_fixed_size_binary(kind)
        or isinstance(kind, pa.BaseExtensionType)
    )


def _plain(column: pa.Array, kind: Kind) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        # A long text that every row points to would be copied for each of them.
        values = pc.utf8_slice_codeunits(column.dictionary.cast(pa.string()), 0, MAX_CELL // 4)
        return values.take(column.indices)
    if kind == "stamp" and pa.types.is_timestamp(column.type):
        if column.type.tz:
            pc.local_timestamp(column[:1])
        return column
    numeric = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
    if kind == "number" and (numeric or pa.types.is_decimal(column.type)):
        return column.cast(pa.float64(), safe=False)
    return column.cast(pa.string())
