"""The mean load of each time-of-week slot (LBNL-6593E, section 7)."""

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.calendar import time_of_week
from app.core.models.options import ModelOptions
from app.core.models.slots import Week, fill_empty_slots


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    # The model has no use for the weather, so a reading counts even where its temperature is missing.
    load = Week(inputs.training.grid).fold(inputs.training.energy, np.nan)
    counts = (~np.isnan(load)).sum(axis=1, dtype=np.float64)
    means = fill_empty_slots(np.nansum(load, axis=1) / np.maximum(counts, 1), counts)
    return Prediction(means[time_of_week(inputs.prediction.grid)])
