"""`blindmeter models` and `blindmeter calibrate`."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from app.cli import models
from app.cli.calibrate import calibrate
from app.core.models import registry
from app.core.uncertainty.calibrated import as_array
from app.core.uncertainty.calibration import Calibration, shipped
from app.errors import InvalidInput
from app.formats.packages import write_inputs
from tests import needs
from tests.core.models.planted import World

WORLD = World.make(56, 14, first=date(2018, 4, 2))
LOAD = WORLD.noisy(WORLD.office())


def blindmeter(*arguments):
    app = typer.Typer()
    app.add_typer(models.app, name="models")
    app.command()(calibrate)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def package(folder, inputs=None):
    paths = [folder / "training.csv", folder / "prediction.csv"]
    for path, content in zip(paths, write_inputs(inputs or WORLD.inputs(LOAD)), strict=True):
        path.write_bytes(content)
    return paths


def test_the_list_names_every_model_and_what_is_missing(monkeypatch):
    monkeypatch.setattr(registry, "find_spec", lambda package: None)
    lines = {line.split()[0]: line for line in blindmeter("models").output.splitlines() if line}
    assert set(lines) >= {*registry.MODELS, "ashrae"}
    assert "(default)" in lines["towt"]
    assert "needs the extra `bayes`" in lines["bart"]


def test_the_list_as_json():
    listed = json.loads(blindmeter("models", "--json").output)
    assert [model["name"] for model in listed["models"]] == list(registry.MODELS)
    assert tuple(m["name"] for m in listed["models"] if m["default"]) == registry.DEFAULT_BENCHMARKS
    assert listed["uncertainty_methods"][0]["name"] == "ashrae"


def test_run_gives_the_benchmarks_own_numbers(tmp_path):
    assert (
        blindmeter("models", "run", "towt", *package(tmp_path), tmp_path / "new" / "out.csv").exit_code == 0
    )
    answer = pd.read_csv(tmp_path / "new" / "out.csv")
    assert answer.timestamp[0] == "2018-05-28 00:00"
    np.testing.assert_allclose(answer.energy, WORLD.predict("towt", LOAD), rtol=1e-12)


def test_run_takes_settings_as_flags_and_writes_a_daily_model_by_day(tmp_path):
    out = tmp_path / "out.csv"
    blindmeter("models", "run", "change-point", *package(tmp_path), out, "--change-point-form", "1p")
    np.testing.assert_allclose(pd.read_csv(out).energy, np.full(14, LOAD[: WORLD.split].sum() / 56))


@pytest.mark.parametrize("flag", [("--country", "Atlantis"), ("--seed", "-1"), ("--cooling-base-f", "nan")])
def test_a_bad_setting_is_refused_by_its_flag(tmp_path, flag):
    result = blindmeter("models", "run", "towt", *package(tmp_path), tmp_path / "out.csv", *flag)
    assert result.exit_code == 2
    assert flag[0] in result.output
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(("flags", "stated"), [([], {}), (["--country", "us"], {"country": "US"})])
def test_only_the_flags_given_count_as_stated(flags, stated):
    app, received = typer.Typer(), []
    app.command("show")(models.with_model_options(lambda *, model_options: received.append(model_options)))
    CliRunner().invoke(app, flags, catch_exceptions=False)
    assert received[0].model_dump(exclude_unset=True) == stated


def test_run_never_writes_over_its_input(tmp_path):
    training, prediction = package(tmp_path)
    before = prediction.read_bytes()
    with pytest.raises(InvalidInput, match="is one of the inputs"):
        blindmeter("models", "run", "towt", training, prediction, prediction)
    assert prediction.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (
            lambda s: replace(s, energy=s.energy[:-1], temperature=s.temperature[:-1]),
            "does not hold whole days",
        ),
        (lambda s: s.resample(1440), "has another interval"),
        (lambda s: replace(s, temperature=np.append(s.temperature[1:], np.nan)), "has a blank temperature"),
        (lambda s: replace(s, temperature=np.append(s.temperature[1:], np.inf)), "has an infinite value"),
    ],
)
def test_an_edited_file_is_refused_by_name(tmp_path, change, fault):
    inputs = WORLD.inputs(LOAD)
    paths = package(tmp_path, replace(inputs, prediction=change(inputs.prediction)))
    with pytest.raises(InvalidInput, match=rf"prediction\.csv {fault}"):
        blindmeter("models", "run", "towt", *paths, tmp_path / "out.csv")


@pytest.fixture
def daily_meters(tmp_path):
    world, random = World.make(181, 184, 1440), np.random.default_rng(0)
    (tmp_path / "meters").mkdir()
    for number in range(12):
        load = world.noisy(world.office(), seed=number) + random.normal(0, 1, 365).cumsum()
        columns = {"timestamp": world.grid.times, "energy_kwh": load, "temperature_c": world.celsius}
        pd.DataFrame(columns).to_csv(tmp_path / "meters" / f"b{number}.csv", index=False)
    return tmp_path / "meters"


def test_calibrate_on_a_few_synthetic_meters_without_sites(daily_meters, tmp_path):
    out = tmp_path / "own.json"
    result = blindmeter(
        "calibrate", daily_meters, "--out", out, "--scenario", "6:6", "--model", "daily-linear"
    )
    own = Calibration.model_validate_json(out.read_bytes())
    assert (own.buildings, own.scenarios, own.models) == (12, ("6:6",), ("daily-linear",))
    assert "a fifth of the buildings" in result.stdout
    assert "only roughly" in result.stderr


def test_calibrate_says_why_the_data_is_not_enough(daily_meters, tmp_path):
    with pytest.raises(InvalidInput, match=r"has 0 of 12.*shorter --scenario"):
        blindmeter("calibrate", daily_meters, "--out", tmp_path / "own.json")
    assert not (tmp_path / "own.json").exists()


def test_calibrate_gives_constants_that_hold_on_sites_left_out(tmp_path):
    data, out = needs.shared("data/buildings.zip"), tmp_path / "again.json"
    result = blindmeter("calibrate", data, "--out", out, "--scenario", "12:12")
    again = Calibration.model_validate_json(out.read_bytes())
    assert set(again.kinds) == {"electricity-hourly", "electricity-daily"}
    # The shipped constants also draw on 27 further buildings.
    typical = np.array([1, 0.08, 0.02, 0.01, 0.01, 0])
    ours, theirs = (typical @ as_array(c.of("electricity-hourly").whole_year) for c in (again, shipped()))
    assert ours == pytest.approx(theirs, rel=0.15)
    assert "one site" in result.stdout
    rows = [line.replace("%", "").split() for line in result.stdout.splitlines() if line.startswith("12:12")]
    assert len(rows) == 4
    assert all(90 <= float(uicf) <= 98 and float(width) <= 18 for *_, uicf, width in rows)
