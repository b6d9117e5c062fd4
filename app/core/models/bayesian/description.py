"""What the Bayesian model finds in a building: its daily shapes, and where heating and cooling begin."""

from datetime import timedelta

import numpy as np
from pydantic import BaseModel, Field

from app.core.models.bayesian import bands
from app.core.models.bayesian.design import bridge_day
from app.core.models.bayesian.labels import name_clusters
from app.core.models.bayesian.posterior import Posterior, Training
from app.core.models.bayesian.shapes import UNKNOWN, day_types, mean_of_known
from app.core.models.bayesian.start import degrees_beyond, first_guess
from app.core.models.days import by_day
from app.core.models.options import ModelOptions
from app.core.series import DAY, FloatArray, IntArray, Series
from app.errors import InvalidInput

_MOST_DAYS = 731
"""The latest two years: older readings describe the building as it once was."""
_FEWEST_DAYS = 14
_SMALLEST_EFFECT = 0.01
"""Heating or cooling is reported when it credibly adds this much to the mean of log load: about 1%."""


class DailyShape(BaseModel):
    label: str
    share: float = Field(description="Percent of the days with readings")
    profile: list[float] = Field(description="Mean kWh in each interval of the day, from midnight")


class ChangePoint(BaseModel):
    temperature_c: float = Field(description="The posterior median")
    low_c: float = Field(description="The lower end of the 95% credible interval")
    high_c: float = Field(description="The upper end of the 95% credible interval")


class Description(BaseModel):
    shapes: list[DailyShape] = Field(description="The commonest first")
    heating: ChangePoint | None = Field(description="Load rises below it. Null if it shows no such rise")
    cooling: ChangePoint | None = Field(description="Load rises above it. Null if it shows no such rise")


def describe(series: Series, options: ModelOptions) -> Description:
    """`series` is in true units, and may begin and end at any time of day."""
    series = _latest_days(series)
    training = Training.of(series, options)
    heating, cooling = _change_points(training, options)
    return Description(shapes=_shapes(series, training.shapes, options), heating=heating, cooling=cooling)


def _latest_days(series: Series) -> Series:
    days = np.unique(series.grid.times[series.usable].astype("datetime64[D]"))
    if len(days) < _FEWEST_DAYS:
        raise InvalidInput(
            f"A description needs readings and temperatures on at least {_FEWEST_DAYS} days, "
            f"and this building has both on {len(days)}."
        )
    end = days[-1].item() + timedelta(days=1)
    return series.window(max(days[0].item(), end - timedelta(days=_MOST_DAYS)), end)


def _shapes(series: Series, clusters: IntArray, options: ModelOptions) -> list[DailyShape]:
    members = sorted((clusters == k for k in set(clusters) - {UNKNOWN}), key=lambda days: -days.sum())
    profiles = [_profile(by_day(series.energy, series.grid)[days]) for days in members]
    temperature = mean_of_known(by_day(series.temperature, series.grid), axis=1)
    labels = name_clusters(members, profiles, day_types(series.grid, options.country), temperature)
    return [
        DailyShape(
            label=label, share=100 * days.sum() / (clusters != UNKNOWN).sum(), profile=profile.tolist()
        )
        for label, days, profile in zip(labels, members, profiles, strict=True)
    ]


def _profile(days: FloatArray) -> FloatArray:
    """The mean day. A time that is never read lies on the line between its neighbours."""
    means = mean_of_known(days, axis=0)
    known = np.flatnonzero(~np.isnan(means))
    return bridge_day(known, means[known], len(means))


def _change_points(training: Training, options: ModelOptions) -> list[ChangePoint | None]:
    rows = training.rows
    if np.ptp(rows.log_load) == 0 or np.ptp(rows.temperature) == 0:
        return [None, None]
    posterior = Posterior.fit(rows, options, _independent_share(first_guess(rows).residuals, rows.interval))
    draws = zip(posterior.change_points, posterior.slopes, posterior.dependence, strict=True)
    part = rows.part
    effects = np.array(
        [
            (degrees_beyond(rows.temperature, points) * slopes[:, part] * follows[rows.cluster].T).mean(
                axis=1
            )
            for points, slopes, follows in draws
        ]
    )
    return [
        _change_point(points) if np.quantile(effect, 0.025) >= _SMALLEST_EFFECT else None
        for points, effect in zip(posterior.change_points.T, effects.T, strict=True)
    ]


def _change_point(draws: FloatArray) -> ChangePoint:
    low, high = bands.of_draws(draws)
    return ChangePoint(temperature_c=float(np.median(draws)), low_c=low, high_c=high)


def _independent_share(residuals: FloatArray, interval: int) -> float:
    """n′ / n, from the residuals' autocorrelation over up to a week.

    The model takes its errors as independent, but a real building's last for days. Counting each reading
    in full would pin every change point to a tenth of a degree, and find heating in any slow drift.
    """
    lags = range(1, min(7 * DAY // interval, len(residuals) // 4))
    covariance = sum((1 - lag / lags.stop) * float(residuals[lag:] @ residuals[:-lag]) for lag in lags)
    variance = float(residuals @ residuals)
    return variance / (variance + 2 * covariance) if covariance > 0 else 1.0
