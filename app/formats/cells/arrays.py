"""Arrow columns as NumPy arrays. Arrow's own conversion imports pandas, which outlasts a small import."""

import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from app.core.series import FloatArray, IntArray

MAX_CELL = 2000
"""No name, stamp or number is longer, and a longer reason is cut."""


def floats(array: pa.Array) -> FloatArray:
    """A copy of a float64, int64 or timestamp column, with NaN for null."""
    if not len(array):
        return np.empty(0)
    validity, data = array.buffers()
    kind = np.float64 if pa.types.is_floating(array.type) else np.int64
    values = np.frombuffer(data, kind, len(array), array.offset * 8).astype(np.float64)
    if array.null_count:
        valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")
        values[valid[array.offset : array.offset + len(array)] == 0] = np.nan
    return values


def distinct(array: pa.Array) -> tuple[list[str], IntArray]:
    """A column's different texts, trimmed, and for each row which of them it holds."""
    if not len(array):
        return [], np.empty(0, np.int64)
    encoded = array.cast(pa.string()).dictionary_encode(null_encoding="encode")
    indices = encoded.indices
    codes = np.frombuffer(indices.buffers()[1], np.int32, len(indices), indices.offset * 4)
    return [tidy(text or "") for text in encoded.dictionary.to_pylist()], codes.astype(np.int64)


def texts(array: pa.Array) -> list[str]:
    values, codes = distinct(array)
    return [values[code] for code in codes.tolist()]


def combinations(columns: Sequence[pa.Array]) -> tuple[list[list[str]], IntArray]:
    """The different rows of some text columns, and for each row which of them it is."""
    found = [distinct(column) for column in columns]
    codes = found[0][1]
    for names, own in found[1:]:
        codes = np.unique(codes * len(names) + own, return_inverse=True)[1]
    firsts = np.unique(codes, return_index=True)[1]
    return [[names[own[row]] for names, own in found] for row in firsts.tolist()], codes


def mapped(columns: Sequence[pa.Array], function: Callable[[list[str]], str]) -> pa.Array:
    """A text for each row. The function is called once for each different row."""
    rows, codes = combinations(columns)
    return pa.array([function(row) for row in rows], pa.string()).take(codes)


def tidy(text: str) -> str:
    """One printable line, without the quotes that a space after the separator leaves in a cell."""
    text = text[:MAX_CELL]
    if not text.isprintable():
        text = "".join(c if c.isprintable() else "" if unicodedata.category(c) == "Cf" else " " for c in text)
    text = text.strip()
    if len(text) > 1 and text[-1] == '"' and text.startswith(('"', '="')):
        text = text[text.index('"') + 1 : -1].strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text)
