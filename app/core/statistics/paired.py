"""A model against another on the same building, where the building's own change between years cancels."""

import math

import numpy as np

from app.core.scoring.scores import ModelScores
from app.core.series import FloatArray
from app.core.statistics.cohort import Cohort
from app.core.statistics.comparison import TIE, median_gap
from app.core.statistics.precision import Estimate, interpolate, quantile


def ratio(cohort: Cohort, model: ModelScores, reference: ModelScores, metric: str) -> Estimate:
    """The median over the buildings of the model's error over the reference's."""
    ours, theirs = cohort.losses(model, metric), cohort.losses(reference, metric)
    with np.errstate(invalid="ignore", over="ignore"):
        # Two errors of next to nothing are equal, whatever their rounding makes of the ratio.
        ratios = np.maximum(ours, TIE) / np.maximum(theirs, TIE)
    return _median(cohort, model, np.where(np.isfinite(theirs), ratios, np.nan))


def lean(cohort: Cohort, model: ModelScores, reference: ModelScores) -> Estimate:
    """The median over the buildings of (Σp - Σp_reference) / Σy, in percent. Positive is too high."""
    return _median(cohort, model, cohort.values(reference, "nmbe") - cohort.values(model, "nmbe"))


def added_bias(cohort: Cohort, model: ModelScores, reference: ModelScores) -> Estimate:
    """How many points further from zero the model's median NMBE is than the reference's.

    The model's failures count on whichever side moves its median further out.
    """
    known = cohort.predicted(reference) | ~cohort.predicted(model)
    ours, theirs = cohort.values(model, "nmbe")[known], cohort.values(reference, "nmbe")[known]
    if np.isnan(theirs).all():
        return Estimate()
    theirs = np.nan_to_num(theirs, nan=float(np.nanmedian(theirs)))
    outward = max(
        (np.where(np.isnan(ours), np.inf, side * ours) for side in (1, -1)),
        key=lambda values: interpolate(np.sort(values), 50),
    )
    return median_gap(outward, theirs * math.copysign(1, np.median(theirs)), cohort.design.among(known))


def _median(cohort: Cohort, model: ModelScores, values: FloatArray) -> Estimate:
    """A failure is infinite. Any other building without a value, which the reference lacks, drops out."""
    values = np.where(cohort.predicted(model), values, np.inf)
    known = ~np.isnan(values)
    return quantile(values[known], cohort.design.among(known))
