"""Time zones by name, always through `zoneinfo`, which falls back on the package `tzdata`.

Arrow must never resolve a name: it knows only the system's list, which may lack US/Pacific or be absent.
"""

import re
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.series import DAY, FloatArray
from app.formats.cells.arrays import floats
from app.formats.cells.dates import EARLIEST, LATEST

_EPOCH = date(1970, 1, 1)
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_FIXED = re.compile(r"([+-])([01][0-9]|2[0-3])(?::?([0-5][0-9]))?")


def fixed_offset(name: str) -> float | None:
    """The minutes of a zone such as +05:30, which a typed column can have in place of a name."""
    found = _FIXED.fullmatch(name)
    return float(f"{found[1]}1") * (60 * int(found[2]) + int(found[3] or 0)) if found else None


def seconds_of(column: pa.Array) -> FloatArray:
    """A typed column as seconds since 1970, with NaN where it is null or no meter's time."""
    per_second = _PER_SECOND[column.type.unit]
    seconds = floats(column) if per_second == 1 else floats(column) / per_second
    if len(seconds) and not (seconds.min() >= EARLIEST and seconds.max() < LATEST):
        seconds[(seconds < EARLIEST) | (seconds >= LATEST)] = np.nan
    return seconds


def offsets_at(name: str, utc: FloatArray) -> FloatArray:
    """The minutes that a zone is ahead of UTC, at moments in minutes. NaN stays NaN."""
    known, fixed = ~np.isnan(utc), fixed_offset(name)
    if fixed is not None or not known.any():
        return np.where(known, fixed or 0.0, np.nan)
    moments, offsets = changes(name, utc[known])
    return np.where(known, offsets[np.searchsorted(moments, utc, side="right") - 1], np.nan)


def spelled(column: pa.Array) -> pa.Array:
    """A zoned column as text, such as 2017-06-12 00:00:00-0700."""
    unit, name = column.type.unit, column.type.tz
    ahead = np.nan_to_num(offsets_at(name, seconds_of(column) / 60)).astype(np.int64)
    local = pc.add(column.cast(pa.int64()), ahead * 60 * _PER_SECOND[unit]).cast(pa.timestamp(unit))
    kinds, codes = np.unique(ahead, return_inverse=True)
    ends = [f"{'+-'[m < 0]}{abs(m) // 60:02}{abs(m) % 60:02}" for m in kinds.tolist()]
    end = "Z" if name == "UTC" else pa.array(ends, pa.string()).take(codes)
    return pc.binary_join_element_wise(local.cast(pa.string()), end, "")


def changes(name: str, around: FloatArray) -> tuple[FloatArray, FloatArray]:
    """In the years around these minutes, each moment at which the offset changes, and the new offset."""
    first, last = ((_EPOCH + timedelta(end // DAY)).year for end in (around.min() - DAY, around.max() + DAY))
    found = [change for year in range(first, last + 1) for change in _changes_in(name, year)]
    moments, offsets = np.array(found).T
    return moments, offsets


@lru_cache(maxsize=2048)
def _changes_in(name: str, year: int) -> list[tuple[float, float]]:
    """The year's first moment, and each at which the offset changes, with the offset from then on."""
    zone = ZoneInfo(name)

    def offset(minute: int) -> float:
        ahead = datetime.fromtimestamp(minute * 60, UTC).astimezone(zone).utcoffset()
        return ahead.total_seconds() // 60 if ahead else 0.0

    first, end = ((date(each, 1, 1) - _EPOCH).days * DAY for each in (year, year + 1))
    found = [(float(first), offset(first))]
    for day in range(first, end, DAY):
        if offset(day + DAY) != found[-1][1]:
            minute = next(m for m in range(day, day + DAY + 1, 15) if offset(m) != found[-1][1])
            found.append((float(minute), offset(minute)))
    return found
