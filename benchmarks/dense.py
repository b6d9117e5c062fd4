"""`towt` the plain way: a dummy column for every slot, fitted by statsmodels.

It shares no arithmetic with the product's model, so it serves both to check it and to time it against.
"""

from itertools import pairwise

import numpy as np
import statsmodels.api as sm

from app.core.cases import Inputs
from app.core.models.calendar import time_of_week
from app.core.series import BoolArray, FloatArray, IntArray, fahrenheit


def dense_towt(inputs: Inputs, occupied: BoolArray | None = None) -> FloatArray:
    """The prediction before clipping. Every slot needs a reading. `occupied` replaces the usual rule."""
    training, usable = inputs.training, inputs.training.usable
    load, temperature = training.energy[usable], fahrenheit(training.temperature[usable])
    slots, future_slots = time_of_week(training.grid)[usable], time_of_week(inputs.prediction.grid)
    if occupied is None:
        occupied = dense_occupancy(load, temperature, slots)
    knots = dense_knots(temperature, [45.0, 55.0, 65.0, 75.0, 85.0])
    terms = dense_terms(temperature, knots)
    future_terms = dense_terms(fahrenheit(inputs.prediction.temperature), knots)
    predicted = np.full(len(future_slots), np.nan)
    for mode in np.unique(occupied):
        members = np.flatnonzero(occupied == mode)
        rows, wanted = np.isin(slots, members), np.isin(future_slots, members)
        varies = np.ptp(terms[rows], axis=0) > 1e-9
        fit = sm.OLS(load[rows], np.hstack([slots[rows, None] == members, terms[rows][:, varies]])).fit()
        predicted[wanted] = fit.predict(
            np.hstack([future_slots[wanted, None] == members, future_terms[wanted][:, varies]])
        )
    return predicted


def dense_occupancy(load: FloatArray, temperature: FloatArray, slots: IntArray) -> BoolArray:
    weather = [np.ones(len(load)), (50 - temperature).clip(0), (temperature - 65).clip(0)]
    weather = [term for term in weather if term.any()]
    residuals = sm.OLS(load, np.column_stack(weather)).fit().resid
    occupied = np.bincount(slots, residuals > 0) / np.bincount(slots) > 0.65
    return occupied & (occupied.sum() > 2)


def dense_knots(temperature: FloatArray, candidates: list[float]) -> list[float]:
    rounded = temperature.round(6)
    return [knot for knot in candidates if min((rounded > knot).sum(), (rounded < knot).sum()) >= 20]


def dense_terms(temperature: FloatArray, knots: list[float]) -> FloatArray:
    if not knots:
        return temperature[:, None]
    inner = [(temperature - low).clip(0, high - low) for low, high in pairwise(knots)]
    return np.column_stack([temperature.clip(max=knots[0]), *inner, (temperature - knots[-1]).clip(0)])
