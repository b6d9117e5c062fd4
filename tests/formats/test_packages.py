import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from app.core.blinding import Blinding
from app.core.scenarios import Scenario
from app.core.synthetic import portfolio
from app.errors import InvalidInput
from app.formats import packages
from app.formats.series_files import read_series, read_truths, write_series, write_truths
from app.formats.spreadsheets import safe_cell

_, PLAIN, _ = next(portfolio(1, months=6))
SERIES = replace(PLAIN, extras={"humidity": PLAIN.temperature / 3})
_, INPUTS, TRUTH = next(Blinding(b"s", [Scenario(3, 3)], variables=["humidity"]).cases("b", SERIES))


def test_benchmarks_and_vendors_hold_the_same_numbers_to_the_last_bit():
    training, prediction = packages.write_inputs(INPUTS)
    assert training.startswith(b"timestamp,energy,temperature_c,humidity\n2023-01-01 00:00,")
    assert prediction.startswith(b"timestamp,temperature_c,humidity\n2023-04-01 00:00,")
    read = packages.read_inputs(training, prediction)
    for mine, theirs in ((INPUTS.training, read.training), (INPUTS.prediction, read.prediction)):
        assert mine.grid == theirs.grid
        assert_array_equal(
            [mine.energy, mine.temperature, mine.extras["humidity"]],
            [theirs.energy, theirs.temperature, theirs.extras["humidity"]],
        )


def test_swapped_files_are_refused_by_name():
    with pytest.raises(InvalidInput, match="training file: It has no column 'energy'"):
        packages.read_inputs(*reversed(packages.write_inputs(INPUTS)))


def test_parts_join_into_one_sound_zip():
    def part(name):
        with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
            packages.add_entry(archive, name, name.encode() * 1000)
        return data.getvalue()

    building = packages.describe_building("B-1", INPUTS.training.grid, TRUTH.grid, {"site": "=1+1"})
    manifest = {
        "round": "r",
        "synthetic": True,
        "scenario": "3:3",
        "scenario_path": "3-3",
        "interval_minutes": 60,
        "buildings": [building],
    }
    packages.assemble(target := io.BytesIO(), manifest, [part("a"), part("b")])
    with zipfile.ZipFile(target) as package:
        assert package.testzip() is None
        assert package.namelist() == ["README.txt", "manifest.json", "metadata.csv", "a", "b"]
        assert package.read("b") == b"b" * 1000
        assert b"B-1,'=1+1" in package.read("metadata.csv")
        assert b"1 synthetic building" in package.read("README.txt")
        assert b"2023-04-01 01:00,40.2" in package.read("README.txt")


def test_stored_series_and_hidden_readings_come_back_whole():
    series, truth = (
        read_series(write_series(SERIES)),
        read_truths(write_truths({"x": TRUTH, "y": TRUTH}))["y"],
    )
    assert (series.grid, truth.grid, truth.factor) == (SERIES.grid, TRUTH.grid, TRUTH.factor)
    assert_array_equal(series.extras["humidity"], SERIES.extras["humidity"])
    assert_array_equal(np.r_[series.energy, truth.energy], np.r_[SERIES.energy, TRUTH.energy])
    assert read_truths(write_truths({})) == {}


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(1)", "\t=1", " =1"])
def test_a_formula_is_made_text(text):
    assert safe_cell(text) == f"'{text}"


@pytest.mark.parametrize("text", ["Café Ørsted", "-81.3", "a=b"])
def test_other_text_is_left_alone(text):
    assert safe_cell(text) == text
