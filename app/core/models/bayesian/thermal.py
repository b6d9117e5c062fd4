"""Heating and cooling: the regression refitted for its change points and slopes, not for prediction."""

from dataclasses import dataclass, replace

import numpy as np

from app.core.models.bayesian.design import DAY_PARTS, Rows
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
_FEWEST_READINGS = 20
"""With fewer beyond the change point, the slope of a part of the day would be mostly its prior."""


@dataclass(frozen=True)
class Rise:
    """Posterior draws of how the load rises on one side, in the units of the rows' load for each °C."""

    points: FloatArray
    slopes: FloatArray
    """The mean over the readings beyond the point."""
    slopes_by_part: dict[int, FloatArray]
    """Likewise within each part of the day that has enough such readings."""


def rises(rows: Rows, day_types: IntArray, options: ModelOptions) -> list[Rise | None]:
    """Heating and then cooling, or None where the load shows no such rise."""
    if np.ptp(rows.log_load) == 0 or np.ptp(rows.temperature) == 0:
        return [None, None]
    if options.bayesian_pooling != "complete":
        # Clusters of shapes follow the seasons, and their intercepts would take up part of the weather.
        rows = replace(rows, cluster=day_types[rows.day])
    rows, shift = _best_scale(rows)
    start = first_guess(rows, _TRIES)
    posterior = Posterior.fit(rows, start, options, _independent_share(start.residuals, rows.interval))
    part, temperature = rows.part, rows.temperature
    # The slopes act on a logarithm. Its derivative turns them into load for each degree.
    gain = np.exp(rows.log_load / (1 + shift))
    bottoms, effects, sums, counts = [], [], [], []
    for points, by_part, follows in zip(
        posterior.change_points, posterior.slopes, posterior.dependence, strict=True
    ):
        slopes = by_part[:, part] * follows[rows.cluster].T
        bottom, effect = _bottoms(temperature, points, slopes)
        heating, cooling = slopes * (degrees_beyond(temperature, points) > 0) * gain
        beyond = degrees_beyond(temperature, bottom) > 0
        bottoms.append(bottom)
        effects.append(effect)
        sums.append(
            [np.bincount(part, net, DAY_PARTS) for net in beyond * [heating - cooling, cooling - heating]]
        )
        counts.append([np.bincount(part, side, DAY_PARTS) for side in beyond])
    sides = zip(*(np.swapaxes(found, 0, 1) for found in (bottoms, effects, sums, counts)), strict=True)
    return [
        _rise(points, *totals) if np.quantile(effect, 0.025) >= _SMALLEST_EFFECT else None
        for points, effect, *totals in sides
    ]


def _rise(points: FloatArray, sums: FloatArray, counts: FloatArray) -> Rise:
    """`sums` of the slopes and `counts` of the readings are draws by parts of the day."""
    by_part = sums / np.maximum(counts, 1)
    seen = np.flatnonzero(np.median(counts, axis=0) >= _FEWEST_READINGS)
    overall = sums.sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
    return Rise(points, overall, {int(part): by_part[:, part] for part in seen})


def _bottoms(
    temperature: FloatArray, points: FloatArray, slopes: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For one draw: the temperatures beyond which load rises, and the mean rise beyond each.

    `slopes` is pairs by rows. The two terms may overlap, and then load rises both ways from one point.
    """
    heating, cooling = points
    bottoms = points
    if heating > cooling:
        bottoms = np.full(2, cooling if slopes[1].sum() > slopes[0].sum() else heating)
    weather = (degrees_beyond(temperature, points) * slopes).sum(axis=0)
    least = degrees_beyond(bottoms[:1], points)[:, 0] @ slopes
    return bottoms, ((weather - least) * (degrees_beyond(temperature, bottoms) > 0)).mean(axis=1)


def _best_scale(rows: Rows) -> tuple[Rows, float]:
    """The rows under the shift that leaves the least error in the load itself, and that shift.

    A load that rises in a straight line is curved in its logarithm, which moves a change point by degrees.
    """
    load = np.exp(rows.log_load)
    fits = []
    for shift in _SHIFTS:
        shifted = replace(rows, log_load=(1 + shift) * np.log((load + shift) / (1 + shift)))
        fitted = (load + shift) * np.exp(-first_guess(shifted).residuals / (1 + shift)) - shift
        fits.append((np.std(load - fitted), shifted, shift))
    return min(fits, key=lambda fit: fit[0])[1:]


def _independent_share(residuals: FloatArray, interval: int) -> float:
    """n′ / n, from the residuals' autocorrelation over up to a week.

    The model takes its errors as independent, but a real building's last for days. Counting each reading
    in full would pin every change point to a tenth of a degree, and find heating in any slow drift.
    """
    lags = range(1, min(7 * DAY // interval, len(residuals) // 4))
    covariance = sum((1 - lag / lags.stop) * float(residuals[lag:] @ residuals[:-lag]) for lag in lags)
    variance = float(residuals @ residuals)
    return variance / (variance + 2 * covariance) if covariance > 0 else 1.0
