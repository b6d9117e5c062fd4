"""How fit a building's readings are for a test, and whether two buildings are the same meter."""

import hashlib
from datetime import datetime
from typing import Annotated

import numpy as np
from pydantic import BaseModel, WithJsonSchema

from app.core.series import DAY, HOUR, BoolArray, FloatArray, IntArray, Series

# JSON Schema's date-time needs an offset, and a building's clock has none.
WallClock = Annotated[datetime, WithJsonSchema({"type": "string", "examples": ["2024-01-15T00:00:00"]})]

FLAGS: dict[str, str] = {
    "gaps": "Gaps in the readings",
    "zeros": "Many zero readings",
    "negatives": "Negative readings",
    "stuck": "Stuck meter",
    "spikes": "Spikes",
    "conflicts": "Conflicting repeats",
    "cumulative": "Readings only ever rise",
    "weather_clock": "Weather on another clock",
    "weather_gaps": "Gaps in the weather",
    "no_weather": "No weather",
    "net_metered": "Net-metered",
    "duplicate": "Same meter as another",
}

TOLERATED_SHARE = 0.05
"""Up to this share of blanks, zeros or missing weather raises no flag."""
LONG_GAP = 7 * DAY
STUCK_TIME = 2 * DAY
STUCK_READINGS = 7
"""A stuck run is at least this many readings too, so that two equal daily totals are not one."""
SPIKE_RATIO = 3.0
"""A spike is this many times the 99th percentile of the readings' sizes."""
EXPORT_SHARE = 0.01
"""With this share of negative readings, a meter is exporting rather than misreading."""
AFTERNOON = (11.5, 18.5)
"""The clock hours between which the daily temperature cycle peaks, on any local clock."""
USUAL_PEAK = 15.0
MARK_DAYS = 20
"""A month with fewer distinct daily totals could be in the same order by chance."""


class Quality(BaseModel):
    """Counts are of intervals, unless their name says otherwise."""

    start: WallClock | None = None
    end: WallClock | None = None
    span_days: float = 0.0
    coverage: float = 0.0
    """Percent of the span that has a reading."""
    weather_coverage: float = 0.0
    """Percent of the span that has a temperature."""
    gaps: int = 0
    """Runs of missing readings, counting zeros that mean missing."""
    longest_gap_hours: float = 0.0
    zeros: int = 0
    negatives: int = 0
    stuck_hours: float = 0.0
    """Time spent in long runs of one reading other than zero."""
    spikes: int = 0
    conflicts: int = 0
    """Stamps given different readings that no clock change explains."""
    repeated_hours: int = 0
    """Stamps that occur twice because the clocks went back."""
    temperature_peak_hour: float | None = None
    """When the daily temperature cycle peaks, if there is a clear one."""
    net_metered: bool = False
    flags: list[str] = []


def assess(
    series: Series, zeros: int = 0, conflicts: int = 0, repeated_hours: int = 0, exports: bool = False
) -> Quality:
    """Judge a series. The other arguments are what only its reader saw, before it was put on the grid."""
    size, hours = len(series), series.interval / HOUR
    missing = np.isnan(series.energy)
    readings = series.energy[~missing] if missing.any() else series.energy
    gaps = _run_lengths(missing)
    steps = np.diff(readings)
    repeats = _run_lengths((steps == 0) & (readings[1:] != 0)) + 1
    stuck = repeats[repeats >= max(STUCK_READINGS, STUCK_TIME // series.interval)]
    negatives = int(np.count_nonzero(readings < 0))
    with_weather = size - int(np.count_nonzero(np.isnan(series.temperature)))
    peak = temperature_peak(series)
    quality = Quality(
        start=series.start,
        end=series.grid.end,
        span_days=round(size * hours / 24, 2),
        coverage=round(100 * len(readings) / size, 2),
        weather_coverage=round(100 * with_weather / size, 2),
        gaps=len(gaps),
        longest_gap_hours=float(gaps.max(initial=0) * hours),
        zeros=zeros,
        negatives=negatives,
        stuck_hours=float(stuck.sum() * hours),
        spikes=_spikes(readings),
        conflicts=conflicts,
        repeated_hours=repeated_hours,
        temperature_peak_hour=peak,
        net_metered=exports or negatives > max(1, EXPORT_SHARE * len(readings)),
    )
    raised = {
        "gaps": gaps.sum() > TOLERATED_SHARE * size or quality.longest_gap_hours * HOUR >= LONG_GAP,
        "zeros": zeros > TOLERATED_SHARE * size,
        "negatives": negatives > 0,
        "stuck": len(stuck) > 0,
        "spikes": quality.spikes > 0,
        "conflicts": conflicts > 0,
        "cumulative": len(steps) >= 48 and (steps < 0).mean() < 0.002 and (steps > 0).mean() > 0.5,
        "weather_clock": peak is not None and not AFTERNOON[0] <= peak <= AFTERNOON[1],
        "weather_gaps": 0 < with_weather < (1 - TOLERATED_SHARE) * size,
        "no_weather": with_weather == 0,
        "net_metered": quality.net_metered,
    }
    quality.flags = [flag for flag, is_raised in raised.items() if is_raised]
    return quality


def temperature_peak(series: Series) -> float | None:
    """The clock hour at which the first harmonic of the daily temperature cycle peaks.

    None unless the cycle stands well clear of the day-to-day noise.
    """
    per_day = DAY // series.interval
    if per_day < 8:
        return None
    days = _by_day(series, series.temperature)[1]
    if len(days) < 2:
        return None
    angles = np.arange(per_day) * (2 * np.pi / per_day)
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1) * (2 / per_day)
    # A front that warms or cools a whole day would pass for a cycle, so each day's drift is taken out.
    drift = np.append(np.diff(days[:, 0]), days[-1, -1] - days[-1, 0])
    cycles = days @ waves - np.outer(drift, np.arange(per_day) / per_day @ waves)
    cycles = cycles[~np.isnan(cycles[:, 0])]
    if len(cycles) < 2:
        return None
    mean = cycles.mean(axis=0)
    error = np.sqrt(((cycles - mean) ** 2).sum() / (len(cycles) * (len(cycles) - 1)))
    if np.hypot(*mean) < max(0.3, (4 + 12 / len(cycles)) * error):
        return None
    return round(float(np.arctan2(mean[1], mean[0]) * 12 / np.pi), 1) % 24


def fingerprints(series: Series) -> list[str]:
    """One mark for each calendar month: a hash of the month, its days' rank order and their rough range.

    None of these changes with the name, the unit, the scale, the interval or the span.
    """
    first, days = _by_day(series, series.energy)
    totals = days.sum(axis=1)
    known = np.flatnonzero(~np.isnan(totals) & (totals != 0))
    if len(known) < MARK_DAYS:
        return []
    dates = first + known
    months = dates.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    starts = np.flatnonzero(np.diff(months, prepend=months[0] - 1))
    ends = np.append(starts[1:], len(months))
    largest = np.maximum.reduceat(np.abs(totals[known]), starts)
    # Rounding keeps equal days equal after scaling, so that they stay in date order.
    shares = np.round(totals[known] / np.repeat(largest, ends - starts), 9)
    order = np.lexsort((shares, months))
    ranked, shares = dates[order].astype("<i4"), shares[order]
    distinct = np.add.reduceat(np.diff(shares, prepend=np.inf) != 0, starts, dtype=np.int64)
    return [
        hashlib.blake2b(
            ranked[start:end].tobytes() + b"%d" % (shares[start] * 19.7), digest_size=8
        ).hexdigest()
        for start, end, different in zip(starts.tolist(), ends.tolist(), distinct.tolist(), strict=True)
        if different >= MARK_DAYS
    ]


def _by_day(series: Series, values: FloatArray) -> tuple[int, FloatArray]:
    """The first whole day, counted from 1970, and a row of values for each whole day."""
    per_day = DAY // series.interval
    minute = int(np.datetime64(series.start, "m").astype(np.int64))
    lead = -minute % DAY // series.interval
    count = max(len(values) - lead, 0) // per_day
    return -(-minute // DAY), values[lead : lead + count * per_day].reshape(count, per_day)


def _run_lengths(marked: BoolArray) -> IntArray:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def _spikes(readings: FloatArray) -> int:
    sizes = np.abs(readings[readings != 0])
    if len(sizes) < 20:
        return 0
    rank = int(0.99 * (len(sizes) - 1))
    sizes.partition(rank)
    return int(np.count_nonzero(sizes[rank:] > SPIKE_RATIO * sizes[rank]))
