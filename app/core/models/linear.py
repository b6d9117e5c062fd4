"""Small least-squares problems that stay solvable when a term is constant or repeats another."""

import numpy as np

from app.core.series import FloatArray

_CONSTANT = 1e-12
"""A sum of squares below this is rounding. Terms are temperatures and indicators, never loads."""
_DEPENDENT = 1e-11
"""An eigenvalue of the terms' correlations below this is rounding."""

HEATING_BELOW_F = 50.0
COOLING_ABOVE_F = 65.0


def heating_and_cooling(temperature: FloatArray) -> FloatArray:
    """The protocol's two fixed terms, max(50 - T, 0) and max(T - 65, 0), along a new first axis."""
    return np.maximum(np.stack([HEATING_BELOW_F - temperature, temperature - COOLING_ABOVE_F]), 0.0)


def solve_normal(gram: FloatArray, moments: FloatArray) -> FloatArray:
    """Solve one or a stack of normal equations of centred terms. A constant term gets slope 0."""
    squares = np.einsum("...ii->...i", gram)
    scale = (squares > _CONSTANT) / np.sqrt(np.maximum(squares, _CONSTANT))
    values, vectors = np.linalg.eigh(gram * scale[..., :, None] * scale[..., None, :])
    rotated = np.einsum("...ij,...i->...j", vectors, moments * scale)
    rotated *= (values > _DEPENDENT) / np.maximum(values, _DEPENDENT)
    return np.einsum("...ij,...j->...i", vectors, rotated) * scale


def fit_line(terms: FloatArray, load: FloatArray) -> tuple[float, FloatArray]:
    """The intercept and slopes of ordinary least squares. `terms` has one row for each term."""
    means, level = terms.mean(axis=1), load.mean()
    centred = terms - means[:, None]
    slopes = solve_normal(centred @ centred.T, centred @ (load - level))
    return float(level - means @ slopes), slopes
