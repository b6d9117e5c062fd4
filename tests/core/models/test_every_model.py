"""What every model without an extra must do, on synthetic buildings."""

import subprocess
import sys
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from app.core.blinding import significant
from app.core.cases import Prediction
from app.core.models import registry
from app.core.models.options import ModelOptions
from app.core.models.registry import MODELS, require, run_model
from app.core.series import DAY
from app.errors import InvalidInput, Unavailable
from tests.core.models.planted import World, with_gaps

OPTIONS = ModelOptions()
RESOLUTIONS = {"degree-days": "monthly", "change-point": "daily", "daily-linear": "daily"}
every_model = pytest.mark.parametrize("name", [name for name, model in MODELS.items() if not model.extra])


@every_model
@pytest.mark.parametrize("interval", [15, 30, 60, 1440])
def test_predicts_the_total_from_readings_with_gaps_at_each_interval(name, interval):
    world = World.make(56, 28, interval, first=date(2018, 3, 1), swing_c=0)
    load = world.office()
    prediction = run_model(name, with_gaps(world.inputs(world.noisy(load))), OPTIONS)
    assert prediction.energy.sum() == pytest.approx(world.future(load).sum(), rel=0.04)
    resolution = RESOLUTIONS.get(name)
    assert prediction.resolution == (None if (resolution, interval) == ("daily", DAY) else resolution)


@every_model
@pytest.mark.parametrize("interval", [60, 1440])
def test_a_weekday_never_seen_takes_the_level_of_the_others(name, interval):
    world = World.make(56, 28, interval)
    load = 100 + 50 * (world.hour >= 12)
    predicted = world.predict(name, np.where(world.weekday == 6, np.nan, load))
    sundays = world.future(world.weekday == 6)
    assert predicted[sundays].mean() == pytest.approx(load.mean(), rel=0.05)


@every_model
@pytest.mark.parametrize("interval", [60, 1440])
@pytest.mark.parametrize("level", [0.0, 7.3])
def test_constant_load_at_constant_temperature_stays_constant_in_any_weather(name, interval, level):
    world = World.make(28, 200, interval)
    world.celsius[: world.split] = 11.1
    np.testing.assert_allclose(world.predict(name, np.full(world.grid.length, level)), level, atol=1e-7)


@every_model
@pytest.mark.parametrize("readings", [1, 30])
def test_a_handful_of_readings_is_enough_for_an_answer(name, readings):
    world = World.make(28, 14)
    load = np.where(np.arange(world.grid.length) < readings, 5.0, np.nan)
    np.testing.assert_allclose(world.predict(name, load), 5.0)


@every_model
def test_the_answer_repeats_and_follows_the_secret_factor(name):
    world = World.make(70, 28, first=date(2018, 4, 1))
    load = world.noisy(world.office())
    plain = world.predict(name, load)
    assert np.array_equal(world.predict(name, load), plain)
    for factor in (1e-4, 7.77):
        np.testing.assert_allclose(world.predict(name, significant(load * factor)) / factor, plain, rtol=1e-6)


@every_model
def test_a_building_that_exports_is_not_clipped(name):
    world = World.make(56, 28, swing_c=0)
    load = world.office() - 200
    assert world.predict(name, load).sum() == pytest.approx(world.future(load).sum(), rel=0.05)


def answering(monkeypatch, prediction):
    monkeypatch.setitem(sys.modules, "app.core.models.towt", SimpleNamespace(predict=lambda *_: prediction))
    world = World.make(7, 2, DAY)
    return run_model("towt", world.inputs(world.office()), OPTIONS)


def test_values_and_bands_are_clipped_at_zero(monkeypatch):
    values = np.array([-3.0, 2.0])
    found = answering(monkeypatch, Prediction(values, lower=values - 1, upper=values + 1))
    assert [list(side) for side in (found.lower, found.energy, found.upper)] == [[0, 1], [0, 2], [0, 3]]


@pytest.mark.parametrize(
    "answer",
    [
        Prediction(np.array([1.0, np.nan])),
        Prediction(np.ones(3)),
        Prediction(np.ones(2), lower=np.zeros(2), upper=np.array([2, np.inf])),
        Prediction(np.ones(2), halfwidth=np.nan),
    ],
)
def test_an_answer_that_is_not_finite_or_whole_is_an_error(monkeypatch, answer):
    with pytest.raises(ArithmeticError, match="towt did not give a finite"):
        answering(monkeypatch, answer)


def test_training_without_a_usable_reading_is_refused():
    world = World.make(7, 7)
    inputs = world.inputs(world.office())
    inputs = replace(inputs, training=replace(inputs.training, temperature=np.full(world.split, np.nan)))
    with pytest.raises(InvalidInput, match="both a reading and a temperature"):
        run_model("towt", inputs, OPTIONS)


def test_an_unknown_name_is_answered_with_the_known_ones():
    with pytest.raises(InvalidInput, match=r"no model named 'slots'.*weighted-towt"):
        require("slots")


def test_an_absent_extra_is_answered_with_how_to_install_it(monkeypatch):
    monkeypatch.setattr(registry, "find_spec", lambda package: None)
    with pytest.raises(Unavailable, match=r"pip install '\.\[bayes\]'"):
        require("bart")
    assert require("towt").name == "towt"


def test_listing_models_and_methods_loads_no_heavy_library():
    code = (
        "import sys, app.core.uncertainty.methods, app.core.models.registry as r;"
        "[m.installed for m in r.MODELS.values()];"
        "print({'scipy', 'sklearn', 'pandas', 'jax', 'stochtree', 'holidays'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
