"""The process again, on the square root of each day's total.

Where the weather makes most of a load, as it does of a boiler's, changes are in proportion to it. On this
scale a change in winter is not carried at full size into a summer in which the boiler is off.
"""

import numpy as np

from app.core.models.ensemble.covariance import around
from app.core.models.ensemble.history import History, weekly_means
from app.core.models.ensemble.process import Process
from app.core.series import FloatArray

_ALIKE_C, _ALIKE_DAYS, _ALIKE_WORKING = 1.0, 50.0, 0.5
"""Differences in temperature, date and business that each make two days equally unlike."""


def forecast(history: History, process: Process, by_similar_days: float) -> FloatArray:
    """`by_similar_days` is the share of the slopes' misfit that is corrected from days with like weather."""
    past, future = history.past, history.future
    roots = history.load / np.sqrt(np.maximum(history.load.mean(axis=1, keepdims=True), 1e-12))
    usual = weekly_means(roots, history.weekdays[past])[history.weekdays]
    expected = np.maximum(usual + process.weather.response(roots - usual[past]), 0.0)
    if by_similar_days:
        # Left to the process, the misfit of the last season would be taken for drift and carried forward.
        expected += by_similar_days * (_likeness(history, process) @ (roots - expected[past]))
    found = np.maximum(expected[future] + process.fit(roots - expected[past]).effects(future), 0.0)
    return found * found.mean(axis=1, keepdims=True)


def _likeness(history: History, process: Process) -> FloatArray:
    """For each day, weights on the training days that sum to 1."""
    lags = process.covariance.lags
    distances = ((around(np.arange(lags.max() + 1.0)) / _ALIKE_DAYS) ** 2).take(lags)
    felt = history.temperatures[[0, -1]].mean(axis=(0, 2))
    for values in (felt / _ALIKE_C, history.working / _ALIKE_WORKING):
        distances += (values[:, None] - values[history.past]) ** 2
    # A bell curve with long tails, so that a day unlike any other still draws on several.
    weights = np.square(np.square(6 / (6 + distances)))
    return weights / weights.sum(axis=1, keepdims=True)
