"""The search for change points. Every fit follows from one table of the candidates' cross products."""

import math

import numpy as np

from app.core.series import BoolArray, FloatArray

_EXACT = 1e-12
"""Errors below this share of the load's own squares are rounding, and cannot favour a larger form."""


def candidates(temperature: FloatArray, step: float, outer_share: float) -> FloatArray:
    """The multiples of `step` with that share of the readings, and three at least, beyond on each side."""
    ordered = np.sort(temperature)
    outer = max(3, math.ceil(outer_share * len(ordered)))
    if len(ordered) < 2 * outer:
        return np.empty(0)
    return np.arange(math.floor(ordered[outer - 1] / step) + 1, math.ceil(ordered[-outer] / step)) * step


def above(temperature: FloatArray, points: FloatArray) -> FloatArray:
    """max(T - point, 0), with a row for each point."""
    return np.maximum(temperature - points[:, None], 0.0)


def below(temperature: FloatArray, points: FloatArray) -> FloatArray:
    return above(-temperature, -points)


def cross_products(*rows: FloatArray) -> FloatArray:
    """Of all the rows about their means. Give the load last."""
    centred = np.vstack(rows)
    centred -= centred.mean(axis=1, keepdims=True)
    return centred @ centred.T


def single_gains(gram: FloatArray) -> FloatArray:
    """How far each term alone lowers the sum of squared errors."""
    squares = np.diag(gram)[:-1]
    return np.where(squares > 1e-6, gram[:-1, -1] ** 2 / np.maximum(squares, 1e-6), 0.0)


def pair_gains(gram: FloatArray, first: slice, second: slice) -> tuple[FloatArray, BoolArray]:
    """How far each pair of terms lowers the sum of squared errors, and whether both slopes are positive."""
    squares, moments, shared = np.diag(gram), gram[-1], gram[first, second]
    a, b, ya, yb = squares[first, None], squares[second], moments[first, None], moments[second]
    determinant = a * b - shared**2
    solvable = (determinant > 1e-9 * a * b) & (a > 1e-6) & (b > 1e-6)
    determinant = np.where(solvable, determinant, np.inf)
    slope_a, slope_b = (b * ya - shared * yb) / determinant, (a * yb - shared * ya) / determinant
    return slope_a * ya + slope_b * yb, (slope_a > 0) & (slope_b > 0)


def bic(errors: FloatArray, load: FloatArray, parameters: int) -> float:
    """The Bayesian information criterion of a least-squares fit."""
    squares = np.max([errors @ errors, _EXACT * (load @ load), np.finfo(float).tiny])
    return len(load) * math.log(squares) + parameters * math.log(len(load))
