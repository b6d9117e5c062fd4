"""The Bayesian model's own parts and variants, on synthetic buildings."""

import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest
from scipy import stats

from app.core.cases import Inputs, Truth
from app.core.models.bayesian import bands, predict
from app.core.models.bayesian.description import Description, describe
from app.core.models.bayesian.design import DAY_PARTS, TERMS, fourier_terms
from app.core.models.bayesian.labels import name_clusters
from app.core.models.bayesian.posterior import Training
from app.core.models.bayesian.shapes import MAX_CLUSTERS
from app.core.models.bayesian.sums import summarise
from app.core.models.options import ModelOptions
from app.core.scoring.scores import score
from app.errors import InvalidInput
from benchmarks.bayesian import planted, planted_slopes
from tests import needs

OPTIONS = ModelOptions(country="none")


@pytest.fixture
def numpyro():
    needs.module("numpyro")


def forecast(series, **options):
    """Train on 2018, and predict and score the eight weeks after."""
    future = series.window(date(2019, 1, 1), date(2019, 2, 26))
    training = series.window(date(2018, 1, 1), date(2019, 1, 1))
    inputs = Inputs(training, future.with_energy(np.full(len(future), np.nan)))
    prediction = predict(inputs, ModelOptions(country="none", **options))
    return score(Truth(future.grid, future.energy, 1.0), prediction)


@pytest.mark.usefixtures("numpyro")
@pytest.mark.exhaustive
class TestVariants:
    @pytest.mark.parametrize(
        "options",
        [
            {},
            {"bayesian_inference": "nuts"},
            {"bayesian_priors": "uninformative", "bayesian_pooling": "none"},
        ],
        ids=["default", "nuts", "uninformative-unpooled"],
    )
    def test_reaches_the_noise_with_honest_bands(self, options):
        scores = forecast(planted(days=421), **options)
        assert scores["cvrmse_hourly"] < 6
        assert 93 < scores["coverage"] < 97.5
        assert abs(scores["eur"]) < 2

    def test_complete_pooling_cannot_tell_weekends_from_weekdays(self):
        assert forecast(planted(days=421), bayesian_pooling="complete")["cvrmse_hourly"] > 12

    def test_wind_is_used_only_when_asked_for(self):
        series = planted(days=421)
        wind = np.random.default_rng(1).gamma(2, 2, len(series))
        energy = series.energy * np.exp(0.04 * wind)
        wind[100:200] = np.nan
        windy = replace(series, energy=energy, extras={"wind_speed": wind})
        assert forecast(windy, bayesian_wind=True)["cvrmse_hourly"] < 6.5
        assert forecast(windy)["cvrmse_hourly"] > 11

    def test_another_building_and_interval_compile_nothing(self, caplog):
        import jax

        forecast(planted(days=421))
        with jax.log_compiles():
            describe(planted(days=60, interval=15, seed=3), OPTIONS)
            assert not caplog.records
            jax.jit(lambda x: x + 1)(1)
            assert caplog.records

    def test_a_slope_from_a_few_warm_hours_does_not_explode_in_summer(self):
        series = planted(days=243)
        summer = series.window(date(2018, 7, 1), date(2018, 9, 1))
        prediction = predict(Inputs(series.window(date(2018, 1, 1), date(2018, 3, 1)), summer), OPTIONS)
        assert prediction.upper.max() < 2 * series.energy.max()

    def test_the_sums_give_the_same_errors_as_the_rows(self):
        import jax

        from app.core.models.bayesian.model import squared_errors

        random = np.random.default_rng(0)
        series = planted(days=200)
        series = replace(series, extras={"wind_speed": random.random(len(series))})
        rows = Training.of(series, ModelOptions(bayesian_wind=True)).rows
        sums = summarise(rows, 1.0)
        rounded = sums.nodes[np.abs(rows.temperature[:, None] - sums.nodes).argmin(axis=1)]
        terms, wind = random.normal(size=(MAX_CLUSTERS, TERMS)), random.random(DAY_PARTS)
        slopes, follows = random.random((2, DAY_PARTS)), random.random((MAX_CLUSTERS, 2))
        for heating, cooling in [(8.3, 17.1), (17.1, 8.3), (-50.0, 50.0), (50.0, -50.0)]:
            degrees = np.maximum([heating - rounded, rounded - cooling], 0)
            mean = (fourier_terms(60)[rows.slot] * terms[rows.cluster]).sum(axis=1) + wind[
                rows.part
            ] * rows.wind
            mean += (degrees * slopes[:, rows.part] * follows[rows.cluster].T).sum(axis=0)
            with jax.enable_x64(True):
                points = np.array([heating, cooling])
                found = jax.jit(squared_errors)(sums, terms, wind, slopes, points, follows[:, None])
            expected = np.bincount(rows.cluster, (rows.log_load - mean) ** 2, MAX_CLUSTERS)
            np.testing.assert_allclose(np.asarray(found)[:, 0], expected, rtol=1e-9)


@pytest.mark.parametrize("column", [{}, {"wind_speed": np.full(421 * 24, np.nan)}], ids=["absent", "blank"])
def test_wind_without_its_variable_is_refused(column):
    with pytest.raises(InvalidInput, match="needs the variable wind_speed"):
        forecast(replace(planted(days=421), extras=column), bayesian_wind=True)


class TestBands:
    def test_a_lognormal_band_has_equal_density_at_both_ends(self):
        [lower], [upper] = bands.of_lognormal_mixtures(
            np.ones((1, 1)), np.zeros((1, 1)), np.full((1, 1), 0.3)
        )
        law = stats.lognorm(0.3)
        assert law.cdf(upper) - law.cdf(lower) == pytest.approx(0.95)
        assert law.pdf(lower) == pytest.approx(law.pdf(upper), rel=0.05)
        assert upper - lower < np.diff(law.interval(0.95))[0]

    @pytest.mark.parametrize(("rare", "included"), [(0.02, False), (0.3, True)])
    def test_a_mixture_band_holds_95_percent_and_leaves_out_a_rare_cluster(self, rare, included):
        chances, centres = np.array([1 - rare, rare]), np.array([0.0, 1.0])
        bounds = bands.of_lognormal_mixtures(chances[None], centres[None], np.full((1, 2), 0.1))
        held = np.diff(stats.norm.cdf(np.log(bounds), centres, 0.1) @ chances)
        assert held == pytest.approx(0.95, abs=0.003)
        assert (bounds[1, 0] > np.e) == included

    def test_the_interval_of_skewed_draws_starts_at_the_peak(self):
        low, high = bands.of_draws(stats.expon.ppf(np.linspace(0, 0.9999, 2000)))
        assert (low, high) == pytest.approx((0, -np.log(0.05)), abs=0.02)


@pytest.mark.usefixtures("numpyro")
class TestDescription:
    @pytest.mark.parametrize(
        ("heating", "cooling", "interval", "within"),
        [(10, 19, 60, 0.5), (14, None, 15, 0.5), (None, 16, 30, 0.5), (None, None, 60, 0), (8, 18, 1440, 2)],
    )
    def test_recovers_planted_change_points_and_invents_none(self, heating, cooling, interval, within):
        series = planted(heating, cooling, interval=interval)
        found = describe(series, OPTIONS)
        slopes = planted_slopes(series, heating, cooling)
        for truth, slope, point in zip(
            (heating, cooling), slopes, (found.heating, found.cooling), strict=True
        ):
            if truth is None:
                assert point is None
            else:
                assert point.temperature_c == pytest.approx(truth, abs=within)
                assert point.low_c < point.temperature_c < point.high_c < point.low_c + 4 * within
                assert point.slope.kw_per_c == pytest.approx(slope, rel=within / 10)
                assert bool(point.slopes_by_hours) == (interval < 1440)

    def test_recovers_the_change_points_of_a_load_that_rises_in_straight_lines(self):
        found = describe(planted(14, 20, additive=True), OPTIONS)
        assert (found.heating.temperature_c, found.cooling.temperature_c) == pytest.approx((14, 20), abs=0.5)
        for truth, slope in ((5, found.heating.slope), (10, found.cooling.slope)):
            assert slope.low_kw_per_c < slope.kw_per_c < slope.high_kw_per_c < 1.1 * slope.low_kw_per_c
            assert slope.kw_per_c == pytest.approx(truth, rel=0.05)

    def test_a_chiller_that_runs_harder_by_day_has_a_slope_for_each_part_of_the_day(self):
        series = planted(None, None)
        hour = np.arange(len(series)) % 24
        cooling = np.where((hour >= 8) & (hour < 16), 6, 2) * (series.temperature - 16).clip(0)
        found = describe(series.with_energy(series.energy + cooling), OPTIONS).cooling.slopes_by_hours
        assert [(part.from_hour, part.until_hour) for part in found] == [(h, h + 4) for h in range(0, 24, 4)]
        assert [part.kw_per_c for part in found] == pytest.approx([2, 2, 6, 6, 2, 2], abs=0.5)

    def test_tells_apart_change_points_that_lie_close(self):
        found = describe(planted(12.76, 16.97, seed=17), OPTIONS)
        assert (found.heating.temperature_c, found.cooling.temperature_c) == pytest.approx(
            (12.76, 16.97), abs=0.5
        )

    def test_overlapping_heating_and_cooling_meet_where_the_load_is_least(self):
        found = describe(planted(20, 12), OPTIONS)
        assert (found.heating.temperature_c, found.cooling.temperature_c) == pytest.approx((12, 12), abs=1)
        assert found.cooling.slope.kw_per_c < 0.9 * planted_slopes(planted(20, 12), 20, 12)[1]

    def test_errors_that_last_for_days_widen_the_interval(self):
        series = planted(noise=0.001)
        errors = np.exp(np.random.default_rng(0).normal(0, 0.05, len(series)))
        brief, lasting = (
            describe(series.with_energy(series.energy * factor), OPTIONS).heating
            for factor in (errors, np.repeat(errors[:365], 24))
        )
        assert lasting.high_c - lasting.low_c > 3 * (brief.high_c - brief.low_c)

    def test_shapes_are_mean_days_in_true_units(self):
        series = planted(None, None, days=364)
        found = describe(series, OPTIONS)
        assert [(s.label, round(s.share)) for s in found.shapes] == [("Weekdays", 71), ("Weekends", 29)]
        np.testing.assert_allclose(
            found.shapes[1].profile, series.energy.reshape(52, 7, 24)[:, 5:].mean(axis=(0, 1))
        )

    def test_part_days_and_an_hour_that_is_never_read_leave_no_hole(self):
        series = planted(days=60)
        energy = np.where(np.arange(len(series)) % 24 == 3, np.nan, series.energy)
        ragged = replace(
            series, start=datetime(2018, 1, 1, 7), energy=energy[7:-5], temperature=series.temperature[7:-5]
        )
        found = describe(ragged, OPTIONS)
        assert Description.model_validate_json(found.model_dump_json()) == found
        assert sum(shape.share for shape in found.shapes) == pytest.approx(100)
        assert np.argmax(found.shapes[0].profile) in (11, 12)


def test_a_steady_load_has_one_shape_and_no_change_point():
    series = planted(days=28)
    found = describe(series.with_energy(np.full(len(series), 50.0)), OPTIONS)
    shape = {"label": "All days", "share": 100, "profile": [50] * 24}
    assert found.model_dump() == {"shapes": [shape], "heating": None, "cooling": None}


def test_a_building_without_weather_is_not_described():
    series = planted(days=28)
    with pytest.raises(InvalidInput, match="at least 14 days, and this building has both on 0"):
        describe(replace(series, temperature=np.full(len(series), np.nan)), OPTIONS)


def test_clusters_of_like_days_get_different_labels():
    group = np.arange(50) % 5
    types, temperature = np.where(group == 4, 6, np.arange(50) // 10), np.where(group == 3, 30.0, 10.0)
    profiles = [np.array([total]) for total in (1200.0, 7.5, 7.5, 1.0, 1.0)]
    assert name_clusters([group == k for k in range(5)], profiles, types, temperature) == [
        "Weekdays, 1,200 kWh a day",
        "Weekdays, 7.5 kWh a day (1)",
        "Weekdays, 7.5 kWh a day (2)",
        "Weekdays in warm weather",
        "Sundays",
    ]


def test_the_description_imports_without_jax():
    code = "import sys, app.core.models.bayesian.description; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=needs.ROOT, check=False).returncode == 0
