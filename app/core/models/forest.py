"""The mean of two kinds of tree ensemble and the mean week (after Granderson et al. 2016, model M2)."""

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor

from app.core.cases import Inputs, Prediction
from app.core.models import mean_week
from app.core.models.calendar import holiday, time_of_week
from app.core.models.options import ModelOptions
from app.core.series import DAY, FloatArray, Series

_TREES = 50
_SMALLEST_LEAF = 5
_STEPS = 2**12


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    usable = inputs.training.usable
    known, wanted = _features(inputs.training, options)[usable], _features(inputs.prediction, options)
    load = inputs.training.energy[usable]
    scale = np.abs(load).mean() or 1.0
    # On a binary grid sums are exact, so the secret factor cannot decide between two equal splits.
    shares = np.round(load / scale * _STEPS) / _STEPS
    members = [mean_week.predict(inputs, options).energy]
    for kind in (RandomForestRegressor, ExtraTreesRegressor):
        trees = kind(_TREES, min_samples_leaf=_SMALLEST_LEAF, random_state=options.seed)
        members.append(trees.fit(known, shares).predict(wanted) * scale)
    return Prediction(np.mean(members, axis=0))


def _features(series: Series, options: ModelOptions) -> FloatArray:
    weekday, time_of_day = np.divmod(time_of_week(series.grid), DAY // series.interval)
    return np.column_stack([weekday, time_of_day, holiday(series.grid, options.country), series.temperature])
