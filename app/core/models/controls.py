"""Controls: models with a deliberate fault, which a sound test fails."""

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models import billing
from app.core.models.options import ModelOptions
from app.core.models.registry import REFERENCE, run_model
from app.core.series import BILLS, DAY, HOUR, FloatArray

CONTROLS: dict[str, str] = {
    "flat": "The training mean in every interval",
    "inflated": "The reference, raised by 3%",
    "wrong-clock": "The reference six hours late, or a day late on daily data",
    "replay": "The readings of 364 days before",
    "no-weather": "The mean week, which ignores the weather",
}
_BILL_CONTROLS = {
    "flat": "The training bills' mean use per day",
    "inflated": CONTROLS["inflated"],
    "wrong-clock": "The reference 30 days late",
    "replay": "The bills of 364 days before",
}
"""Bills show no week, so `no-weather` would be `flat` again."""
REFERENCE_SOURCE = "#reference"
_INFLATION = 1.03
_LATE = 6 * HOUR
_YEAR_OF_WEEKS = 364 * DAY


def reference_for(interval: int) -> str:
    return billing.REFERENCE if interval == BILLS else REFERENCE


def controls_for(interval: int) -> dict[str, str]:
    return _BILL_CONTROLS if interval == BILLS else CONTROLS


def control_source(name: str) -> str:
    """What a control's scores are filed under, apart from any benchmark's or submission's."""
    return f"#{name}"


def run_controls(inputs: Inputs, reference: FloatArray, options: ModelOptions) -> dict[str, Prediction]:
    """Each control's prediction, given the reference's."""
    future, flat = inputs.prediction, np.full(len(reference), np.nanmean(inputs.training.energy))
    mean_week = flat if future.edges else run_model("mean-week", inputs, options).energy
    predicted = {
        "flat": flat,
        "inflated": reference * _INFLATION,
        "wrong-clock": np.roll(reference, max(_LATE, future.grid.cadence) // future.interval),
        "replay": _replayed(inputs, mean_week),
        "no-weather": mean_week,
    }
    if future.edges:
        return {name: billing.by_bill(predicted[name], future) for name in _BILL_CONTROLS}
    return {name: Prediction(energy) for name, energy in predicted.items()}


def _replayed(inputs: Inputs, otherwise: FloatArray) -> FloatArray:
    """Where the training period has no such reading, `otherwise` stands in."""
    training, future = inputs.training, inputs.prediction
    before = training.grid.index(future.start) + np.arange(len(future)) - _YEAR_OF_WEEKS // future.interval
    readings = np.where(
        (before >= 0) & (before < len(training)), training.energy.take(before, mode="clip"), np.nan
    )
    return np.where(np.isnan(readings), otherwise, readings)
