"""Where heating and cooling begin: the regression refitted for its change points, not for prediction."""

from dataclasses import replace

import numpy as np

from app.core.models.bayesian.design import Rows
from app.core.models.bayesian.posterior import Posterior
from app.core.models.bayesian.start import degrees_beyond, first_guess
from app.core.models.options import ModelOptions
from app.core.series import DAY, FloatArray, IntArray

_SHIFTS = (0.0, 0.3, 1.0, 3.0, 100.0)
"""In mean loads. With none the weather multiplies the load, and with the last it as good as adds to it."""
_TRIES = 60
"""A coarser search can take two points that lie close for a pair that overlaps, which predicts as well."""
_SMALLEST_EFFECT = 0.01
"""Heating or cooling is reported when it credibly adds about this share to the load."""


def change_point_draws(rows: Rows, day_types: IntArray, options: ModelOptions) -> list[FloatArray | None]:
    """Posterior draws of the heating and the cooling point, or None where the load shows no such rise."""
    if np.ptp(rows.log_load) == 0 or np.ptp(rows.temperature) == 0:
        return [None, None]
    if options.bayesian_pooling != "complete":
        # Clusters of shapes follow the seasons, and their intercepts would take up part of the weather.
        rows = replace(rows, cluster=day_types[rows.day])
    rows = _best_scale(rows)
    start = first_guess(rows, _TRIES)
    posterior = Posterior.fit(rows, start, options, _independent_share(start.residuals, rows.interval))
    part = rows.part
    draws = zip(posterior.change_points, posterior.slopes, posterior.dependence, strict=True)
    rises = np.array(
        [
            _rises(rows.temperature, points, slopes[:, part] * follows[rows.cluster].T)
            for points, slopes, follows in draws
        ]
    )
    return [
        points if np.quantile(effects, 0.025) >= _SMALLEST_EFFECT else None
        for points, effects in rises.transpose(2, 1, 0)
    ]


def _rises(temperature: FloatArray, points: FloatArray, slopes: FloatArray) -> FloatArray:
    """For one draw: the temperatures beyond which load rises, and the mean rise beyond each.

    `slopes` is pairs by rows. The two terms may overlap, and then load rises both ways from one point.
    """
    heating, cooling = points
    bottoms = points
    if heating > cooling:
        bottoms = np.full(2, cooling if slopes[1].sum() > slopes[0].sum() else heating)
    weather = (degrees_beyond(temperature, points) * slopes).sum(axis=0)
    least = degrees_beyond(bottoms[:1], points)[:, 0] @ slopes
    return np.stack([bottoms, ((weather - least) * (degrees_beyond(temperature, bottoms) > 0)).mean(axis=1)])


def _best_scale(rows: Rows) -> Rows:
    """The rows under the shift that leaves the least error in the load itself.

    A load that rises in a straight line is curved in its logarithm, which moves a change point by degrees.
    """
    load = np.exp(rows.log_load)
    fits = []
    for shift in _SHIFTS:
        shifted = replace(rows, log_load=(1 + shift) * np.log((load + shift) / (1 + shift)))
        fitted = (load + shift) * np.exp(-first_guess(shifted).residuals / (1 + shift)) - shift
        fits.append((np.std(load - fitted), shifted))
    return min(fits, key=lambda fit: fit[0])[1]


def _independent_share(residuals: FloatArray, interval: int) -> float:
    """n′ / n, from the residuals' autocorrelation over up to a week.

    The model takes its errors as independent, but a real building's last for days. Counting each reading
    in full would pin every change point to a tenth of a degree, and find heating in any slow drift.
    """
    lags = range(1, min(7 * DAY // interval, len(residuals) // 4))
    covariance = sum((1 - lag / lags.stop) * float(residuals[lag:] @ residuals[:-lag]) for lag in lags)
    variance = float(residuals @ residuals)
    return variance / (variance + 2 * covariance) if covariance > 0 else 1.0
