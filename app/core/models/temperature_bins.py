"""The bin method: the mean load at each time of day, on each kind of day, in each range of temperature."""

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models import mean_week
from app.core.models.calendar import holiday, time_of_week
from app.core.models.options import ModelOptions
from app.core.series import DAY, IntArray, Series, fahrenheit

_WIDTH_F = 5.0
_FEWEST_READINGS = 3


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    usable = inputs.training.usable
    times, bins = (values[usable] for values in _cells(inputs.training, options.country))
    wanted_times, wanted_bins = _cells(inputs.prediction, options.country)
    load = inputs.training.energy[usable]
    # The mean week remains where a time of day was never read on that kind of day.
    energy = mean_week.predict(inputs, options).energy.copy()
    for time in np.unique(times):
        rows, wanted = times == time, wanted_times == time
        seen, member, counts = np.unique(bins[rows], return_inverse=True, return_counts=True)
        means = np.bincount(member, load[rows]) / counts
        full = counts >= min(_FEWEST_READINGS, counts.max())
        energy[wanted] = np.interp(wanted_bins[wanted], seen[full], means[full])
    return Prediction(energy)


def _cells(series: Series, country: str) -> tuple[IntArray, IntArray]:
    """Each interval's time of day, counted apart for business days, and its temperature bin."""
    weekday, time_of_day = np.divmod(time_of_week(series.grid), DAY // series.interval)
    business = (weekday < 5) & ~holiday(series.grid, country)
    # Rounding keeps a temperature that was read in °F, and stored in °C, on its own side of an edge.
    bins = np.nan_to_num(fahrenheit(series.temperature)).round(6) // _WIDTH_F
    return 2 * time_of_day + business, bins.astype(np.int64)
