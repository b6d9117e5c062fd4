"""Load as a continuous line in temperature with up to five ranges (Granderson and Price 2014)."""

from itertools import combinations

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models import hinges
from app.core.models.linear import fit_line
from app.core.models.options import ModelOptions
from app.core.series import BoolArray, FloatArray, fahrenheit

_MOST_POINTS = 4
_APART_F = 4.0
_STEP_F = 1.0
_OUTER_SHARE = 0.02


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    usable = inputs.training.usable
    temperature, load = fahrenheit(inputs.training.temperature[usable]), inputs.training.energy[usable]
    points = change_points(temperature, load)
    intercept, slopes = fit_line(_terms(temperature, points), load)
    return Prediction(intercept + slopes @ _terms(fahrenheit(inputs.prediction.temperature), points))


def change_points(temperature: FloatArray, load: FloatArray) -> FloatArray:
    """The best points of each number up to four, and of those the set with the lowest BIC."""
    points = hinges.candidates(temperature, _STEP_F, _OUTER_SHARE)
    gram = _given(hinges.cross_products(_terms(temperature, points), load), [0])[1:, 1:]
    sets: list[list[int]] = [[]]
    while len(sets[-1]) < _MOST_POINTS:
        gains = hinges.single_gains(_given(gram, sets[-1])) * _clear_of(points, sets[-1])
        if not gains.any():
            break
        sets.append(_improved(gram, points, [*sets[-1], int(gains.argmax())]))

    def criterion(chosen: list[int]) -> float:
        terms = _terms(temperature, points[chosen])
        intercept, slopes = fit_line(terms, load)
        return hinges.bic(load - intercept - slopes @ terms, load, 2 + 2 * len(chosen))

    return np.sort(points[min(sets, key=criterion)])


def _terms(temperature: FloatArray, points: FloatArray) -> FloatArray:
    return np.vstack([temperature, hinges.above(temperature, points)])


def _given(gram: FloatArray, chosen: list[int]) -> FloatArray:
    """The cross products that remain once the chosen terms are fitted."""
    for index in chosen:
        if gram[index, index] > 1e-6:
            gram = gram - np.outer(gram[index], gram[index] / gram[index, index])
    return gram


def _clear_of(points: FloatArray, chosen: list[int]) -> BoolArray:
    return np.abs(points[:, None] - points[chosen]).min(axis=1, initial=np.inf) >= _APART_F


def _improved(gram: FloatArray, points: FloatArray, chosen: list[int]) -> list[int]:
    """Move two points at a time to their best places until no move helps. One at a time gets stuck."""
    apart = points[:, None] + _APART_F <= points
    error = _given(gram, chosen)[-1, -1]
    while len(chosen) > 1:
        moves = []
        for staying in map(list, combinations(chosen, len(chosen) - 2)):
            rest, clear = _given(gram, staying), _clear_of(points, staying)
            gains = hinges.pair_gains(rest, slice(-1), slice(-1))[0] * apart * np.outer(clear, clear)
            if gains.any():
                moves.append(
                    (rest[-1, -1] - gains.max(), [*staying, *divmod(int(gains.argmax()), len(points))])
                )
        if not moves or min(moves)[0] >= error - 1e-9 * abs(gram[-1, -1]):
            break
        error, chosen = min(moves)
    return chosen
