from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from app.core.blinding import Blinding
from app.core.dither import dither, meter_step, meter_steps
from app.core.scenarios import Scenario
from app.core.synthetic import portfolio

BLINDING = Blinding(b"secret", [Scenario(3, 12), Scenario(12, 12)])
_, SERIES, _ = next(portfolio(1))
RNG = np.random.default_rng(0)
LOAD = 60 + 25 * np.sin(np.arange(720) / 24 * 2 * np.pi) + RNG.normal(0, 3, 720)


def cases(series, blinding=BLINDING):
    return [(inputs, truth) for _, inputs, truth in blinding.cases("name", series)]


def test_factors_are_log_uniform_and_aliases_unique():
    names = [f"b{number}" for number in range(20000)]
    exponents = np.log10([BLINDING.factor(name) for name in names])
    assert np.histogram(exponents, 4, (-1, 1))[0] == pytest.approx([5000] * 4, rel=0.05)
    assert len(set(BLINDING.aliases(names).values())) == len(names)
    assert BLINDING.aliases(["a"]) != replace(BLINDING, secret=b"other").aliases(["a"])


def test_a_reading_has_the_same_noise_in_every_package_and_hidden_ones_have_none():
    (short, truth), (long, _) = cases(SERIES)
    assert_array_equal(short.training.energy, long.training.energy[-len(short.training) :])
    assert not np.allclose(
        long.training.energy / truth.factor, SERIES.energy[:8760], rtol=1e-7, equal_nan=True
    )
    assert_array_equal(truth.energy, SERIES.energy[8760:])


def test_the_first_package_does_not_depend_on_what_later_ones_hold():
    energy = SERIES.energy.copy()
    energy[:6000] = np.round(energy[:6000] / 7) * 7
    assert_array_equal(
        cases(SERIES.with_energy(energy))[0][0].training.energy, cases(SERIES)[0][0].training.energy
    )


def test_a_long_gap_in_the_weather_is_filled_for_vendors_and_scored_for_nobody():
    temperature = SERIES.temperature.copy()
    temperature[10000:10060] = np.nan
    inputs, truth = cases(replace(SERIES, temperature=temperature))[0]
    filled = inputs.prediction.temperature[1240:1300]
    assert np.isnan(truth.energy[1240:1300]).all()
    assert_array_equal(filled, np.round(filled, 1))
    assert (np.diff(filled) > 0).any() and (np.diff(filled) < 0).any()


@pytest.mark.parametrize("step", [0.01, 0.1, 0.25, 1 / 3, 1 / 48, 1.0, 2.7778, 5.0])
def test_the_step_is_found_through_rounding_and_estimated_readings(step):
    readings = np.round(np.round(LOAD / step) * step, 4)
    readings[100:160] = np.linspace(50.123, 70.456, 60)
    assert meter_step(readings) == pytest.approx(step, rel=0.01)


def test_a_schedule_is_not_taken_for_a_step():
    switched = np.where(np.arange(720) % 24 < 12, 50.0, 120.0)
    assert meter_step(np.round(switched + RNG.normal(0, 1, 720), 1)) == pytest.approx(0.1, rel=0.01)


def test_dither_hides_the_step_and_keeps_zeros_and_signs():
    readings = np.round(LOAD)
    readings[:5] = [0, 0, 0.01, -0.01, np.nan]
    issued = dither(readings, RNG.standard_normal(720), meter_steps(readings))
    assert_array_equal(np.sign(issued), np.sign(readings))
    assert np.nanstd(issued - readings) == pytest.approx(0.5, rel=0.1)
    assert abs(np.nanmean(np.exp(2j * np.pi * issued[5:]))) < 0.1


def test_daily_sums_are_dithered_by_the_step_of_their_parts():
    series = SERIES.with_energy(np.round(np.round(SERIES.energy * RNG.uniform(23, 25, len(SERIES))) / 24, 4))
    inputs, truth = cases(series, replace(BLINDING, interval=1440))[1]
    noise = inputs.training.energy / truth.factor - series.resample(1440).energy[:365]
    assert np.nanstd(noise) == pytest.approx(1 / 48, rel=0.1)
