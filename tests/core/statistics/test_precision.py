import numpy as np
import pytest
from scipy import stats

from app.core.statistics.precision import Design, Estimate, interpolate, quantile, share


def independent(count):
    return Design.of([None] * count)


@pytest.mark.parametrize("hits", [0, 1, 82, 120])
def test_a_share_of_independent_buildings_has_the_exact_binomial_interval(hits):
    found = share(np.arange(120) < hits, independent(120))
    exact = stats.binomtest(hits, 120).proportion_ci()
    assert (found.value, found.low, found.high) == pytest.approx(
        (hits / 1.2, 100 * exact.low, 100 * exact.high), abs=1e-3
    )


def test_the_median_of_100_values_lies_between_the_40th_and_the_61st():
    assert quantile(np.arange(1.0, 101), independent(100)) == Estimate(value=50.5, low=40, high=61)


def test_five_values_cannot_bound_a_median():
    assert quantile(np.arange(5.0), independent(5)) == Estimate(value=2)


def test_quantiles_interpolate_as_numpy_does():
    values = np.sort(np.random.default_rng(0).normal(size=37))
    assert [interpolate(values, p) for p in (0, 10, 25, 90, 100)] == pytest.approx(
        np.percentile(values, [0, 10, 25, 90, 100])
    )


def test_a_quantile_that_reaches_the_failures_has_no_value():
    values = np.array([1, 2, 3, np.inf, np.inf])
    assert [quantile(values, independent(5), percent).value for percent in (50, 60, 90)] == [3, None, None]


@pytest.mark.parametrize(
    ("sizes", "unit"), [([12] * 10, "site"), ([12] * 9, "building"), ([100] + [2] * 12, "building")]
)
def test_sites_are_resampled_only_if_they_are_many_and_even_enough(sizes, unit):
    design = Design.of([f"s{site}" for site, size in enumerate(sizes) for _ in range(size)])
    assert (design.resampling.unit, design.resampling.sites) == (unit, len(sizes))


def test_buildings_that_follow_their_site_count_for_no_more_than_the_sites():
    by_site = share(np.arange(200) < 100, Design.of([f"s{i // 20}" for i in range(200)]))
    assert by_site.low < share(np.arange(10) < 5, independent(10)).low
