"""The reference methods by name."""

import math
from collections.abc import Sequence

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.options import ModelOptions
from app.core.uncertainty.calibration import Calibration
from app.core.uncertainty.residuals import Residuals, backcast, period_count, period_totals
from app.errors import InvalidInput

METHODS: dict[str, str] = {
    "ashrae": "ASHRAE Guideline 14's formula, from the training residuals",
    "cross-validation": "From the errors on held-out weeks of the training period",
    "calibrated": "From the building's own drift, and constants calibrated on other buildings' real errors",
}


def halfwidths(
    methods: Sequence[str],
    model: str,
    inputs: Inputs,
    prediction: Prediction,
    options: ModelOptions,
    calibration: Calibration | None = None,
) -> dict[str, float]:
    """Each method's 95% half-width of the predicted total, in issued units, where it is defined."""
    if unknown := [name for name in methods if name not in METHODS]:
        raise InvalidInput(
            f"There is no uncertainty method named {unknown[0]!r}. Choose from: {', '.join(METHODS)}."
        )
    if "ashrae" not in methods:
        return {}
    training = inputs.training
    residuals = Residuals.of(training, backcast(model, training, options))
    n, m = residuals.count, period_count(inputs.prediction.grid, prediction.resolution)
    effective = residuals.effective_count
    mean = np.nanmean(period_totals(training.energy, training, prediction.resolution))
    spread = math.sqrt(residuals.mean_square * n / effective * (1 + 2 / effective) * m)
    return {"ashrae": float(1.26 * 1.96 * prediction.energy.sum() / (m * mean) * spread)}
