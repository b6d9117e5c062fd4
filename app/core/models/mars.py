"""Multivariate adaptive regression splines (Friedman 1991), with interactions of two variables."""

from functools import cache

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from app.core.cases import Inputs, Prediction
from app.core.models import hinges, mean_week
from app.core.models.calendar import holiday, time_of_week
from app.core.models.options import ModelOptions
from app.core.series import DAY, FloatArray, IntArray, Series, fahrenheit

MOST_TERMS = 21
KNOT_QUANTILES = np.arange(10) / 10
"""A knot at the least value gives a straight line. None lies in the last tenth, where few readings would fix
its slope."""
_COST_OF_A_KNOT = 3.0
_LEAST_GAIN = 1e-4
"""Of the load's variance. The forward pass stops when no pair of terms explains more."""
_DEPENDENT = 1e-8
"""A term is a repeat of earlier ones if they leave less than this share of its squares."""

Term = tuple[int, int]
"""The two rows of the table of hinges whose product it is. Row 0 is the constant 1."""


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    training, usable = inputs.training, inputs.training.usable
    scale = np.abs(training.energy[usable]).mean() or 1.0

    def variables(series: Series) -> FloatArray:
        usual = mean_week.predict(Inputs(training, series), options).energy / scale
        time_of_day = time_of_week(series.grid) % (DAY // series.interval)
        off = holiday(series.grid, options.country)
        # Rounding keeps the last digits of a flat load from passing for a schedule.
        return np.stack([usual.round(9), fahrenheit(series.temperature), time_of_day, off])

    known, wanted = variables(training)[:, usable], variables(inputs.prediction)
    return Prediction(scale * splines(known, training.energy[usable] / scale, wanted))


def splines(known: FloatArray, load: FloatArray, wanted: FloatArray) -> FloatArray:
    """Fit `load` on the variables in the rows of `known`, and evaluate the fit at `wanted`."""
    knots = [np.unique(np.quantile(values, KNOT_QUANTILES, method="lower")) for values in known]
    owners = np.repeat(np.arange(-1, len(knots)), [1, *(2 * len(points) for points in knots)])
    table = _hinges(known, knots)
    terms = _forward(table, owners, load)
    kept, slopes = _backward(_columns(table, terms), load)
    return slopes @ _columns(_hinges(wanted, knots), terms)[kept]


def _hinges(variables: FloatArray, knots: list[FloatArray]) -> FloatArray:
    """The constant, and then for each knot the hinge above it and the hinge below it."""
    pairs = (
        np.stack([hinges.above(values, points), hinges.below(values, points)], axis=1)
        for values, points in zip(variables, knots, strict=True)
    )
    return np.vstack([np.ones(variables.shape[1]), *(pair.reshape(-1, variables.shape[1]) for pair in pairs)])


def _columns(table: FloatArray, terms: list[Term]) -> FloatArray:
    return np.stack([table[parent] * table[hinge] for parent, hinge in terms])


def _forward(table: FloatArray, owners: IntArray, load: FloatArray) -> list[Term]:
    """Add the mirrored pair of hinges, times an earlier term, that lowers the squared error most."""
    terms: list[Term] = [(0, 0)]
    basis = [np.full(len(load), len(load) ** -0.5)]
    errors = load - load.mean()
    least = _LEAST_GAIN * (errors @ errors) + _DEPENDENT * (load @ load)
    squared = table**2
    sizes = cache(lambda parent: squared @ squared[parent])
    overlaps = cache(lambda parent, index: table @ (table[parent] * basis[index]))

    while len(terms) + 2 <= MOST_TERMS:
        parents = [hinge for parent, hinge in terms if parent == 0]
        moments = (table[parents] * errors) @ table.T
        gains = np.stack([
            _pair_gains(sizes(parent), np.stack([overlaps(parent, i) for i in range(len(basis))]), moment)
            * (owners[1::2] != owners[parent])
            for parent, moment in zip(parents, moments, strict=True)
        ])  # fmt: skip
        if gains.max() <= least:
            break
        # Of pairs that span the same space the first is taken, whatever rounding makes of their gains.
        row, pair = np.argwhere(gains >= gains.max() * (1 - 1e-6))[0]
        for hinge in (2 * pair + 1, 2 * pair + 2):
            column, earlier = table[parents[row]] * table[hinge], np.stack(basis)
            rest = column - (earlier @ column) @ earlier
            if rest @ rest > _DEPENDENT / 2 * (column @ column):
                terms.append((parents[row], hinge))
                basis.append(rest / np.linalg.norm(rest))
                errors = errors - (errors @ basis[-1]) * basis[-1]
    return terms


def _pair_gains(sizes: FloatArray, overlaps: FloatArray, moments: FloatArray) -> FloatArray:
    """For each knot, what the hinge above it explains, and then the hinge below it."""
    left = sizes - (overlaps**2).sum(axis=0)
    above = np.where(left[1::2] > _DEPENDENT * sizes[1::2], left[1::2], np.inf)
    # The two hinges are never both above 0, so all that they share comes from the earlier terms.
    shared = -(overlaps[:, 1::2] * overlaps[:, 2::2]).sum(axis=0)
    below = left[2::2] - shared**2 / above
    below = np.where(below > _DEPENDENT * sizes[2::2], below, np.inf)
    return moments[1::2] ** 2 / above + (moments[2::2] - shared * moments[1::2] / above) ** 2 / below


def _backward(columns: FloatArray, load: FloatArray) -> tuple[list[int], FloatArray]:
    """Drop the least useful term again and again, and keep the fit that cross-validates best (GCV)."""
    gram, moments, count = columns @ columns.T, columns @ load, len(load)
    kept, fits = list(range(len(columns))), []
    while True:
        root = solve_triangular(cholesky(gram[np.ix_(kept, kept)]), np.eye(len(kept)))
        slopes = root @ (moments[kept] @ root)
        errors = max(load @ load - slopes @ moments[kept], _DEPENDENT * (load @ load))
        freedom = count - len(kept) - _COST_OF_A_KNOT * (len(kept) - 1) / 2
        fits.append((errors / freedom**2 if freedom > 0 else np.inf, list(kept), slopes))
        if len(kept) == 1:
            return min(reversed(fits), key=lambda fit: fit[0])[1:]
        del kept[1 + int(np.argmin((slopes**2 / (root**2).sum(axis=1))[1:]))]
