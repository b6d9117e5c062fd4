"""Metrics of one building. Each takes the observations first, and gives NaN where it is undefined.

Sources: Jump et al. 2013 (LBNL-6593E, "the protocol"); Granderson and Price 2014 (Energy 66);
Granderson et al. 2016 (Applied Energy 173); Energies 2021, 14, 5556 ("the Bayesian paper").
"""

import math

import numpy as np

from app.core.cases import NOMINAL_LEVEL
from app.core.series import FloatArray

RESIDUAL_LEVELS = (2.5, 10.0, 50.0, 90.0, 97.5)
ALPHA = 1 - NOMINAL_LEVEL / 100


def percent(part: float, whole: float) -> float:
    """A share of a positive whole. Of any other whole, a percentage means nothing."""
    return float(100 * part / whole) if whole > 0 else math.nan


def nmbe(actual: FloatArray, predicted: FloatArray) -> float:
    """Normalised mean bias error: (Σy - Σp) / Σy * 100. Positive means under-prediction."""
    return percent(actual.sum() - predicted.sum(), actual.sum())


def apbe(actual: FloatArray, predicted: FloatArray) -> float:
    """Absolute percent bias error: |Σp - Σy| / Σy * 100 (the protocol, eq. 1)."""
    return abs(nmbe(actual, predicted))


def mape(actual: FloatArray, predicted: FloatArray) -> float:
    """Mean of |p - y| / y * 100 over the periods with y > 0 (the protocol, eq. 2 and 3)."""
    errors = relative_errors(actual, predicted)
    return float(np.abs(errors).mean()) if len(errors) else math.nan


def rmse(actual: FloatArray, predicted: FloatArray) -> float:
    """Root mean squared error, sqrt(mean((y - p)²)), in the unit of the readings."""
    errors = actual - predicted
    return math.sqrt(errors @ errors / len(errors))


def cvrmse(actual: FloatArray, predicted: FloatArray) -> float:
    """RMSE / mean(y) * 100, which the protocol calls n(RMSE) (eq. 4 and 5)."""
    return percent(rmse(actual, predicted) * len(actual), actual.sum())


def nmae(actual: FloatArray, predicted: FloatArray) -> float:
    """Normalised mean absolute error: mean(|y - p|) / mean(y) * 100 (Granderson and Price, eq. A.3)."""
    return percent(np.abs(actual - predicted).sum(), actual.sum())


def correlation(actual: FloatArray, predicted: FloatArray) -> float:
    """Pearson's r. Undefined when either side is constant."""
    y, p = actual - actual.sum() / len(actual), predicted - predicted.sum() / len(predicted)
    yy, pp = y @ y, p @ p
    if yy <= 1e-24 * (actual @ actual) or pp <= 1e-24 * (predicted @ predicted):
        return math.nan
    return max(-1.0, min(1.0, float(y @ p) / (math.sqrt(yy) * math.sqrt(pp))))


def r_squared(actual: FloatArray, predicted: FloatArray) -> float:
    """1 - Σ(y - p)² / Σ(y - mean(y))². Negative where the mean does better; undefined for a constant load."""
    errors, spread = actual - predicted, actual - actual.mean()
    if spread @ spread <= 1e-24 * (actual @ actual):
        return math.nan
    return float(1 - errors @ errors / (spread @ spread))


def relative_errors(actual: FloatArray, predicted: FloatArray) -> FloatArray:
    """(p - y) / y * 100 for each period with y > 0."""
    positive = actual > 0
    if not positive.all():
        actual, predicted = actual[positive], predicted[positive]
    return (predicted - actual) / actual * 100


def residual_quantiles(actual: FloatArray, predicted: FloatArray) -> list[float]:
    """The 2.5, 10, 50, 90 and 97.5% quantiles of (p - y) / y * 100 (Granderson and Price, appendix B)."""
    errors = np.sort(relative_errors(actual, predicted))
    if not len(errors):
        return [math.nan] * len(RESIDUAL_LEVELS)
    # np.quantile gives the same, with an overhead greater than all the other metrics together.
    places = [divmod(level / 100 * (len(errors) - 1), 1) for level in RESIDUAL_LEVELS]
    return [float((1 - part) * errors[int(i)] + part * errors[int(i) + (part > 0)]) for i, part in places]


def eur(actual: FloatArray, predicted: FloatArray, halfwidth: float) -> float:
    """Error-to-uncertainty ratio: (Σy - Σp) / Δ. The stated interval holds the total when |EUR| ≤ 1."""
    error = float(actual.sum() - predicted.sum())
    if halfwidth > 0:
        return error / halfwidth
    return 0.0 if error == 0 else math.nan


def coverage(actual: FloatArray, lower: FloatArray, upper: FloatArray) -> float:
    """Percent of the intervals with lower < y < upper."""
    return float(((lower < actual) & (actual < upper)).mean() * 100)


def adjusted_coverage(actual: FloatArray, lower: FloatArray, upper: FloatArray) -> tuple[float, float]:
    """The Bayesian paper's eq. 25 and 26 in true units, and the percent of intervals left out.

    The mean of φ * log(upper) / log(lower), where φ is 1 inside the band and
    1 + log(distance to the band) / log(y) outside it. The logarithms divide, so an interval counts
    only where y and the lower bound are above 1.
    """
    defined = (actual > 1) & (lower > 1)
    left_out = float(100 - defined.mean() * 100)
    if not defined.any():
        return math.nan, left_out
    y, low, high = actual[defined], lower[defined], upper[defined]
    distance = np.maximum(low - y, y - high)
    phi = 1 + np.log(np.where(distance > 0, distance, 1.0)) / np.log(y)
    return float((phi * np.log(high) / np.log(low)).mean()), left_out


def interval_score(actual: FloatArray, lower: FloatArray, upper: FloatArray) -> float:
    """mean((upper - lower) + 2/α * distance outside the band) / mean(y) * 100. Lower is better.

    Width and misses both cost, so neither a huge band nor a tight one can win by its size alone.
    """
    outside = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return percent((upper - lower + 2 / ALPHA * outside).sum(), actual.sum())
