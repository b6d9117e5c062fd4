"""A Gaussian process over days. Every time of day has its own load, and all share one covariance.

Load is the mean week, plus a response to the weather, plus the effects in `covariance`. What they say of
a day to come is the forecast: the latest level fades slowly, terms and holidays return, and noise does not.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack

from app.core.models.ensemble.covariance import FAMILIES, MEMBERS, Covariance
from app.core.models.ensemble.history import History
from app.core.models.ensemble.weather import Weather
from app.core.series import FloatArray

_ADAPTING_STEPS = 2
_TRUST_IN_PRIOR = 0.3
"""In degrees of freedom: how firmly a variance keeps the value that other buildings gave it."""
_OUTLYING = 10.0
"""A day this many times the median squared surprise counts for less."""
_IN_CALENDAR = np.isin(FAMILIES, ["month", "drift", "holiday"])


@dataclass(frozen=True)
class Fit:
    """What the process makes of some residuals."""

    covariance: Covariance
    variances: FloatArray
    weights: FloatArray

    def effects(self, rows: slice) -> FloatArray:
        """By day and time of day."""
        return self.covariance.times(rows, self.variances * (FAMILIES != "noise"), self.weights)

    @property
    def calendar(self) -> FloatArray:
        """For all days, the drift and the holidays alone: what trees on weather and weekday cannot learn."""
        return self.covariance.times(slice(None), self.variances * _IN_CALENDAR, self.weights)


class Process:
    def __init__(self, history: History, variances: FloatArray) -> None:
        self.covariance, self._variances = Covariance(history), variances
        self._families = np.empty((len(MEMBERS), len(history.load), len(history.load)))
        for family, members in zip(self._families, MEMBERS, strict=True):
            family[:] = self.covariance.matrix(history.past, variances * members)
        self.weather = Weather(history, self._families.sum(axis=0))

    def fit(self, residuals: FloatArray) -> Fit:
        """Move the variances towards these residuals' own likelihood, and add noise to their freak days."""
        sizes, doubt = np.ones(len(MEMBERS)), np.zeros(len(residuals))
        for _ in range(_ADAPTING_STEPS):
            precision = _inverse(self._matrix(sizes, doubt))
            weights = precision @ residuals
            spread = np.vdot(weights, residuals) / len(residuals)
            if spread < 1e-12:
                break
            seen, expected = (
                np.tensordot(self._families, side) * sizes + _TRUST_IN_PRIOR
                for side in (weights @ weights.T / spread, precision)
            )
            sizes = sizes * seen / expected
            # Each day's error and its variance if it were left out follow from the precision matrix alone.
            diagonal = np.diag(precision)
            variance = 1 / diagonal - doubt
            surprise = ((weights / diagonal[:, None]) ** 2).mean(axis=1) / variance
            doubt = variance * np.maximum(surprise / (_OUTLYING * np.median(surprise) + 1e-12) - 1, 0.0)
        weights = cho_solve(cho_factor(self._matrix(sizes, doubt), lower=True), residuals)
        return Fit(self.covariance, self._variances * (sizes @ MEMBERS), weights)

    def _matrix(self, sizes: FloatArray, doubt: FloatArray) -> FloatArray:
        matrix = np.tensordot(sizes, self._families, 1)
        matrix[np.diag_indices_from(matrix)] += doubt
        return matrix


def _inverse(matrix: FloatArray) -> FloatArray:
    """Of a covariance, in a third of the time that a general matrix takes."""
    lower = np.tril(lapack.dpotri(cho_factor(matrix, lower=True)[0], lower=True)[0])
    return lower + np.tril(lower, -1).T
