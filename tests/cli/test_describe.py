"""`blindmeter models describe`, on synthetic buildings."""

import json
import re
import sys

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from app.cli.describe import describe
from app.errors import InvalidInput, NotFound, Unavailable
from benchmarks.bayesian import planted
from tests import needs


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    needs.module("numpyro")
    needs.module("stochtree")
    path = tmp_path_factory.mktemp("meters")
    buildings = {"office": planted(12, None), "depot": planted(None, None, seed=1), "kiosk": planted(days=5)}
    for name, series in buildings.items():
        columns = {
            "timestamp": series.grid.times,
            "energy_kwh": series.energy,
            "temperature_c": series.temperature,
        }
        pd.DataFrame(columns).to_csv(path / f"{name}.csv", index=False)
    return path


def run(*arguments):
    app = typer.Typer()
    app.command()(describe)
    return CliRunner().invoke(app, [*map(str, arguments), "--country", "none"], catch_exceptions=False)


def test_json_describes_each_building_and_says_which_it_could_not(folder):
    found = json.loads(run(folder, "--json").stdout)
    by_name = {building["id"]: building for building in found["buildings"]}
    assert set(by_name) == {"office", "depot"}
    assert by_name["office"]["heating"]["temperature_c"] == pytest.approx(12, abs=0.5)
    assert by_name["depot"]["heating"] is by_name["depot"]["cooling"] is None
    np.testing.assert_allclose(by_name["depot"]["shapes"][1]["profile"], [50] * 24, rtol=0.03)
    assert any(warning.startswith("kiosk: A description needs") for warning in found["warnings"])


def test_text_shows_only_the_building_asked_for(folder):
    result = run(folder, "--building", "depot")
    lines = result.stdout.splitlines()
    assert lines[:3] == ["depot", "  Heating: none found", "  Cooling: none found"]
    assert [line.split()[-1] for line in lines[4:6]] == ["Weekdays", "Weekends"]
    assert lines[4].split()[1][11] == "█"
    assert "office" not in result.stdout


def test_text_gives_a_change_point_and_its_slopes_with_their_intervals(folder):
    line, slope, night = run(folder / "office.csv").stdout.splitlines()[1:4]
    assert re.fullmatch(r"    Slope: 1\.\d\d kW per °C \(95% credible: 1\.\d\d to 1\.\d\d\)", slope)
    assert re.fullmatch(r"      00:00 to 04:00 +1\.\d\d \(\d\.\d\d to 1\.\d\d\)", night)
    assert re.fullmatch(r"  Heating: below 1[12]\.\d °C \(95% credible: 1[12]\.\d to 1[12]\.\d\)", line)


def test_an_unknown_building_is_answered_with_the_names(folder):
    with pytest.raises(NotFound, match=r"no building named ofice\. It has: .*office"):
        run(folder, "--building", "ofice")


def test_it_fails_when_no_building_can_be_described(folder):
    with pytest.raises(InvalidInput, match=r"kiosk: .* has both on 5"):
        run(folder / "kiosk.csv")


def test_without_the_extra_it_says_how_to_install_it(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "numpyro", None)
    with pytest.raises(Unavailable, match="needs the extra `bayes`"):
        run(folder)
