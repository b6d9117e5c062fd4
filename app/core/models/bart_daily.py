"""`bart` on daily totals, from the weekday, the mean and spread of temperature, and holidays."""

from dataclasses import replace

import numpy as np

from app.core.cases import Inputs, Prediction, spread
from app.core.models.bart import Chain, regress
from app.core.models.calendar import holiday, time_of_week
from app.core.models.days import Days, daily_grid, daily_prediction
from app.core.models.options import ModelOptions
from app.core.series import FloatArray, Grid

CHAIN = Chain(burn_in=100, draws=100, thinning=2)


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    days, grid = Days.to_learn(inputs.training), inputs.prediction.grid
    known = _features(days, inputs.training.grid, options.country)
    wanted = _features(Days.to_predict(inputs.prediction), grid, options.country)
    totals = regress(known, days.totals, wanted, 1, CHAIN, options.seed)
    lower, upper = (
        None if side is None else spread(side, grid, "daily") for side in (totals.lower, totals.upper)
    )
    return replace(
        daily_prediction(totals.energy, grid), lower=lower, upper=upper, halfwidth=totals.halfwidth
    )


def _features(days: Days, grid: Grid, country: str) -> FloatArray:
    dates = daily_grid(grid)
    # Rounded, so that the trees find nothing to split on in the rounding error of a steady temperature.
    weather = np.round([days.mean_temperature, np.nanstd(days.temperature, axis=1)], 6)
    return np.column_stack([time_of_week(dates)[days.kept], *weather, holiday(dates, country)[days.kept]])
