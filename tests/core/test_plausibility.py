from datetime import datetime

import numpy as np
import pytest

from app.core.cases import Inputs, Prediction, spread
from app.core.plausibility import Habits, Signs, signs
from app.core.series import Series

HOURS = np.arange(24 * 20)
OFFICE = 5 + 4 * np.exp(-(((HOURS % 24 - 13) / 3) ** 2))


def found(training, predicted, past=15.0, ahead=15.0, resolution=None, interval=60):
    def series(energy, temperature):
        return Series(datetime(2020, 1, 1), interval, energy, np.zeros(len(energy)) + temperature)

    inputs = Inputs(series(training, past), series(np.full(len(predicted), np.nan), ahead))
    return signs(Habits.of(inputs), Prediction(predicted, resolution))


def test_a_prediction_like_the_training_readings_shows_nothing_even_through_gaps():
    assert found(np.where(HOURS < 48, np.nan, OFFICE), OFFICE) == Signs(pytest.approx(1), False, False, 0)


@pytest.mark.parametrize("hours", [-11, -1, 5, 12])
@pytest.mark.parametrize("parts", [1, 4])
def test_a_shift_is_found_in_hours_at_any_interval(hours, parts):
    load = np.repeat(OFFICE, parts)
    assert found(load, np.roll(load, hours * parts), interval=60 // parts).hours_late == hours


def test_daily_totals_have_no_shape():
    daily = spread(np.arange(100.0, 120), Series(datetime(2020, 1, 1), 60, OFFICE, OFFICE).grid, "daily")
    assert found(OFFICE, daily, resolution="daily").hours_late is None


def test_a_boiler_trained_in_summer_is_held_to_its_use_in_summer():
    winter = HOURS >= 240
    year, weather = OFFICE * np.where(winter, 99, 1), np.where(winter, 0.0, 15.0)
    assert found(OFFICE, year, ahead=weather).scale == pytest.approx(1)
    assert found(OFFICE, year * 24, ahead=weather).scale == pytest.approx(24)
    assert found(OFFICE, year, ahead=0.0).scale == pytest.approx(50)  # No day is alike.


def test_a_building_that_exports_nearly_all_it_draws_may_be_negative_and_keeps_its_scale():
    net = OFFICE - OFFICE.mean() + 0.001
    seen = found(net, net + 0.1)
    assert (seen.scale, seen.negative) == (pytest.approx(1, abs=0.1), False)


def test_a_constant_is_right_for_a_constant_load():
    flat = np.full(len(HOURS), 3.0)
    assert [found(training, flat).constant for training in (flat, OFFICE)] == [False, True]
