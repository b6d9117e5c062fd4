"""What the Bayesian model finds in a building: its daily shapes, and where heating and cooling begin."""

from datetime import timedelta

import numpy as np
from pydantic import BaseModel, Field

from app.core.models.bayesian import bands
from app.core.models.bayesian.design import bridge_day
from app.core.models.bayesian.labels import name_clusters
from app.core.models.bayesian.posterior import Training
from app.core.models.bayesian.shapes import UNKNOWN, day_types, mean_of_known
from app.core.models.bayesian.thermal import change_point_draws
from app.core.models.days import by_day
from app.core.models.options import ModelOptions
from app.core.series import FloatArray, IntArray, Series
from app.errors import InvalidInput

_MOST_DAYS = 731
"""The latest two years: older readings describe the building as it once was."""
_FEWEST_DAYS = 14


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
    heating, cooling = (
        None if draws is None else _change_point(draws)
        for draws in change_point_draws(training.rows, day_types(series.grid, options.country), options)
    )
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


def _change_point(draws: FloatArray) -> ChangePoint:
    low, high = bands.of_draws(draws)
    return ChangePoint(temperature_c=float(np.median(draws)), low_c=low, high_c=high)
