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

    def bounds(tails: FloatArray) -> FloatArray:
        """Ends, mixtures, tails: the intervals that leave each of these shares below them."""
        levels = ndtri(np.stack([tails, tails + _MASS], axis=1))
        return np.exp([np.interp(*row) for row in zip(levels, probits, knots, strict=True)]).swapaxes(0, 1)

    lower, upper = bounds(np.broadcast_to(_LOWER_TAILS, (len(knots), len(_LOWER_TAILS))))
    return bounds(_narrowest(upper - lower)[:, None])[:, :, 0]


def _narrowest(widths: FloatArray) -> FloatArray:
    """The lower tail at each row's least width, by a parabola through the least and its neighbours."""
    least = widths.argmin(axis=1)
    inner = np.clip(least, 1, len(_LOWER_TAILS) - 2)
    before, at, after = np.take_along_axis(widths, inner[:, None] + np.array([-1, 0, 1]), axis=1).T
    vertex = inner + (before - after) / (2 * np.maximum(before - 2 * at + after, 1e-300))
    return np.interp(np.clip(vertex, least - 0.5, least + 0.5), np.arange(len(_LOWER_TAILS)), _LOWER_TAILS)
