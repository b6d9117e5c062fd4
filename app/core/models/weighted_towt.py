"""`towt` fitted around many dates and blended by nearness in time, as LBNL's RMV2.0 does it."""

import math

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.options import ModelOptions
from app.core.models.slots import Readings, Week, apply_slots, fit_slots
from app.core.models.towt import occupied_slots, supported_knots, temperature_terms
from app.core.series import DAY, FloatArray, Grid, Series, fahrenheit

KNOTS_F = (40.0, 55.0, 65.0, 80.0, 90.0)
TIMESCALE_DAYS = 14.0


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    readings = Readings.of(inputs.training)
    knots, centres = supported_knots(readings, KNOTS_F), _centres(inputs.training)
    coefficients = fit_slots(
        readings,
        temperature_terms(readings.temperature, knots),
        occupied_slots(readings),
        _weights(inputs.training.grid, centres),
    )
    week = Week(inputs.prediction.grid)
    terms = temperature_terms(week.fold(fahrenheit(inputs.prediction.temperature)), knots)
    fits, weights = apply_slots(coefficients, terms), _weights(week.grid, centres)
    if readings.load.min() >= 0:
        np.maximum(fits, 0.0, out=fits)
    return Prediction(week.unfold(np.einsum("sfw,sfw->sw", fits, weights) / weights.sum(axis=1)))


def _centres(training: Series) -> FloatArray:
    """The times, in days, of evenly spaced rows from the first to the last."""
    minutes = training.grid.minutes[training.usable]
    segments = max(1, math.ceil((minutes[-1] - minutes[0]) / DAY / TIMESCALE_DAYS))
    rows = np.floor(np.arange(segments + 1) * (len(minutes) - 1) / segments + 0.001).astype(np.intp)
    return minutes[rows] / DAY


def _weights(grid: Grid, centres: FloatArray) -> FloatArray:
    """τ² / (τ² + (t - c)²), as (slots, centres, weeks)."""
    t = Week(grid).fold((grid.minutes / DAY - centres[0]) / TIMESCALE_DAYS)
    c = (centres - centres[0]) / TIMESCALE_DAYS
    # Expanding the square turns three passes over the largest array into one matrix product.
    powers = np.stack([np.ones_like(t), t, t * t], axis=1)
    weights = np.stack([1 + c * c, -2 * c, np.ones_like(c)], axis=1) @ powers
    return np.reciprocal(weights, out=weights)
