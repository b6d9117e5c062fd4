"""Fingerprints of a meter's bills, for the ledger. Those of finer readings are in `core/quality.py`."""

import hashlib

import numpy as np

from app.core.dither import bill_step
from app.core.series import Series

_LEVELS = 997
"""A prime, so that no simple ratio of two bills falls halfway between levels."""
_BITS = 28.0
"""Neighbours share read dates and weather, so a mark needs this much that could have been different."""
_FEWEST_BILLS = 4


def bill_marks(series: Series) -> list[str]:
    """One for the shortest telling run from each bill on: a hash of its read dates and its proportions.

    None of these changes with the name, the unit, the scale or the span. Small whole numbers tell little, so
    a home needs a longer run than an office.
    """
    series = series.metered
    bills, marks = series.bills, []
    dates, step = [day.toordinal() for day in series.grid.read_dates], bill_step(bills)
    for first in range(len(bills)):
        for end in range(first + _FEWEST_BILLS, len(bills) + 1):
            run = bills[first:end]
            if np.isnan(run).any():
                break
            if not (largest := np.abs(run).max()):
                continue
            levels = np.rint(run / largest * _LEVELS)
            # Of a bill's possible values, about a quarter are likely ones. The largest only sets the scale.
            choices = np.unique(np.abs(levels))[:-1] / max(1, step / largest * _LEVELS) / 4
            if np.log2(np.maximum(choices, 1)).sum() >= _BITS:
                told = np.array([*dates[first : end + 1], *levels], dtype="<i8").tobytes()
                marks.append(hashlib.blake2b(told, digest_size=8).hexdigest())
                break
    return marks
