"""What `ensemble` knows that `towt` does not, on synthetic buildings."""

from datetime import date

import numpy as np
import pytest
from scipy.signal import lfilter

from app.core.models.calendar import holiday
from app.core.models.ensemble.covariance import Covariance, shipped_variances
from app.core.models.ensemble.history import History
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.scoring.metrics import cvrmse
from app.core.uncertainty.methods import halfwidths
from tests.core.models.planted import World

YEAR = World.make()
DAY_NUMBER = np.arange(YEAR.grid.length) // 24


def error(model, load, world=YEAR, seen=None, **options):
    predicted = world.predict(model, world.noisy(load) if seen is None else seen, **options)
    return cvrmse(world.future(load), predicted)


def mean_on(world, predicted, day):
    return predicted[world.future(world.on(day) & world.working)].mean()


@pytest.mark.parametrize("climate", [{}, {"mean_c": 29, "swing_c": 6}, {"mean_c": 0, "swing_c": 20}])
def test_recovers_a_steady_building_in_any_climate(climate):
    world = World.make(**climate)
    assert error("ensemble", world.office(), world) < 1.5


@pytest.mark.parametrize(("country", "moving_feast"), [("NO", "2019-05-30"), ("CN", "2019-02-06")])
def test_learns_a_foreign_calendar_and_its_moving_feasts(country, moving_feast):
    load = YEAR.office(YEAR.working & ~holiday(YEAR.grid, country))
    errors = YEAR.predict("ensemble", YEAR.noisy(load)) - YEAR.future(load)
    assert abs(mean_on(YEAR, errors, moving_feast)) < 15
    assert abs(mean_on(YEAR, errors, "2019-07-04")) < 15


def test_keeps_no_public_holidays_when_told_so():
    load = YEAR.office(YEAR.working & ~holiday(YEAR.grid, "NO"))
    errors = YEAR.predict("ensemble", YEAR.noisy(load), country="none") - YEAR.future(load)
    assert mean_on(YEAR, errors, "2019-05-30") > 60


def test_repeats_most_of_a_summer_closure():
    load = YEAR.office(YEAR.working & ~np.isin(DAY_NUMBER % 364, range(182, 224)))
    errors = YEAR.predict("ensemble", YEAR.noisy(load)) - YEAR.future(load)
    assert 0 < mean_on(YEAR, errors, "2019-07-24") < 0.4 * 80


def test_carries_a_new_level_forward():
    load = YEAR.office() - 40 * (DAY_NUMBER > 200)
    assert error("ensemble", load) < 0.6 * error("towt", load)


def test_follows_a_load_that_lags_the_weather():
    slow = lfilter([1 / 40], [1, 1 / 40 - 1], YEAR.f - YEAR.f[0]) + YEAR.f[0]
    load = 100 + 80 * YEAR.working + 4 * (59 - slow).clip(0)
    assert error("ensemble", load) < 0.3 * error("towt", load)


def test_a_dead_meter_and_a_spike_at_the_end_of_training_are_not_a_new_level():
    load = YEAR.office()
    seen = np.where((DAY_NUMBER >= 345) & (DAY_NUMBER < 364), 0.5, YEAR.noisy(load))
    seen[364 * 24] = 50_000
    assert error("ensemble", load, seen=seen) < 2


def test_a_boiler_that_is_off_all_summer_is_not_an_outage():
    world = World.make(interval=1440)
    load = 30 * (55 - world.f).clip(0)
    predicted = world.predict("ensemble", load)
    assert predicted.sum() == pytest.approx(world.future(load).sum(), rel=0.05)
    assert predicted[170:230].mean() < 0.02 * predicted.mean()


def test_a_change_in_winter_does_not_light_the_boiler_in_summer():
    world = World.make(interval=1440, first=date(2018, 3, 1))
    load = (1 + 30 * (60 - world.f).clip(0)) * np.where(np.arange(730) > 270, 1.3, 1)
    summer, winter = slice(120, 170), slice(290, 350)
    new, first = (world.predict(model, load) - world.future(load) for model in ("ensemble", "ensemble@1"))
    assert np.abs(new[summer]).mean() < 0.3 * np.abs(first[summer]).mean()
    assert np.abs(new[winter]).mean() < 0.1 * world.future(load)[winter].mean()


def test_follows_a_schedule_that_moves_with_summer_time_on_a_meter_that_does_not():
    dates = YEAR.grid.times.astype("datetime64[D]").astype(str)
    summer = ((dates >= "2018-03-25") & (dates < "2018-10-28")) | (
        (dates >= "2019-03-31") & (dates < "2019-10-27")
    )
    load = YEAR.office(np.where(summer, np.roll(YEAR.working, -1), YEAR.working))
    assert error("ensemble", load) < 0.7 * error("ensemble@1", load)


def test_a_weekend_on_friday_and_saturday_is_learnt():
    world = World.make(91, 28, swing_c=0)
    load = world.office(~np.isin(world.weekday, [4, 5]) & (world.hour >= 8) & (world.hour < 18))
    assert error("ensemble", load, world) < 2


def test_learns_from_the_last_three_years_of_a_long_history():
    world = World.make(1500, 30, 1440)
    days = History.of(world.inputs(world.office()), "US").days
    assert np.array_equal(days, world.grid.minutes[-1096 - 30 :] // 1440)


def test_states_the_calibrated_halfwidth():
    world = World.make(91, 28)
    inputs, options = world.inputs(world.noisy(world.office())), ModelOptions()
    prediction = run_model("ensemble", inputs, options)
    claims = halfwidths(["calibrated"], "ensemble", inputs, prediction, options)
    assert prediction.halfwidth == pytest.approx(claims["calibrated"])


def test_the_covariance_is_valid_and_its_contraction_is_its_derivative():
    world = World.make(400, 30, 1440, first=date(2018, 3, 5))
    history = History.of(world.inputs(world.noisy(world.office())), "US")
    covariance, variances = Covariance(history), shipped_variances()
    left, right = np.split(np.random.default_rng(0).normal(size=(830, 3)), [430])
    derivatives = covariance.contract(left, right)
    for index in np.ndindex(variances.shape):
        alone = np.zeros_like(variances)
        alone[index] = 1
        matrix = covariance.matrix(slice(None), alone)
        assert derivatives[index] == pytest.approx(np.vdot(left, matrix @ right))
        np.testing.assert_allclose(covariance.times(slice(None), alone, right), matrix @ right, atol=1e-9)
        assert np.linalg.eigvalsh(matrix[history.past])[0] > -1e-8
