"""Page one must not mislead."""

from dataclasses import replace

import numpy as np
import pytest

from app.core.models.controls import REFERENCE_SOURCE
from app.core.rules.criteria import Criterion, standard_criteria
from app.scorecards.findings.build import build_scorecard
from app.scorecards.findings.evidence import Entrant
from app.scorecards.sections import cover, standing
from tests.scorecards.synthetic import VENDOR, evidence, table

BIASES = np.linspace(-9, 9, 60)
SCENARIOS = ("3:12", "12:12")


def card(short=None, year=None, audience="vendor", count=60, **conditions):
    reference = dict.fromkeys(SCENARIOS, table(BIASES[:count], halfwidth=9))
    own = {"3:12": short or table(BIASES[:count]), "12:12": year or table(BIASES[:count])}
    usual = {"standard": "recommended", "criteria": standard_criteria("recommended", False, SCENARIOS, 60)}
    found = evidence(count, own, scenarios=SCENARIOS, **usual | conditions)
    towt = Entrant("towt", dict.fromkeys(SCENARIOS, table(BIASES[:count])))
    return build_scorecard(
        replace(found, benchmarks=[towt], controls={REFERENCE_SOURCE: reference}), VENDOR, audience
    )


def lines(found, title):
    block = next(block for block in standing.results(found) if block.title.startswith(title))
    return [[cell.text for cell in row.cells] for row in block.rows]


def test_a_scenario_that_is_not_judged_still_shows_its_failures_and_errors():
    found = card(table([98_980] * 60, failed=range(20)), criteria=[Criterion(share=50)], standard=None)
    assert found.verdict.passed
    year, short = lines(found, "Each scenario")
    assert year == ["12:12", "1.00×", "1.00×", "1.00×", "0.0%", "83.3%", "4.6%", "0 of 60"]
    assert short[-2:] == ["98,980%", "20 of 60"]
    assert "40 buildings at 3:12" in next(flag.text for flag in found.flags if flag.code == "implausible")


def test_the_verdict_names_the_gravest_fault_first():
    found = card(table(BIASES, failed=range(4)), table(BIASES - 3))
    assert found.verdict.sentence.startswith(
        "Acme did not meet the recommended standard. At 3:12, it failed to predict 4 of 60 buildings, but at "
        "most 5% may fail. Its baseline was 3.0% higher than that of the reference model"
    )


def test_negative_predictions_are_flagged():
    model = table(BIASES)
    for row, share in zip(model.scores.values(), (50, 2, 0.5), strict=False):
        row["negative_share"] = share
    [flag] = card(year=model).flags
    assert (flag.code, flag.text[-24:]) == ("negative", "in 2 buildings at 12:12.")


def test_each_finding_names_its_metric_and_each_benchmark_says_what_it_is():
    block = next(block for block in standing.results(card()) if "benchmarks" in block.title)
    assert [c.title for c in block.columns[2:]] == [
        "This software, on hourly CV(RMSE)",
        "This software, on APBE",
    ]
    assert block.rows[0].cells[0].note.startswith("Time of week and temperature")


def test_a_benchmark_is_not_failed_for_stating_no_interval():
    banner = next(
        cover.opening(card(criteria=[Criterion(share=50), Criterion(kind="uncertainty")], standard=None))
    )
    assert banner.title == "Fail"
    assert "The public benchmark would pass." in banner.note


@pytest.mark.parametrize(("lean", "shown", "met"), [(1.2345, 1.2, True), (1.5123, 1.6, False)])
def test_a_lean_is_too_coarse_to_give_a_hidden_total_away(lean, shown, met):
    found = card(year=table(BIASES - lean))
    result = found.verdict.criteria[3].result
    assert (result.reached.value, found.main.models[0].against_reference.lean.value, result.met) == (
        shown,
        shown,
        met,
    )


def test_a_vendor_gets_no_lean_from_under_ten_buildings():
    def copy(lean, audience="vendor"):
        return card(year=table(BIASES[:9] - lean), count=9, audience=audience)

    found = copy(4.4)
    assert found.verdict.criteria[3].result == copy(-30).verdict.criteria[3].result
    assert found.main.models[0].against_reference.lean is None
    assert "4.4" not in found.verdict.sentence + str(lines(found, "Requirements"))
    assert copy(4.4, "administrator").verdict.criteria[3].result.reached.value == 4.4
