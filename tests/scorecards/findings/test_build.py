import json
from dataclasses import replace

import numpy as np
import pytest

from app.core.rules.criteria import Criterion
from app.errors import NotFound
from app.scorecards.drawing.overview import overview_charts
from app.scorecards.findings.build import build_scorecard
from app.scorecards.findings.evidence import Amendment, Delivery
from app.scorecards.findings.overview import Overview, build_overview
from app.scorecards.findings.schema import Scorecard
from tests.scorecards.synthetic import NOW, RIVAL, VENDOR, evidence, screened, table, with_vendor

THREE = ("3:12", "6:12", "12:12")


def card_of(found, audience="vendor", subject=VENDOR):
    return build_scorecard(found, subject, audience)


def test_the_verdict_is_one_plain_sentence():
    verdict = card_of(evidence(10, {"12:12": table([1] * 7 + [9] * 3)})).verdict
    assert verdict.passed is False
    assert verdict.sentence == (
        "Acme did not meet the requirement: it predicted 70.0% of 10 buildings within 7.5% APBE, but "
        "90% was required."
    )


def test_a_near_miss_is_not_rounded_up_to_the_requirement():
    found = evidence(1578, {"12:12": table([1] * 1420 + [9] * 158)})
    assert "89.99% of 1,578 buildings" in card_of(found).verdict.sentence


def test_every_criterion_must_be_met():
    criteria = [
        Criterion(share=50, limit=5),
        Criterion(kind="relative", benchmark="towt"),
        Criterion(kind="uncertainty"),
    ]
    assert card_of(evidence(criteria=criteria)).verdict.passed is True
    verdict = card_of(evidence(criteria=[*criteria, Criterion(share=85, limit=1)])).verdict
    assert verdict.passed is False
    assert "did not meet 1 of the 4 requirements" in verdict.sentence
    assert "within 1% APBE" in verdict.sentence


def test_quantiles_cover_the_predicted_buildings_and_shares_cover_all():
    biases = np.linspace(0, 6, 40)
    own = card_of(evidence(40, {"12:12": table(biases, failed=range(30, 40))})).main.models[0]
    assert list(own.metrics["apbe"].quantiles.values()) == pytest.approx(
        np.percentile(biases[:30], [10, 20, 25, 50, 75, 80, 90]), abs=1e-3
    )
    assert (own.failures, own.within.value, own.median.value, own.curves["apbe"].shares[-1]) == (
        10,
        75,
        3,
        75,
    )


def test_benchmarks_follow_the_subject_from_the_strongest_down():
    models = card_of(evidence()).main.models
    assert [model.name for model in models] == [VENDOR, "towt", "mean-week"]
    assert [model.comparisons["apbe"].standing for model in models[1:]] == ["better", "better"]


def test_a_benchmark_is_compared_with_the_other_benchmarks():
    card = card_of(evidence(), "administrator", "mean-week")
    assert (card.role, [model.name for model in card.main.models]) == ("benchmark", ["mean-week", "towt"])
    assert card.main.models[1].comparisons["apbe"].standing == "worse"


def test_a_coarse_model_is_not_applicable_at_finer_resolutions():
    found = evidence(
        20, {"12:12": table([1] * 20, hourly=False)}, criteria=[Criterion(metric="cvrmse_hourly", limit=50)]
    )
    card = card_of(found)
    assert "cvrmse_hourly" in card.main.models[0].not_applicable
    assert "cvrmse_hourly" not in card.main.models[1].comparisons
    assert card.verdict.sentence.endswith(
        "did not meet the requirement: it has no score for hourly CV(RMSE)."
    )


def test_no_submission_fails_every_building():
    card = card_of(evidence(20, {}))
    assert (card.verdict.passed, card.main.models[0].failures) == (False, 20)
    assert "no submission" in card.verdict.sentence


def test_an_excluded_building_takes_no_part():
    found = evidence(20, {"12:12": table([1] * 19 + [50])})
    card = card_of(replace(found, buildings=found.buildings[:19]))
    assert (card.main.buildings, card.main.models[0].metrics["apbe"].mean) == (19, 1)


def test_screened_and_unscreened_results_stand_side_by_side():
    card = card_of(screened(evidence(40, {"12:12": table([20] * 10 + [1] * 30)}), 10))
    assert card.verdict.passed is True
    assert (card.main.buildings, card.main.models[0].within.value) == (30, 100)
    assert (card.main.unscreened.buildings, card.main.unscreened.models[0].within.value) == (40, 75)


def test_a_huge_interval_ranks_last_even_beside_a_narrow_one_that_scores_worse():
    biases = np.random.default_rng(1).normal(0, 3, 60)
    found = evidence(60, {"12:12": table(biases, halfwidth=25)})
    rival = replace(found.benchmarks[1], results={"12:12": table(biases, halfwidth=0.3)})
    claims = card_of(replace(found, benchmarks=[rival])).main.claims
    assert [(claim.model, claim.finding) for claim in claims] == [
        ("towt", "too narrow"),
        (VENDOR, "too wide"),
    ]
    assert claims[0].interval_score > claims[1].interval_score
    assert sum(claims[0].eur_counts[8:16]) == claims[0].held


@pytest.mark.parametrize(
    ("conditions", "code"),
    [
        ({"public": True}, "public"),
        ({"synthetic": True}, "synthetic"),
        ({"staged": False}, "unstaged"),
        ({"dither": False}, "undithered"),
        ({"required_sample": 13}, "small_sample"),
        (
            {"revision": 2, "amendments": [Amendment(at=NOW, what="A building left", reason="New meter")]},
            "revised",
        ),
    ],
)
def test_each_weakness_of_the_test_raises_its_own_flag(conditions, code):
    assert [flag.code for flag in card_of(evidence(12, scenarios=THREE, **conditions)).flags] == [code]


def test_an_override_and_an_unconfined_run_flag_that_vendor_alone():
    unconfined = Delivery(software="x", version="1", path="A", confined=False)
    found = with_vendor(evidence(12), override="Agreed by the sponsor", deliveries={"12:12": unconfined})
    assert [flag.code for flag in card_of(found).flags] == ["unconfined", "override"]
    assert card_of(found, subject=RIVAL).flags == []


def test_a_practice_round_gives_feedback_on_what_was_tried_and_no_verdict():
    card = card_of(evidence(3, {"3:12": table([1, -9, 4], failed=[0])}, scenarios=THREE, kind="practice"))
    assert (card.verdict.passed, card.verdict.criteria) == (None, [])
    assert [result.scenario for result in card.scenarios] == ["3:12"]
    assert [entry.scores.get("3:12", {}).get("nmbe") for entry in card.feedback] == [None, -9, 4]
    assert "did not converge" in card.feedback[0].failures["3:12"]


def test_a_field_test_passes_or_fails_each_scenario():
    sent = {"3:12": table([-8.21]), "6:12": table([7.37]), "12:12": table([6.82])}
    card = card_of(
        evidence(1, sent, scenarios=THREE, kind="field", criteria=[Criterion(scenario=s) for s in THREE])
    )
    judged = [(row.scenario, row.scores[VENDOR], row.passed) for row in card.field if row.required]
    assert judged == [("12:12", 6.82, True), ("6:12", 7.37, True), ("3:12", 8.21, False)]
    assert card.verdict.passed is False
    assert card.verdict.sentence.startswith(
        "Acme failed the field test at 3:12, and passed at 12:12 and 6:12."
    )


def test_a_card_survives_json_and_holds_no_nan_or_infinity():
    card = card_of(evidence(12, {"12:12": table([1e308] * 12, failed=[0], halfwidth=1e-300)}))
    stored = card.model_dump_json()
    json.dumps(card.model_dump(mode="python"), default=str, allow_nan=False)
    assert Scorecard.model_validate_json(stored) == card


def test_an_unknown_subject_is_refused():
    with pytest.raises(NotFound, match="Nobody"):
        card_of(evidence(1), subject="Nobody")


def test_the_overview_ranks_everyone_and_agrees_with_their_scorecards():
    found = evidence(scenarios=THREE)
    overview = Overview.model_validate_json(build_overview(found).model_dump_json())
    rows, card = overview.scenarios[-1].rows, card_of(found)
    assert (rows[0].name, rows[-1].name, len(rows)) == (VENDOR, "mean-week", 4)
    assert (rows[0].passed, rows[-1].passed, overview.scenarios[0].rows[0].passed) == (True, False, None)
    assert rows[0].against["towt"] == card.main.models[1].comparisons["apbe"]
    assert rows[0].savings == card.main.models[0].savings
    assert overview.outcomes[0].verdict.sentence == card.verdict.sentence
    assert overview.outcomes[-1].verdict.criteria[0].result == card.verdict.criteria[0].benchmarks["towt"]


def test_the_overview_names_the_ten_worst_buildings_with_failures_first():
    overview = build_overview(evidence(20, {"12:12": table(-np.arange(20), failed=[2])}))
    worst = next(row for row in overview.scenarios[0].rows if row.name == VENDOR).worst
    assert [int(building.name[-4:]) for building in worst] == [2, *range(19, 10, -1)]
    assert (worst[0].failure, worst[1].value, worst[1].nmbe) == (
        "Hidden building 0002 did not converge",
        19,
        -19,
    )


def test_overview_charts_name_every_model_in_the_picture_and_in_words():
    overview = build_overview(evidence(20))
    charts = overview_charts(overview, "12:12")
    assert len({chart.title for chart in charts}) == 4
    assert all(
        name in chart.svg and name in chart.alt for chart in charts for name in (VENDOR, RIVAL, "towt")
    )
    with pytest.raises(NotFound):
        overview_charts(overview, "3:12")
