"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")


def safe_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def csv_chunks(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> Iterator[bytes]:
    """The table in UTF-8, a few thousand rows at a time."""
    remaining = iter(rows)
    batch: list[Sequence[str | float]] = [header]
    while batch:
        text = io.StringIO()
        csv.writer(text).writerows(
            [safe_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in batch
        )
        yield text.getvalue().encode()
        batch = list(islice(remaining, 5000))
