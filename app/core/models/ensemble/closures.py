"""Find out whose holidays a building keeps. A vendor is not told where it stands."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from app.core.models.calendar import holiday_names
from app.core.series import FloatArray, IntArray

CALENDARS = (
    *("US", "CA", "MX", "BR", "GB-ENG", "IE", "NO", "SE", "DK", "FI", "DE", "AT", "NL", "BE", "FR", "ES"),
    *("PT", "IT", "GR", "PL", "ZA", "AE", "IN", "SG", "TH", "HK", "CN", "KR", "JP", "AU-NSW", "NZ"),
)
_HEAD_START = 3.0
"""The log-odds of the round's own calendar over each other one. A clearly quiet holiday is worth 1."""
_NEGLIGIBLE = 0.01
_WEEKS_AROUND = 3
_DAYS_AROUND = 4
"""Enough to reach from Maundy Thursday back to Monday, or from a Thursday holiday across the weekend."""


@dataclass(frozen=True)
class Holidays:
    """Tables with a row for each day. A cell is the probability that the day is what the column says."""

    named: FloatArray
    """A column for each holiday, such as Good Friday, whatever its date."""
    near: FloatArray
    """A column for the days around each holiday."""
    offset: FloatArray
    """A column for each holiday and each distance from it, such as the day after Thanksgiving."""
    eve: FloatArray
    """One value a day: the next day is a holiday."""
    morrow: FloatArray
    """One value a day: the day before was a holiday."""

    @classmethod
    def on(cls, days: IntArray, calendars: dict[str, float]) -> "Holidays":
        dates: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for code, probability in calendars.items():
            for day, name in _between(code, days.min() - _DAYS_AROUND, days.max() + _DAYS_AROUND).items():
                dates[name][day] += probability
        first = days.min() - _DAYS_AROUND
        table = np.zeros((days.max() + _DAYS_AROUND + 1 - first, len(dates)))
        for column, chances in zip(table.T, dates.values(), strict=True):
            column[np.array(list(chances)) - first] = list(chances.values())
        shifted = {shift: table[days - first + shift] for shift in range(-_DAYS_AROUND, _DAYS_AROUND + 1)}
        named = shifted.pop(0)
        around = list(shifted.values())
        return cls(named, np.sum(around, axis=0), np.hstack(around), shifted[1].sum(1), shifted[-1].sum(1))


def likely_calendars(days: IntArray, level: FloatArray, country: str) -> dict[str, float]:
    """How probable each calendar is, by how often its holidays fall on unusually quiet days.

    `days` are the usually busy days, since 1970, and `level` is their load as a share of the mean.
    """
    if country == "none":
        return {}
    drop = _usual(days, level) - level
    days, drop = days[~np.isnan(drop)], drop[~np.isnan(drop)]
    if not len(days):
        return {country: 1.0}
    clear = 4 * np.median(np.abs(drop)) + 1e-3
    evidence = dict(zip(days.tolist(), 2 * np.clip(drop / clear, 0, 1) - 1, strict=True))
    codes = list(dict.fromkeys([country, *CALENDARS]))
    scores = np.array([sum(evidence.get(day, 0.0) for day in _between(c, days[0], days[-1])) for c in codes])
    scores[0] += _HEAD_START
    odds = np.exp(scores - scores.max())
    odds = np.maximum(odds - _NEGLIGIBLE, 0.0)
    return {code: share for code, share in zip(codes, odds / odds.sum(), strict=True) if share > 0}


def _between(code: str, first: int, last: int) -> dict[int, str]:
    low, high = np.array([first, last], dtype="datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
    return {
        day: name
        for year in range(low, high + 1)
        for day, name in holiday_names(code, year).items()
        if first <= day <= last
    }


def _usual(days: IntArray, level: FloatArray) -> FloatArray:
    """The median of the same weekday in the weeks around each day."""
    by_day = dict(zip(days.tolist(), level, strict=True))
    shifts = [7 * weeks for weeks in range(-_WEEKS_AROUND, _WEEKS_AROUND + 1) if weeks]
    around = np.array([[by_day.get(day + shift, np.nan) for day in by_day] for shift in shifts])
    usual, known = np.full(len(days), np.nan), ~np.isnan(around).all(axis=0)
    usual[known] = np.nanmedian(around[:, known], axis=0)
    return usual
