"""Least squares on a day's mean and spread of temperature, its weekday and whether it is a holiday."""

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.calendar import holiday, time_of_week
from app.core.models.days import Days, daily_grid, daily_prediction
from app.core.models.linear import fit_line
from app.core.models.options import ModelOptions
from app.core.models.slots import fill_empty_slots
from app.core.series import FloatArray, Grid


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    days, grid = Days.to_learn(inputs.training), inputs.prediction.grid
    terms = _terms(days, inputs.training.grid, options.country)
    intercept, slopes = fit_line(terms, days.totals)
    slopes[:7] = fill_empty_slots(slopes[:7], terms[:7].sum(axis=1))
    future = _terms(Days.to_predict(inputs.prediction), grid, options.country)
    return daily_prediction(intercept + slopes @ future, grid)


def _terms(days: Days, grid: Grid, country: str) -> FloatArray:
    dates = daily_grid(grid)
    return np.vstack(
        [
            np.eye(7)[:, time_of_week(dates)[days.kept]],
            holiday(dates, country)[days.kept],
            days.mean_temperature,
            np.nanstd(days.temperature, axis=1),
        ]
    )
