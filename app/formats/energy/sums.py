"""Series of one meter put together: tariffs added, and energy received taken off."""

from dataclasses import replace

import numpy as np

from app.core.series import FloatArray
from app.formats.intake.gridding import Gridded

CONTINUOUS = 0.9
"""A register with this share of its readings runs all the time, so a blank in it is a gap and not a zero."""


def added(parts: list[Gridded]) -> Gridded:
    if len(parts) == 1:
        return parts[0]
    interval = int(np.lcm.reduce([part.interval for part in parts]))
    start = min(part.start for part in parts) // interval * interval
    size = -((start - max(_end(part) for part in parts)) // interval)
    values, known = np.zeros(size), np.zeros(size, dtype=bool)
    for part in parts:
        read = np.isfinite(part.values)
        own = part if read.mean() > CONTINUOUS else replace(part, values=np.nan_to_num(part.values))
        values += _on(own, start, interval, size, outside=0)
        known |= _on(replace(part, values=read * 1.0), start, interval, size, outside=0) > 0
    total, conflicts = sum(part.total for part in parts), sum(part.conflicts for part in parts)
    return Gridded(start, interval, np.where(known, values, np.nan), total, conflicts, parts[0].repeated)


def less(delivered: Gridded, received: Gridded) -> Gridded:
    interval = int(np.lcm(delivered.interval, received.interval))
    start = delivered.start // interval * interval
    size = -((start - _end(delivered)) // interval)
    values = _on(delivered, start, interval, size, outside=np.nan)
    values -= _on(replace(received, values=np.nan_to_num(received.values)), start, interval, size, outside=0)
    return replace(
        delivered, start=start, interval=interval, values=values, total=delivered.total - received.total
    )


def _end(part: Gridded) -> int:
    return part.start + len(part.values) * part.interval


def _on(part: Gridded, start: int, interval: int, size: int, outside: float) -> FloatArray:
    """Summed to a grid whose interval is a multiple of its own."""
    fine = np.full(size * (interval // part.interval), outside, dtype=np.float64)
    slots = (part.start - start) // part.interval + np.arange(len(part.values))
    inside = (slots >= 0) & (slots < len(fine))
    fine[slots[inside]] = part.values[inside]
    return fine.reshape(size, -1).sum(axis=1)
