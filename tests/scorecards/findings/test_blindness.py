"""What a vendor's copy must not give away."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from app.core.rules.criteria import Criterion
from app.core.scoring.scores import ModelScores, Trace
from app.scorecards.findings.build import build_scorecard
from tests.scorecards.synthetic import RIVAL, RMSE, TOTAL_KWH, VENDOR, evidence, screened, table


def copy(found, audience="vendor"):
    return build_scorecard(found, VENDOR, audience)


def labelled(**sizes):
    """Metadata for consecutive buildings, from each key's group sizes."""
    labels = {
        key: [f"Secret {key} {g}" for g, size in enumerate(counts) for _ in range(size)]
        for key, counts in sizes.items()
    }
    return lambda i: {key: values[i] for key, values in labels.items()}


def groups(card):
    return {b.key: sorted(group.buildings for group in b.groups) for b in card.breakdowns}


@pytest.mark.parametrize(
    "secret", ["Hidden building", RIVAL, "Secret site", "total_kwh", '"rmse', str(int(TOTAL_KWH)), str(RMSE)]
)
def test_it_names_no_building_vendor_site_or_true_value(secret):
    found = evidence(60, {"12:12": table(np.linspace(-9, 9, 60), failed=[3])}, labelled(site=[30, 30]))
    assert secret not in copy(found).model_dump_json()


def test_it_is_the_same_whatever_the_names_labels_order_scale_and_other_vendors():
    criteria = [Criterion(), Criterion(kind="relative", benchmark="towt")]
    found = evidence(120, metadata=labelled(site=[10] * 12), criteria=criteria)

    def disguised(entrant):
        scores = entrant.results["12:12"].scores
        rows = {
            name[::-1]: row | {"total_kwh": 2 * row["total_kwh"], "rmse_daily": 1.0}
            for name, row in scores.items()
        }
        return replace(entrant, results={"12:12": ModelScores(rows)})

    other = replace(
        found,
        buildings=[
            replace(b, name=b.name[::-1], metadata={"site": b.metadata["site"][::-1]})
            for b in reversed(found.buildings)
        ],
        benchmarks=[disguised(benchmark) for benchmark in reversed(found.benchmarks)],
        vendors=[disguised(found.vendors[0])],
    )
    assert copy(found).main.resampling.unit == "site"
    assert copy(other).model_dump_json() == copy(found).model_dump_json()


def test_scatter_pairs_are_sorted_and_too_coarse_to_match_to_a_building():
    for pairs in copy(evidence()).main.scatters:
        assert pairs.points == sorted(pairs.points)
        assert sum(count for _, _, count in pairs.points) == 60
        steps = np.array(pairs.points)[:, :2] / pairs.end * 40
        assert steps == pytest.approx(np.rint(steps))


def test_labels_show_only_for_disclosed_metadata():
    found = evidence(60, metadata=labelled(site=[30, 30], use_type=[15, 30, 15]), disclosed=["use_type"])
    sites, uses = copy(found).breakdowns
    assert [group.label for group in sites.groups] == ["Site A", "Site B"]
    assert {group.label for group in uses.groups} == {f"Secret use_type {i}" for i in range(3)}


@pytest.mark.parametrize(
    ("sizes", "shown"),
    [([30, 18, 7, 5], [12, 18, 30]), ([30, 27, 3], [30, 30]), ([57, 3], None), ([6] * 10, None)],
    ids=["merged", "remainder takes a group", "one group left", "all small"],
)
def test_no_group_and_no_remainder_has_under_ten_buildings(sizes, shown):
    found = evidence(60, metadata=labelled(site=sizes))
    assert groups(copy(found)).get("site") == shown
    assert groups(copy(found, "administrator"))["site"] == sorted(sizes)


def test_two_breakdowns_that_differ_by_a_few_buildings_are_not_both_shown():
    found = evidence(60, metadata=labelled(site=[30, 30], climate_zone=[32, 28]))
    assert list(groups(copy(found))) == ["site"]


def test_unscreened_results_do_not_isolate_a_few_buildings():
    found = screened(evidence(), 9)
    assert copy(found).main.unscreened.models == []
    assert len(copy(found, "administrator").main.unscreened.models) == 3


@pytest.mark.parametrize(("predicted", "shown"), [(9, False), (10, True)])
def test_signed_and_pooled_figures_need_ten_predicted_buildings(predicted, shown):
    found = evidence(60, {"12:12": table([-3.21] * 60, failed=range(predicted, 60), halfwidth=5)})
    main = copy(found).main
    own, [claim] = main.models[0], main.claims
    figures = [
        own.metrics.get("nmbe"),
        own.metrics.get("total_interval_score"),
        own.savings,
        claim.eur,
        claim.eur_counts,
        claim.interval_score,
        main.scatters,
    ]
    assert [bool(figure) for figure in figures] == [shown] * len(figures)
    assert ("-3.21" in copy(found).model_dump_json()) == shown
    assert copy(found, "administrator").main.models[0].metrics["nmbe"].mean == -3.21


def test_a_revision_has_no_signed_mean_to_subtract_from_the_last():
    assert copy(evidence()).main.models[0].metrics["nmbe"].mean is not None
    assert copy(evidence(revision=2)).main.models[0].metrics["nmbe"].mean is None


def test_a_field_report_is_the_same_for_either_sign_and_has_no_trace():
    def report(bias, audience):
        criteria = [
            Criterion(metric="nmbe"),
            Criterion(kind="uncertainty"),
            Criterion(kind="relative", benchmark="towt"),
        ]
        found = evidence(1, {"12:12": table([bias], halfwidth=5)}, kind="field", criteria=criteria)
        trace = Trace(date(2025, 1, 1), np.array([5.0, np.nan]), np.array([5 + bias, np.nan]))
        return copy(replace(found, traces={(VENDOR, "12:12"): trace}), audience)

    assert report(3, "vendor") == report(-3, "vendor")
    assert (report(3, "vendor").traces, report(3, "vendor").scenarios) == ([], [])
    assert report(3, "administrator").traces[0].predicted == [8, None]
