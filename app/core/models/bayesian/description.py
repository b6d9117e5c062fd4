"""What the Bayesian model finds in a building: its daily shapes, and how it heats and cools."""

import math
from datetime import timedelta

import numpy as np
from pydantic import BaseModel, Field

from app.core.models.bayesian import bands
from app.core.models.bayesian.design import DAY_PARTS, bridge_day
from app.core.models.bayesian.labels import name_clusters
from app.core.models.bayesian.posterior import Training
from app.core.models.bayesian.shapes import UNKNOWN, day_types, mean_of_known
from app.core.models.bayesian.thermal import Rise, rises
from app.core.models.days import by_day
from app.core.models.options import ModelOptions
from app.core.series import DAY, HOUR, FloatArray, IntArray, Series
from app.errors import InvalidInput

_MOST_DAYS = 731
"""The latest two years: older readings describe the building as it once was."""
_FEWEST_DAYS = 14


class DailyShape(BaseModel):
    label: str
    share: float = Field(description="Percent of the days with readings")
    profile: list[float] = Field(description="Mean kWh in each interval of the day, from midnight")


class Slope(BaseModel):
    """How much the load rises for each further degree beyond a change point."""

    kw_per_c: float = Field(description="The posterior median")
    low_kw_per_c: float = Field(description="The lower end of the 95% credible interval")
    high_kw_per_c: float = Field(description="The upper end of the 95% credible interval")

    @property
    def in_words(self) -> tuple[str, str, str]:
        """The median and the two ends, to the decimals that give the median three figures."""
        size = abs(self.kw_per_c) or 1.0
        decimals = min(max(0, 2 - math.floor(math.log10(size))), 4)
        low, median, high = (
            f"{kw:,.{decimals}f}" for kw in (self.low_kw_per_c, self.kw_per_c, self.high_kw_per_c)
        )
        return median, low, high


class SlopeInHours(Slope):
    from_hour: int
    until_hour: int


class ChangePoint(BaseModel):
    temperature_c: float = Field(description="The posterior median")
    low_c: float = Field(description="The lower end of the 95% credible interval")
    high_c: float = Field(description="The upper end of the 95% credible interval")
    slope: Slope | None = Field(None, description="Null in a description that an earlier release made")
    slopes_by_hours: list[SlopeInHours] = Field(
        [], description="For each four hours with enough readings beyond the point. Empty for daily data"
    )


class Description(BaseModel):
    shapes: list[DailyShape] = Field(description="The commonest first")
    heating: ChangePoint | None = Field(description="Load rises below it. Null if it shows no such rise")
    cooling: ChangePoint | None = Field(description="Load rises above it. Null if it shows no such rise")

    @property
    def lacks_slopes(self) -> bool:
        return any(point and not point.slope for point in (self.heating, self.cooling))


def describe(series: Series, options: ModelOptions) -> Description:
    """`series` is in true units, and may begin and end at any time of day."""
    if series.edges:
        raise InvalidInput("A description needs daily or finer readings, and this building has bills.")
    series = _latest_days(series)
    training = Training.of(series, options)
    heating, cooling = (
        rise and _change_point(rise, training.scale.unit * HOUR / series.interval, series.interval)
        for rise in rises(training.rows, day_types(series.grid, options.country), options)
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


def _change_point(rise: Rise, kw: float, interval: int) -> ChangePoint:
    """`kw` is the power of one unit of the regression's load."""

    def slope(draws: FloatArray) -> Slope:
        low, high = bands.of_draws(draws * kw)
        return Slope(kw_per_c=float(np.median(draws * kw)), low_kw_per_c=low, high_kw_per_c=high)

    low, high = bands.of_draws(rise.points)
    hours = DAY // HOUR // DAY_PARTS
    return ChangePoint(
        temperature_c=float(np.median(rise.points)),
        low_c=low,
        high_c=high,
        slope=slope(rise.slopes),
        slopes_by_hours=[
            SlopeInHours(from_hour=part * hours, until_hour=(part + 1) * hours, **dict(slope(draws)))
            for part, draws in rise.slopes_by_part.items()
            if interval <= hours * HOUR
        ],
    )
