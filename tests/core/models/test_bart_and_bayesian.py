"""What the three models that state their own uncertainty have in common, on synthetic buildings."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from app.core.blinding import significant
from app.core.cases import Inputs, Truth
from app.core.models.calendar import time_of_week
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.scoring.scores import score
from app.core.series import DAY, Grid, Series
from tests import needs

pytestmark = pytest.mark.parametrize("name", ["bart", "bart-daily", "bayesian"])

OPTIONS = ModelOptions(country="none")
FIRST = date(2018, 1, 1)


@pytest.fixture(autouse=True)
def _extra():
    needs.module("numpyro")
    needs.module("stochtree")


def office(interval=60, days=42):
    """A smooth working day on weekdays, heating below 12 °C and 4% noise. The last 14 days are hidden."""
    grid = Grid.between(FIRST, date.fromordinal(FIRST.toordinal() + days + 14), interval)
    random = np.random.default_rng(0)
    slots = DAY // interval
    day, slot = np.divmod(time_of_week(grid), slots)
    daytime = np.sin(np.pi * (slot + 0.5) / slots) ** 2
    temperature = np.repeat(random.uniform(0, 18, days + 14), slots) + 2 * daytime
    log_load = 0.6 * daytime * (day < 5) + 0.03 * np.maximum(12 - temperature, 0)
    energy = 50 * np.exp(log_load + random.normal(0, 0.04, grid.length))
    return Series(grid.start, interval, energy, temperature)


def split(series, hidden_days=14):
    end = series.grid.end.date()
    middle = date.fromordinal(end.toordinal() - hidden_days)
    future = series.window(middle, end)
    inputs = Inputs(series.window(FIRST, middle), future.with_energy(np.full(len(future), np.nan)))
    return inputs, Truth(future.grid, future.energy, 1.0)


def with_training(inputs, energy):
    return replace(inputs, training=inputs.training.with_energy(energy))


@pytest.mark.parametrize(("interval", "days"), [(15, 35), (30, 42), (60, 56), (1440, 140)])
def test_predicts_an_office_with_gaps_at_each_interval(name, interval, days):
    # A daily model has one row a day to learn from, however fine the grid.
    inputs, truth = split(office(interval, 140 if name == "bart-daily" else days))
    gaps = np.random.default_rng(1).random(len(inputs.training)) < 0.02
    gaps[: DAY // interval] = True
    prediction = run_model(
        name, with_training(inputs, np.where(gaps, np.nan, inputs.training.energy)), OPTIONS
    )
    scores = score(truth, prediction)
    daily = name == "bart-daily" or interval == DAY
    assert prediction.resolution == ("daily" if name == "bart-daily" and interval < DAY else None)
    assert scores["cvrmse_daily" if daily else "cvrmse_hourly"] < 8
    assert scores["coverage"] >= 85
    assert scores["band_width"] < 35
    assert 0 < scores["halfwidth"] < 5
    assert scores["apbe"] < 3


def test_a_steady_load_at_a_steady_temperature_is_predicted_exactly(name):
    series = office(days=28)
    inputs, _ = split(
        replace(series, energy=np.full(len(series), 50.0), temperature=np.full(len(series), 15.0))
    )
    prediction = run_model(name, inputs, OPTIONS)
    np.testing.assert_allclose([prediction.lower, prediction.energy, prediction.upper], 50)
    assert prediction.halfwidth == 0


def test_a_steady_training_temperature_says_nothing_about_others(name):
    inputs, _ = split(office(days=28))
    size = len(inputs.training)
    training = replace(
        inputs.training, energy=np.random.default_rng(2).normal(50, 1, size), temperature=np.full(size, 15.0)
    )
    np.testing.assert_allclose(
        run_model(name, replace(inputs, training=training), OPTIONS).energy, 50, atol=1.5
    )


def test_the_seed_alone_decides_the_answer_and_the_unit_plays_no_part(name):
    inputs, _ = split(office(days=28))
    first = run_model(name, inputs, OPTIONS)
    np.testing.assert_array_equal(run_model(name, inputs, OPTIONS).energy, first.energy)
    assert (run_model(name, inputs, ModelOptions(country="none", seed=1)).energy != first.energy).any()
    scaled = run_model(name, with_training(inputs, significant(inputs.training.energy * 0.137)), OPTIONS)
    for field in ("energy", "lower", "upper", "halfwidth"):
        np.testing.assert_allclose(getattr(scaled, field) / 0.137, getattr(first, field), rtol=1e-4)


def test_a_boiler_that_is_off_in_mild_weather(name):
    series = office(days=70)
    inputs, truth = split(series.with_energy(series.energy * np.maximum(12 - series.temperature, 0)))
    assert (inputs.training.energy == 0).mean() > 0.2
    scores = score(truth, run_model(name, inputs, OPTIONS))
    assert scores["r_daily"] > 0.9
    assert scores["apbe"] < 15


def test_exports_are_predicted_as_negative(name):
    series = office()
    inputs, truth = split(series.with_energy(series.energy - 62))
    predicted = run_model(name, inputs, OPTIONS).energy
    assert predicted.min() < -3
    assert abs(predicted.mean() - truth.energy.mean()) < 2


def test_sundays_that_training_lacks_are_like_the_other_days(name):
    inputs, _ = split(office())
    sunday = time_of_week(inputs.training.grid) >= 6 * 24
    prediction = run_model(
        name, with_training(inputs, np.where(sunday, np.nan, inputs.training.energy)), OPTIONS
    )
    warmed = prediction.energy / np.exp(0.03 * np.maximum(12 - inputs.prediction.temperature, 0))
    by_weekday = warmed.reshape(2, 7, 24).mean(axis=(0, 2))
    assert by_weekday[6] == pytest.approx(by_weekday[:6].mean(), rel=0.06)


@pytest.mark.parametrize("readings", [1, 5, 30])
def test_a_few_readings_give_an_answer_of_their_size(name, readings):
    inputs, _ = split(office(days=28))
    energy = inputs.training.energy.copy()
    energy[readings:] = np.nan
    predicted = run_model(name, with_training(inputs, energy), OPTIONS).energy
    assert np.nanmin(energy) / 2 < predicted.min() <= predicted.max() < np.nanmax(energy) * 2
