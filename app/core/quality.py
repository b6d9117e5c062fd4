"""How fit a building's readings are for a test, and whether two buildings are the same meter."""

import hashlib
from collections.abc import Collection
from datetime import date, datetime, timedelta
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
    "level_change": "Lasting change of level",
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
"""Up to this share of blanks, zeros, stuck readings or missing weather raises no flag."""
LONG_GAP = 7 * DAY
"""So long without a true reading raises a flag, however small its share."""
STUCK_TIME = 2 * DAY
STUCK_READINGS = 7
"""A stuck run is at least this many readings too, so that two equal daily totals are not one."""
STUCK_BILLS = 6
"""A small home's summer bills can be equal for a few months."""
USUAL_SHARE = 0.1
"""A reading that makes up this share of those outside long runs is no sign of a fault."""
LEVEL_WEEKS = 13
"""A level must hold this long. A school's summer or a semester break is shorter."""
LEVEL_RATIO = 1.25
"""The higher level over the lower: a rise of a quarter, or a fall of a fifth."""
LEVEL_CLEARANCE = 2.0
"""A step is at least this many times the scatter of the weeks around their level."""
MOST_EPISODES = 12
"""For each flag, only the longest are kept."""
SPIKE_RATIO = 3.0
"""A spike is this many times the 99th percentile of the readings' sizes."""
EXPORT_SHARE = 0.01
"""With this share of negative readings, a meter is exporting rather than misreading."""
AFTERNOON = (11.5, 18.5)
"""The clock hours between which the daily temperature cycle peaks, on any local clock."""
USUAL_PEAK = 15.0
MARK_DAYS = 20
"""A month with fewer distinct daily totals could be in the same order by chance."""


class Episode(BaseModel):
    """A stretch of time that is behind a flag."""

    flag: str
    start: WallClock
    end: WallClock


class Quality(BaseModel):
    """Counts are of intervals or bills, unless their name says otherwise."""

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
    level_change_percent: float | None = None
    """A lasting change in use that the weather does not explain."""
    spikes: int = 0
    conflicts: int = 0
    """Stamps given different readings that no clock change explains."""
    repeated_hours: int = 0
    """Stamps that occur twice because the clocks went back."""
    temperature_peak_hour: float | None = None
    """When the daily temperature cycle peaks, if there is a clear one."""
    net_metered: bool = False
    flags: list[str] = []
    episodes: list[Episode] = []
    read_dates: list[date] = []
    """For bills: the first day of each, and the day after the last."""
    estimated_reads: list[date] = []
    """Those of them at which the meter was not really read."""


def assess(
    series: Series, zeros: int = 0, conflicts: int = 0, repeated_hours: int = 0, exports: bool = False
) -> Quality:
    """Judge a series. The other arguments are what only its reader saw, before it was put on the grid."""
    size, hours = len(series), series.interval / HOUR
    missing = np.isnan(series.energy)
    metered = series.metered.bills if series.edges else series.energy
    readings = metered[~np.isnan(metered)] if missing.any() else metered
    gaps = _run_lengths(missing)
    steps = np.diff(readings)
    is_stuck = _stuck(series)
    stuck = _run_lengths(is_stuck)
    # Bills do not show the weeks that this rests on.
    change = None if series.edges else _level_change(series.with_energy(np.where(is_stuck, np.nan, metered)))
    negatives = int(np.count_nonzero(readings < 0))
    with_weather = size - int(np.count_nonzero(np.isnan(series.temperature)))
    peak = temperature_peak(series)
    quality = Quality(
        start=series.start,
        end=series.grid.end,
        span_days=round(size * hours / 24, 2),
        coverage=round(100 * (size - int(np.count_nonzero(missing))) / size, 2),
        weather_coverage=round(100 * with_weather / size, 2),
        gaps=len(gaps),
        longest_gap_hours=float(gaps.max(initial=0) * hours),
        zeros=zeros,
        negatives=negatives,
        stuck_hours=float(stuck.sum() * hours),
        level_change_percent=change[1] if change else None,
        spikes=int(np.count_nonzero(_spikes(metered))),
        conflicts=conflicts,
        repeated_hours=repeated_hours,
        temperature_peak_hour=peak,
        net_metered=exports or negatives > max(1, EXPORT_SHARE * len(readings)),
        read_dates=series.grid.read_dates,
        estimated_reads=[series.start.date() + timedelta(days=edge) for edge in series.estimated],
    )

    def too_much(runs: IntArray) -> bool:
        return bool(runs.sum() > TOLERATED_SHARE * size or runs.max(initial=0) * series.interval >= LONG_GAP)

    raised = {
        "gaps": too_much(gaps),
        "zeros": zeros > TOLERATED_SHARE * len(metered),
        "negatives": negatives > 0,
        "stuck": too_much(stuck),
        "level_change": change is not None,
        "spikes": quality.spikes > 0,
        "conflicts": conflicts > 0,
        "cumulative": len(steps) >= (11 if series.edges else 48)
        and (steps < 0).mean() < 0.002
        and (steps > 0).mean() > 0.5,
        "weather_clock": peak is not None and not AFTERNOON[0] <= peak <= AFTERNOON[1],
        "weather_gaps": 0 < with_weather < (1 - TOLERATED_SHARE) * size,
        "no_weather": with_weather == 0,
        "net_metered": quality.net_metered,
    }
    quality.flags = [flag for flag, is_raised in raised.items() if is_raised]
    quality.episodes = episodes(series, quality.flags)
    if change:
        quality.episodes.append(Episode(flag="level_change", start=change[0], end=series.grid.end))
    return quality


def episodes(series: Series, flags: Collection[str]) -> list[Episode]:
    """The longest runs of the intervals that raised these flags, by flag and then by date."""
    marking = {
        "gaps": lambda: np.isnan(series.energy),
        "zeros": lambda: series.energy == 0,
        "negatives": lambda: series.energy < 0,
        "stuck": lambda: _stuck(series),
        "spikes": lambda: _spikes(series.energy),
        "weather_gaps": lambda: np.isnan(series.temperature),
    }
    step, found = timedelta(minutes=series.interval), []
    for flag in (flag for flag in marking if flag in flags):
        starts, ends = _runs(marking[flag]())
        longest = np.sort(np.argsort(starts - ends, kind="stable")[:MOST_EPISODES])
        found += [
            Episode(flag=flag, start=series.start + first * step, end=series.start + end * step)
            for first, end in zip(starts[longest].tolist(), ends[longest].tolist(), strict=True)
        ]
    return found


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


def _runs(marked: BoolArray) -> tuple[IntArray, IntArray]:
    """Where each run starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _run_lengths(marked: BoolArray) -> IntArray:
    starts, ends = _runs(marked)
    return ends - starts


def _stuck(series: Series) -> BoolArray:
    """Long runs of one reading. A coarse meter on a steady load has them too, but of its usual readings."""
    if series.edges:
        bills = series.metered.bills
        repeated = np.zeros(len(bills), dtype=bool)
        for start, end in zip(*_runs(np.isclose(bills[1:], bills[:-1]) & (bills[1:] != 0)), strict=True):
            repeated[start : end + 1] = end - start + 1 >= STUCK_BILLS
        return np.repeat(repeated, np.diff(series.metered.edges))
    known = ~np.isnan(series.energy)
    readings, stuck = series.energy[known], np.zeros(len(series), dtype=bool)
    starts, ends = _runs((readings[1:] == readings[:-1]) & (readings[1:] != 0))
    long = ends - starts + 1 >= max(STUCK_READINGS, STUCK_TIME // series.interval)
    if long.any():
        places = np.flatnonzero(known)
        for start, end in zip(starts[long], ends[long], strict=True):
            stuck[places[start : end + 1]] = True
        others = series.energy[known & ~stuck]
        for value in set(readings[starts[long]].tolist()):
            if np.count_nonzero(others == value) > USUAL_SHARE * len(others):
                stuck &= series.energy != value
    return stuck


def _spikes(energy: FloatArray) -> BoolArray:
    sizes = np.abs(energy)
    positive = sizes[sizes > 0]
    if len(positive) < 20:
        return np.zeros(len(energy), dtype=bool)
    rank = int(0.99 * (len(positive) - 1))
    positive.partition(rank)
    return sizes > SPIKE_RATIO * positive[rank]


def _level_change(series: Series) -> tuple[datetime, float] | None:
    """The week and the percent of the one step that best fits weekly use, if it is large, clear and lasts."""
    if (weekly := _weeks(series)) is None:
        return None
    starts, use, seasons = weekly
    if use.mean() <= 0:
        return None
    # A step is in proportion to the season's use. The floor keeps a boiler's idle weeks from deciding it.
    use = np.log(np.maximum(use / use.mean(), 0.1))
    # Each row is a step in another week. With the seasons taken out of both sides, each is a line's slope.
    weeks = np.arange(len(use))
    splits = weeks[LEVEL_WEEKS : len(use) - LEVEL_WEEKS + 1]
    steps = (weeks >= splits[:, None]).astype(np.float64)
    both = np.vstack([use, steps])
    both -= both @ seasons @ np.linalg.pinv(seasons)
    rest, contrasts = both[0], both[1:]
    spread = np.maximum((contrasts**2).sum(axis=1), 1e-9)
    slopes = contrasts @ rest / spread
    best = int(np.argmax(slopes**2 * spread))
    split, size = splits[best], slopes[best]
    errors = rest - size * contrasts[best]
    if abs(size) < max(np.log(LEVEL_RATIO), LEVEL_CLEARANCE * errors.std()):
        return None
    # A step that follows the seasons is a season, and one that is back within half its size did not last.
    seasonal = spread[best] < steps[best].var() * len(use) / 2
    earliest, latest = errors[:LEVEL_WEEKS].mean() / size, errors[-LEVEL_WEEKS:].mean() / size
    if seasonal or earliest > 0.5 or latest < -0.5:
        return None
    day = datetime(1970, 1, 1) + timedelta(days=int(starts[split]))
    return day, round(float(100 * np.expm1(size)), 1)


def _weeks(series: Series) -> tuple[IntArray, FloatArray, FloatArray] | None:
    """The first day, mean use and seasonal terms of each nearly whole week, if there are enough of them.

    The terms are degree days. With little weather they are waves of a year, which need most of two years.
    """
    first, days = _by_day(series, series.energy)
    count = len(days) // 7
    if count < 2 * LEVEL_WEEKS:
        return None
    starts, use = first + 7 * np.arange(count), _means(days[: count * 7].reshape(count, -1))
    air = _means(_by_day(series, series.temperature)[1][: count * 7])
    if np.isfinite(air).mean() > 0.8:
        degrees = np.maximum([-air, 8 - air, 15 - air, air - 15, air - 22], 0)
        terms, least = list(_means(degrees.reshape(-1, 7)).reshape(-1, count)), 2 * LEVEL_WEEKS
    else:
        angles = 2 * np.pi * starts / 365.25
        terms, least = [wave(k * angles) for wave in (np.sin, np.cos) for k in (1, 2)], 6 * LEVEL_WEEKS
    seasons = np.column_stack([np.ones(count), *terms])
    whole = np.isfinite(use + seasons.sum(axis=1))
    return (starts[whole], use[whole], seasons[whole]) if whole.sum() >= least else None


def _means(rows: FloatArray) -> FloatArray:
    """Of each row that lacks no more than a fifth of its values."""
    means = rows.mean(axis=1)
    partial = np.flatnonzero(np.isnan(means))
    counts = np.count_nonzero(~np.isnan(rows[partial]), axis=1)
    enough = counts >= 0.8 * rows.shape[1]
    means[partial[enough]] = np.nansum(rows[partial[enough]], axis=1) / counts[enough]
    return means
