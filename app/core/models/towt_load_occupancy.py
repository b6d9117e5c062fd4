"""`towt` with the protocol's own rule for the occupied part of each day (LBNL-6593E, section 7)."""

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.options import ModelOptions
from app.core.models.slots import Readings
from app.core.models.towt import predict_modes
from app.core.series import BoolArray


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    readings = Readings.of(inputs.training)
    return predict_modes(readings, occupied_slots(readings), inputs.prediction)


def occupied_slots(readings: Readings) -> BoolArray:
    """Each day from when its load usually rises above L10 + 0.1 (L90 - L10) to when it falls back."""
    occupied = np.zeros(len(readings.load), dtype=bool)
    for day, load, present in zip(
        occupied.reshape(7, -1), np.split(readings.load, 7), np.split(readings.present, 7), strict=True
    ):
        if not present.any():
            continue
        low, high = np.percentile(load[present], [10, 90])
        # The margin keeps rounding from deciding for a reading that lies on the threshold.
        above = present & (load > low + (0.1 + 1e-6) * (high - low))
        lead = 2 * above.sum(axis=1) - present.sum(axis=1)
        risen = np.logical_or.accumulate(lead > 0)
        day[:] = risen & ~np.logical_or.accumulate(risen & (lead < 0))
    return occupied
