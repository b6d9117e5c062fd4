"""Blend the process with boosted trees, which catch the interactions that it has no term for."""

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import ThreadpoolController

from app.core.cases import Inputs, Prediction
from app.core.models.ensemble import process
from app.core.models.ensemble.covariance import shipped_variances
from app.core.models.ensemble.history import History
from app.core.models.options import ModelOptions
from app.core.series import FloatArray
from app.core.uncertainty.calibrated import calibrated

_SHARE_OF_TREES = 0.3
_WHOLE_YEAR_DAYS = 330
_STEPS_PER_DEVIATION = 8
_THREADS = ThreadpoolController()


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    energy = forecast(inputs, options, shipped_variances())
    return Prediction(energy, halfwidth=calibrated(inputs, float(energy.sum())))


def forecast(inputs: Inputs, options: ModelOptions, variances: FloatArray) -> FloatArray:
    history = History.of(inputs, options.country)
    # The problems are small. On a busy worker, threads cost far more in waiting than they save.
    with _THREADS.limit(limits=1):
        fit = process.fit(history, variances)
        trees = _trees(history, fit.calendar, options.seed)
    load = (1 - _SHARE_OF_TREES) * fit.load[history.future] + _SHARE_OF_TREES * trees
    if not (inputs.training.energy < 0).any():
        load = np.maximum(load, 0.0)
    return load.ravel() * history.scale


def _trees(history: History, calendar: FloatArray, seed: int) -> FloatArray:
    by_day = [history.weekdays, history.openness * (1 - history.time_off)]
    if np.ptp(history.days[history.past]) >= _WHOLE_YEAR_DAYS:
        by_day += [wave(2 * np.pi * history.days / 365.25) for wave in (np.sin, np.cos)]
    columns = [np.arange(calendar.shape[1]), history.busyness, *history.temperatures]
    # Both sides are rounded, or the readings' last digits, which vary with the secret factor, would
    # decide between splits that are nearly as good.
    features = np.dstack(np.broadcast_arrays(*columns, *(values[:, None] for values in by_day))).round(3)
    known, wanted = (features[rows].reshape(-1, features.shape[2]) for rows in (history.past, history.future))
    residuals = (history.load - calendar[history.past]).ravel()
    step = max(residuals.std() / _STEPS_PER_DEVIATION, 1e-4)
    trees = HistGradientBoostingRegressor(
        max_iter=35,
        learning_rate=0.16,
        max_leaf_nodes=24,
        min_samples_leaf=max(5, calendar.shape[1]),
        max_bins=63,
        early_stopping=False,
        random_state=seed,
    ).fit(known, np.round(residuals / step))
    return calendar[history.future] + step * trees.predict(wanted).reshape(-1, calendar.shape[1])
