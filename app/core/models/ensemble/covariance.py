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
_TEMPERATURES_C = np.arange(-39.0, 49.0, 3.0)
_FEWEST_DAYS_ON_A_CLOCK = 21
"""With fewer on either side of a clock change, any passing change in the load would be put down to it."""


def around(lag: FloatArray, period: float = _YEAR) -> FloatArray:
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
    "season_broad": lambda lag: np.exp(-((around(lag) / 58) ** 2)),
    "season_term": lambda lag: np.exp(-around(lag) / 20),
    "season_days": lambda lag: np.exp(-around(lag, _WHOLE_WEEKS_YEAR) / 4),
    "season_weekday": lambda lag: (lag % 7 == 0) * np.exp(-around(lag) / 30),
}
_BY_FEATURE = (
    *("season_daylight", "season_week", "temperature", "temperature_slow", "sunshine", "clock"),
    *("holiday", "holiday_named", "holiday_near", "holiday_offset"),
    *("holiday_bridge", "holiday_festive", "holiday_festive_date"),
)
EFFECTS = (*_BY_LAG, *_BY_FEATURE)
FAMILIES = np.array([effect.partition("_")[0] for effect in EFFECTS])
"""Effects that one building's data cannot tell apart grow and shrink together."""
MEMBERS = np.unique(FAMILIES)[:, None] == FAMILIES
"""Families by effects."""
VARIANCES_FILE = "variances.json"
_UNTUNED = {
    "season_weekday": (0.1, 0.03),
    "season_daylight": (0.075, 0.15),
    "temperature_slow": (0.05, 0.1),
    "sunshine": (0.015, 0.03),
    "clock": (0.075, 0.15),
}
UNTUNED = np.array([_UNTUNED.get(effect, (0.0, 0.0)) for effect in EFFECTS]).T
"""Small, round variances that add to the tuned ones. Tuning these too does worse on sites left out."""


@cache
def shipped_variances() -> FloatArray:
    """The tuned ones: a row for all days and one for open days, with a column for each effect."""
    table = json.loads(files(__package__).joinpath(VARIANCES_FILE).read_text())
    return np.array([table.get(effect, (0.0, 0.0)) for effect in EFFECTS]).T


class Covariance:
    """Between any rows of a history and its training days."""

    def __init__(self, history: History) -> None:
        self._past = history.past
        self.lags = np.abs(history.days[:, None] - history.days[history.past])
        steps = np.arange(self.lags.max() + 1.0)
        self._by_lag = np.array([likeness(steps) for likeness in _BY_LAG.values()])
        self._working = history.working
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
        features = self._scaled_features(variances)
        return self._from_lags(rows, variances) + features[rows] @ features[self._past].T

    def times(self, rows: slice, variances: FloatArray, weights: FloatArray) -> FloatArray:
        """matrix(rows, variances) @ weights, at a fraction of the cost."""
        features = self._scaled_features(variances)
        return self._from_lags(rows, variances) @ weights + features[rows] @ (
            features[self._past].T @ weights
        )

    def _scaled_features(self, variances: FloatArray) -> FloatArray:
        sizes = np.sqrt(variances[:, self._owners])
        return np.hstack(
            [table[:, size > 0] * size[size > 0] for table, size in zip(self._features, sizes, strict=True)]
        )

    def _from_lags(self, rows: slice, variances: FloatArray) -> FloatArray:
        always, working = variances[:, : len(_BY_LAG)] @ self._by_lag
        total = working.take(self.lags[rows])
        total *= self._working[rows, None]
        total *= self._working[self._past]
        total += always.take(self.lags[rows])
        return total

    def contract(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """The derivative of sum(left * times(all rows, variances, right)) by each variance."""
        found = np.zeros((2, len(EFFECTS)))
        gates = (np.ones((len(left), 1)), self._working[:, None])
        for row, gate, features in zip(found, gates, self._features, strict=True):
            by_pair = (left * gate) @ (right * gate[self._past]).T
            by_lag = np.bincount(self.lags.ravel(), by_pair.ravel(), self._by_lag.shape[1])
            by_column = np.einsum("ij,ij->i", features.T @ left, features[self._past].T @ right)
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
    air = history.temperatures[0].mean(axis=1)
    summer = history.summer_time
    days_on_each = [side[history.past].sum(axis=0) for side in (summer, ~summer)]
    return {
        "season_daylight": _bumps(history.daylight, np.arange(-1.5, 1.6, 0.25), 0.3),
        "season_week": np.eye(52)[(history.days - history.weekdays) // 7 % 52],
        "temperature": _bumps(air, _TEMPERATURES_C, 4.0),
        "temperature_slow": _bumps(history.past_week, _TEMPERATURES_C, 3.0),
        "sunshine": (history.sunshine - history.sunshine[history.past].mean())[:, None] / 3,
        "clock": (summer - 0.5) * (np.minimum(*days_on_each) >= _FEWEST_DAYS_ON_A_CLOCK),
        "holiday": holiday[:, None],
        "holiday_named": holidays.named,
        "holiday_near": holidays.near,
        "holiday_offset": holidays.offset,
        "holiday_bridge": bridge[:, None],
        "holiday_festive": history.festive[:, None],
        "holiday_festive_date": history.until_new_year[:, None] == np.arange(9),
    }


def _bumps(values: FloatArray, centres: FloatArray, width: float) -> FloatArray:
    """A bell curve around each centre. Two days share them as far as their values are near."""
    distances = values[:, None] - centres
    return 0.65 * np.exp(-((distances / width) ** 2) / 2) * (np.abs(distances) < 4 * width)
