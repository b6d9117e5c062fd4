"""The two methods of "Evaluation of methods to assess the uncertainty in estimated energy savings".

Both work at the model's own resolution, and give NaN where they are undefined.
"""

import math
from statistics import NormalDist

import numpy as np

from app.core.cases import NOMINAL_LEVEL, Inputs, Prediction
from app.core.models.calendar import time_of_week
from app.core.models.options import ModelOptions
from app.core.series import DAY, WEEK, BoolArray, Series
from app.core.uncertainty.residuals import Residuals, backcast, period_count, period_totals

FOLDS = 5
_UPPER_TAIL = 0.5 + NOMINAL_LEVEL / 200
_FEWEST_RESIDUALS = 3


def ashrae(inputs: Inputs, prediction: Prediction, residuals: Residuals) -> float:
    """1.26 t * Σp / (m * mean training load) * sqrt(MSE * n/n′ * (1 + 2/n′) * m) (the study's eq. 13)."""
    return ashrae_share(inputs, prediction, residuals) * abs(float(prediction.energy.sum()))


def ashrae_share(
    inputs: Inputs, prediction: Prediction, residuals: Residuals, confidence: float = NOMINAL_LEVEL
) -> float:
    """That half-width as a share of the predicted total."""
    from scipy.special import stdtrit

    n, m = residuals.count, period_count(inputs.prediction.grid, prediction.resolution)
    if n < _FEWEST_RESIDUALS:
        return math.nan
    mean = np.nanmean(period_totals(inputs.training.energy, inputs.training, prediction.resolution))
    if mean <= 0:
        return math.nan
    effective = residuals.effective_count
    spread = math.sqrt(residuals.mean_square * n / effective * (1 + 2 / effective) * m)
    return float(1.26 * stdtrit(n - 2, 0.5 + confidence / 200) / (m * mean) * spread)


def cross_validation(
    model: str, inputs: Inputs, prediction: Prediction, options: ModelOptions, residuals: Residuals
) -> float:
    """z * sqrt(m * n/n′ * MSE of the held-out weeks) (the study's eq. 14)."""
    training = inputs.training
    splits = folds(training, options.seed)
    if residuals.count < _FEWEST_RESIDUALS or not all(
        (training.usable & ~hidden).any() for _, hidden in splits
    ):
        return math.nan
    # Each week is predicted once. Joined up, they give errors of whole months for a monthly model too.
    unseen = np.full(len(training), np.nan)
    for held_out, hidden in splits:
        unseen[held_out] = backcast(model, training, options, hidden).energy[held_out]
    errors = Residuals.of(training, Prediction(unseen, prediction.resolution))
    m = period_count(inputs.prediction.grid, prediction.resolution)
    inflation = residuals.count / residuals.effective_count
    return NormalDist().inv_cdf(_UPPER_TAIL) * math.sqrt(m * inflation * errors.mean_square)


def folds(training: Series, seed: int) -> list[tuple[BoolArray, BoolArray]]:
    """Each fold's calendar weeks, and those with the Sunday before and the Monday after."""
    grid = training.grid
    place = np.arange(grid.length) + time_of_week(grid)[0]
    day, week = DAY // grid.interval, WEEK // grid.interval
    weeks = np.random.default_rng(seed).permutation(np.unique(place[training.usable] // week))
    found = []
    for drawn in np.array_split(weeks, min(FOLDS, len(weeks))):
        before, held_out, after = (np.isin((place + shift) // week, drawn) for shift in (day, 0, -day))
        found.append((held_out, before | held_out | after))
    return found
