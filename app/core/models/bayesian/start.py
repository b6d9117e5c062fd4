"""A least-squares first guess, so that inference starts near the best of the posterior's several peaks."""

from dataclasses import dataclass

import numpy as np

from app.core.models.bayesian.design import DAY_PARTS, TERMS, Rows, fourier_terms
from app.core.models.bayesian.shapes import MAX_CLUSTERS
from app.core.series import FloatArray

DEPENDENCES = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
"""What a cluster's load can follow: neither heating nor cooling, either, or both."""

_SMALLEST_SLOPE = 1e-3


@dataclass(frozen=True)
class Start:
    """Pairs are heating, then cooling."""

    coefficients: FloatArray
    change_points: FloatArray
    slopes: FloatArray
    """Pairs by day parts."""
    dependence: FloatArray
    """Clusters by pairs."""
    residuals: FloatArray


def degrees_beyond(temperature: FloatArray, change_points: FloatArray) -> FloatArray:
    """Degrees below the heating point and above the cooling point: (..., 2) gives (..., 2, temperatures)."""
    return np.maximum((change_points[..., None] - temperature) * np.array([[1.0], [-1.0]]), 0.0)


def first_guess(rows: Rows, tries: int = 20) -> Start:
    """Try so many quantiles of temperature as each change point, with one slope for the whole day."""
    candidates = np.quantile(rows.temperature, np.linspace(0.03, 0.97, tries))
    degrees = degrees_beyond(rows.temperature, np.column_stack([candidates, candidates]))
    products = _products(rows, np.vstack([degrees[:, 0], degrees[:, 1], rows.log_load]))
    heating, cooling = np.divmod(np.arange(len(candidates) ** 2), len(candidates))
    pairs = np.column_stack([heating, len(candidates) + cooling])
    gram = products[:, pairs[:, :, None], pairs[:, None, :]].swapaxes(0, 1)
    moments = products[:, pairs, -1].swapaxes(0, 1)

    # For every pair at once, alternate between the slopes and which clusters follow them.
    dependence = np.ones((len(pairs), MAX_CLUSTERS, 2))
    slopes = np.zeros((len(pairs), 2))
    for _ in range(4):
        left = np.einsum("pka,pkab,pkb->pab", dependence, gram, dependence)
        right = (dependence * moments).sum(axis=1)
        for side in (0, 1) * 10:
            rest = right[:, side] - left[:, 0, 1] * slopes[:, 1 - side]
            slopes[:, side] = np.maximum(rest / (left[:, side, side] + 1.0), _SMALLEST_SLOPE)
        tried = slopes[:, None] * DEPENDENCES
        gains = np.einsum("pda,pka->pkd", 2 * tried, moments) - np.einsum(
            "pda,pkab,pdb->pkd", tried, gram, tried
        )
        dependence = DEPENDENCES[gains.argmax(axis=2)]
    best = gains.max(axis=2).sum(axis=1).argmax()

    change_points = candidates[[heating[best], cooling[best]]]
    effects = degrees_beyond(rows.temperature, change_points).T * dependence[best, rows.cluster]
    residuals = rows.log_load - effects @ slopes[best]
    coefficients = np.zeros((MAX_CLUSTERS, TERMS))
    for k in np.unique(rows.cluster):
        members = rows.cluster == k
        terms = fourier_terms(rows.interval)[rows.slot[members]]
        coefficients[k] = np.linalg.solve(
            terms.T @ terms + 1e-3 * np.eye(TERMS), terms.T @ residuals[members]
        )
        residuals[members] -= terms @ coefficients[k]
    by_part = np.repeat(slopes[best][:, None], DAY_PARTS, axis=1)
    return Start(coefficients, change_points, by_part, dependence[best], residuals)


def _products(rows: Rows, columns: FloatArray) -> FloatArray:
    """Each cluster's cross products of the columns, about their means at each time of day."""
    products = np.zeros((MAX_CLUSTERS, len(columns), len(columns)))
    for k in np.unique(rows.cluster):
        members = rows.cluster == k
        slots, values = rows.slot[members], columns[:, members]
        sums = np.stack([np.bincount(slots, column) for column in values])
        products[k] = values @ values.T - sums / np.maximum(np.bincount(slots), 1) @ sums.T
    return products
