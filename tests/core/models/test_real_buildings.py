"""The models on real buildings, against scores computed outside the project."""

import numpy as np
import pandas as pd
import pytest

from app.core.models.options import ModelOptions
from app.core.models.registry import DEFAULT_BENCHMARKS, MODELS, run_model
from app.core.scoring.scores import score
from app.core.uncertainty.methods import halfwidths
from benchmarks.buildings import cases
from tests import needs

OPTIONS = ModelOptions()


def real(scenario):
    return list(cases(needs.shared("data/buildings.zip"), scenario))


@pytest.mark.parametrize("scenario", ["12:12", "6:12", "3:12"])
def test_every_reference_score_is_matched(scenario):
    reference = pd.read_csv(needs.shared("reference/scores.csv")).query("scenario == @scenario")
    found = {
        (case.name, model): score(case.truth, run_model(model, case.inputs, OPTIONS))
        for case in real(scenario)
        for model in DEFAULT_BENCHMARKS
    }
    ours = [found[row.building, row.model][row.metric] for row in reference.itertuples()]
    assert len(ours) > 1000
    np.testing.assert_allclose(ours, reference.value, rtol=0, atol=0.001)


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if not model.slow])
def test_a_quick_model_is_sensible_on_the_buildings_with_gaps(name):
    gappy = [case for case in real("12:12") if not case.inputs.training.usable.all()]
    errors = [score(case.truth, run_model(name, case.inputs, OPTIONS))["apbe"] for case in gappy]
    assert len(errors) > 20
    assert np.median(errors) < 7.5


def test_ensemble_beats_towt_on_a_sample():
    def errors(model):
        return np.array(
            [score(c.truth, run_model(model, c.inputs, OPTIONS))["cvrmse_hourly"] for c in sample]
        )

    sample = real("12:12")[::6]
    assert np.median(errors("ensemble") / errors("towt")) < 0.92


def test_around_towt_ashrae_holds_the_known_share_of_totals_and_calibrated_nearly_all():
    rows = []
    for case in real("12:12"):
        prediction = run_model("towt", case.inputs, OPTIONS)
        claims = halfwidths(["ashrae", "calibrated"], "towt", case.inputs, prediction, OPTIONS)
        rows.append(score(case.truth, prediction, claims))
    table = pd.DataFrame(rows)
    assert (table.eur_ashrae.abs() <= 1).mean() == 0.225
    assert 0.90 <= (table.eur_calibrated.abs() <= 1).mean() <= 0.98
    assert table.halfwidth_calibrated.median() <= 18
