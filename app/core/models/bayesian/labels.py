"""Name each cluster of days after what its days have in common."""

from collections import Counter

import numpy as np

from app.core.models.bayesian.shapes import HOLIDAY
from app.core.series import BoolArray, FloatArray, IntArray

_WEEKDAYS = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
_KINDS = {
    **{name: [number] for number, name in enumerate(_WEEKDAYS)},
    "Holidays": [HOLIDAY],
    "Weekdays": [0, 1, 2, 3, 4],
    "Weekends": [5, 6],
    "Weekends and holidays": [5, 6, HOLIDAY],
}
"""Narrowest first."""
_MOST = 0.8


def name_clusters(
    members: list[BoolArray], profiles: list[FloatArray], types: IntArray, temperature: FloatArray
) -> list[str]:
    """A different label for each cluster. `members`, `types` and `temperature` have a value for each day."""
    if len(members) == 1:
        return ["All days"]
    middle = float(np.nanmedian(temperature))
    labels = [_kind(types[days]) + _weather(temperature[days], middle) for days in members]
    uses = Counter(labels)
    labels = [
        f"{label}, {_rounded(profile.sum())} kWh a day" if uses[label] > 1 else label
        for label, profile in zip(labels, profiles, strict=True)
    ]
    return [
        f"{label} ({labels[: place + 1].count(label)})" if labels.count(label) > 1 else label
        for place, label in enumerate(labels)
    ]


def _kind(types: IntArray) -> str:
    return next((name for name, kind in _KINDS.items() if np.isin(types, kind).mean() >= _MOST), "Mixed days")


def _weather(temperature: FloatArray, middle: float) -> str:
    if (temperature < middle).mean() >= _MOST:
        return " in cold weather"
    return " in warm weather" if (temperature > middle).mean() >= _MOST else ""


def _rounded(total: float) -> str:
    return f"{total:,.0f}" if abs(total) >= 100 else f"{total:.3g}"
