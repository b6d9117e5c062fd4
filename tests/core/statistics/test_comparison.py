import numpy as np
import pytest
from scipy import stats

from app.core.statistics.cohort import Cohort
from app.core.statistics.comparison import Pairing, compare, median_gap

COHORT = Cohort([str(i) for i in range(100)], [None] * 100)
ERRORS = np.random.default_rng(0).exponential(5, 100)


def standing(ours, theirs=ERRORS):
    return compare([Pairing(COHORT, ours, theirs)])[0].standing


def test_smaller_errors_are_better_and_larger_ones_worse():
    assert (standing(ERRORS * 0.7), standing(ERRORS * 1.4)) == ("better", "worse")


def test_a_copy_that_differs_by_rounding_is_tied_everywhere():
    [found] = compare([Pairing(COHORT, ERRORS - 1e-6, ERRORS)])
    assert (found.standing, found.ties, found.p_value, found.wins.value) == ("no clear difference", 100, 1, 0)


def test_small_wins_do_not_make_up_for_failing_a_fifth_of_the_buildings():
    assert standing(np.where(np.arange(100) < 20, np.inf, ERRORS * 0.98)) == "worse"


def test_one_test_agrees_with_the_exact_permutation_test():
    rng = np.random.default_rng(5)
    pairing = Pairing(
        Cohort(list("abcdefghijkl"), [None] * 12), rng.exponential(3, 12), rng.exponential(6, 12)
    )
    exact = stats.permutation_test([pairing.gains()], np.sum, permutation_type="samples", n_resamples=np.inf)
    assert compare([pairing])[0].p_value == pytest.approx(exact.pvalue, abs=0.02)


def test_further_comparisons_raise_the_p_value_but_repeats_of_one_do_not():
    rng = np.random.default_rng(1)
    first, *others = (Pairing(COHORT, rng.exponential(scale, 100), ERRORS) for scale in (3.6, 5, 5, 5, 5, 5))
    alone = compare([first])[0].p_value
    assert compare([first] * 6)[0].p_value == alone < compare([first, *others])[0].p_value


def test_a_constant_gap_between_medians_is_known_exactly():
    gap = median_gap(ERRORS + 2, ERRORS, COHORT.design)
    assert (gap.low, gap.value, gap.high) == (2, 2, 2)
