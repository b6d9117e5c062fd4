"""Did the hidden period move for all the buildings together, as in a shutdown?"""

import numpy as np

from app.core.scoring.scores import ModelScores
from app.core.statistics.cohort import Cohort

LEAST_SHIFT = 10.0
"""Percent. In ordinary years the reference's median bias is a few percent."""
LEAST_AGREEING = 0.75
MIN_BUILDINGS = 10


def shared_shift(cohort: Cohort, reference: ModelScores) -> float | None:
    """How far the median building's use lay above the reference's prediction, in percent of that.

    None unless it is large, and most buildings moved the same way.
    """
    bias = cohort.values(reference, "nmbe")
    bias = bias[~np.isnan(bias) & (bias < 100)]
    if len(bias) < MIN_BUILDINGS:
        return None
    shifts = 100 * bias / (100 - bias)
    median = float(np.median(shifts))
    return median if abs(median) >= LEAST_SHIFT and (shifts * median > 0).mean() >= LEAST_AGREEING else None
