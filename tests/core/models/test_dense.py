"""Each linear model against the same regression written out in full and fitted by statsmodels."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from app.core.cases import Inputs
from app.core.models import knn_ridge, towt_load_occupancy
from app.core.models.calendar import holiday, time_of_week
from app.core.models.change_point import choose_form
from app.core.models.days import Days
from app.core.models.multi_change_point import change_points
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.models.slots import Readings
from app.core.series import DAY, fahrenheit
from benchmarks.dense import dense_knots, dense_occupancy, dense_terms, dense_towt
from tests.core.models.planted import World, with_gaps


def building(days=365, interval=60, **climate):
    world = World.make(days, 61, interval, first=date(2018, 2, 1), **climate)
    drift = np.linspace(0, 30, world.grid.length)
    return world.inputs(world.noisy(world.office() + drift + world.working * np.sqrt(world.f.clip(0))))


def frame(series):
    stamps = pd.DatetimeIndex(series.grid.times)
    columns = {"y": series.energy, "t": fahrenheit(series.temperature), "slot": time_of_week(series.grid)}
    calendar = {"day": stamps.day_of_week, "hour": stamps.hour, "off": holiday(series.grid, "US") * 1}
    return pd.DataFrame(columns | calendar, index=stamps)


def days(series):
    return frame(series).resample("D").agg(
        y=("y", "sum"), t=("t", "mean"), sd=("t", "std"), day=("day", "first"), off=("off", "first")
    )  # fmt: skip


def assert_matches(model, inputs, expected, per=1):
    predicted = run_model(model, inputs, ModelOptions()).energy
    np.testing.assert_allclose(predicted.reshape(-1, per).sum(axis=1), expected, rtol=1e-8)


def test_mean_week():
    inputs = building(70)
    fit = smf.ols("y ~ C(slot)", frame(inputs.training)).fit()
    assert_matches("mean-week", inputs, fit.predict(frame(inputs.prediction)))


def test_day_time_temperature():
    inputs = with_gaps(building())
    formula = "y ~ C(day) + C(hour) + np.maximum(50 - t, 0) + np.maximum(t - 65, 0)"
    fit = smf.ols(formula, frame(inputs.training).dropna()).fit()
    assert_matches("day-time-temperature", inputs, fit.predict(frame(inputs.prediction)))


@pytest.mark.parametrize(
    "setting",
    [{}, {"days": 60}, {"days": 60, "mean_c": 45}, {"days": 70, "interval": 30}, {"interval": DAY}],
    ids=["a year", "knots dropped", "no knot left", "half hours", "days"],
)
def test_towt(setting):
    inputs = with_gaps(building(**setting))
    assert_matches("towt", inputs, dense_towt(inputs))


def test_towt_gives_slope_zero_to_a_term_that_is_constant_in_one_mode():
    world = World.make(70, 14, swing_c=0)
    cool = ~world.working & (np.arange(world.grid.length) < world.split)
    world.celsius[cool] = np.random.default_rng(0).uniform(0, 12, cool.sum())
    inputs = world.inputs(world.noisy(world.office() + 500 * world.working))
    assert_matches("towt", inputs, dense_towt(inputs))


def test_towt_load_occupancy():
    inputs = with_gaps(building(120))
    occupied = towt_load_occupancy.occupied_slots(Readings.of(inputs.training))
    assert_matches("towt-load-occupancy", inputs, dense_towt(inputs, occupied))


def test_weighted_towt():
    inputs = with_gaps(building(45))
    past, future = frame(inputs.training).dropna(), frame(inputs.prediction)
    occupied = dense_occupancy(past.y.to_numpy(), past.t.to_numpy(), past.slot.to_numpy())
    knots = dense_knots(past.t.to_numpy(), [40, 55, 65, 80, 90])

    def design(rows):
        terms, mode = dense_terms(rows.t.to_numpy(), knots), occupied[rows.slot, None]
        return np.hstack([np.eye(168)[rows.slot], terms * mode, terms * ~mode])

    def weights(rows, centre):
        return 14**2 / (14**2 + ((rows.index - centre) / pd.Timedelta(days=1)).to_numpy() ** 2)

    segments = math.ceil((past.index[-1] - past.index[0]) / pd.Timedelta(days=14))
    centres = [past.index[math.floor(j * (len(past) - 1) / segments + 0.001)] for j in range(segments + 1)]
    fits = [sm.WLS(past.y, design(past), weights(past, c)).fit().predict(design(future)) for c in centres]
    expected = np.average(np.maximum(fits, 0), axis=0, weights=[weights(future, c) for c in centres])
    assert_matches("weighted-towt", inputs, expected)


def test_daily_linear():
    inputs = building()
    fit = smf.ols("y ~ t + sd + C(day) + off", days(inputs.training)).fit()
    assert_matches("daily-linear", inputs, fit.predict(days(inputs.prediction)), per=24)


def test_a_day_with_a_gap_is_left_out_of_a_daily_model():
    inputs = building()
    inputs.training.energy[24 * 40 + 3] = np.nan
    fit = smf.ols("y ~ t + sd + C(day) + off", days(inputs.training).drop(pd.Timestamp("2018-03-13"))).fit()
    assert_matches("daily-linear", inputs, fit.predict(days(inputs.prediction)), per=24)


def test_degree_days():
    def months(series):
        table = days(series)
        return table.assign(cdd=(table.t - 55).clip(0), hdd=(65 - table.t).clip(0)).resample("MS").mean()

    training = building().training
    inputs = Inputs(training, training.window(date(2018, 3, 1), date(2018, 9, 1)))
    expected = smf.ols("y ~ cdd + hdd", months(training)).fit().predict(months(inputs.prediction))
    assert_matches("degree-days", inputs, expected.repeat(expected.index.days_in_month), per=24)


def test_change_point_has_the_least_error_of_all_whole_degree_pairs():
    world = World.make(365, 61, DAY)
    inputs = world.inputs(world.noisy(world.office(working=0), 3))
    past, future = days(inputs.training), days(inputs.prediction)

    def design(t, low, high):
        return np.column_stack([np.ones(len(t)), (low - t).clip(0), (t - high).clip(0)])

    form = choose_form(past.t.to_numpy(), past.y.to_numpy())
    points = form.heating_below_f, form.cooling_above_f
    fit = sm.OLS(past.y, design(past.t, *points)).fit()
    assert_matches("change-point", inputs, fit.predict(design(future.t, *points)))
    others = [sm.OLS(past.y, design(past.t, a, b)).fit().ssr for a in range(45, 56) for b in range(60, 71)]
    assert fit.ssr <= min(others) * (1 + 1e-12)


def test_multi_change_point():
    inputs = with_gaps(building())
    past = frame(inputs.training).dropna()
    points = change_points(past.t.to_numpy(), past.y.to_numpy())
    fit = smf.ols(" + ".join(["y ~ t", *(f"np.maximum(t - {p}, 0)" for p in points)]), past).fit()
    assert_matches("multi-change-point", inputs, fit.predict(frame(inputs.prediction)))


def test_the_ridge_of_knn_ridge_is_least_squares_when_its_penalty_vanishes(monkeypatch):
    monkeypatch.setattr(knn_ridge, "PENALTIES", [1e-5])
    inputs = building(200)
    formula = "y ~ t + I(np.maximum(t - 65, 0) ** 2) + I(np.minimum(t - 65, 0) ** 2) + C(hour)"
    expected = smf.ols(formula, frame(inputs.training)).fit().predict(frame(inputs.prediction))
    _, found = knn_ridge.ridge(Days.to_learn(inputs.training), Days.to_predict(inputs.prediction))
    np.testing.assert_allclose(found.ravel(), expected, rtol=1e-5)
