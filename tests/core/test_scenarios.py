from datetime import date, datetime

import numpy as np
import pytest

from app.core.scenarios import Periods, Scenario, release_order, why_ineligible
from app.core.series import Series


def order(*names, anchor="end", staged=True):
    return [str(s) for s in release_order(map(Scenario.parse, names), anchor, staged)]


def test_periods_rest_on_whole_days():
    span = datetime(2016, 1, 1, 5), datetime(2018, 1, 1, 23)
    assert Scenario(3, 12).periods(*span) == Periods(date(2016, 10, 1), date(2017, 1, 1), date(2018, 1, 1))
    assert Scenario(6, 10).periods(*span, "start") == Periods(
        date(2016, 1, 2), date(2016, 7, 2), date(2017, 5, 2)
    )


@pytest.mark.parametrize("text", ["12", "0:12", "12:0", "a:b", "12:12:1", "999:1", "１２:１２"])
def test_a_malformed_scenario_is_refused_with_an_example(text):
    with pytest.raises(ValueError, match="as in 12:12"):
        Scenario.parse(text)


def test_the_shortest_training_comes_first():
    assert order("12:12", "3:12", "9:12", "3-12") == ["3:12", "9:12", "12:12"]
    assert order("12:4", "6:10", "9:7", anchor="start") == ["6:10", "9:7", "12:4"]


@pytest.mark.parametrize("names", [("12:12", "12:6"), ("3:3", "12:12"), ("6:6", "6:12")])
def test_scenarios_that_give_each_other_away_are_refused(names):
    with pytest.raises(ValueError, match="No order keeps"):
        order(*names)


def test_release_at_once_is_refused_only_where_it_hands_out_hidden_readings():
    assert order("3:12", "12:12", staged=False) == ["3:12", "12:12"]
    with pytest.raises(ValueError, match="holds hidden readings of 6:10"):
        order("6:10", "12:4", anchor="start", staged=False)


PERIODS = Periods(date(2020, 1, 1), date(2020, 1, 11), date(2020, 1, 21))


def daily(energy):
    return Series(datetime(2020, 1, 1), 1440, np.array(energy, dtype=float), np.zeros(20))


def test_ninety_percent_is_enough_and_less_is_not():
    assert why_ineligible(daily([np.nan] + [1] * 19), PERIODS) is None
    assert "80% of the prediction period" in why_ineligible(daily([1] * 18 + [np.nan] * 2), PERIODS)


@pytest.mark.parametrize("load", [[5, -5] * 10, [0.1, 0.2, -0.3, 0, 0] * 4])
def test_a_net_load_that_cancels_is_excluded_with_a_reason(load):
    assert why_ineligible(daily(load), PERIODS).startswith("No net consumption")
