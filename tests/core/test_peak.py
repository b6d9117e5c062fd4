from datetime import datetime

import numpy as np
import pytest

from app.core.cases import Prediction, Truth
from app.core.peak import Peak
from app.core.scoring.scores import score
from app.core.series import Series

MONDAY = datetime(2024, 7, 1)
WARMTH = [20, 25, 21, 30, 22, 40, 41, 10, 26, 23, 24, 19, 0, 1]
"""Of two weeks. The hottest and the coldest days are at the weekends."""


def weather(interval=60):
    temperature = np.repeat(np.array(WARMTH, dtype=float), 1440 // interval)
    return Series(MONDAY, interval, np.full(len(temperature), np.nan), temperature)


@pytest.mark.parametrize(("season", "days"), [("hot", [3, 8]), ("cold", [7, 11])])
def test_the_peak_is_the_window_on_the_most_extreme_weekdays(season, days):
    found = np.flatnonzero(Peak(days=2, season=season).intervals(weather()))
    assert found.tolist() == [24 * day + hour for day in days for hour in range(16, 21)]


def test_daily_data_has_no_peak_hours():
    assert Peak().intervals(weather(1440)) is None


@pytest.mark.parametrize("interval", [15, 60])
def test_peak_metrics_are_hourly_and_count_only_scored_peak_hours(interval):
    future, per_hour = weather(interval), 60 // interval
    actual, predicted = np.full(14 * 24, 10.0), np.full(14 * 24, 500.0)
    predicted[3 * 24 + 16 : 3 * 24 + 21] = [8, 8, 8, 14, 99]
    actual[3 * 24 + 20] = np.nan
    truth = Truth(future.grid, np.repeat(actual, per_hour), 1.0, Peak(days=1).intervals(future))
    found = score(
        truth, Prediction(np.repeat(predicted, per_hour) + np.resize([1, -1], len(future)) * (per_hour > 1))
    )
    assert (found["nmbe_peak"], found["cvrmse_peak"]) == pytest.approx((5, 10 * 7**0.5))
    assert "nmbe_peak" not in score(truth, Prediction(np.repeat(predicted, per_hour), "daily"))
