"""Synthetic buildings whose load is a known function of the calendar and the weather."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from app.core.cases import Inputs
from app.core.models.calendar import time_of_week
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.series import DAY, Grid, Series, fahrenheit


@dataclass(frozen=True)
class World:
    """Two periods of weather, one after the other. Arrays cover both."""

    grid: Grid
    celsius: np.ndarray
    split: int

    @classmethod
    def make(cls, days=365, ahead=365, interval=60, first=date(2018, 1, 1), mean_c=13.0, swing_c=12.0):
        grid = Grid.between(first, first + timedelta(days + ahead), interval)
        random, t = np.random.default_rng(0), grid.minutes / DAY
        spells = np.repeat(random.normal(0, 3, days + ahead), DAY // interval)
        cycle = np.repeat(random.uniform(2, 6, days + ahead), DAY // interval) * np.cos(2 * np.pi * t)
        celsius = mean_c - swing_c * np.cos(2 * np.pi * (t - 15) / 365.25) + spells - cycle
        return cls(grid, celsius, days * DAY // interval)

    @property
    def f(self):
        return fahrenheit(self.celsius)

    @property
    def weekday(self):
        return time_of_week(self.grid) // (DAY // self.grid.interval)

    @property
    def hour(self):
        return self.grid.minutes % DAY / 60

    @property
    def working(self):
        return (self.weekday < 5) & ((self.hour >= 8) & (self.hour < 18) | (self.grid.interval == DAY))

    def daily(self, values, reduce=np.mean):
        """Each interval gets its day's figure."""
        return np.repeat(
            reduce(values.reshape(-1, DAY // self.grid.interval), axis=1), DAY // self.grid.interval
        )

    def on(self, *days):
        return np.isin(self.grid.times.astype("datetime64[D]"), np.array(days, dtype="datetime64[D]"))

    def office(self, working=None):
        weather = 0.8 * (50 - self.f).clip(0) + 1.5 * (self.f - 65).clip(0)
        return 100 + 80 * (self.working if working is None else working) + weather

    def noisy(self, load, size=5.0, seed=1):
        return load + np.random.default_rng(seed).normal(0, size, len(load))

    def inputs(self, load):
        start, interval = self.grid.start, self.grid.interval
        training = Series(start, interval, load[: self.split].astype(float), self.celsius[: self.split])
        coming = self.celsius[self.split :]
        return Inputs(training, Series(training.grid.end, interval, np.full(len(coming), np.nan), coming))

    def predict(self, model, load, **options):
        return run_model(model, self.inputs(load), ModelOptions(**options)).energy

    def future(self, values):
        return values[self.split :]


def with_gaps(inputs, share=0.03, seed=2):
    """Scattered holes in the readings and the weather, and three whole days without readings."""
    training, random = inputs.training, np.random.default_rng(seed)
    energy, temperature = (
        np.where(random.random(len(training)) < share, np.nan, values)
        for values in (training.energy, training.temperature)
    )
    energy[9 * DAY // training.interval : 12 * DAY // training.interval] = np.nan
    return replace(inputs, training=replace(training, energy=energy, temperature=temperature))
