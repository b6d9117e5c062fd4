"""The ways in which two days can be alike. Their weighted sum is the covariance of the days' loads.

Each effect has two variances: one that acts on all days, and one that acts as far as the building is open.
"""

import json
from collections.abc import Callable
from functools import cache
from importlib.resources import files

import numpy as np

from app.core.models.ensemble.history import History
from app.core.series import FloatArray

_YEAR = 365.25
_WHOLE_WEEKS_YEAR = 364


def _around(lag: FloatArray, period: float) -> FloatArray:
    """Days apart in the yearly cycle, measured along the chord so that the kernel stays valid."""
    return period / np.pi * np.abs(np.sin(np.pi * lag / period))


_BY_LAG: dict[str, Callable[[FloatArray], FloatArray]] = {
    "noise": lambda lag: 1.0 * (lag == 0),
    "spell": lambda lag: np.exp(-lag / 3),
    "month": lambda lag: np.exp(-lag / 20),
    "drift_short": lambda lag: np.exp(-lag / 100),
    "drift_long": lambda lag: np.exp(-lag / 700),
    "weekday": lambda lag: 1.0 * (lag % 7 == 0),
    "weekday_drift": lambda lag: (lag % 7 == 0) * np.exp(-lag / 150),
    "season_broad": lambda lag: np.exp(-((_around(lag, _YEAR) / 58) ** 2)),
    "season_term": lambda lag: np.exp(-_around(lag, _YEAR) / 20),
    "season_days": lambda lag: np.exp(-_around(lag, _WHOLE_WEEKS_YEAR) / 4),
}
_BY_FEATURE = (
    *("season_week", "temperature", "holiday", "holiday_named", "holiday_near", "holiday_offset"),
    *("holiday_bridge", "holiday_festive", "holiday_festive_date"),
)
EFFECTS = (*_BY_LAG, *_BY_FEATURE)
FAMILIES = np.array([effect.partition("_")[0] for effect in EFFECTS])
"""Effects that one building's data cannot tell apart grow and shrink together."""
VARIANCES_FILE = "variances.json"


@cache
def shipped_variances() -> FloatArray:
    """A row for all days and one for open days, with a column for each effect."""
    table = json.loads(files(__package__).joinpath(VARIANCES_FILE).read_text())
    return np.array([table[effect] for effect in EFFECTS]).T


class Covariance:
    """Between any rows of a history and its training days."""

    def __init__(self, history: History) -> None:
        self._past = history.past
        self._lags = np.abs(history.days[:, None] - history.days[history.past])
        steps = np.arange(self._lags.max() + 1.0)
        self._by_lag = np.array([likeness(steps) for likeness in _BY_LAG.values()])
        self._working = history.openness * (1 - history.time_off)
        tables = _features(history)
        features = np.hstack([tables[effect] for effect in _BY_FEATURE])
        owners = np.repeat(np.arange(len(_BY_FEATURE)), [tables[effect].shape[1] for effect in _BY_FEATURE])
        seen = features[history.past].any(axis=0)
        features, self._owners = features[:, seen], owners[seen] + len(_BY_LAG)
        # A holiday's effect is as large as the day would otherwise have been busy.
        gates = np.where(
            FAMILIES[self._owners] == "holiday", history.openness[:, None], self._working[:, None]
        )
        self._features = np.stack([features, features * gates])

    def matrix(self, rows: slice, variances: FloatArray) -> FloatArray:
        always, working = variances[:, : len(_BY_LAG)] @ self._by_lag
        total = working[self._lags[rows]]
        total *= self._working[rows, None]
        total *= self._working[self._past]
        total += always[self._lags[rows]]
        for features, weights in zip(self._features, variances[:, self._owners], strict=True):
            total += (features[rows] * weights) @ features[self._past].T
        return total

    def contract(self, rows: slice, weights: FloatArray) -> FloatArray:
        """The derivative of sum(weights * matrix(rows, variances)) by each variance."""
        gated = weights * self._working[rows, None] * self._working[self._past]
        found = np.zeros((2, len(EFFECTS)))
        for row, by_pair, features in zip(found, (weights, gated), self._features, strict=True):
            by_lag = np.bincount(self._lags[rows].ravel(), by_pair.ravel(), self._by_lag.shape[1])
            by_column = np.einsum("ij,ij->j", features[rows], weights @ features[self._past])
            row += np.bincount(self._owners, by_column, len(EFFECTS))
            row[: len(_BY_LAG)] = self._by_lag @ by_lag
        return found


def _features(history: History) -> dict[str, FloatArray]:
    holidays = history.holidays
    holiday = holidays.named.sum(axis=1)
    by_weekday = np.zeros(7)
    by_weekday[history.weekdays] = 1 - history.openness
    off_before = np.maximum(holidays.morrow, by_weekday[history.weekdays - 1])
    off_after = np.maximum(holidays.eve, by_weekday[(history.weekdays + 1) % 7])
    bridge = (1 - holiday) * np.maximum(holidays.morrow * off_after, holidays.eve * off_before)
    distances = history.temperatures[0].mean(axis=1)[:, None] - np.arange(-39.0, 49.0, 3.0)
    return {
        "season_week": np.eye(52)[(history.days - history.weekdays) // 7 % 52],
        "temperature": 0.65 * np.exp(-((distances / 4) ** 2) / 2) * (np.abs(distances) < 16),
        "holiday": holiday[:, None],
        "holiday_named": holidays.named,
        "holiday_near": holidays.near,
        "holiday_offset": holidays.offset,
        "holiday_bridge": bridge[:, None],
        "holiday_festive": history.festive[:, None],
        "holiday_festive_date": history.until_new_year[:, None] == np.arange(9),
    }
