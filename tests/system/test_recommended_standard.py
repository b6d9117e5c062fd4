"""The recommended standard on the 120 real buildings, in a whole round."""

import numpy as np

from app.core.cases import Prediction
from app.core.models.controls import CONTROLS, run_controls
from app.core.models.options import ModelOptions
from app.formats import packages
from tests import needs
from tests.harness.client import answers, benchmark, zipped


def every_model(inputs):
    nonsense = np.nanmean(inputs.training.energy) * np.resize([21, -19], len(inputs.prediction))
    return {
        "ensemble": benchmark("ensemble")(inputs),
        "weighted-towt": benchmark("weighted-towt")(inputs),
        "nonsense": Prediction(nonsense),
        **run_controls(inputs, benchmark("towt")(inputs).energy, ModelOptions()),
    }


def test_it_passes_good_software_and_fails_nonsense_and_every_control(service, undrawn):
    admin = service.admin
    vendors = {
        name: admin.vendor(f"Runs {name}") for name in ("ensemble", "weighted-towt", "nonsense", *CONTROLS)
    }
    dataset = admin.upload(needs.shared("data/buildings.zip"))
    rules = {"standard": "recommended", "scenarios": ["12:12"], "benchmarks": ["towt"]}
    round_id = admin.open(admin.draft(dataset, *vendors.values(), **rules))
    package, predictions = vendors["flat"].package(round_id, "12:12"), []

    def predict_all(inputs):
        predictions.append((inputs.prediction.grid, every_model(inputs)))
        return predictions[-1][1]["flat"]

    names = list(answers(package, predict_all))
    for model, vendor in vendors.items():
        files = (packages.write_prediction(grid, found[model]) for grid, found in predictions)
        vendor.submit(round_id, "12:12", zipped(dict(zip(names, files, strict=True))))
    admin.close(round_id)

    cards = {name: v.get(f"/rounds/{round_id}/scorecards/{v.id}").json() for name, v in vendors.items()}
    assert [name for name, card in cards.items() if card["verdict"]["passed"]] == [
        "ensemble",
        "weighted-towt",
    ]
    assert [control["passed"] for control in cards["ensemble"]["controls"]] == [False] * 5
    flags = {name: {flag["code"] for flag in card["flags"]} for name, card in cards.items()}
    assert (flags["ensemble"], flags["nonsense"]) == (set(), {"implausible", "negative"})
    [claim] = cards["ensemble"]["scenarios"][0]["claims"]
    assert claim["finding"] == "sound"
    rows = admin.get(f"/rounds/{round_id}/results").json()["overview"]["scenarios"][0]["rows"]
    assert (rows[0]["name"], rows[-1]["name"]) == ("Runs ensemble", "Runs nonsense")
