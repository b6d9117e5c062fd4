"""`degree-days` and `change-point` on bills.

Both regress a bill's use per day on terms that are averaged over its days, by least squares weighted with its
length, as in CalTRACK's billing method. So a change point is the base of the bills' degree-days.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models import hinges
from app.core.models.change_point import Form, best_forms
from app.core.models.linear import solve_normal
from app.core.models.options import ModelOptions
from app.core.series import BILLS, BoolArray, FloatArray, Series, fahrenheit
from app.errors import InvalidInput

REFERENCE = "degree-days"
SUMMARIES = {
    "degree-days": "Each bill's use per day against its cooling and heating degree-days",
    "change-point": "Each bill's use per day against degree-days whose bases are fitted",
}
_STEP_F = 1.0
_OUTER_SHARE = 0.1
"""A base needs about one bill's days on each side of it."""
_FEWEST_DEGREE_DAYS = 20.0
"""CalTRACK's rule. A slope from a few mild days would be stretched over a whole season."""


@dataclass(frozen=True)
class Bills:
    """Those that a model learns from."""

    per_day: FloatArray
    days: FloatArray
    temperature: FloatArray
    """In °F, for each of their days that has one."""
    members: BoolArray
    """By day and bill, whether the day is the bill's."""

    @classmethod
    def to_learn(cls, training: Series) -> "Bills":
        edges = training.grid.month_edges()
        kept, days = training.usable[edges[:-1]], np.diff(edges)
        known = training.usable & ~np.isnan(training.temperature)
        members = np.repeat(np.eye(len(days), dtype=bool), days, axis=0)[known][:, kept]
        temperature = fahrenheit(training.temperature[known])
        return cls((training.bills / days)[kept], days[kept].astype(np.float64), temperature, members)

    def averaged(self, terms: FloatArray) -> FloatArray:
        """Each row of daily terms as its mean over each bill."""
        return terms @ self.members / self.members.sum(axis=0)

    def centred(self, rows: FloatArray) -> FloatArray:
        """About their weighted means, and scaled so that plain sums of products are the weighted ones."""
        return (rows - (rows @ self.days / self.days.sum())[..., None]) * np.sqrt(self.days)

    def fit(self, terms: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        """The intercept, the slopes and the weighted errors, for rows of daily terms."""
        means = self.averaged(terms)
        x, y = self.centred(means), self.centred(self.per_day)
        slopes = solve_normal(x @ x.T, x @ y)
        return float(np.average(self.per_day - slopes @ means, weights=self.days)), slopes, y - slopes @ x

    def bears(self, parameters: int) -> bool:
        """A fit keeps one bill more than it has unknowns."""
        return parameters == 1 or parameters < len(self.days)


Terms = Callable[[FloatArray], FloatArray]
"""From daily temperatures in °F to a row for each term."""


def summary(name: str, interval: int) -> str | None:
    """How a benchmark differs in a round on bills."""
    return SUMMARIES.get(name) if interval == BILLS else None


def require_for_bills(name: str) -> None:
    if name not in SUMMARIES:
        raise InvalidInput(
            f"{name} needs daily or finer readings, and these are bills. Choose {' or '.join(SUMMARIES)}."
        )


def predict(name: str, inputs: Inputs, options: ModelOptions) -> Prediction:
    require_for_bills(name)
    bills, future = Bills.to_learn(inputs.training), inputs.prediction
    if name == "degree-days":
        terms = _degree_days(bills, options)
    else:
        terms = choose_form(bills, options.change_point_form).terms
    intercept, slopes, _ = bills.fit(terms(bills.temperature))
    return by_bill(intercept + slopes @ terms(fahrenheit(future.temperature)), future)


def by_bill(daily: FloatArray, future: Series) -> Prediction:
    """Daily energy, summed to the bills that are asked for."""
    return Prediction(future.with_bills(future.with_energy(daily).bills).energy, "monthly")


def _degree_days(bills: Bills, options: ModelOptions) -> Terms:
    """Both terms, or else the better one, or none. A slope must be positive."""
    heating, cooling = options.heating_base_f, options.cooling_base_f

    def error(form: Form) -> float:
        terms = form.terms(bills.temperature)
        _, slopes, errors = bills.fit(terms)
        sound = (slopes > 0).all() and (terms.sum(axis=1) >= _FEWEST_DEGREE_DAYS).all()
        return float(errors @ errors) if sound and bills.bears(1 + len(terms)) else np.inf

    forms = [Form("1P"), Form("3PH", heating), Form("3PC", None, cooling), Form("5P", heating, cooling)]
    return min(forms, key=error).terms


def choose_form(bills: Bills, wanted: str = "auto") -> Form:
    """The wanted form, or the one with the lowest BIC. One that the bills cannot bear becomes a constant."""
    temperature = bills.temperature
    points = hinges.candidates(temperature, _STEP_F, _OUTER_SHARE)
    sides = [bills.averaged(side(temperature, points)) for side in (hinges.below, hinges.above)]
    rows = bills.centred(np.vstack([*sides, bills.per_day]))

    def criterion(form: Form) -> float:
        return hinges.bic(bills.fit(form.terms(temperature))[2], bills.per_day, form.parameters)

    forms = [f for f in best_forms(points, rows @ rows.T) if wanted in ("auto", f.name)]
    return min((form for form in forms if bills.bears(form.parameters)), key=criterion, default=Form("1P"))
