from datetime import date, datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from app.core.series import Grid, Series, add_months, interpolate_short_gaps

NAN = np.nan


def test_a_coarser_interval_is_missing_unless_all_its_parts_are_present():
    energy = np.array([9, 1, 2, 3, 4, 1, NAN, 1, 1, 7.0])
    hourly = Series(datetime(2020, 1, 1, 0, 45), 15, energy, np.arange(10.0)).resample(60)
    assert hourly.start == datetime(2020, 1, 1, 1)
    assert_array_equal(hourly.energy, [10, NAN])
    assert_array_equal(hourly.temperature, [2.5, 6.5])


def test_no_series_is_made_finer():
    with pytest.raises(ValueError, match="do not add up"):
        Series(datetime(2020, 1, 1), 60, np.ones(4), np.ones(4)).resample(15)


def test_days_outside_the_series_are_missing():
    series = Series(datetime(2020, 1, 2), 1440, np.array([1.0, 2.0]), np.zeros(2))
    assert_array_equal(series.window(date(2020, 1, 1), date(2020, 1, 5)).energy, [NAN, 1, 2, NAN])
    assert_array_equal(series.window(date(2021, 1, 1), date(2021, 1, 2)).energy, [NAN])


def test_six_hours_are_bridged_and_seven_are_not():
    values = np.array([NAN, 0, *[NAN] * 6, 7, *[NAN] * 7, 9, NAN])
    assert_array_equal(interpolate_short_gaps(values, 60), [NAN, *range(8), *[NAN] * 7, 9, NAN])


def test_months_count_from_the_first_day_and_leave_no_stub():
    end = date(2021, 3, 31)
    assert add_months(end, -1) == date(2021, 2, 28)
    assert_array_equal(Grid.between(add_months(end, -1), end, 1440).month_edges(), [0, 31])
    assert_array_equal(
        Grid.between(date(2021, 1, 15), date(2021, 4, 15), 1440).month_edges(), [0, 31, 59, 90]
    )
