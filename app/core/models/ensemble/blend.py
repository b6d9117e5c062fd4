"""Blend the process on the load itself, the process on its square root, and boosted trees."""

from typing import Literal

import numpy as np
from threadpoolctl import ThreadpoolController

from app.core.cases import Inputs, Prediction
from app.core.models.ensemble import roots, trees
from app.core.models.ensemble.covariance import UNTUNED, shipped_variances
from app.core.models.ensemble.history import History
from app.core.models.ensemble.process import Process
from app.core.models.options import ModelOptions
from app.core.series import FloatArray
from app.core.uncertainty.calibrated import calibrated

_TRAINING_DAYS, _SHARE_OF_PLAIN = (92, 330), (0.0, 2 / 3)
"""From a season of training to a year. The roots carry a slope better into weather that was not seen."""
_SHARE_OF_TREES = 1 / 3
"""Of the plain part."""
_MILD_SLOPE, _STEEP_SLOPE = 0.04, 0.08
"""Shares of the mean load for each °C. Between them a load passes from a building's to a boiler's."""
THREADS = ThreadpoolController()
"""The problems are small. On a busy worker, threads cost far more in waiting than they save."""


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    return with_halfwidth(inputs, forecast(inputs, options, shipped_variances()), 2)


def with_halfwidth(inputs: Inputs, energy: FloatArray, constants: Literal[1, 2]) -> Prediction:
    """The half-width is one of the model's numbers, so each version keeps to one version of the constants."""
    return Prediction(energy, halfwidth=calibrated(inputs, float(energy.sum()), version=constants))


def forecast(inputs: Inputs, options: ModelOptions, variances: FloatArray) -> FloatArray:
    history = History.of(inputs, options.country)
    with THREADS.limit(limits=1):
        process = Process(history, variances + UNTUNED)
        if (inputs.training.energy < 0).any():  # An export has no square root.
            load = _plain(history, process, options.seed)
        else:
            thermal = _thermal(history)
            load = roots.forecast(history, process, thermal)
            span = np.ptp(history.days[history.past])
            if share := (1 - thermal) * np.interp(span, _TRAINING_DAYS, _SHARE_OF_PLAIN):
                plain = np.maximum(_plain(history, process, options.seed), 0.0)
                load += share * (plain - load)
    return load.ravel() * history.scale


def _plain(history: History, process: Process, seed: int) -> FloatArray:
    weather = process.weather.response(history.departures)
    fit = process.fit(history.departures - weather[history.past])
    load = (history.usual + weather)[history.future] + fit.effects(history.future)
    # Trees cannot extrapolate, so they need to have seen every season.
    if history.whole_year:
        load += _SHARE_OF_TREES * (trees.forecast(history, history.usual + fit.calendar, seed) - load)
    return load


def _thermal(history: History) -> float:
    """From 0 to 1, how far the load is that of heating or of cooling alone."""
    air = history.temperatures[0, history.past].mean(axis=1)
    air -= air.mean()
    # The added degree of spread keeps a period of steady weather from showing a slope by chance.
    slope = abs(air @ history.departures.mean(axis=1)) / (air @ air + len(air))
    return float(np.interp(slope, [_MILD_SLOPE, _STEEP_SLOPE], [0.0, 1.0]))
