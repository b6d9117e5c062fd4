"""The posterior predictive distribution: for each day, a mixture over the clusters that it may fall in."""

from typing import NamedTuple

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.bayesian import bands
from app.core.models.bayesian.design import wind_speed
from app.core.models.bayesian.posterior import Posterior, Training
from app.core.models.bayesian.shapes import cluster_chances
from app.core.models.bayesian.start import first_guess
from app.core.models.days import by_day
from app.core.models.options import ModelOptions
from app.core.series import DAY, FloatArray

_THINNING = 4
"""Only means and variances are taken from the draws, and a hundred are enough for those."""
_CHUNK = 384
"""Intervals predicted at once, which keeps the arrays of draws small."""


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    future = inputs.prediction
    training = Training.of(inputs.training, options)
    wind = by_day(np.nan_to_num(wind_speed(future, options.bayesian_wind) - training.mean_wind), future.grid)
    temperature = by_day(future.temperature, future.grid)
    scale, log_load = training.scale, training.rows.log_load
    if np.ptp(log_load) == 0:
        level = np.full(len(future), scale.energy(np.exp(log_load[0])))
        return Prediction(level, lower=level, upper=level, halfwidth=0.0)

    posterior = Posterior.fit(training.rows, first_guess(training.rows), options, thinning=_THINNING)
    chances = cluster_chances(inputs.training, training.clusters, future, options)
    step = max(_CHUNK * future.interval // DAY, 1)
    pieces = [
        _days(posterior, chances[days], temperature[days], wind[days])
        for days in (slice(first, first + step) for first in range(0, len(chances), step))
    ]
    mean, lower, upper = scale.energy(np.concatenate([piece.loads for piece in pieces], axis=1))
    variance = np.sum([piece.totals for piece in pieces], axis=0).var() + sum(
        piece.scatter for piece in pieces
    )
    return Prediction(
        mean, lower=lower, upper=upper, halfwidth=bands.Z_NOMINAL * float(np.sqrt(variance)) * scale.unit
    )


class _Piece(NamedTuple):
    loads: FloatArray
    """The mean, the lower bound and the upper bound of each interval."""
    totals: FloatArray
    """The expected total under each draw."""
    scatter: float
    """The variance of the total under one draw, from the days' clusters and the intervals' noise."""


def _days(posterior: Posterior, chances: FloatArray, temperature: FloatArray, wind: FloatArray) -> _Piece:
    clusters = np.flatnonzero(chances.any(axis=0))
    chances = chances[:, clusters]
    noise = posterior.noise**2
    mean = np.zeros(temperature.shape)
    centres, spreads = np.zeros((*mean.shape, len(clusters))), np.zeros((*mean.shape, len(clusters)))
    day_totals = np.zeros((len(noise), *chances.shape))
    scatter = 0.0
    for column, cluster in enumerate(clusters.tolist()):
        days = chances[:, column] > 0
        logs = posterior.log_load(cluster, temperature[days], wind[days])
        centres[days, :, column] = logs.mean(axis=0)
        spreads[days, :, column] = np.sqrt(logs.var(axis=0) + noise.mean())
        loads = np.exp(logs + noise[:, None, None] / 2)
        expected = loads.mean(axis=0)
        mean[days] += chances[days, column, None] * expected
        day_totals[:, days, column] = loads.sum(axis=2)
        scatter += chances[days, column] @ (expected**2).sum(axis=1) * np.expm1(noise.mean())
    by_day_and_draw = (day_totals * chances).sum(axis=2)
    scatter += ((day_totals - by_day_and_draw[..., None]) ** 2 * chances).sum(axis=(1, 2)).mean()
    bounds = bands.of_lognormal_mixtures(
        np.repeat(chances, temperature.shape[1], axis=0),
        centres.reshape(mean.size, -1),
        spreads.reshape(mean.size, -1),
    )
    return _Piece(np.vstack([mean.ravel(), bounds]), by_day_and_draw.sum(axis=1), float(scatter))
