"""Hide the step in which a meter counts, because the step gives the scale factor away."""

import numpy as np

from app.core.series import FloatArray

ON_STEP_SHARE = 0.75
"""Half of all changes are even multiples of the step, so this bar must stand well above one half."""
TOLERANCE = 0.1
_DECIMALS = 10.0 ** np.arange(-6, 4)
_COMMON_VALUES = 24
_SAMPLE = 256


def meter_step(readings: FloatArray) -> float:
    """The largest amount of which most changes between readings are whole multiples, or 0."""
    readings = readings[~np.isnan(readings) & (readings != 0)]
    values, counts = np.unique(readings, return_counts=True)
    if len(values) < 2:
        return 0.0
    changes = np.abs(np.diff(readings))
    # Changes of rounding dust are no changes; small ones tell most about the step.
    changes = np.sort(changes[changes > 1e-9 * np.abs(values).max()])[:_SAMPLE]
    if not len(changes):
        return 0.0
    # Estimated readings lie off the step, but seldom repeat: the commonest values are true counts.
    common = np.sort(values[np.argsort(-counts, kind="stable")[:_COMMON_VALUES]])
    gaps = np.concatenate([np.diff(common), np.sort(np.diff(values))[:4], changes[:: _SAMPLE // 16]])
    candidates = np.unique(np.concatenate([gaps, _DECIMALS]))
    multiples = changes / candidates[:, None]
    nearest = np.maximum(np.rint(multiples), 1)
    on_step = np.abs(multiples - nearest) < TOLERANCE
    # A load that switches between two levels is not a meter that counts in that jump.
    level = np.abs(common) / candidates[:, None]
    anchored = (np.abs(level - np.rint(level)) < TOLERANCE).mean(axis=1) >= ON_STEP_SHARE
    fitting = np.flatnonzero((on_step.mean(axis=1) >= ON_STEP_SHARE) & (anchored | (len(values) > 8)))
    return float(candidates[fitting[-1]]) if len(fitting) else 0.0


def dither(readings: FloatArray, noise: FloatArray, block: int) -> FloatArray:
    """Add `noise`, uniform in ±0.5, at the width of one step. Zeros stay zero and no sign changes.

    The step is found afresh in stretches of about `block` intervals, since meters get replaced.
    """
    stretches = np.array_split(readings, max(1, round(len(readings) / block)))
    steps = np.concatenate([np.full(len(stretch), meter_step(stretch)) for stretch in stretches])
    return readings + noise * np.minimum(steps, 1.98 * np.abs(readings))
