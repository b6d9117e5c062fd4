"""Version 1, for the rounds that opened with it: trees, and one process with the tuned effects alone."""

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.ensemble import trees
from app.core.models.ensemble.blend import THREADS, with_halfwidth
from app.core.models.ensemble.covariance import shipped_variances
from app.core.models.ensemble.history import History
from app.core.models.ensemble.process import Process
from app.core.models.options import ModelOptions

_SHARE_OF_TREES = 0.3


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    history = History.of(inputs, options.country)
    with THREADS.limit(limits=1):
        process = Process(history, shipped_variances())
        weather = process.weather.response(history.departures, steps=0)
        fit = process.fit(history.departures - weather[history.past])
        load = (history.usual + weather)[history.future] + fit.effects(history.future)
        load += _SHARE_OF_TREES * (trees.forecast(history, history.usual + fit.calendar, options.seed) - load)
    if not (inputs.training.energy < 0).any():
        load = np.maximum(load, 0.0)
    return with_halfwidth(inputs, load.ravel() * history.scale, 1)
