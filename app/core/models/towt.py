"""Time of week and temperature (Mathieu et al. 2011), with the occupancy rule of LBNL's RMV2.0."""

from collections.abc import Sequence

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.linear import fit_line, heating_and_cooling
from app.core.models.options import ModelOptions
from app.core.models.slots import Readings, Week, apply_slots, fit_slots
from app.core.series import BoolArray, FloatArray, Series, fahrenheit

KNOTS_F = (45.0, 55.0, 65.0, 75.0, 85.0)
_READINGS_PAST_A_KNOT = 20
_OCCUPIED_SHARE = 0.65
_FEWEST_OCCUPIED_SLOTS = 3


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    readings = Readings.of(inputs.training)
    return predict_modes(readings, occupied_slots(readings), inputs.prediction)


def predict_modes(readings: Readings, occupied: BoolArray, future: Series) -> Prediction:
    """Fit occupied and unoccupied slots apart, however they were told apart."""
    knots = supported_knots(readings, KNOTS_F)
    coefficients = fit_slots(readings, temperature_terms(readings.temperature, knots), occupied)
    week = Week(future.grid)
    terms = temperature_terms(week.fold(fahrenheit(future.temperature)), knots)
    return Prediction(week.unfold(apply_slots(coefficients, terms)[:, 0]))


def occupied_slots(readings: Readings) -> BoolArray:
    """The slots that usually lie above a fit to the weather alone."""
    terms, load = heating_and_cooling(readings.temperature[readings.present]), readings.load[readings.present]
    intercept, slopes = fit_line(terms, load)
    above = np.zeros_like(readings.present)
    # The margin keeps rounding from deciding where the fit is exact.
    above[readings.present] = load - slopes @ terms - intercept > 1e-12 * np.abs(load).max()
    occupied = above.sum(axis=1) / np.maximum(readings.counts, 1) > _OCCUPIED_SHARE
    return occupied & (occupied.sum() >= _FEWEST_OCCUPIED_SLOTS)


def supported_knots(readings: Readings, candidates: Sequence[float]) -> list[float]:
    """Drop outer knots with too few readings beyond them, from the top and then from the bottom."""
    temperature, knots = readings.temperature[readings.present].round(6), list(candidates)
    while knots and np.count_nonzero(temperature > knots[-1]) < _READINGS_PAST_A_KNOT:
        knots.pop()
    while knots and np.count_nonzero(temperature < knots[0]) < _READINGS_PAST_A_KNOT:
        knots.pop(0)
    return knots


def temperature_terms(temperature: FloatArray, knots: Sequence[float]) -> FloatArray:
    """How far the temperature reaches into each range, along a new first axis."""
    terms = np.empty((len(knots) + 1, *temperature.shape))
    for term, low, high in zip(terms, [-np.inf, *knots], [*knots, np.inf], strict=True):
        np.clip(temperature, low, high, out=term)
        term -= low if low > -np.inf else 0.0
    return terms
