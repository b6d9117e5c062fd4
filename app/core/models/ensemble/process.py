"""A Gaussian process over days. Every time of day has its own load, and all share one covariance.

Load is the mean week, plus a response to the weather, plus the effects in `covariance`. What they say of
a day to come is the forecast: the latest level fades slowly, terms and holidays return, and noise does not.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, inv, solve_triangular

from app.core.models.ensemble.covariance import FAMILIES, Covariance
from app.core.models.ensemble.history import History, weekly_means
from app.core.series import FloatArray

_HEATING_KNOTS_C = np.array([-5.0, 0.0, 5.0, 10.0, 15.0])
_COOLING_KNOTS_C = np.array([10.0, 15.0, 20.0, 25.0, 30.0])
_RIDGE_PER_DAY = 40.0
"""Shrinks slopes towards 0, so that the load stays level in weather that training did not show."""
_QUIET_ON_HOLIDAYS = 0.7
_DAILY_CYCLE_WEIGHT = 0.25
_ADAPTING_STEPS = 2
_TRUST_IN_PRIOR = 0.3
"""In degrees of freedom: how firmly a variance keeps the value that other buildings gave it."""
_OUTLYING = 10.0
"""A day this many times the median squared surprise counts for less."""


@dataclass(frozen=True)
class Fit:
    """Both by day and time of day, for all the rows of the history."""

    load: FloatArray
    calendar: FloatArray
    """The mean week, drift and holidays alone: what trees on weather and weekday cannot learn."""


def fit(history: History, variances: FloatArray) -> Fit:
    covariance = Covariance(history)
    weather = weather_response(history, covariance.matrix(history.past, variances))
    residuals = history.load - (history.usual + weather)[history.past]
    variances, doubt = _adapted(covariance, history.past, variances, residuals)
    factor = cho_factor(covariance.matrix(history.past, variances) + np.diag(doubt), lower=True)
    weights = cho_solve(factor, residuals)
    in_calendar = np.isin(FAMILIES, ["month", "drift", "holiday"])
    others = ~in_calendar & (FAMILIES != "noise")
    calendar = history.usual + covariance.matrix(slice(None), variances * in_calendar) @ weights
    return Fit(calendar + weather + covariance.matrix(slice(None), variances * others) @ weights, calendar)


def weather_response(history: History, covariance: FloatArray) -> FloatArray:
    """Generalised least squares, so slopes come from changes in the weather and not from the seasons."""
    terms = _weather_terms(history)
    weekdays = history.weekdays
    terms -= weekly_means(terms[history.past], weekdays[history.past])[weekdays]
    columns = np.dstack([terms[history.past], history.load - history.usual[history.past]])
    white = solve_triangular(cholesky(covariance, lower=True), columns.reshape(len(columns), -1), lower=True)
    white = white.reshape(-1, columns.shape[2])
    gram = white.T @ white / columns.shape[1]
    return terms @ np.linalg.solve(gram[:-1, :-1] + _RIDGE_PER_DAY * np.eye(len(gram) - 1), gram[:-1, -1])


def _weather_terms(history: History) -> FloatArray:
    """Heating and cooling at each lag, again for busy times, and varying through the day."""
    air = history.temperatures[..., None]
    hinges = np.maximum(np.concatenate([_HEATING_KNOTS_C - air, air - _COOLING_KNOTS_C], axis=-1), 0.0)
    busy = history.busyness * (1 - _QUIET_ON_HOLIDAYS * history.time_off)[:, None]
    angle = np.linspace(0, 2 * np.pi, busy.shape[1], endpoint=False)[:, None]
    cycle = [hinges[0] * (_DAILY_CYCLE_WEIGHT * wave(angle)) for wave in (np.sin, np.cos)]
    return np.dstack([*hinges, *(hinges * busy[..., None]), *cycle])


def _adapted(
    covariance: Covariance, past: slice, variances: FloatArray, residuals: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Move the variances towards this building's own likelihood, and add noise to its freak days."""
    doubt = np.zeros(len(residuals))
    kin = FAMILIES[:, None] == FAMILIES
    for _ in range(_ADAPTING_STEPS):
        precision = inv(covariance.matrix(past, variances) + np.diag(doubt))
        weights = precision @ residuals
        spread = np.vdot(weights, residuals) / len(residuals)
        if spread < 1e-12:
            break
        seen, expected = (
            (covariance.contract(past, side) * variances).sum(axis=0) @ kin + _TRUST_IN_PRIOR
            for side in (weights @ weights.T / spread, precision)
        )
        variances = variances * seen / expected
        # Each day's error and its variance if it were left out follow from the precision matrix alone.
        diagonal = np.diag(precision)
        variance = 1 / diagonal - doubt
        surprise = ((weights / diagonal[:, None]) ** 2).mean(axis=1) / variance
        doubt = variance * np.maximum(surprise / (_OUTLYING * np.median(surprise) + 1e-12) - 1, 0.0)
    return variances, doubt
