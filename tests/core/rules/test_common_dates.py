from datetime import date, datetime, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.rules.common_dates import common_origins, exposed_days
from app.core.rules.terms import Rules
from app.core.scenarios import Scenario

YEAR = [Scenario(12, 12)]


def span(first, end):
    return datetime.fromisoformat(first), datetime.fromisoformat(end)


def test_one_short_meter_does_not_pull_the_date_away_from_the_rest():
    spans = [span("2022-01-01", "2024-01-01")] * 3 + [span("2021-06-01", "2023-06-01")]
    assert common_origins(YEAR, "end", spans) == [date(2024, 1, 1)]


def test_the_date_is_the_latest_that_all_the_readings_reach():
    spans = [span("2020-01-01", end) for end in ("2024-01-01", "2024-01-09", "2024-01-20")]
    assert common_origins(YEAR, "end", spans) == [date(2024, 1, 1)]


def test_buildings_from_other_years_keep_a_date_of_their_own():
    spans = [span("2016-01-01", "2018-01-01"), span("2018-01-01", "2020-01-01")]
    rules = Rules(scenarios=["12:12"], common_dates={"": common_origins(YEAR, "end", spans)})
    assert [rules.origin(*one, {}) for one in spans] == [date(2018, 1, 1), date(2020, 1, 1)]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 2000), st.integers(30, 1200)), min_size=1, max_size=6),
    st.sampled_from([("end", ["3:12", "12:12"]), ("end", ["1:1"]), ("start", ["6:10", "12:4"])]),
)
def test_with_common_dates_no_training_day_is_hidden_for_a_neighbour_on_other_dates(days, terms):
    first = datetime(2018, 1, 31)
    spans = [(first + timedelta(start), first + timedelta(start + length)) for start, length in days]
    rules = Rules(anchor=terms[0], scenarios=terms[1])
    rules.common_dates = {"": common_origins(rules.parsed, rules.anchor, spans)}
    periods = {rules.origin(*one, {}): list(rules.periods(*one, {}).values()) for one in spans}
    assert exposed_days((({}, its) for its in periods.values()), rules.anchor) == 0
    for origin, its in periods.items():
        trained = {day for p in its for day in range(p.start.toordinal(), p.split.toordinal())}
        others = (p for other, theirs in periods.items() if other != origin for p in theirs)
        assert all(trained.isdisjoint(range(p.split.toordinal(), p.end.toordinal())) for p in others)
