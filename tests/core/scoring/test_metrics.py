import math

import numpy as np
import pytest

from app.core.scoring import metrics

Y, P = np.array([10.0, 20.0, 30.0, 40.0]), np.array([12.0, 18.0, 33.0, 33.0])


@pytest.mark.parametrize(
    ("metric", "worked"),
    [
        (metrics.nmbe, 4.0),
        (metrics.apbe, 4.0),
        (metrics.mape, (20 + 10 + 10 + 17.5) / 4),
        (metrics.rmse, math.sqrt(66 / 4)),
        (metrics.cvrmse, math.sqrt(66 / 4) * 4),
        (metrics.nmae, 14.0),
        (metrics.correlation, 390 / math.sqrt(500 * 342)),
    ],
)
def test_worked_values(metric, worked):
    assert metric(Y, P) == pytest.approx(worked)


def test_over_prediction_is_negative_bias():
    assert metrics.nmbe(Y, Y * 1.1) == pytest.approx(-10)


def test_residual_quantiles_are_numpys():
    y, p = np.random.default_rng(0).uniform(1, 9, (2, 37))
    assert metrics.residual_quantiles(y, p) == pytest.approx(
        np.percentile((p - y) / y * 100, metrics.RESIDUAL_LEVELS)
    )
    assert metrics.residual_quantiles(Y[:1], P[:1]) == pytest.approx([20] * 5)


def test_ratios_of_nothing_are_undefined_not_infinite():
    net = np.array([5.0, -5.0, 5.0, -5.0])
    assert all(math.isnan(metric(net, P)) for metric in (metrics.apbe, metrics.cvrmse, metrics.nmae))
    assert math.isnan(metrics.correlation(Y, np.full(4, 0.1)))
    assert metrics.mape(net, np.full(4, 6.0)) == pytest.approx(20)


def test_band_metrics_on_worked_values():
    lower, upper = np.array([8.0, 20, 33, 0.5]), np.array([12.0, 25, 35, 50])
    assert metrics.coverage(Y, lower, upper) == 50  # 20 lies on the edge, which is outside.
    assert metrics.interval_score(Y, lower, upper) == pytest.approx(4 + 5 + 2 + 49.5 + 40 * 3)
    log = math.log
    terms = [log(12) / log(8), log(25) / log(20), (1 + log(3) / log(30)) * log(35) / log(33)]
    assert metrics.adjusted_coverage(Y, lower, upper) == pytest.approx((sum(terms) / 3, 25))
    assert metrics.eur(Y, P, 8) == 0.5
