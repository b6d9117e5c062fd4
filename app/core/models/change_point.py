"""ASHRAE's change-point forms on daily totals (Research Project 1050; LBNL-6593E, eq. 8 to 13)."""

from dataclasses import dataclass

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models import hinges
from app.core.models.days import Days, daily_prediction
from app.core.models.linear import fit_line
from app.core.models.options import ModelOptions
from app.core.series import FloatArray

_STEP_F = 0.25
_OUTER_SHARE = 0.05


@dataclass(frozen=True)
class Form:
    name: str
    heating_below_f: float | None = None
    cooling_above_f: float | None = None

    @property
    def parameters(self) -> int:
        return int(self.name[0])

    def terms(self, temperature: FloatArray) -> FloatArray:
        rows = [temperature] if self.name == "2P" else []
        if self.heating_below_f is not None:
            rows.append(np.maximum(self.heating_below_f - temperature, 0.0))
        if self.cooling_above_f is not None:
            rows.append(np.maximum(temperature - self.cooling_above_f, 0.0))
        return np.reshape(rows, (len(rows), len(temperature)))


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    days = Days.to_learn(inputs.training)
    form = choose_form(days.mean_temperature, days.totals, options.change_point_form)
    intercept, slopes = fit_line(form.terms(days.mean_temperature), days.totals)
    future = Days.to_predict(inputs.prediction).mean_temperature
    return daily_prediction(intercept + slopes @ form.terms(future), inputs.prediction.grid)


def choose_form(temperature: FloatArray, load: FloatArray, wanted: str = "auto") -> Form:
    """The wanted form, or the one with the lowest BIC. One that the data cannot bear becomes a constant."""

    def criterion(form: Form) -> float:
        terms = form.terms(temperature)
        intercept, slopes = fit_line(terms, load)
        return hinges.bic(load - intercept - slopes @ terms, load, form.parameters)

    points = hinges.candidates(temperature, _STEP_F, _OUTER_SHARE)
    gram = hinges.cross_products(hinges.below(temperature, points), hinges.above(temperature, points), load)
    forms = [form for form in best_forms(points, gram) if wanted in ("auto", form.name)]
    return min(forms, key=criterion, default=Form("1P"))


def best_forms(points: FloatArray, gram: FloatArray) -> list[Form]:
    """The best of each form, from the cross products of the terms below and above the points, and the load.

    In 3P and 5P, load must rise away from the change point. 4P's two slopes are free.
    """
    forms = [Form("1P"), Form("2P")]
    if not len(points):
        return forms
    heating, cooling = (hinges.single_gains(gram) * (gram[-1, :-1] > 0)).reshape(2, -1)
    pairs, rising = hinges.pair_gains(gram, slice(0, len(points)), slice(len(points), -1))
    both = np.triu(pairs * rising)
    if heating.any():
        forms.append(Form("3PH", heating_below_f=points[heating.argmax()]))
    if cooling.any():
        forms.append(Form("3PC", cooling_above_f=points[cooling.argmax()]))
    bend = points[np.diag(pairs).argmax()]
    forms.append(Form("4P", bend, bend))
    if both.any():
        low, high = divmod(both.argmax(), len(points))
        forms.append(Form("5P", points[low], points[high]))
    return forms
