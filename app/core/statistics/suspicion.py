"""Signs that a submission is not an honest run. They are for an administrator to look into, not verdicts."""

from collections.abc import Mapping, Sequence

import numpy as np

from app.core.scoring.scores import METRICS, ModelScores, Trace
from app.core.series import FloatArray

TOO_GOOD = 0.35
"""Published models differ by a tenth or so. A third of the best benchmark's error is beyond any of them."""
NEAR_PERFECT = 1.0
"""Percent. Only with no benchmark to go by."""
ALIKE = 0.05
"""Two predictions are alike when they differ by less than this share of their error."""
UNCHANGED = 0.01
MIN_BUILDINGS_FOR_BIAS = 10
"""In one building, a bias near zero can be luck."""
_ERRORS = ("cvrmse_hourly", "cvrmse_daily", "cvrmse_monthly")


def too_good(vendor: ModelScores, benchmarks: Sequence[ModelScores]) -> str | None:
    """What is implausibly accurate, in words."""
    metric = next((m for m in _ERRORS if any(m in scores for scores in vendor.scores.values())), None)
    if metric:
        ratios = _ratios(vendor, benchmarks, metric)
        count = int((ratios < TOO_GOOD).sum())
        # A few looked-up buildings among honest ones should show too.
        if count and count >= min(len(ratios), max(3, 0.1 * len(ratios))):
            return (
                f"In {count} of {len(ratios)} buildings its {METRICS[metric].label} is about a third "
                "of the best benchmark's, or less."
            )
    own = [scores["apbe"] for scores in vendor.scores.values() if "apbe" in scores]
    medians = [np.median([s["apbe"] for s in other.scores.values()]) for other in benchmarks if other.scores]
    bar = TOO_GOOD * min(medians, default=NEAR_PERFECT)
    if len(own) >= MIN_BUILDINGS_FOR_BIAS and np.median(own) < bar:
        return f"Its median APBE is {np.median(own):.2f}%, where under {bar:.2f}% is implausible."
    return None


def share_alike(one: Mapping[str, Trace], other: Mapping[str, Trace], tolerance: float) -> float:
    """The share of common buildings in which two models differ by less than `tolerance` of their error."""
    alike = []
    for alias in one.keys() & other.keys():
        a, b = one[alias], other[alias]
        if (a.start, len(a.actual)) == (b.start, len(b.actual)):
            apart, wrong = (
                np.nansum((a.predicted - b.predicted) ** 2),
                np.nansum((a.predicted - a.actual) ** 2),
            )
            alike.append(apart <= tolerance**2 * wrong + 1e-12 * np.nansum(a.actual**2))
    return float(np.mean(alike)) if alike else 0.0


def _ratios(vendor: ModelScores, benchmarks: Sequence[ModelScores], metric: str) -> FloatArray:
    ratios = []
    for name, scores in vendor.scores.items():
        theirs = [b.scores[name][metric] for b in benchmarks if metric in b.scores.get(name, {})]
        best = min(theirs, default=NEAR_PERFECT)
        if metric in scores and best > 1e-6:
            ratios.append(scores[metric] / best)
    return np.array(ratios)
