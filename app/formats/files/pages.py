"""The headers of a Parquet column's pages.

Arrow unpacks a page to the size in its header, whatever the file's footer says, and gives no way to ask
first. A header is a Thrift struct in the compact protocol, which is simple enough to read here.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

_UNPACKED, _PACKED, _DATA, _DICTIONARY, _DATA_V2 = 2, 3, 5, 7, 8
_TRUE, _FALSE, _I16, _I32, _I64, _BINARY, _STRUCT = 1, 2, 4, 5, 6, 8, 12
_MOST_FIELDS = 32
_WIDEST_VALUE = 16

Fields = dict[tuple[int, ...], int]


@dataclass(frozen=True)
class Page:
    size: int
    """The memory that it takes once unpacked."""
    encoding: int | None
    """As Parquet numbers them. None for a dictionary."""


def pages(stream: IO[bytes], start: int, length: int) -> Iterator[Page]:
    """The pages of one column chunk. Raises ValueError if they are damaged."""
    stream.seek(start)
    while stream.tell() < start + length:
        fields = _struct(stream, ())
        size, packed = fields.get((_UNPACKED,), -1), fields.get((_PACKED,), -1)
        if min(size, packed) < 0:
            raise ValueError("a page has no size")
        entries = fields.get((_DICTIONARY, 1), 0)
        yield Page(max(size, entries * _WIDEST_VALUE), fields.get((_DATA, 2), fields.get((_DATA_V2, 4))))
        stream.seek(packed, io.SEEK_CUR)


def _struct(stream: IO[bytes], path: tuple[int, ...]) -> Fields:
    """A struct's integers, each under the field numbers that lead to it."""
    fields: Fields = {}
    number = 0
    for _ in range(_MOST_FIELDS):
        step, kind = divmod(_byte(stream), 16)
        if not kind:
            return fields
        number = number + step if step else _signed(stream)
        if kind in (_I16, _I32, _I64):
            fields[*path, number] = _signed(stream)
        elif kind == _BINARY:
            stream.seek(_unsigned(stream), io.SEEK_CUR)
        elif kind == _STRUCT and len(path) < 2:
            fields |= _struct(stream, (*path, number))
        elif kind not in (_TRUE, _FALSE):
            break
    raise ValueError("not a page header")


def _byte(stream: IO[bytes]) -> int:
    (value,) = stream.read(1)
    return value


def _unsigned(stream: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = _byte(stream)
        value |= (byte & 127) << shift
        if byte < 128:
            return value
    raise ValueError("a number does not end")


def _signed(stream: IO[bytes]) -> int:
    value = _unsigned(stream)
    return value >> 1 ^ -(value & 1)
