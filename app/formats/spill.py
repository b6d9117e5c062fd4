"""Sorts the rows of huge tables by building, holding only a bounded part of them in memory."""

import tempfile
from array import array
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import cached_property
from typing import IO

import numpy as np
import pyarrow as pa

from app.core.series import FloatArray, IntArray
from app.formats.cells.arrays import distinct
from app.formats.notes import over_limit
from app.formats.options import MIB, Limits

Columns = dict[str, FloatArray]

BUFFER_BYTES = 32 * MIB
_ARRAY_OVERHEAD = 150


class Spill(ExitStack):
    """Rows are added under a key, in any order of keys, and read back in the order they came."""

    def __init__(self, limits: Limits) -> None:
        super().__init__()
        self.limits = limits
        self._names: dict[Hashable, tuple[str, ...]] = {}
        self._rows: dict[Hashable, int] = defaultdict(int)
        self._held: dict[Hashable, list[FloatArray]] = defaultdict(list)
        self._written: dict[Hashable, array[int]] = defaultdict(lambda: array("q"))
        self._held_bytes = 0

    @cached_property
    def _file(self) -> IO[bytes]:
        return self.enter_context(tempfile.TemporaryFile(prefix="blindmeter-"))

    def add(self, key: Hashable, columns: Mapping[str, FloatArray], file: str) -> None:
        """A column that only some of a key's rows have is NaN in the others."""
        known = self._names.get(key, ())
        names = self._names[key] = (*known, *(name for name in columns if name not in known))
        size = len(columns[names[0]])
        self._rows[key] += size
        check_rows(self._rows[key], self.limits, file)
        part = np.empty((len(names), size))
        for row, name in zip(part, names, strict=True):
            row[:] = columns.get(name, np.nan)
        self._held[key].append(part)
        self._held_bytes += part.nbytes + _ARRAY_OVERHEAD
        if self._held_bytes > BUFFER_BYTES:
            self._flush()

    def get(self, key: Hashable) -> Columns:
        parts = []
        places = self._written.get(key, array("q"))
        for offset, height, size in zip(places[::3], places[1::3], places[2::3], strict=True):
            self._file.seek(offset)
            parts.append(np.frombuffer(self._file.read(height * size * 8)).reshape(height, size))
        names = self._names[key]
        return dict(zip(names, _joined([*parts, *self._held.get(key, [])], len(names)), strict=True))

    def _flush(self) -> None:
        self._file.seek(0, 2)
        for key, parts in self._held.items():
            joined = _joined(parts, len(self._names[key]))
            self._written[key].extend((self._file.tell(), *joined.shape))
            self._file.write(joined.tobytes())
        self._held.clear()
        self._held_bytes = 0


def _joined(parts: list[FloatArray], height: int) -> FloatArray:
    padded = (
        part
        if len(part) == height
        else np.vstack([part, np.full((height - len(part), part.shape[1]), np.nan)])
        for part in parts
    )
    return np.concatenate(list(padded), axis=1)


def check_rows(rows: int, limits: Limits, file: str | None) -> None:
    if rows > limits.rows_per_building:
        raise over_limit(
            "The number of rows for one building", "rows_per_building", limits.rows_per_building, file
        )


def concatenated(runs: Iterable[Columns], limits: Limits, file: str) -> Columns:
    """One building's runs of rows, joined in memory."""
    parts, rows = [], 0
    for part in runs:
        rows += len(part["line"])
        check_rows(rows, limits, file)
        parts.append(part)
    if len(parts) == 1:
        return parts[0]
    return {
        name: np.concatenate([part.get(name, np.full(len(part["line"]), np.nan)) for part in parts])
        for name in {name: None for part in parts for name in part}
    }


def group_rows(column: pa.Array) -> Iterator[tuple[str, IntArray]]:
    """Each name in a column, and the rows that hold it."""
    names, codes = distinct(column)
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(name, len(numbers)) for name in names], dtype=np.int64)[codes]
    order = np.argsort(codes, kind="stable")
    ends = np.cumsum(np.bincount(codes, minlength=len(numbers))).tolist()
    for name, start, end in zip(numbers, [0, *ends], ends, strict=False):
        yield name, order[start:end]
