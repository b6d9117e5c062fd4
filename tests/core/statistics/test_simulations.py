"""The stated error rates, measured on synthetic rounds whose truth is known. Run with -s to see them."""

import numpy as np
import pytest
from scipy import stats

from app.core.scoring.scores import ModelScores
from app.core.statistics.claims import assess
from app.core.statistics.cohort import Cohort
from app.core.statistics.comparison import Pairing, compare, median_gap
from app.core.statistics.portfolio import resolvable_savings
from app.core.statistics.precision import quantile, share

LAYOUTS = {
    "no sites": [1] * 105,
    "10 sites": [12] * 10,
    "15 uneven sites": [30, 20, 15, 10, 8, 6, 6, 5, 5, 4, 3, 3, 2, 2, 1],
    "40 sites": [4] * 40,
}
FEW_SITES = [49, 32, 24, 15]


def cohort_of(sizes):
    sites = np.repeat(np.arange(len(sizes)), sizes)
    labels = [f"site {site}" if max(sizes) > 1 else None for site in sites]
    return Cohort([f"b{i}" for i in range(len(sites))], labels), sites


def clustered(rng, sites, site_share=0.3):
    """Standard normal values, of whose variance the site makes a share."""
    return np.sqrt(site_share) * rng.normal(size=sites.max() + 1)[sites] + np.sqrt(
        1 - site_share
    ) * rng.normal(size=len(sites))


def false_alarms(sizes, own_site_share, trials=1000):
    """Five equally good models in three scenarios. Each fails on 3% of the buildings."""
    rng, (cohort, sites) = np.random.default_rng(1), cohort_of(sizes)
    alarms = 0
    for _ in range(trials):
        difficulty, family = clustered(rng, sites), []
        for _scenario in range(3):
            ours, *rivals = (
                np.where(
                    rng.random(len(sites)) < 0.03,
                    np.inf,
                    np.exp(difficulty + 0.5 * clustered(rng, sites, own_site_share)),
                )
                for _model in range(5)
            )
            family += [Pairing(cohort, ours, theirs) for theirs in rivals]
        alarms += any(found.standing != "no clear difference" for found in compare(family))
    return 100 * alarms / trials


def report(name, percent):
    print(f"\n{name}: {percent:.1f}%")
    return percent


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.exhaustive
def test_equal_models_are_rarely_called_different(layout):
    # 1,000 trials measure a true 5% to within 1.4 points.
    assert report(f"false alarms, {layout}", false_alarms(LAYOUTS[layout], own_site_share=0.3)) <= 6.4


def test_a_few_sites_that_are_hard_for_every_model_do_not_fool_the_comparison():
    assert report("false alarms, 4 sites", false_alarms(FEW_SITES, own_site_share=0)) <= 6.4


def test_a_few_sites_that_each_suit_another_model_limit_the_finding_to_those_sites():
    cohort, sites = cohort_of(FEW_SITES)
    [found] = compare([Pairing(cohort, np.where(sites < 2, 1.0, 2.2), np.full(len(sites), 2.0))])
    assert (found.standing, found.these_sites_only) == ("better", True)


@pytest.mark.parametrize("layout", ["no sites", "10 sites"])
def test_a_model_with_errors_a_third_smaller_is_found_better(layout):
    rng, (cohort, sites) = np.random.default_rng(2), cohort_of(LAYOUTS[layout])
    found = []
    for _ in range(100):
        difficulty = clustered(rng, sites)
        ours, *rivals = (np.exp(difficulty + 0.5 * rng.normal(size=len(sites))) for _model in range(5))
        found.append(compare([Pairing(cohort, ours * 2 / 3, theirs) for theirs in rivals])[0].standing)
    assert report(f"power, {layout}", found.count("better")) >= 85
    assert "worse" not in found


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "figure", ["share of 68%", "share of 90%", "median", "90th percentile", "gap of medians"]
)
def test_intervals_cover_as_stated(figure, layout):
    rng, (cohort, sites) = np.random.default_rng(3), cohort_of(LAYOUTS[layout])
    design = cohort.design
    trials, covered = 200 if figure == "gap of medians" else 1000, 0
    for _ in range(trials):
        values = clustered(rng, sites)
        if figure.startswith("share"):
            truth = float(figure[-3:-1])
            found = share(values <= stats.norm.ppf(truth / 100), design)
        elif figure == "gap of medians":
            ours, theirs = (np.exp(values + 0.5 * clustered(rng, sites)) for _model in range(2))
            truth, found = 0.2, median_gap(1.2 * ours, theirs, design)
        else:
            percent = 50 if figure == "median" else 90
            truth, found = stats.norm.ppf(percent / 100), quantile(values, design, percent)
        covered += (found.low is None or found.low <= truth) and (found.high is None or truth <= found.high)
    assert 93 <= report(f"coverage, {figure}, {layout}", 100 * covered / trials) < 100


@pytest.mark.parametrize("errors", [stats.norm(), stats.t(3)], ids=["normal", "heavy-tailed"])
@pytest.mark.parametrize(("factor", "finding"), [(1, "sound"), (1 / 3, "too narrow"), (3, "too wide")])
def test_claims_on_100_buildings_are_reported_for_what_they_are(errors, factor, finding):
    rng, (cohort, _) = np.random.default_rng(4), cohort_of([1] * 100)
    width, right = errors.ppf(0.975) * factor, 0
    for draws in errors.rvs((300, 100), random_state=rng):
        scores = {
            name: {"eur": error / width, "halfwidth": width}
            for name, error in zip(cohort.names, draws, strict=True)
        }
        right += assess(cohort, ModelScores(scores)).finding == finding
    assert report(f"claims, {errors.dist.name}, {finding}", right / 3) >= 96


@pytest.mark.parametrize("shared_bias", [0, -2])
def test_a_planted_saving_of_the_detectable_size_is_found_at_the_stated_rate(shared_bias):
    """Each trial takes its figures from 120 buildings, and plants the saving in portfolios of new ones."""
    rng = np.random.default_rng(12)

    def biases(*shape):
        return shared_bias + 5 * rng.standard_t(4, shape)

    def figures(sample, intervals):
        model = ModelScores({str(i): {"nmbe": bias} for i, bias in enumerate(sample.tolist())})
        cohort = Cohort(list(model.scores), [None] * len(sample))
        return resolvable_savings(cohort, model, 90, intervals).detectable

    true = [each.saving.value for each in figures(biases(100_000), False)]
    found, covered = [], []
    for _ in range(40):
        stated = figures(biases(120), True)
        measured = [each.saving.value - biases(500, each.size).mean(axis=1) for each in stated]
        found.append([(seen > each.bound).mean() for seen, each in zip(measured, stated, strict=True)])
        covered.append(
            [e.saving.low <= value <= e.saving.high for e, value in zip(stated, true, strict=True)]
        )
    rates, coverage = 100 * np.mean(found, axis=0), 100 * np.mean(covered)
    print(f"Found, by size: {rates.round(1)}. The interval covers in {coverage:.1f}%.")
    assert rates == pytest.approx(90, abs=5)
    assert coverage > 88
