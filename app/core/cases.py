"""One building in one scenario: what a model is given, what it answers, and what it is held to."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.core.series import DAY, HOUR, WEEK, BoolArray, FloatArray, Grid, IntArray, Series

Resolution = Literal["15min", "30min", "hourly", "daily", "weekly", "monthly"]

MINUTES: dict[Resolution, int] = {
    "15min": 15,
    "30min": 30,
    "hourly": HOUR,
    "daily": DAY,
    "weekly": WEEK,
    "monthly": 31 * DAY,
}
"""Finest first. A month's figure serves only to order it."""

NOMINAL_LEVEL = 95.0
"""The percent level of every stated interval."""


@dataclass(frozen=True)
class Inputs:
    """Exactly what a vendor is given for one building. Both series are whole days, in issued units."""

    training: Series
    """Energy and weather are NaN where missing."""
    prediction: Series
    """Energy is all NaN, and the weather has no gaps."""


@dataclass(frozen=True)
class Prediction:
    """A model's answer in issued units, with one value for each interval of the prediction grid."""

    energy: FloatArray
    resolution: Resolution | None = None
    """Set when the values are coarser totals, spread evenly. None means the grid's own interval."""
    lower: FloatArray | None = None
    upper: FloatArray | None = None
    """The 95% band, spread like `energy`."""
    halfwidth: float | None = None
    """The 95% half-width of the total."""
    fitted: FloatArray | None = None
    """A vendor's values for the training grid, spread like `energy`. NaN where it gave none."""


@dataclass(frozen=True)
class Truth:
    """The hidden readings in true units. NaN marks an interval that is not scored."""

    grid: Grid
    energy: FloatArray
    factor: float
    """Issued units per true unit."""
    peak: BoolArray | None = None
    """Which intervals lie in the peak hours, if the round has any."""


def period_edges(grid: Grid, resolution: Resolution) -> IntArray:
    """Where each period begins, counted from the start of the grid, and last the grid's length."""
    if resolution == "monthly":
        return grid.month_edges()
    return np.append(np.arange(0, grid.length, MINUTES[resolution] // grid.interval), grid.length)


def spread(totals: FloatArray, grid: Grid, resolution: Resolution) -> FloatArray:
    """Share each period's total evenly among its intervals."""
    sizes = np.diff(period_edges(grid, resolution))
    return np.repeat(totals / sizes, sizes)
