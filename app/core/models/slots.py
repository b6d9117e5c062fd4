"""Regression with one intercept for each time-of-week slot, without building the slots' dummies.

Readings are folded into a table with a row for each slot and a column for each week. Taking each row's
mean out of the load and the terms (Frisch-Waugh-Lovell) leaves a system as small as the number of terms.
"""

from dataclasses import dataclass, replace

import numpy as np

from app.core.models.calendar import time_of_week
from app.core.models.linear import solve_normal
from app.core.series import WEEK, BoolArray, FloatArray, Grid, Series, fahrenheit


@dataclass(frozen=True)
class Week:
    """Moves values between a grid's order and a table of slots by weeks."""

    grid: Grid

    @property
    def _lead(self) -> int:
        return int(time_of_week(replace(self.grid, length=1))[0])

    def fold(self, values: FloatArray, padding: float = 0.0) -> FloatArray:
        slots, lead = WEEK // self.grid.interval, self._lead
        padded = np.full(-(-(lead + len(values)) // slots) * slots, padding)
        padded[lead : lead + len(values)] = values
        return np.ascontiguousarray(padded.reshape(-1, slots).T)

    def unfold(self, table: FloatArray) -> FloatArray:
        lead = self._lead
        return table.T.ravel()[lead : lead + self.grid.length]


@dataclass(frozen=True)
class Readings:
    """Training data as tables of slots by weeks. Cells with no usable reading hold 0."""

    present: BoolArray
    load: FloatArray
    temperature: FloatArray
    """In °F."""

    @classmethod
    def of(cls, training: Series) -> "Readings":
        week = Week(training.grid)
        load, temperature = week.fold(training.energy, np.nan), week.fold(training.temperature, np.nan)
        present = ~np.isnan(load + temperature)
        return cls(present, np.where(present, load, 0.0), np.where(present, fahrenheit(temperature), 0.0))

    @property
    def counts(self) -> FloatArray:
        return self.present.sum(axis=1, dtype=np.float64)


def fill_empty_slots(by_slot: FloatArray, counts: FloatArray) -> FloatArray:
    """Give each slot without readings the mean of its time of day, or failing that of the whole week."""
    if counts.all():
        return by_slot
    weights = counts.reshape(7, -1, 1)
    values = np.where(weights > 0, by_slot.reshape(7, weights.shape[1], -1), 0.0)
    sums, sizes = (values * weights).sum(axis=0), weights.sum(axis=0)
    means = np.where(sizes > 0, sums / np.maximum(sizes, 1), sums.sum(axis=0) / sizes.sum())
    return np.where(weights > 0, values, means).reshape(by_slot.shape)


def fit_slots(
    readings: Readings, terms: FloatArray, occupied: BoolArray, weights: FloatArray | None = None
) -> FloatArray:
    """Least squares with an intercept for each slot, and slopes for each of the two modes.

    `terms` is (terms, slots, weeks), and `weights` is (slots, fits, weeks) for several weighted fits at
    once. The result is (slots, fits, 1 + terms): each slot's intercept, then its mode's slopes.
    """
    counts = readings.counts
    columns = np.concatenate([terms, readings.load[None]])
    columns *= readings.present
    means = columns.sum(axis=2) / np.maximum(counts, 1)
    columns -= means[:, :, None]
    columns *= readings.present
    modes = np.stack([~occupied, occupied]).astype(np.float64)
    if weights is None:
        by_slot = columns.transpose(1, 0, 2)
        gram = np.tensordot(modes, by_slot @ by_slot.transpose(0, 2, 1), 1)[:, None]
        centres = means.T[:, None]
    else:
        gram, shifts = _weighted_sums(columns, readings.present, modes, weights)
        centres = means.T[:, None] + shifts
    slopes = solve_normal(gram[..., :-1, :-1], gram[..., :-1, -1])[occupied.astype(np.intp)]
    intercepts = centres[..., -1] - np.einsum("sfk,sfk->sf", centres[..., :-1], slopes)
    return fill_empty_slots(np.concatenate([intercepts[..., None], slopes], axis=2), counts)


def apply_slots(coefficients: FloatArray, terms: FloatArray) -> FloatArray:
    """Each fit's prediction, as (slots, fits, weeks)."""
    return coefficients @ np.concatenate([np.ones((1, *terms.shape[1:])), terms]).transpose(1, 0, 2)


def _weighted_sums(
    columns: FloatArray, present: BoolArray, modes: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each mode's and fit's cross products about the weighted slot means, and those means."""
    size = len(columns)
    first, second = np.triu_indices(size)
    products = np.empty((1 + size + len(first), *present.shape))
    products[0], products[1 : 1 + size] = present, columns
    for row, i, j in zip(products[1 + size :], first, second, strict=True):
        np.multiply(columns[i], columns[j], out=row)
    sums = weights @ products.transpose(1, 2, 0)
    totals = sums[..., 1 : 1 + size]
    means = totals / np.maximum(sums[..., :1], np.finfo(float).tiny)
    gram = np.empty((2, weights.shape[1], size, size))
    gram[..., first, second] = gram[..., second, first] = np.tensordot(modes, sums, 1)[..., 1 + size :]
    for mode, members in zip(gram, modes > 0, strict=True):
        mode -= totals[members].transpose(1, 2, 0) @ means[members].transpose(1, 0, 2)
    return gram, means
