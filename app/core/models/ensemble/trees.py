"""Boosted trees, which catch the interactions that the process has no term for."""

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from app.core.models.ensemble.history import History
from app.core.series import FloatArray

_STEPS_PER_DEVIATION = 8


def forecast(history: History, base: FloatArray, seed: int) -> FloatArray:
    """`base`, which covers all days, and what the trees make of the rest."""
    by_day = [history.weekdays, history.working]
    if history.whole_year:
        by_day += [wave(2 * np.pi * history.days / 365.25) for wave in (np.sin, np.cos)]
    columns = [np.arange(base.shape[1]), history.busyness, *history.temperatures]
    columns += [values[:, None] for values in by_day]
    # Both sides are rounded, or the readings' last digits, which vary with the secret factor, would
    # decide between splits that are nearly as good.
    features = np.dstack(np.broadcast_arrays(*columns)).round(3)
    known, wanted = (features[rows].reshape(-1, features.shape[2]) for rows in (history.past, history.future))
    residuals = (history.load - base[history.past]).ravel()
    step = max(residuals.std() / _STEPS_PER_DEVIATION, 1e-4)
    trees = HistGradientBoostingRegressor(
        max_iter=35,
        learning_rate=0.16,
        max_leaf_nodes=24,
        min_samples_leaf=max(5, base.shape[1]),
        max_bins=63,
        early_stopping=False,
        random_state=seed,
    ).fit(known, np.round(residuals / step))
    return base[history.future] + step * trees.predict(wanted).reshape(-1, base.shape[1])
