"""Warnings of slips, and the files that are named for what they are."""

from dataclasses import replace

import numpy as np
import pytest

from app.core.blinding import Blinding
from app.core.cases import Prediction
from app.core.plausibility import Habits, signs
from app.core.scenarios import Scenario, why_ineligible
from app.formats.meters import ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source
from app.proof import signing
from app.services.submissions import slips
from tests import needs
from tests.harness.client import answers, benchmark, scenario_path, zipped

SLIPS = {
    "Wh": (lambda p: p * 1000, "scale", "about 1,000 times"),
    "MWh": (lambda p: p / 1000, "scale", "about 0.001 times"),
    "kBtu": (lambda p: p * 3.412, "scale", "about 3.4 times"),
    "one negative": (lambda p: np.append(-p.mean(), p[1:]), "negative", "setting them to zero"),
    "the mean": (lambda p: np.full(len(p), p.mean()), "constant", "the same number"),
    "UTC": (lambda p: np.roll(p, 6), "shifted", "6 hours later"),
    "stamped at the end": (lambda p: np.roll(p, -1), "shifted", "1 hour earlier"),
}


def real(name, anchor, **options):
    """Each eligible building at 3:12, which is the hardest scenario to judge from the training data."""
    path, scenario = needs.shared(f"data/{name}"), Scenario.parse("3:12")
    blinding = Blinding(b"test", [scenario], anchor=anchor)
    return [
        inputs
        for meter in read_dataset([Source(path, name)], ReadOptions(**options), Limits(), ReadReport())
        if not why_ineligible(
            meter.series, scenario.periods(meter.series.start, meter.series.grid.end, anchor)
        )
        for _, inputs, _ in blinding.cases(meter.name, meter.series)
    ]


@pytest.fixture(scope="module")
def buildings():
    return real("buildings.zip", "end")


def warnings(cases, model, slip=lambda energy: energy):
    found = {}
    for number, inputs in enumerate(cases):
        prediction = benchmark(model)(inputs)
        found[f"B-{number}"] = signs(Habits.of(inputs), replace(prediction, energy=slip(prediction.energy)))
    return list(slips.in_predictions(found))


@pytest.mark.parametrize(
    "model", ["mean-week", "day-time-temperature", "towt", "change-point", "degree-days"]
)
def test_an_honest_benchmark_raises_no_warning_on_real_buildings(buildings, model):
    assert len(buildings) == 120
    assert warnings(buildings, model) == []


@pytest.mark.parametrize("name", ["cambridge_3_years_gas.zip", "daily_gas.csv"])
def test_nor_on_gas_meters_whose_year_is_unlike_their_training_months(name):
    cases = real(name, "start", fuel="gas")
    assert len(cases) >= 12
    assert [warnings(cases, model) for model in ("towt", "degree-days")] == [[], []]


@pytest.mark.parametrize("slip", SLIPS)
def test_each_slip_raises_its_own_warning_and_no_other(buildings, slip):
    change, kind, words = SLIPS[slip]
    (warning,) = warnings(buildings[::6], "mean-week", change)
    assert (warning.kind, words in warning.message) == (kind, True), warning.message


def check(it, scenario, file, expect=200, **fields):
    path = f"{scenario_path(it.id, scenario)}/check"
    return it.vendor.post(path, expect, files={"file": ("a.zip", file)}, data=fields).json()


def kinds(answer):
    return [warning["kind"] for warning in answer["warnings"]]


def test_a_check_and_a_submission_warn_alike_and_the_submission_keeps_its_warnings(service, start):
    it = start(service)
    assert check(it, "3:12", it.answer)["warnings"] == []
    odd, gone = list(it.files)[:2]
    files = it.files | {odd: answers(it.vendor.package(it.id, "3:12"), benchmark(scale=1000))[odd]}
    del files[gone]
    file = zipped(files | {"failures.csv": f"building,reason\n{gone[:-4]},No".encode()})
    found = check(it, "3:12", file)["warnings"]
    assert [(w["kind"], w["buildings"]) for w in found] == [("scale", [odd[:-4]]), ("failures", [gone[:-4]])]
    assert it.vendor.submit(it.id, "3:12", file).json()["warnings"] == found
    assert it.vendor.get(it.path).json()["stages"][0]["submission"]["warnings"] == found


def test_another_version_and_the_same_file_as_in_an_earlier_scenario_are_pointed_out(service, start):
    it = start(service)
    it.vendor.submit(it.id, "3:12", it.answer)
    it.vendor.lock(it.id, "3:12")
    file = zipped(answers(it.vendor.package(it.id, "6:12")))
    assert kinds(check(it, "6:12", it.answer)) == ["same_file"]
    assert kinds(check(it, "6:12", file, software="Model", version="1.1")) == ["version"]
    assert kinds(it.vendor.submit(it.id, "6:12", file, version="1.1").json()) == ["version"]
    assert kinds(it.vendor.submit(it.id, "6:12", file).json()) == []


def test_a_check_tells_nothing_of_training_data_that_the_vendor_has_not_fetched(service, start):
    it = start(service)
    probe = zipped(
        answers(it.vendor.package(it.id, "3:12"), lambda i: Prediction(np.full(len(i.prediction), 1e9)))
    )
    it.vendor.submit(it.id, "3:12", it.answer)
    it.vendor.lock(it.id, "3:12")
    assert kinds(check(it, "6:12", probe)) == []
    it.vendor.package(it.id, "6:12")
    assert kinds(check(it, "6:12", probe)) == ["scale", "constant"]


def test_the_package_and_the_answers_to_another_scenario_or_round_each_get_one_problem(make_service, start):
    it = start(make_service(), scenarios=["3:12", "6:12"], anchor="start")
    it.vendor.submit(it.id, "3:12", it.answer)
    it.vendor.lock(it.id, "3:12")
    for file, words in (
        (it.vendor.package(it.id, "6:12"), "This is a package"),
        (it.answer, "This is an answer to scenario 3:12"),
        (start(make_service()).answer, "the answer to another round"),
    ):
        (problem,) = check(it, "6:12", file, 422)["problems"]
        assert words in problem["message"]


def test_a_declaration_of_pre_training_is_signed_and_a_new_one_is_a_new_submission(service, start):
    it = start(service)

    def submit(**more):
        fields = {"software": "Model", "version": "1.0", **more}
        path = f"{scenario_path(it.id, '3:12')}/submissions"
        return it.vendor.post(path, None, files={"file": ("a.zip", it.answer)}, data=fields).json()

    plain, declared = submit(pretrained_on=""), submit(pretrained_on="Building Data Genome 2")
    assert (plain["pretrained_on"], "pretrained_on" in plain["receipt"]) == (None, False)
    assert declared["id"] != plain["id"]
    assert declared["pretrained_on"] == declared["receipt"]["pretrained_on"] == "Building Data Genome 2"
    signing.verify(declared["receipt"], signing.load_public_key(it.vendor.get("/public-key").content))
    assert "pretrained_on: Write this on one line" in submit(pretrained_on="a\nb")["detail"]
