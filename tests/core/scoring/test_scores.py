from datetime import date, timedelta

import numpy as np
import pytest

from app.core.cases import Prediction, Truth, spread
from app.core.scoring.scores import daily_trace, score
from app.core.series import Grid

FIRST = date(2021, 1, 1)


def truth(energy, interval=60, factor=1.0):
    days = len(energy) * interval // 1440
    return Truth(
        Grid.between(FIRST, FIRST + timedelta(days), interval), np.array(energy, dtype=float), factor
    )


def test_unscored_days_count_on_neither_side():
    found = score(truth([100] * 8 + [np.nan] * 2, 1440), Prediction(np.full(10, 100.0)))
    assert (found["nmbe"], found["scored_share"]) == (0, 80)


def test_a_day_with_six_readings_leaves_the_daily_metrics_but_not_the_bias():
    hidden = truth([1] * 48 + [3] * 6 + [np.nan] * 18)
    found = score(hidden, Prediction(np.ones(72)))
    assert found["cvrmse_daily"] == 0
    assert found["apbe"] == pytest.approx(12 / 66 * 100)
    np.testing.assert_array_equal(daily_trace(hidden, Prediction(np.ones(72))).actual, [24, 24, np.nan])


def test_the_last_day_of_a_year_is_not_a_week():
    found = score(truth([1] * 364 + [50], 1440), Prediction(np.ones(365)))
    assert found["cvrmse_weekly"] == 0 < found["cvrmse_monthly"]


def test_months_without_consumption_are_left_out_and_counted():
    found = score(truth([0] * 31 + [1] * 59, 1440), Prediction(np.full(90, 1.1)))
    assert (found["mape_monthly"], found["mape_monthly_left_out"]) == (pytest.approx(10), 1)


def test_the_factor_changes_no_score():
    rng = np.random.default_rng(1)
    y, p = rng.uniform(5, 9, (2, 24 * 62))
    plain = score(truth(y), Prediction(p, None, p - 1, p + 1, 100))
    scaled = score(truth(y, factor=7), Prediction(p * 7, None, (p - 1) * 7, (p + 1) * 7, 700))
    assert scaled == pytest.approx(plain)
    assert {"rmse_hourly", "adjusted_coverage", "eur"} <= plain.keys()


def test_metrics_finer_than_the_prediction_are_not_applicable():
    hidden = truth(np.tile([1, 3], 12 * 59))
    totals = spread(np.array([31 * 48.0, 28 * 48.0]), hidden.grid, "monthly")
    found = score(hidden, Prediction(totals, "monthly", totals * 0.9, totals * 1.1))
    assert (found["cvrmse_monthly"], found["coverage"]) == (0, 100)
    assert not {"cvrmse_hourly", "cvrmse_daily", "cvrmse_weekly"} & found.keys()


def test_a_claim_shrinks_with_the_scored_share():
    hidden = truth([110] * 8 + [np.nan] * 2, 1440)
    found = score(hidden, Prediction(np.full(10, 100.0), halfwidth=200), {"cross-validation": 50})
    assert (found["eur"], found["halfwidth"]) == (pytest.approx(80 / 160), 20)
    assert found["eur_cross_validation"] == pytest.approx(2)
