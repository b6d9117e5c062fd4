"""A building's readings on a regular grid of its local wall clock."""

import calendar
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
TimeArray = NDArray[np.datetime64]

HOUR = 60
DAY = 24 * HOUR
WEEK = 7 * DAY
SHORT_GAP = 6 * HOUR
"""The longest run of missing weather that is interpolated and still scored."""


@dataclass(frozen=True)
class Grid:
    """`length` intervals of `interval` minutes, each stamped at its start. The interval divides a day."""

    start: datetime
    interval: int
    length: int

    @classmethod
    def between(cls, first: date, end: date, interval: int) -> "Grid":
        """The whole days from `first` up to, not including, `end`."""
        return cls(midnight(first), interval, (end - first).days * DAY // interval)

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.interval * self.length)

    @property
    def minutes(self) -> IntArray:
        """Each stamp in minutes since 1970-01-01 00:00."""
        first = (self.start - datetime(1970, 1, 1)) // timedelta(minutes=1)
        return np.arange(first, first + self.length * self.interval, self.interval, dtype=np.int64)

    @property
    def times(self) -> TimeArray:
        return self.minutes.astype("datetime64[m]")

    def index(self, moment: datetime) -> int:
        return (moment - self.start) // timedelta(minutes=self.interval)

    def month_edges(self) -> IntArray:
        """Where each month begins, counted from the grid's first day, and last the grid's length.

        The count is rounded, so a period that starts on a clipped date (28 February, for a 31st)
        does not end in a month of three days.
        """
        months = max(1, round(self.length * self.interval / DAY / 30.4375))
        starts = [self.index(midnight(add_months(self.start.date(), k))) for k in range(months)]
        return np.array([*starts, self.length], dtype=np.int64)


@dataclass(frozen=True)
class Series:
    """Energy per interval and outdoor temperature in °C. NaN is missing."""

    start: datetime
    interval: int
    energy: FloatArray
    temperature: FloatArray
    extras: Mapping[str, FloatArray] = field(default_factory=dict)
    """Further variables, such as `humidity` or `wind_speed`."""

    def __len__(self) -> int:
        return len(self.energy)

    @property
    def grid(self) -> Grid:
        return Grid(self.start, self.interval, len(self))

    @property
    def usable(self) -> BoolArray:
        """The intervals that have both a reading and a temperature."""
        return ~(np.isnan(self.energy) | np.isnan(self.temperature))

    def window(self, first: date, end: date) -> "Series":
        """The whole days from `first` up to `end`. Days outside the series are missing."""
        grid = Grid.between(first, end, self.interval)
        offset = self.grid.index(grid.start)

        def cut(values: FloatArray) -> FloatArray:
            low, high = max(offset, 0), min(offset + grid.length, len(values))
            if high - low == grid.length:
                return values[low:high]
            padded = np.full(grid.length, np.nan)
            if low < high:
                padded[low - offset : high - offset] = values[low:high]
            return padded

        extras = {name: cut(values) for name, values in self.extras.items()}
        return Series(grid.start, self.interval, cut(self.energy), cut(self.temperature), extras)

    def resample(self, interval: int) -> "Series":
        """Sum energy and average the rest. A coarser interval is missing unless all its parts are present."""
        if interval == self.interval:
            return self
        parts, remainder = divmod(interval, self.interval)
        if remainder or not parts:
            raise ValueError(f"{self.interval}-minute readings do not add up to {interval} minutes")
        lead = -(self.start.hour * HOUR + self.start.minute) % interval // self.interval
        count = max(len(self) - lead, 0) // parts

        def blocks(values: FloatArray) -> FloatArray:
            return values[lead : lead + count * parts].reshape(count, parts)

        return Series(
            self.start + timedelta(minutes=lead * self.interval),
            interval,
            blocks(self.energy).sum(axis=1),
            blocks(self.temperature).mean(axis=1),
            {name: blocks(values).mean(axis=1) for name, values in self.extras.items()},
        )

    def with_energy(self, energy: FloatArray) -> "Series":
        return replace(self, energy=energy)


def midnight(day: date) -> datetime:
    return datetime(day.year, day.month, day.day)


def add_months(day: date, months: int) -> date:
    """The same day of another month, or that month's last day if it is shorter."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def whole_days(start: datetime, end: datetime) -> tuple[date, date]:
    """The first day that a span covers completely, and the day after the last such day."""
    return (start + timedelta(minutes=DAY - 1)).date(), end.date()


def fahrenheit(celsius: FloatArray) -> FloatArray:
    return celsius * 1.8 + 32.0


def interpolate_short_gaps(values: FloatArray, interval: int) -> FloatArray:
    """Bridge runs of up to six hours of missing values that have a value on both sides."""
    missing = np.isnan(values)
    if not missing.any() or missing.all():
        return values
    known, holes = np.flatnonzero(~missing), np.flatnonzero(missing)
    holes = holes[(holes > known[0]) & (holes < known[-1])]
    after = np.searchsorted(known, holes)
    holes = holes[(known[after] - known[after - 1] - 1) * interval <= SHORT_GAP]
    bridged = values.copy()
    bridged[holes] = np.interp(holes, known, values[known])
    return bridged
