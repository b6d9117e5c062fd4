"""The readings as the regression sees them: log load, Fourier terms, parts of the day and weather."""

from dataclasses import dataclass

import numpy as np

from app.core.models.bayesian.shapes import MAX_CLUSTERS
from app.core.series import DAY, BoolArray, FloatArray, IntArray, Series
from app.errors import InvalidInput

HARMONICS = 6
TERMS = 1 + 2 * HARMONICS
"""A cluster's own coefficients: the intercept, then a sine and a cosine for each harmonic."""
DAY_PARTS = 6
WIND = "wind_speed"

_LOWEST_LOAD = 0.3
"""In mean loads. Readings are shifted up to it: logarithms of those near zero would outweigh the rest."""
_LOWEST_WHEN_OFF = 2.0
"""A meter that stops or runs backwards has no base load for the weather to multiply. A larger shift makes
the logarithm nearly straight, and so the effects nearly additive."""


@dataclass(frozen=True)
class Scale:
    """Takes energy to a positive load whose mean is about 1, whatever the unit."""

    unit: float
    shift: float

    @classmethod
    def of(cls, readings: FloatArray) -> "Scale":
        unit = float(np.abs(readings).mean()) or 1.0
        least = float(readings.min()) / unit
        return cls(unit, max((_LOWEST_LOAD if least > 0 else _LOWEST_WHEN_OFF) - least, 0.0))

    def load(self, energy: FloatArray) -> FloatArray:
        return energy / self.unit + self.shift

    def energy(self, load: FloatArray) -> FloatArray:
        return (load - self.shift) * self.unit


@dataclass(frozen=True)
class Rows:
    """The usable training intervals."""

    interval: int
    day: IntArray
    cluster: IntArray
    slot: IntArray
    """The interval's number within its day."""
    log_load: FloatArray
    temperature: FloatArray
    wind: FloatArray
    """About its mean. All 0 in a model without wind."""

    @property
    def part(self) -> IntArray:
        return day_parts(self.interval)[self.slot]

    @property
    def active(self) -> BoolArray:
        """Clusters by terms: the coefficients that the readings bear on. The others only pad the arrays."""
        present = np.bincount(self.cluster, minlength=MAX_CLUSTERS) > 0
        return present[:, None] & fourier_terms(self.interval).any(axis=0)


def fourier_terms(interval: int) -> FloatArray:
    """Slots of the day by terms. A harmonic that is too fast for the grid is all 0."""
    slots = DAY // interval
    harmonics = np.arange(1, HARMONICS + 1)
    angles = 2 * np.pi * np.outer(np.arange(slots) / slots, harmonics)
    shown = 2 * harmonics < slots
    return np.column_stack([np.ones(slots), np.sin(angles) * shown, np.cos(angles) * shown])


def day_parts(interval: int) -> IntArray:
    """The four-hour part of the day in which each slot starts."""
    return np.arange(0, DAY, interval) * DAY_PARTS // DAY


def bridge_day(slots: IntArray, values: FloatArray, length: int) -> FloatArray:
    """A value for every slot of the day, on straight lines around the clock between those given."""
    return np.interp(np.arange(length), slots, values, period=length)


def wind_speed(series: Series, wanted: bool) -> FloatArray:
    if not wanted:
        return np.zeros(len(series))
    speed = series.extras.get(WIND)
    if speed is None or np.isnan(speed).all():
        raise InvalidInput(
            f"The option bayesian_wind needs the variable {WIND}, and this building has none. "
            f"Supply {WIND} with the weather and disclose it in the round, or turn the option off."
        )
    return speed
