"""Highest-density intervals: the narrowest that hold the nominal share of a distribution."""

import math
from statistics import NormalDist

import numpy as np

from app.core.cases import NOMINAL_LEVEL
from app.core.series import FloatArray

_MASS = NOMINAL_LEVEL / 100
Z_NOMINAL = NormalDist().inv_cdf(0.5 + _MASS / 2)
"""The half-width of a normal distribution's interval, in standard deviations."""
_KNOTS = np.linspace(-4.2, 4.2, 15)
"""Where a mixture's distribution is worked out, in each component's standard deviations."""
_LOWER_TAILS = np.linspace(0.002, 0.998, 25) * (1 - _MASS)


def of_draws(draws: FloatArray) -> tuple[float, float]:
    ordered = np.sort(draws)
    span = math.ceil(_MASS * len(ordered)) - 1
    first = (ordered[span:] - ordered[: len(ordered) - span]).argmin()
    return float(ordered[first]), float(ordered[first + span])


def of_lognormal_mixtures(chances: FloatArray, centres: FloatArray, spreads: FloatArray) -> FloatArray:
    """Lower and upper bounds, for arrays of mixtures by components that describe the logarithm.

    Worked out, not sampled: the narrowest interval among a few hundred draws is too narrow. Between knots
    the distribution is taken as straight on the probit scale, which for one component is exact.
    """
    from scipy.special import ndtr, ndtri

    knots = np.sort((centres[:, :, None] + spreads[:, :, None] * _KNOTS).reshape(len(centres), -1), axis=1)
    below = np.zeros_like(knots)
    for chance, centre, spread in zip(chances.T, centres.T, spreads.T, strict=True):
        some = chance > 0
        below[some] += chance[some, None] * ndtr((knots[some] - centre[some, None]) / spread[some, None])
    probits = ndtri(np.clip(below, 1e-12, 1 - 1e-12))
    levels = ndtri(np.concatenate([_LOWER_TAILS, _LOWER_TAILS + _MASS]))
    quantiles = np.exp([np.interp(levels, x, y) for x, y in zip(probits, knots, strict=True)])
    bounds = quantiles.reshape(len(knots), 2, -1)
    return bounds[np.arange(len(knots)), :, (bounds[:, 1] - bounds[:, 0]).argmin(axis=1)].T
