"""Least squares on day of week, time of day, and fixed heating and cooling terms (LBNL-6593E, section 7)."""

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.linear import heating_and_cooling, solve_normal
from app.core.models.options import ModelOptions
from app.core.models.slots import Readings, Week, fill_empty_slots
from app.core.series import fahrenheit


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    readings = Readings.of(inputs.training)
    present = readings.present.reshape(7, -1, readings.present.shape[1])
    days = np.broadcast_to(np.eye(7)[:, :, None, None], (7, *present.shape))
    measured = np.concatenate([heating_and_cooling(readings.temperature), readings.load[None]])
    columns = np.concatenate([days, measured.reshape(3, *present.shape)]) * present

    # Taking out the mean of each time of day stands in for that many dummies.
    means = columns.sum(axis=(1, 3)) / np.maximum(present.sum(axis=(0, 2)), 1)
    centred = ((columns - means[:, None, :, None]) * present).reshape(len(columns), -1)
    gram = centred @ centred.T
    effects = solve_normal(gram[:-1, :-1], gram[:-1, -1])
    by_time = means[-1] - effects @ means[:-1]
    by_slot = fill_empty_slots((effects[:7, None] + by_time).ravel(), readings.counts)

    week = Week(inputs.prediction.grid)
    terms = heating_and_cooling(week.fold(fahrenheit(inputs.prediction.temperature)))
    return Prediction(week.unfold(by_slot[:, None] + np.tensordot(effects[7:], terms, 1)))
