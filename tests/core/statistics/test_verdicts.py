"""Criteria, uncertainty claims and resolvable savings, on worked values."""

import numpy as np
import pytest
from scipy import stats

from app.core.rules.criteria import Criterion
from app.core.scoring.scores import ModelScores
from app.core.statistics.claims import assess, methods
from app.core.statistics.cohort import Cohort
from app.core.statistics.portfolio import resolvable_savings
from app.core.statistics.verdicts import judge
from tests.scorecards.synthetic import scores, table

NORMAL = stats.norm.ppf((np.arange(100) + 0.5) / 100) * 5


def cohort(count=100):
    return Cohort(list(table([0] * count).scores), [None] * count)


def judged(model, benchmark=None, **rule):
    criterion = Criterion(**rule, benchmark="towt" if rule.get("kind") == "relative" else None)
    return judge(criterion, cohort(), model, {"towt": benchmark} if benchmark else {})


@pytest.mark.parametrize(
    ("within", "met", "clear"), [(100, True, True), (90, True, False), (89, False, False), (68, False, True)]
)
def test_the_share_decides_and_its_interval_says_how_firmly(within, met, clear):
    found = judged(table([7.5] * within + [7.51] * (100 - within)))
    assert (found.met, found.clear, found.count) == (met, clear, within)


def test_failed_absent_and_undefined_buildings_are_all_misses():
    model = table([1] * 100, failed=range(5))
    names = list(model.scores)
    for name in names[:3]:
        del model.scores[name]
    for name in names[3:6]:
        del model.scores[name]["mape_monthly"]
    assert judged(model, metric="mape_monthly").count == 89


def test_a_signed_metric_is_limited_in_size_and_a_correlation_from_below():
    model = table([-10] * 30 + [2] * 60 + [10] * 10)
    assert (
        judged(model, metric="nmbe", limit=5).count == judged(model, metric="r_daily", limit=0.9).count == 60
    )


def test_a_criterion_finer_than_the_model_is_not_met():
    found = judged(table([0] * 100, hourly=False), metric="cvrmse_hourly", limit=99)
    assert (found.applicable, found.met) == (False, False)


def test_a_flat_prediction_misses_a_correlation_limit_and_is_not_excused():
    model = table([0] * 100)
    for row in model.scores.values():
        del row["r_daily"]
    found = judged(model, metric="r_daily", limit=0.5)
    assert (found.applicable, found.count) == (True, 0)


@pytest.mark.parametrize(("margin", "met"), [(0.9, False), (1, True)])
def test_a_relative_criterion_allows_its_margin(margin, met):
    found = judged(table([5] * 100), table([4] * 100), kind="relative", margin=margin)
    assert (found.met, found.reached.value) == (met, 1)


def test_leaving_out_hard_buildings_does_not_improve_a_median():
    biases = np.linspace(0, 20, 100)
    found = judged(table(biases + 1, failed=range(60, 100)), table(biases), kind="relative")
    assert (found.met, found.reached.value) == (False, 1)


@pytest.mark.parametrize("benchmark", [None, ModelScores()])
def test_a_benchmark_that_never_ran_lets_nobody_pass(benchmark):
    assert not judged(table([1] * 100), benchmark, kind="relative").met


@pytest.mark.parametrize(
    ("halfwidth", "finding"),
    [(9.8, "sound"), (9.8 / 3, "too narrow"), (9.8 * 3, "too wide"), (None, "absent")],
)
def test_only_sound_intervals_meet_an_uncertainty_criterion(halfwidth, finding):
    found = judged(table(NORMAL, halfwidth=halfwidth), kind="uncertainty")
    assert (found.finding, found.met) == (finding, finding == "sound")


def test_buildings_without_a_claim_count_against_it():
    model = table(NORMAL, halfwidth=9.8)
    model.scores |= dict(list(table(NORMAL).scores.items())[::4])
    claim = assess(cohort(), model)
    assert (claim.finding, claim.stated) == ("incomplete", 75)
    assert claim.uicf.value < 75
    assert claim.interval_score > assess(cohort(), table(NORMAL, halfwidth=9.8)).interval_score


def test_huge_intervals_with_a_few_planned_misses_are_not_sound():
    model = table(NORMAL, halfwidth=1000)
    model.scores |= dict(list(table(NORMAL, halfwidth=1e-6).scores.items())[:9])
    assert assess(cohort(), model).finding == "too wide"


def test_the_correct_width_has_the_best_interval_score():
    by_width = {
        width: assess(cohort(), table(NORMAL, halfwidth=width)).interval_score
        for width in (1, 3.3, 9.8, 30, 1e6)
    }
    assert min(by_width, key=by_width.get) == 9.8


def test_ten_buildings_cannot_show_that_intervals_are_sound():
    assert assess(cohort(10), table(NORMAL[5::10], halfwidth=9.8)).finding == "inconclusive"


def test_reference_methods_are_found_by_their_metrics():
    model = ModelScores({name: {"eur_cross_validation": 0.1, "eur_ashrae": 4.0} for name in cohort().names})
    assert methods(cohort(), model) == ["_ashrae", "_cross_validation"]
    assert assess(cohort(), model, "_ashrae").held == 0


def test_independent_errors_cancel_with_the_root_of_the_portfolio_size():
    savings = resolvable_savings(cohort(), table(NORMAL), 90)
    assert savings.single.value == pytest.approx(1.645 * 5, rel=0.03)
    assert {p.size: p.bound for p in savings.portfolios} == pytest.approx(
        {size: 1.645 * 5 / size**0.5 for size in (5, 10, 25, 50)}, rel=0.04
    )


def test_a_shared_bias_does_not_cancel():
    assert {p.bound for p in resolvable_savings(cohort(), table([4] * 100), 90).portfolios} == {4}


def test_a_portfolio_is_weighted_by_energy():
    model = table([10, 0] * 50)
    for row in model.scores.values():
        row["total_kwh"] = 9.0 if row["nmbe"] else 1.0
    assert resolvable_savings(cohort(), model, 90).portfolios[-1].median == pytest.approx(9, abs=0.05)


def test_too_many_failures_leave_no_saving_that_one_building_can_resolve():
    model = table(NORMAL, failed=range(15))
    assert resolvable_savings(cohort(), model, 90).single.value is None
    assert resolvable_savings(cohort(), model, 80).single.value is not None


def paired(model, reference, **rule):
    return judge(Criterion(**rule), cohort(), model, {"towt": reference})


@pytest.mark.parametrize(("times", "met"), [(1.08, True), (1.09, False)])
def test_a_ratio_is_taken_building_by_building(times, met):
    found = paired(table(NORMAL * times), table(NORMAL), kind="ratio", metric="apbe")
    assert (found.met, found.clear, found.reached.value) == (met, True, times)


def test_a_failure_is_an_infinite_ratio_and_a_building_that_the_reference_lacks_drops_out():
    own, reference = np.arange(1, 101), table([10] * 100)
    assert paired(table(own, failed=range(10)), reference, kind="ratio", metric="apbe").reached.value == 6.05
    assert (
        paired(table(own), table([10] * 100, failed=range(10)), kind="ratio", metric="apbe").reached.value
        == 5.55
    )
    assert not paired(table(own / 100, failed=range(51)), reference, kind="ratio", metric="apbe").met


@pytest.mark.parametrize(
    ("reference", "raised", "added", "met"),
    [(0, 1.5, 1.5, True), (4, 2, -2, False), (-4, -3, -3, True), (0, -2, 2, False), (-1, -4, 2, False)],
    ids=["at the limit", "high, though truer", "low and truer", "too low", "past zero"],
)
def test_a_lean_limits_a_high_baseline_and_any_larger_bias(reference, raised, added, met):
    found = paired(table(NORMAL + reference - raised), table(NORMAL + reference), kind="lean")
    assert (found.reached.value, found.added_bias.value, found.met) == (raised, added, met)


@pytest.mark.parametrize("failed", [range(10), range(90, 100)])
def test_failures_cannot_pull_a_median_bias_towards_zero(failed):
    assert paired(table(NORMAL + 2, failed=failed), table(NORMAL), kind="lean").added_bias.value >= 2


@pytest.mark.parametrize(("failed", "met"), [(5, True), (6, False)])
def test_failures_are_limited(failed, met):
    found = paired(table(NORMAL, failed=range(failed)), None, kind="failures")
    assert (found.met, found.count) == (met, failed)


def with_widths(biases, widths):
    rows = (scores(bias, width) for bias, width in zip(biases, widths, strict=True))
    return ModelScores(dict(zip(cohort(len(biases)).names, rows, strict=True)))


def test_intervals_made_to_look_sound_are_held_against_the_references():
    biases = np.random.default_rng(1).permutation(NORMAL)
    gamed = with_widths(biases, [1e6] * 8 + [50] * 24 + [1e-3] * 3 + [9.8] * 65)
    reference = table(biases, halfwidth=9.8)
    assert assess(cohort(), gamed).finding == "sound"
    assert assess(cohort(), gamed, reference=reference).finding == "too wide"
    honest = assess(cohort(), table(biases, halfwidth=11), reference=reference)
    assert (honest.finding, round(honest.score_ratio, 1)) == ("sound", 1.0)


def test_intervals_that_miss_by_far_where_they_miss_are_not_sound():
    biases = [*NORMAL[3:], 60, 70, 80]
    reference = with_widths(biases, [9.8] * 97 + [85] * 3)
    assert assess(cohort(), table(biases, halfwidth=9.8), reference=reference).finding == "too narrow"


@pytest.mark.parametrize(("halfwidth", "met"), [(1, False), (30, True), (30.1, False), (1e14, False)])
def test_one_buildings_interval_must_hold_and_be_at_most_three_times_the_references(halfwidth, met):
    criterion, reference = Criterion(kind="uncertainty"), table([12], halfwidth=10)
    assert judge(criterion, cohort(1), table([2], halfwidth=halfwidth), {}, reference).met == met


def detectable(model, **options):
    return {found.size: found for found in resolvable_savings(cohort(), model, 90, **options).detectable}


def test_the_detectable_saving_is_the_bound_plus_what_a_low_baseline_hides():
    found = detectable(table(NORMAL), intervals=True)
    expected = {size: (1.645 + 1.282) * 5 / size**0.5 for size in (1, 5, 10, 25, 50)}
    assert {size: each.saving.value for size, each in found.items()} == pytest.approx(expected, rel=0.04)
    assert all(each.saving.low < each.saving.value < each.saving.high for each in found.values())
    assert detectable(table([4] * 100))[10].saving.value == 8


def test_a_large_building_does_not_outweigh_the_rest_of_a_portfolio_of_like_size():
    model = table([40, *NORMAL[1:]])
    before = detectable(model)
    next(iter(model.scores.values()))["total_kwh"] *= 1000
    assert detectable(model) == before


@pytest.mark.parametrize("count", [1, 2, 10])
def test_declaring_hard_buildings_failed_never_improves_a_detectable_saving(count):
    biases = [*np.linspace(-60, 60, 10), *NORMAL[5:95]]
    honest, evasive = detectable(table(biases)), detectable(table(biases, failed=range(count)))
    for size, found in evasive.items():
        assert (found.saving.value or np.inf) >= honest[size].saving.value
        assert (found.bound or np.inf) >= honest[size].bound
