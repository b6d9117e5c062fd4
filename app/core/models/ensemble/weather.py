"""The load's response to temperature: heating and cooling slopes, by generalised least squares.

Weighing the days by their covariance makes the slopes come from changes in the weather, not from the seasons.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from app.core.models.ensemble.history import History, weekly_means
from app.core.series import FloatArray

_HEATING_KNOTS_C = np.array([-5.0, 0.0, 5.0, 10.0, 15.0])
_COOLING_KNOTS_C = np.array([10.0, 15.0, 20.0, 25.0, 30.0])
_RIDGE_PER_DAY = 40.0
"""Shrinks slopes towards 0, so that the load stays level in weather that training did not show."""
_QUIET_ON_HOLIDAYS = 0.7
_DAILY_CYCLE_WEIGHT = 0.25
_SIDES = np.repeat([0, 1], [len(_HEATING_KNOTS_C), len(_COOLING_KNOTS_C)])
_GROUPS = np.eye(6)[(2 * np.repeat([0, 1, 2], [3, 3, 2])[:, None] + _SIDES).ravel()]
"""Terms by groups that share a ridge: heating or cooling, at all times, at busy times or through the day."""


class Weather:
    def __init__(self, history: History, covariance: FloatArray) -> None:
        self._root = cholesky(covariance, lower=True, check_finite=False)
        terms, weekdays = _terms(history), history.weekdays
        terms -= weekly_means(terms[history.past], weekdays[history.past])[weekdays]
        self._terms, self._white = terms, self._whitened(terms[history.past]).reshape(-1, terms.shape[2])
        self._gram = self._white.T @ self._white / terms.shape[1]

    def response(self, departures: FloatArray, steps: int = 3) -> FloatArray:
        """For all days, from the training days' departures from the mean week.

        Each step moves the ridges towards the building's own evidence (MacKay's rule), so that a chiller gets
        its full slope and a building without one gets none from chance.
        """
        days, times = departures.shape
        white = self._whitened(departures).ravel()
        moments, squares = white @ self._white / times, white @ white / times
        ridge = np.full(len(moments), _RIDGE_PER_DAY)
        for _ in range(steps):
            inverse = np.linalg.inv(self._gram + np.diag(ridge))
            slopes = inverse @ moments
            noise = max(squares - slopes @ moments, 1e-12) / days
            fixed = (1 - ridge * np.diag(inverse)) @ _GROUPS
            ridge = _GROUPS @ ((fixed + 1) / (slopes**2 @ _GROUPS / noise + 1 / _RIDGE_PER_DAY))
        return self._terms @ np.linalg.solve(self._gram + np.diag(ridge), moments)

    def _whitened(self, by_day: FloatArray) -> FloatArray:
        return solve_triangular(self._root, by_day.reshape(len(by_day), -1), lower=True, check_finite=False)


def _terms(history: History) -> FloatArray:
    """Heating and cooling at each lag, again for busy times, and varying through the day."""
    air = history.temperatures[..., None]
    hinges = np.maximum(np.concatenate([_HEATING_KNOTS_C - air, air - _COOLING_KNOTS_C], axis=-1), 0.0)
    busy = history.busyness * (1 - _QUIET_ON_HOLIDAYS * history.time_off)[:, None]
    angle = np.linspace(0, 2 * np.pi, busy.shape[1], endpoint=False)[:, None]
    cycle = [hinges[0] * (_DAILY_CYCLE_WEIGHT * wave(angle)) for wave in (np.sin, np.cos)]
    return np.dstack([*hinges, *(hinges * busy[..., None]), *cycle])
