import json

import pytest
import typer
from typer.testing import CliRunner

from app.cli.inspect import inspect
from app.errors import InvalidInput, TooLarge
from tests.formats.reading import loads, meter_csv


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BLINDMETER_HOME", str(tmp_path / "home"))
    (tmp_path / "library.csv").write_text(meter_csv())
    app = typer.Typer()
    app.command()(inspect)
    return lambda *arguments: CliRunner().invoke(app, list(arguments))


def test_json_lists_buildings_and_what_was_left_out(run, tmp_path):
    (tmp_path / "bad.csv").write_text("")
    findings = json.loads(run("library.csv", "bad.csv", "--json").stdout)
    (building,) = findings["buildings"]
    assert (building["id"], building["interval_minutes"]) == ("library", 60)
    assert (building["start"], building["total_kwh"]) == ("2017-06-12 00:00", sum(loads()))
    assert building["quality"]["coverage"] == 100
    assert findings["warnings"] == findings["rejected"] == ["bad.csv: The file is empty."]


def test_flags_reach_the_reader_in_any_letter_case(run):
    output = run("library.csv", "--energy-unit", "mwh", "--weather-shift-hours", "-1").stdout
    assert f"{sum(loads()) * 1000:,.2f}" in output
    assert "The file says kWh, but it is read as MWh" in output


def test_files_of_one_name_in_two_folders_stay_apart(run, tmp_path):
    for folder in ("north", "south"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "meter.csv").write_text(meter_csv())
    findings = json.loads(run("north/meter.csv", "south/meter.csv", "--json").stdout)
    assert [building["id"] for building in findings["buildings"]] == ["north", "south"]


def test_bad_flag_is_a_usage_error(run):
    result = run("library.csv", "--timezone", "Mars/Base")
    assert (result.exit_code, "not a time zone" in result.output) == (2, True)


def test_missing_file_is_named(run):
    error = run("absent.csv").exception
    assert isinstance(error, InvalidInput)
    assert "absent.csv: There is no such file." in str(error)


def test_limits_come_from_the_settings(run, monkeypatch):
    monkeypatch.setenv("BLINDMETER_LIMITS__UPLOAD_BYTES", "10")
    assert isinstance(run("library.csv").exception, TooLarge)
