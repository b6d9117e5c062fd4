"""Signs of a slip in a prediction, such as wrong units or a wrong clock. They rest on its inputs alone."""

from dataclasses import dataclass

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.series import DAY, FloatArray

_BAND_C = 2.0
"""Days whose mean temperatures lie in one band of this width count as days of like weather."""
_SAME_SHAPE = 0.9
"""The correlation from which a shifted daily shape is taken for the training period's own."""


@dataclass(frozen=True)
class Habits:
    """What the checks need of a building's inputs. It is small enough to keep for a whole round."""

    mean: float
    """Without signs, since the net energy of a building that exports can be near zero."""
    exports: bool
    varies: bool
    hourly_shape: FloatArray | None
    """The mean of each hour of the day, if the readings are that fine."""
    like_weather: FloatArray
    """A weight for each day to predict, which gives those days the weather of the training period."""
    like_weather_mean: float
    """Of the training days whose weather comes again."""

    @classmethod
    def of(cls, inputs: Inputs) -> "Habits":
        past, parts = inputs.training, DAY // inputs.training.interval
        known = past.energy[~np.isnan(past.energy)]
        loads, weather = (_means(each.reshape(-1, parts)) for each in (np.abs(past.energy), past.temperature))
        usable = ~np.isnan(loads + weather)
        ahead = inputs.prediction.temperature.reshape(-1, parts).mean(axis=1)
        alike = np.floor(weather[usable] / _BAND_C)[:, None] == np.floor(ahead / _BAND_C)
        recurs = alike.any(axis=1)
        weights = (alike[recurs] / alike[recurs].sum(axis=1, keepdims=True)).sum(axis=0)
        return cls(
            float(np.abs(known).mean()) if len(known) else 0.0,
            bool((known < 0).any()),
            len(known) > 0 and not _is_constant(known),
            _hourly_shape(past.energy, parts),
            weights / max(recurs.sum(), 1),
            float(loads[usable][recurs].mean()) if recurs.any() else 0.0,
        )


@dataclass(frozen=True)
class Signs:
    scale: float
    """The predicted mean over the training mean."""
    negative: bool
    """Although no training reading is."""
    constant: bool
    """Although the training readings vary."""
    hours_late: int | None
    """How far the daily shape has moved, from -11 to 12. None where there is no such shape."""


def signs(habits: Habits, prediction: Prediction) -> Signs:
    energy = prediction.energy
    days = (np.abs(energy) if habits.exports else energy).reshape(len(habits.like_weather), -1)
    plain = days.mean() / habits.mean if habits.mean > 0 else 1.0
    # A boiler that was trained in summer rightly uses many times as much over a year. So the scale is also
    # taken in like weather, and the one of the two that is nearer to 1 counts.
    known = habits.like_weather_mean
    in_like_weather = days.mean(axis=1) @ habits.like_weather / known if known > 0 else plain
    shape = _hourly_shape(energy, days.shape[1])
    return Signs(
        float(np.median([plain, in_like_weather, 1.0])),
        not habits.exports and bool(energy.min() < -1e-6 * habits.mean),
        habits.varies and _is_constant(energy),
        None if shape is None or habits.hourly_shape is None else _hours_late(habits.hourly_shape, shape),
    )


def _hours_late(usual: FloatArray, predicted: FloatArray) -> int:
    """0, unless a shift makes the two alike and at least halves what their correlation lacks of 1."""
    fits = np.corrcoef(predicted, [np.roll(usual, hours) for hours in range(24)])[0, 1:]
    best = int(fits.argmax())
    clear = fits[best] > _SAME_SHAPE and 1 - fits[0] > 2 * (1 - fits[best])
    return (best + 11) % 24 - 11 if clear else 0


def _means(rows: FloatArray) -> FloatArray:
    """NaN for a row that has no value, and no warning."""
    counts = (~np.isnan(rows)).sum(axis=1)
    return np.where(counts > 0, np.nansum(rows, axis=1) / np.maximum(counts, 1), np.nan)


def _is_constant(values: FloatArray) -> bool:
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())


def _hourly_shape(energy: FloatArray, parts: int) -> FloatArray | None:
    if parts % 24:
        return None
    shape = _means(energy.reshape(-1, 24, parts // 24).swapaxes(0, 1).reshape(24, -1))
    return None if np.isnan(shape).any() or _is_constant(shape) else shape
