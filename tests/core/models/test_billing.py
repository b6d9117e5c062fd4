"""The benchmarks on bills, against statsmodels on the real gas meters."""

import numpy as np
import pytest
import statsmodels.api as sm

from app.core.cases import Inputs
from app.core.models.controls import run_controls
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.series import DAY, Series
from app.errors import InvalidInput
from tests.harness.bills import gas_bills


def cases(training=12):
    bills, weather = gas_bills(4)
    for _, own in bills.groupby("building"):
        first = own.start.iloc[0]
        edges = (0, *(own.end - first).dt.days)
        celsius = weather[first:].to_numpy()[: edges[-1]]
        series = Series(first.to_pydatetime(), DAY, celsius, celsius, {}, edges)
        series, reads = series.with_bills(own.therms.to_numpy(float)), series.grid.read_dates
        yield Inputs(series.window(reads[12 - training], reads[12]), series.window(reads[12], reads[-1]))


def design(series, heating, cooling):
    """A constant and the degree-days per day of each bill."""
    days = np.split(series.temperature * 1.8 + 32, series.edges[1:-1])
    terms = [lambda t: np.maximum(heating - t, 0)] * bool(heating) + [
        lambda t: np.maximum(t - cooling, 0)
    ] * bool(cooling)
    return np.array([[1, *(term(bill).mean() for term in terms)] for bill in days])


def best_fit(inputs, bases):
    past, days = inputs.training, np.diff(inputs.training.edges)
    fits = [(sm.WLS(past.bills / days, design(past, *pair), weights=days).fit(), pair) for pair in bases]
    fit, pair = min((found for found in fits if (found[0].params[1:] > 0).all()), key=lambda f: f[0].ssr)
    daily = np.maximum(fit.predict(design(inputs.prediction, *pair)), 0)
    return daily * np.diff(inputs.prediction.edges)


def predicted(name, inputs, **options):
    return inputs.prediction.with_energy(run_model(name, inputs, ModelOptions(**options)).energy).bills


def test_degree_days_match_weighted_least_squares():
    for inputs in cases():
        expected = best_fit(inputs, [(None, None), (60, None), (None, 58), (60, 58)])
        assert predicted("degree-days", inputs, heating_base_f=60, cooling_base_f=58) == pytest.approx(
            expected
        )


def test_change_points_match_a_search_over_weighted_least_squares():
    for inputs in cases():
        ordered = np.sort(inputs.training.temperature * 1.8 + 32)
        outer = -(-len(ordered) // 10)
        bases = range(int(ordered[outer - 1]) + 1, int(np.ceil(ordered[-outer])))
        heating = best_fit(inputs, [(base, None) for base in bases])
        assert predicted("change-point", inputs, change_point_form="3PH") == pytest.approx(heating)


def test_the_form_and_both_bases_are_recovered_from_exact_bills():
    inputs = next(cases())

    def exact(series):
        return design(series, 47, 58) @ [20, 3, 2] * np.diff(series.edges)

    planted = Inputs(inputs.training.with_bills(exact(inputs.training)), inputs.prediction)
    assert predicted("change-point", planted) == pytest.approx(exact(inputs.prediction))


@pytest.mark.parametrize("name", ["degree-days", "change-point"])
def test_two_bills_give_their_mean_per_day(name):
    inputs = next(cases(training=2))
    per_day = inputs.training.bills.sum() / len(inputs.training)
    assert predicted(name, inputs) == pytest.approx(per_day * np.diff(inputs.prediction.edges))


def test_other_models_refuse_bills_and_controls_answer_by_the_bill():
    inputs = next(cases())
    with pytest.raises(InvalidInput, match="towt needs daily or finer readings"):
        run_model("towt", inputs, ModelOptions())
    reference = run_model("degree-days", inputs, ModelOptions()).energy
    controls = run_controls(inputs, reference, ModelOptions())
    assert {control.resolution for control in controls.values()} == {"monthly"}
    assert controls["wrong-clock"].energy[: inputs.prediction.edges[2]].sum() == pytest.approx(
        np.roll(reference, 30)[: inputs.prediction.edges[2]].sum()
    )
