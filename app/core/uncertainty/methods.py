"""The reference methods by name."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

from app.core.cases import Inputs, Prediction
from app.core.models.options import ModelOptions
from app.core.uncertainty.calibrated import calibrated
from app.core.uncertainty.calibration import Calibration
from app.core.uncertainty.classical import ashrae, cross_validation
from app.core.uncertainty.residuals import Residuals
from app.errors import InvalidInput

METHODS: dict[str, str] = {
    "ashrae": "ASHRAE Guideline 14's formula, from the training residuals",
    "cross-validation": "From the errors on held-out weeks of the training period",
    "calibrated": "From the building's own drift, and constants calibrated on other buildings' real errors",
}


def halfwidths(
    methods: Sequence[str],
    model: str | None,
    inputs: Inputs,
    prediction: Prediction,
    options: ModelOptions,
    calibration: Calibration | None = None,
    residuals: Residuals | None = None,
) -> dict[str, float]:
    """Each method's 95% half-width of the predicted total, in issued units, where it is defined.

    A benchmark is named by `model`. A vendor's software cannot be fitted again, and brings its `residuals`.
    """
    if unknown := [name for name in methods if name not in METHODS]:
        raise InvalidInput(
            f"There is no uncertainty method named {unknown[0]!r}. Choose from: {', '.join(METHODS)}."
        )
    own = cache(lambda: residuals or Residuals.of_benchmark(str(model), inputs.training, options))
    formulas: dict[str, Callable[[], float]] = {
        "ashrae": lambda: ashrae(inputs, prediction, own()),
        "cross-validation": lambda: (
            cross_validation(model, inputs, prediction, options, own()) if model else math.nan
        ),
        "calibrated": lambda: calibrated(inputs, float(prediction.energy.sum()), calibration),
    }
    found = {}
    for name in methods:
        # A model may refuse what is left of the training data once a fold is taken out.
        with suppress(InvalidInput):
            found[name] = formulas[name]()
    return {name: width for name, width in found.items() if math.isfinite(width)}
