"""The three methods for the half-width of a total, on synthetic buildings."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pydantic
import pytest
from scipy import stats
from scipy.signal import lfilter

from app.core.models.options import ModelOptions
from app.core.models.registry import MODELS, run_model
from app.core.scenarios import Scenario
from app.core.series import DAY
from app.core.uncertainty import fitting
from app.core.uncertainty.calibrated import Outlook, kind_of
from app.core.uncertainty.calibration import Calibration, Risks, shipped
from app.core.uncertainty.classical import folds
from app.core.uncertainty.methods import METHODS, halfwidths
from app.core.uncertainty.residuals import Residuals
from app.errors import InvalidInput
from tests.core.models.planted import World, with_gaps

YEAR = World.make()


def claims(model, inputs, methods=tuple(METHODS), calibration=None, **settings):
    options = ModelOptions(**settings)
    return halfwidths(methods, model, inputs, run_model(model, inputs, options), options, calibration)


def wandering(world, seed=0):
    return 100 + lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(0, 4, world.grid.length))


def effective_count(residuals):
    rho = np.corrcoef(residuals[:-1], residuals[1:])[0, 1]
    return len(residuals) * (1 - rho) / (1 + rho)


def test_ashrae_is_the_guidelines_formula():
    world = World.make(70, 14)
    load = wandering(world)
    weeks = load[: world.split].reshape(10, 168)
    residuals = (weeks - weeks.mean(axis=0)).ravel()
    n, m, effective = 1680, 336, effective_count(residuals)
    expected = (
        1.26
        * stats.t.ppf(0.975, n - 2)
        * math.sqrt(residuals.var() * (n + 2 * n / effective) / effective * m)
    )
    assert claims("mean-week", world.inputs(load), ["ashrae"]) == {"ashrae": pytest.approx(expected)}


def test_cross_validation_is_the_studys_formula():
    world = World.make(70, 14)
    inputs = world.inputs(wandering(world))
    weeks, squares = inputs.training.energy.reshape(10, 168), 0.0
    for held_out, hidden in folds(inputs.training, 0):
        means = np.nanmean(np.where(hidden.reshape(10, 168), np.nan, weeks), axis=0)
        squares += ((weeks - means).ravel()[held_out] ** 2).mean() / 5
    inflation = 1680 / effective_count((weeks - weeks.mean(axis=0)).ravel())
    found = claims("mean-week", inputs)["cross-validation"]
    assert found == pytest.approx(1.959964 * math.sqrt(336 * inflation * squares))


@pytest.mark.parametrize("method", ["ashrae", "cross-validation"])
def test_a_classical_interval_holds_when_its_assumptions_do(method):
    world, held = World.make(364, 28, DAY), []
    for seed in range(200):
        load = wandering(world, seed)
        error = world.predict("mean-week", load).sum() - world.future(load).sum()
        held.append(abs(error) <= claims("mean-week", world.inputs(load), [method])[method])
    assert np.mean(held) >= 0.9


def test_a_daily_model_is_judged_on_days_whatever_the_grid():
    inputs = YEAR.inputs(YEAR.noisy(YEAR.office()))
    daily = type(inputs)(inputs.training.resample(DAY), inputs.prediction.resample(DAY))
    classical = ["ashrae", "cross-validation"]
    assert claims("change-point", inputs, classical) == pytest.approx(
        claims("change-point", daily, classical)
    )


def test_folds_are_whole_weeks_with_the_days_beside_them_hidden_too():
    world = World.make(100, 1, first=date(2018, 1, 4))
    training = world.inputs(world.office()).training
    weekday, found = world.weekday[: world.split], folds(training, 0)
    assert len(found) == 5
    assert (np.sum([held_out for held_out, _ in found], axis=0) == 1).all()
    for held_out, hidden in found:
        edges = np.flatnonzero(np.diff(held_out)) + 1
        assert (weekday[edges] == 0).all()
        assert (weekday[edges - 1] == 6).all()
        assert np.array_equal(hidden, np.convolve(held_out, np.ones(49), "same") > 0)
    assert not np.array_equal(found[0][0], folds(training, 1)[0][0])


def test_a_gap_separates_its_neighbours():
    residuals = Residuals(np.array([1, 2, np.nan, -9, -8, np.nan, 5, 6.0]))
    assert residuals.count == 6
    assert residuals.autocorrelation == pytest.approx(1)


@pytest.mark.parametrize("model", [name for name, entry in MODELS.items() if not entry.extra])
def test_every_method_works_around_every_model_and_follows_the_secret_factor(model):
    world = World.make(92, 31, DAY if MODELS[model].slow else 60, first=date(2018, 3, 1))
    load = world.noisy(world.office())
    found, scaled = (claims(model, with_gaps(world.inputs(load * factor))) for factor in (1, 4))
    assert set(found) == set(METHODS)
    assert min(found.values()) > 0
    assert scaled == pytest.approx({name: 4 * width for name, width in found.items()})


@pytest.mark.parametrize(("model", "days"), [("degree-days", 59), ("daily-linear", 2)])
def test_a_method_with_too_few_residuals_is_left_out(model, days):
    world = World.make(days, 31)
    assert set(claims(model, world.inputs(world.office()))) == {"calibrated"}


def test_one_week_cannot_be_cross_validated():
    world = World.make(7, 7)
    assert set(claims("towt", world.inputs(world.office()))) == {"ashrae", "calibrated"}


def test_an_unknown_method_is_answered_with_the_known_ones():
    with pytest.raises(InvalidInput, match=r"'guess'.*cross-validation"):
        claims("towt", YEAR.inputs(YEAR.office()), ["guess"])


def test_a_perfect_fit_leaves_only_the_floor():
    load = np.full(YEAR.grid.length, 3.0)
    world = World(YEAR.grid, np.full(YEAR.grid.length, 10.0), YEAR.split)
    floor = shipped().of("electricity-hourly").whole_year.floor
    expected = {"ashrae": 0, "cross-validation": 0, "calibrated": floor * 3 * 8760}
    assert claims("towt", world.inputs(load)) == pytest.approx(expected, abs=1e-3)


def test_each_risk_widens_the_calibrated_interval():
    def width(world, load, model="towt"):
        return claims(model, world.inputs(load), ["calibrated"])["calibrated"] / world.future(load).sum()

    steady = width(YEAR, YEAR.office())
    assert width(YEAR, YEAR.office() + np.linspace(-30, 30, YEAR.grid.length)) > 1.5 * steady
    winter, level = World.make(90), World.make(90, swing_c=0)
    assert width(winter, winter.office()) > width(level, level.office()) > 1.5 * steady
    outlook = Outlook.of(YEAR.inputs(YEAR.office()))
    total = outlook.totals[0]
    assert (outlook.risks(0.8 * total) - outlook.risks(total)).max() == pytest.approx(0.2, abs=0.01)


def only_floor(floor):
    risks = dict.fromkeys(Risks.model_fields, 0) | {"floor": floor}
    return {"whole_year": risks, "part_year": risks, "buildings": 30}


@pytest.mark.parametrize(
    ("kinds", "gas"),
    [({}, 0.1), ({"kinds": {"gas-hourly": only_floor(0.3), "gas-daily": only_floor(9)}}, 0.3)],
)
def test_an_administrators_constants_replace_the_shipped_ones_with_or_without_kinds(kinds, gas):
    own = Calibration.model_validate({"format": 1, "scenarios": [], "models": [], **only_floor(0.1), **kinds})
    for load, share in ((YEAR.office(), 0.1), ((65 - YEAR.f).clip(0), gas)):
        found = claims("towt", YEAR.inputs(load), ["calibrated"], own)["calibrated"]
        assert found == pytest.approx(share * YEAR.future(load).sum(), rel=0.04)


def test_the_kind_of_meter_is_told_from_its_training_readings_alone():
    def kind(load, interval=60):
        return kind_of(YEAR.inputs(load).training.resample(interval))

    boiler = (60 - YEAR.f).clip(0)
    assert [kind(YEAR.office()), kind(YEAR.office(), DAY)] == ["electricity-hourly", "electricity-daily"]
    assert [kind(1 + boiler), kind(1 + boiler, DAY)] == ["gas-hourly", "gas-daily"]
    kitchen, solar = 5.0 * YEAR.working, (YEAR.office() - 150).round()
    assert [kind(kitchen), kind(solar)] == ["gas-hourly", "electricity-hourly"]


@pytest.mark.parametrize("weight", [-1, math.nan, math.inf])
def test_a_weight_that_is_negative_or_not_finite_is_refused(weight):
    constants = shipped().model_dump()
    constants["part_year"]["drift"] = weight
    with pytest.raises(pydantic.ValidationError, match=r"part_year\.drift"):
        Calibration.model_validate(constants)


def planted_trials(count, sites, seed=0):
    """Errors with a t distribution whose scale is 0.01 + 0.5 drift."""
    random = np.random.default_rng(seed)
    return [
        fitting.Trial(
            f"b{i}", sites[i % len(sites)], Scenario(12, 12), "end", "towt",
            np.array([1, drift, random.exponential(0.02), 0, 0, 0]),
            abs(random.standard_t(3)) * (0.01 + 0.5 * drift), 1.0, "electricity-hourly",
        )
        for i, drift in enumerate(random.exponential(0.08, count))
    ]  # fmt: skip


def test_fitting_recovers_planted_weights():
    weights, quantile = fitting.fit(planted_trials(6000, ["a"])).whole_year, stats.t.ppf(0.975, 3)
    assert weights.floor == pytest.approx(0.01 * quantile, rel=0.2)
    assert weights.drift == pytest.approx(0.5 * quantile, rel=0.1)
    assert weights.trend < 0.3


@pytest.mark.parametrize(("sites", "by_site"), [(["a", "b", "c"], True), (["a", None], False)])
def test_held_out_intervals_hold_as_stated(sites, by_site):
    known = planted_trials(1500, sites)
    held_out = fitting.HeldOut.of(known)
    assert held_out.by_site == by_site
    assert held_out.check(known)[0] == pytest.approx(95, abs=1)


def test_a_sites_own_errors_have_no_part_in_its_constants():
    calm = planted_trials(200, ["a", "b"])
    wild = [fitting.Trial(**vars(t) | {"error": t.error * (9 if t.site == "a" else 1)}) for t in calm]
    before, after = (fitting.HeldOut.of(known).calibrations for known in (calm, wild))
    assert before["b0"] == after["b0"]
    assert after["b1"].whole_year.drift > 5 * before["b1"].whole_year.drift


def test_a_kind_gets_its_own_weights_only_from_enough_buildings():
    def of_kind(kind, count, size):
        return [
            replace(t, building=kind + t.building, kind=kind, error=size * t.error) for t in usual[:count]
        ]

    usual = planted_trials(100, ["a"])
    found = fitting.fit([*usual, *of_kind("gas-hourly", 100, 3), *of_kind("gas-daily", 19, 9)])
    electric, gas = (found.of(kind).whole_year for kind in ("electricity-hourly", "gas-hourly"))
    assert gas.drift == pytest.approx(3 * electric.drift, rel=0.02)
    assert found.of("gas-daily") is found
    assert found.of("gas-hourly").part_year == found.part_year


def test_sites_that_differ_widen_the_interval_for_the_next_site():
    known = [replace(t, error=t.error * (4 if t.site == "a" else 1)) for t in planted_trials(400, "abcd")]
    apart, mixed = (
        fitting.fit(trials).whole_year for trials in (known, [replace(t, site=None) for t in known])
    )
    assert apart.drift > 1.2 * mixed.drift
