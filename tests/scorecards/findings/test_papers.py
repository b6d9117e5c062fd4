"""The fit screen, the residuals, the regions and the published results, on synthetic scores."""

import numpy as np
import pytest

from app.core.uncertainty.training_fit import FitScreen
from app.scorecards.findings.build import build_scorecard
from app.scorecards.sections import published
from tests.scorecards.synthetic import VENDOR, evidence, table

BIASES = np.arange(60) / 4
"""Those of the first 31 buildings are within 7.5%."""


def card(audience="vendor", passing=20, fitted=60, metadata=None, failed=(), **conditions):
    own = table(BIASES, failed)
    for name, scores in own.scores.items():
        index = int(name[-4:])
        scores |= {f"residual_p{level}_daily": index + float(level) for level in (2.5, 10, 50, 90, 97.5)}
        if index < fitted:
            scores |= {
                "fit_cvrmse": 10,
                "fit_nmbe": 0,
                "fit_r2": 0.9 if index < passing else 0.5,
                "fit_fsu": index / 2,
            }
    found = evidence(60, {"12:12": own}, metadata, fit_screen=FitScreen(), **conditions)
    return build_scorecard(found, VENDOR, audience)


def halves(index):
    return {"region": "North" if index < 30 else "South"}


def test_the_buildings_that_pass_the_screen_stand_beside_those_that_fail_it():
    (fit,) = card(fitted=50).fits
    assert (fit.model, fit.buildings, fit.passed.value, fit.medians["fit_fsu"]) == (VENDOR, 50, 40, 12.25)
    sides = [
        (s.buildings, s.within.value, s.median.value, s.cvrmse.value) for s in (fit.passing, fit.failing)
    ]
    assert sides == [(20, 100, 2.375, 22.375), (30, 36.667, 8.625, 28.625)]


@pytest.mark.parametrize(
    "case",
    [{"passing": 9}, {"passing": 51}, {"fitted": 59}, {"passing": 29, "metadata": halves}],
    ids=["few pass", "few fail", "few have no fit", "one building from a region"],
)
def test_a_vendor_cannot_single_out_buildings_by_its_fit(case):
    ((theirs,), (ours,)) = card(**case).fits, card("administrator", **case).fits
    assert (theirs.withheld, theirs.passing, theirs.failing) == (True, None, None)
    assert (ours.withheld, ours.passing.buildings) == (False, case.get("passing", 20))


def test_a_vendors_revision_has_nothing_that_would_name_the_excluded_alias():
    revised = card(revision=2)
    assert (revised.fits, {found.mean for found in revised.main.models[0].metrics.values()}) == ([], {None})
    assert card("administrator", revision=2).fits


def test_residual_quantiles_are_medians_over_enough_buildings():
    assert card().main.models[0].residuals == {
        "daily": {"2.5": 32, "10": 39.5, "50": 79.5, "90": 119.5, "97.5": 127}
    }
    assert card(failed=range(9, 60)).main.models[0].residuals == {}


def test_a_region_has_a_box_only_with_ten_predicted_buildings_and_never_a_mean():
    (breakdown,) = card(metadata=halves, failed=range(39, 60)).breakdowns
    north, south = (group.spreads["nmbe"] for group in breakdown.groups)
    assert (north[VENDOR].quantiles["50"], north[VENDOR].mean) == (3.625, None)
    assert (VENDOR in south, len(south)) == (False, 1)


def test_cvrmse_is_scattered_against_the_reference():
    found = {s.metric: s for s in card().main.scatters if s.metric.startswith("cvrmse")}
    assert {metric: (s.benchmark, sum(n for *_, n in s.points)) for metric, s in found.items()} == {
        "cvrmse_hourly": ("towt", 60),
        "cvrmse_daily": ("towt", 60),
    }


@pytest.mark.parametrize(
    ("scenario", "average"), [("12:12", 12.93), ("9:12", 13.76), ("6:12", 15.43), ("3:12", 20.47)]
)
def test_the_published_medians_give_the_papers_own_averages_and_are_marked(scenario, average):
    lead, shown = published.context(
        build_scorecard(evidence(20, scenarios=[scenario]), VENDOR, "vendor")
    ).blocks
    assert np.mean([float(row.cells[5].text) for row in shown.rows[1:]]) == pytest.approx(average, abs=0.01)
    assert "from other buildings" in lead.text


def test_a_scenario_that_the_paper_lacks_has_no_published_results():
    assert published.context(build_scorecard(evidence(20, scenarios=["12:6"]), VENDOR, "vendor")) is None
