"""The fit to the training period, on synthetic buildings."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from app.core.cases import Prediction, Truth
from app.core.outcomes import benchmark_outcome, vendor_outcome
from app.core.rules.terms import Rules
from app.core.uncertainty.training_fit import FIT_METRICS, FitScreen
from tests.core.models.planted import World

WORLD = World.make(70, 14)
LOAD = 100 + 20 * np.sin(np.arange(WORLD.grid.length) * np.pi / 12)
LOAD += np.random.default_rng(0).normal(0, 6, len(LOAD))
INPUTS = WORLD.inputs(LOAD)
TRUTH = Truth(INPUTS.prediction.grid, LOAD[WORLD.split :], 1.0)
SLOTS = np.eye(168)[np.arange(WORLD.split) % 168]


def test_a_benchmarks_fit_is_that_of_the_same_regression_in_statsmodels():
    rules = Rules(fit_screen=FitScreen(saving=5, confidence=68))
    found = benchmark_outcome("mean-week", INPUTS, TRUTH, rules).metrics
    fit, n, m = sm.OLS(LOAD[: WORLD.split], SLOTS).fit(), WORLD.split, len(INPUTS.prediction)
    cv = np.sqrt(fit.ssr / n) / LOAD[:n].mean()
    rho = np.corrcoef(fit.resid[:-1], fit.resid[1:])[0, 1]
    effective = n * (1 - rho) / (1 + rho)
    fsu = 1.26 * stats.t.ppf(0.84, n - 2) * cv * np.sqrt(n / effective * (1 + 2 / effective) / m) / 0.05
    assert [found[name] for name in FIT_METRICS] == pytest.approx(
        [100 * cv, 0, fit.rsquared, 100 * fsu], abs=1e-9
    )


@pytest.mark.parametrize("rules", [Rules(fit_screen=None), Rules(format=1)], ids=["off", "format 1"])
def test_there_is_none_where_the_rules_have_no_screen(rules):
    assert not set(benchmark_outcome("mean-week", INPUTS, TRUTH, rules).metrics) & set(FIT_METRICS)


def test_a_vendors_fitted_values_give_its_fit_and_the_intervals_that_need_no_refit():
    rules = Rules(uncertainty=["ashrae", "cross-validation", "calibrated"])
    week = LOAD[: WORLD.split].reshape(-1, 168).mean(axis=0)
    answer = Prediction(np.tile(week, 2), fitted=np.tile(week, 10))
    own = benchmark_outcome("mean-week", INPUTS, TRUTH, rules).metrics
    theirs = vendor_outcome(answer, lambda: INPUTS, TRUTH, rules).metrics
    assert theirs == pytest.approx({k: v for k, v in own.items() if "cross_validation" not in k}, abs=1e-9)
    assert {"fit_fsu", "eur_ashrae", "eur_calibrated"} <= set(theirs)
    without = vendor_outcome(replace(answer, fitted=None), pytest.fail, TRUTH, rules).metrics
    assert not any(name.startswith(("fit_", "eur")) for name in without)
    high = vendor_outcome(replace(answer, fitted=answer.fitted * 1.02), lambda: INPUTS, TRUTH, rules)
    assert high.metrics["fit_nmbe"] == pytest.approx(-2)


@pytest.mark.parametrize(
    "change", [{"fit_cvrmse": 25}, {"fit_nmbe": -0.5}, {"fit_r2": 0.7}, {"fit_fsu": 50}, {"fit_r2": np.nan}]
)
def test_each_limit_of_the_screen_must_be_kept(change):
    good = {"fit_cvrmse": 24.9, "fit_nmbe": -0.49, "fit_r2": 0.71, "fit_fsu": 49}
    assert (FitScreen().passes(good), FitScreen().passes(good | change)) == (True, False)
