import pytest

from app.core.rules.criteria import Criterion
from app.core.rules.selection import settle
from app.core.rules.terms import Rules


def told(rules):
    return [(c.kind, c.scenario, c.metric if c.kind == "ratio" else None, c.limit) for c in rules.criteria]


def test_the_recommended_standard_is_judged_in_the_longest_training_and_brings_its_reference():
    rules = Rules(standard="recommended", scenarios=["18:6", "12:6"], benchmarks=["mean-week"])
    assert rules.benchmarks == ["mean-week", "towt"]
    assert told(rules) == [
        *(("ratio", "18:6", metric, 1.08) for metric in ("cvrmse_hourly", "cvrmse_daily", "mape_monthly")),
        ("lean", "18:6", None, 1.5),
        ("failures", "18:6", None, 5),
        ("failures", "12:6", None, 5),
    ]


def test_metrics_finer_than_the_data_are_left_out():
    rules, _ = settle(Rules(standard="recommended"), {"Office": 1440})
    assert rules.judged_by == "recommended"
    assert [c.metric for c in rules.criteria if c.kind == "ratio"] == ["cvrmse_daily", "mape_monthly"]


def test_in_a_field_test_only_a_year_of_training_decides():
    assert Rules(standard="recommended", kind="field").criteria == [Criterion(share=100)]


def test_criteria_replace_the_standard_and_the_default_stays_the_protocols():
    own = Rules(standard="recommended", criteria=[{"kind": "lean"}])
    assert (own.judged_by, told(own)) == (None, [("lean", "12:12", None, 1.5)])
    assert (Rules().judged_by, Rules().criteria) == ("protocol", [Criterion()])


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"kind": "ratio", "metric": "r_daily"}, "not an error"),
        ({"kind": "lean", "metric": "apbe"}, "Leave the metric out"),
        ({"kind": "failures", "benchmark": "towt"}, "names a benchmark"),
        ({"kind": "ratio", "benchmark": "forest"}, "Add it to the benchmarks"),
        ({"metric": "nmbe_peak"}, "finer than"),
    ],
)
def test_a_criterion_that_cannot_be_judged_is_refused(given, said):
    with pytest.raises(ValueError, match=said):
        Rules(criteria=[given], interval_minutes=1440)
