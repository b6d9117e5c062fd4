"""A series as whole days, for the models that work a day at a time."""

from dataclasses import dataclass, replace

import numpy as np

from app.core.cases import Prediction, spread
from app.core.series import DAY, BoolArray, FloatArray, Grid, Series, fahrenheit


def by_day(values: FloatArray, grid: Grid) -> FloatArray:
    """A row for each day and a column for each time of day."""
    return values.reshape(-1, DAY // grid.interval)


def daily_grid(grid: Grid) -> Grid:
    return replace(grid, interval=DAY, length=grid.length * grid.interval // DAY)


def daily_prediction(totals: FloatArray, grid: Grid) -> Prediction:
    return Prediction(spread(totals, grid, "daily"), None if grid.interval == DAY else "daily")


@dataclass(frozen=True)
class Days:
    """The days of a series that a model learns from or predicts."""

    kept: BoolArray
    """Which of the series' days these are."""
    load: FloatArray
    """By day and time of day. NaN where missing."""
    temperature: FloatArray
    """Likewise, in °F."""

    @classmethod
    def to_learn(cls, training: Series) -> "Days":
        """The complete days. Where most days have gaps, the more complete half of them."""
        load, temperature = (
            by_day(np.where(training.usable, values, np.nan), training.grid)
            for values in (training.energy, fahrenheit(training.temperature))
        )
        counts = np.count_nonzero(~np.isnan(load), axis=1)
        kept = counts >= np.median(counts[counts > 0])
        return cls(kept, load[kept], temperature[kept])

    @classmethod
    def to_predict(cls, future: Series) -> "Days":
        temperature = by_day(fahrenheit(future.temperature), future.grid)
        return cls(np.ones(len(temperature), dtype=bool), by_day(future.energy, future.grid), temperature)

    @property
    def totals(self) -> FloatArray:
        return np.nanmean(self.load, axis=1) * self.load.shape[1]

    @property
    def mean_temperature(self) -> FloatArray:
        return np.nanmean(self.temperature, axis=1)
