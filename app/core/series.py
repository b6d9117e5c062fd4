"""A building's readings on a regular grid of its local wall clock.

Bills lie on a daily grid that carries their edges. Each is spread evenly over its days, so that sums and the
weather line up, but only a whole bill is ever issued or scored.
"""

import calendar
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import Final

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
TimeArray = NDArray[np.datetime64]

HOUR = 60
DAY = 24 * HOUR
WEEK = 7 * DAY
BILLS: Final = 43200
"""Stands for the interval of a building or a round that has bills, whatever their lengths. It is 30 days."""
SHORT_GAP = 6 * HOUR
"""The longest run of missing weather that is interpolated and still scored."""
BILL_WEATHER = 0.9
"""The share of a bill's days that need a temperature, as in CalTRACK."""


@dataclass(frozen=True)
class Grid:
    """`length` intervals of `interval` minutes, each stamped at its start. The interval divides a day."""

    start: datetime
    interval: int
    length: int
    edges: tuple[int, ...] = ()
    """For bills: the day on which each begins, counted from the start, and last the grid's length."""

    @classmethod
    def of_bills(cls, read_dates: Sequence[date]) -> "Grid":
        """A bill runs from one read date up to, not including, the next."""
        edges = tuple((day - read_dates[0]).days for day in read_dates)
        return cls(midnight(read_dates[0]), DAY, edges[-1], edges)

    @classmethod
    def between(cls, first: date, end: date, interval: int) -> "Grid":
        """The whole days from `first` up to, not including, `end`."""
        return cls(midnight(first), interval, (end - first).days * DAY // interval)

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.interval * self.length)

    @property
    def cadence(self) -> int:
        """The interval at which the energy was metered."""
        return BILLS if self.edges else self.interval

    @property
    def read_dates(self) -> list[date]:
        return [self.start.date() + timedelta(days=edge) for edge in self.edges]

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
        does not end in a month of three days. Where there are bills, they are the months.
        """
        if self.edges:
            return np.array(self.edges, dtype=np.int64)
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
    edges: tuple[int, ...] = ()
    """As in `Grid`."""
    estimated: tuple[int, ...] = ()
    """The edges at which the meter was not really read. The bills on both sides are spread as one."""

    def __len__(self) -> int:
        return len(self.energy)

    @property
    def grid(self) -> Grid:
        return Grid(self.start, self.interval, len(self), self.edges)

    @property
    def metered(self) -> "Series":
        """With the bills around each estimated read joined, so that every bill is a measurement."""
        return replace(self, edges=tuple(e for e in self.edges if e not in self.estimated), estimated=())

    @property
    def bills(self) -> FloatArray:
        """The use of each bill. NaN for one that is missing."""
        return np.add.reduceat(self.energy, self.grid.month_edges()[:-1])

    @property
    def usable(self) -> BoolArray:
        """The intervals that have both a reading and a temperature. A bill counts whole or not at all."""
        if self.edges:
            edges = self.metered.grid.month_edges()
            known = np.add.reduceat(~np.isnan(self.temperature), edges[:-1], dtype=np.int64)
            return ~np.isnan(self.energy) & np.repeat(known >= BILL_WEATHER * np.diff(edges), np.diff(edges))
        return ~(np.isnan(self.energy) | np.isnan(self.temperature))

    def window(self, first: date, end: date) -> "Series":
        """The whole days from `first` up to `end`. Days outside the series, or of a cut bill, are missing."""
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
        part = Series(grid.start, self.interval, cut(self.energy), cut(self.temperature), extras)
        return self._with_whole_bills(part, offset) if self.edges else part

    def _with_whole_bills(self, part: "Series", offset: int) -> "Series":
        def inside(edges: Sequence[int]) -> list[int]:
            return [edge - offset for edge in edges if 0 <= edge - offset <= len(part)]

        read, days = inside(self.metered.edges) or [0], np.arange(len(part))
        return replace(
            part,
            energy=np.where((days >= read[0]) & (days < read[-1]), part.energy, np.nan),
            edges=tuple(sorted({0, *inside(self.edges), len(part)})),
            estimated=tuple(edge for edge in inside(self.estimated) if 0 < edge < len(part)),
        )

    def resample(self, interval: int) -> "Series":
        """Sum energy and average the rest. A coarser interval is missing unless all its parts are present."""
        if interval in (self.interval, self.grid.cadence):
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

    def with_bills(self, bills: FloatArray) -> "Series":
        days = np.diff(self.edges)
        return self.with_energy(np.repeat(bills / days, days))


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
