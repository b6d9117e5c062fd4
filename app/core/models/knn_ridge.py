"""Similar days, corrected by a ridge regression on temperature (Granderson et al. 2016, model M7)."""

import numpy as np
from sklearn.linear_model import RidgeCV

from app.core.cases import Inputs, Prediction
from app.core.models.calendar import holiday, time_of_week
from app.core.models.days import Days, daily_grid
from app.core.models.options import ModelOptions
from app.core.series import FloatArray, Grid

_MOST_NEIGHBOURS = 15
_NEIGHBOUR_SHARE = 0.2
_FEATURE_WEIGHTS = np.array([1.0, 1.0, 2.0, 0.5, 0.5])
_BALANCE_F = 65.0
_CORRECTION = 0.6
PENALTIES = np.logspace(-3, 5, 9)


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    past, future = Days.to_learn(inputs.training), Days.to_predict(inputs.prediction)
    known = _features(past, inputs.training.grid, options.country)
    wanted = _features(future, inputs.prediction.grid, options.country)
    # The paper gives no scale. In degrees, a slightly warmer day would be further off than a Sunday.
    scale = _FEATURE_WEIGHTS / np.append(np.maximum(known[:, :2].std(axis=0), 1.0), np.ones(3))
    distances = np.linalg.norm((wanted[:, None] - known) * scale, axis=2)
    count = max(1, min(_MOST_NEIGHBOURS, int(_NEIGHBOUR_SHARE * len(known))))
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :count]

    linear_past, linear_future = ridge(past, future)
    # Taking the correction out of each neighbour and putting the day's own back is the paper's last equation.
    neighbours = (past.load - _CORRECTION * linear_past)[nearest]
    weights = ~np.isnan(neighbours) / (1 + np.take_along_axis(distances, nearest, axis=1))[:, :, None]
    total = weights.sum(axis=1)
    blended = np.nansum(neighbours * weights, axis=1) / np.where(total > 0, total, 1.0)
    return Prediction(np.where(total > 0, blended + _CORRECTION * linear_future, linear_future).ravel())


def ridge(past: Days, future: Days) -> tuple[FloatArray, FloatArray]:
    """The linear model's values for both sets of days. Its penalty is tuned by leaving one reading out."""
    present = ~np.isnan(past.load.ravel())
    terms, load = _terms(past), past.load.ravel()[present]
    if len(load) < 2:
        return past.load, np.full_like(future.temperature, load[0])
    model = RidgeCV(alphas=PENALTIES).fit(terms[present], load)
    return (
        (terms @ model.coef_ + model.intercept_).reshape(past.load.shape),
        model.predict(_terms(future)).reshape(future.load.shape),
    )


def _terms(days: Days) -> FloatArray:
    excess = days.temperature.ravel() - _BALANCE_F
    times = np.tile(np.eye(days.load.shape[1]), (len(days.load), 1))
    return np.column_stack([excess, np.maximum(excess, 0) ** 2, np.minimum(excess, 0) ** 2, times])


def _features(days: Days, grid: Grid, country: str) -> FloatArray:
    dates = daily_grid(grid)
    business = (time_of_week(dates) < 5) & ~holiday(dates, country)
    years = range(grid.start.year, grid.end.year + 2)

    def season(middle: str) -> FloatArray:
        middles = np.array([f"{year}-{middle}" for year in years], dtype="datetime64[D]")
        away = np.abs((dates.times[:, None] - middles) / np.timedelta64(1, "D")).min(axis=1)
        return np.maximum(0, 90 - away) / 90

    calendar = np.column_stack([business, season("01-15"), season("07-15")])[days.kept]
    return np.column_stack(
        [np.nanmax(days.temperature, axis=1), np.nanmin(days.temperature, axis=1), calendar]
    )
