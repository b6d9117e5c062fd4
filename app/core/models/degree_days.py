"""Monthly energy per day against cooling and heating degree-days per day (LBNL-6593E, eq. 6)."""

from itertools import combinations

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.days import Days, daily_grid
from app.core.models.linear import fit_line
from app.core.models.options import ModelOptions
from app.core.series import DAY, FloatArray

_FEWEST_DEGREE_DAYS = 20.0
"""A slope from one or two mild days would be stretched over a whole season."""


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    days = Days.to_learn(inputs.training)
    degree_days = _degree_days(days, options)
    edges = daily_grid(inputs.training.grid).month_edges()
    daily = np.zeros((3, len(days.kept)))
    daily[:, days.kept] = np.vstack([degree_days, days.totals])
    counts = np.add.reduceat(days.kept, edges[:-1], dtype=np.int64)
    shares = counts / np.diff(edges)
    months = shares >= min(0.5, shares.max())
    monthly = np.add.reduceat(daily, edges[:-1], axis=1)[:, months] / counts[months]
    terms, load = monthly[:2], monthly[2]

    # A fit keeps one month more than it has unknowns. If that leaves room for one term, the better wins.
    supported = np.flatnonzero(degree_days.sum(axis=1) >= _FEWEST_DEGREE_DAYS)
    choices = combinations(supported, max(0, min(len(supported), len(load) - 2)))
    fits = [(list(chosen), *fit_line(terms[list(chosen)], load)) for chosen in choices]
    chosen, intercept, slopes = min(fits, key=lambda fit: np.var(load - fit[2] @ terms[fit[0]]))

    grid = inputs.prediction.grid
    per_day = intercept + slopes @ _degree_days(Days.to_predict(inputs.prediction), options)[chosen]
    edges = daily_grid(grid).month_edges()
    means = np.add.reduceat(per_day, edges[:-1]) / np.diff(edges)
    return Prediction(np.repeat(means * grid.interval / DAY, np.diff(grid.month_edges())), "monthly")


def _degree_days(days: Days, options: ModelOptions) -> FloatArray:
    mean = days.mean_temperature
    return np.maximum(np.stack([mean - options.cooling_base_f, options.heating_base_f - mean]), 0.0)
