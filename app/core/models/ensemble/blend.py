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

_SHARE_OF_TREES = 0.3
_WHOLE_YEAR_DAYS = 330
_THREADS = ThreadpoolController()


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    return Prediction(forecast(inputs, options, shipped_variances()))


def forecast(inputs: Inputs, options: ModelOptions, variances: FloatArray) -> FloatArray:
    history = History.of(inputs, options.country)
    # The problems are small, and threads that wait for each other on a busy worker cost far more than they save.
    with _THREADS.limit(limits=1):
        fit = process.fit(history, variances)
        trees = _trees(history, fit.calendar, options.seed)
    load = (1 - _SHARE_OF_TREES) * fit.load[history.future] + _SHARE_OF_TREES * trees
    return load.ravel() * history.scale


def _trees(history: History, calendar: FloatArray, seed: int) -> FloatArray:
    by_day = [history.weekdays, history.openness * (1 - history.time_off)]
    if np.ptp(history.days[history.past]) >= _WHOLE_YEAR_DAYS:
        by_day += [wave(2 * np.pi * history.days / 365.25) for wave in (np.sin, np.cos)]
    columns = [np.arange(calendar.shape[1]), history.busyness, *history.temperatures]
    # Rounding keeps the last digits of the readings, which vary with the secret factor, out of the splits.
    features = np.dstack(np.broadcast_arrays(*columns, *(values[:, None] for values in by_day))).round(3)
    known, wanted = (features[rows].reshape(-1, features.shape[2]) for rows in (history.past, history.future))
    trees = HistGradientBoostingRegressor(
        max_iter=35,
        learning_rate=0.16,
        max_leaf_nodes=24,
        min_samples_leaf=max(5, calendar.shape[1]),
        max_bins=63,
        early_stopping=False,
        random_state=seed,
    ).fit(known, (history.load - calendar[history.past]).ravel().round(4))
    return calendar[history.future] + trees.predict(wanted).reshape(-1, calendar.shape[1])
